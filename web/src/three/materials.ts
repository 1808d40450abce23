import {
  DoubleSide,
  LineBasicMaterial,
  type Material as ThreeMaterial,
  MeshStandardMaterial,
  PointsMaterial,
} from "three";

import type { Layout } from "../core/player.js";
import type { Material } from "../types.js";

/** Blender's default material. */
const PLAIN = { baseColour: [0.8, 0.8, 0.8, 1], roughness: 0.5, metallic: 0 };

/** Makes each material once for a whole reel, and disposes of them. */
export class Materials {
  private readonly made = new Map<string, ThreeMaterial>();

  constructor(private readonly onMaterial?: (material: ThreeMaterial) => void) {}

  /** One for each of a layout's slots. Colours on vertices take the place of the base colour. */
  of(layout: Layout, hasColours: boolean): ThreeMaterial[] {
    return (layout.materials.length ? layout.materials : [{ name: "" }]).map((source) => {
      const key = JSON.stringify([layout.kind, hasColours, source]);
      let material = this.made.get(key);
      if (!material) {
        this.made.set(key, (material = create(layout.kind, source, hasColours)));
        this.onMaterial?.(material);
      }
      return material;
    });
  }

  dispose(): void {
    for (const material of this.made.values()) material.dispose();
    this.made.clear();
  }
}

function create(
  kind: Layout["kind"],
  { name, look = PLAIN }: Material,
  vertexColors: boolean,
): ThreeMaterial {
  const [red, green, blue, opacity] = look.baseColour;
  const common = { name, vertexColors, opacity, transparent: opacity < 1 };
  const material =
    kind === "faces"
      ? new MeshStandardMaterial({
          ...common,
          roughness: look.roughness,
          metalness: look.metallic,
          side: DoubleSide,
        })
      : kind === "lines"
        ? new LineBasicMaterial(common)
        : new BallMaterial(common);
  if (!vertexColors) material.color.setRGB(red, green, blue);
  return material;
}

/** Draws each point as a small shaded ball, whose size is the attribute `radius`. */
class BallMaterial extends PointsMaterial {
  override onBeforeCompile(shader: { vertexShader: string; fragmentShader: string }): void {
    const size = "2.0 * radius * length(modelMatrix[0].xyz) * projectionMatrix[1][1]";
    shader.vertexShader = `attribute float radius;\n${shader.vertexShader}`.replace(
      "gl_PointSize = size;",
      `gl_PointSize = size * ${size} * (isPerspectiveMatrix(projectionMatrix) ? 1.0 : scale);`,
    );
    shader.fragmentShader = shader.fragmentShader.replace(
      "#include <color_fragment>",
      `#include <color_fragment>
      vec2 spot = 2.0 * gl_PointCoord - 1.0;
      if (dot(spot, spot) > 1.0) discard;
      vec3 facing = vec3(spot, sqrt(1.0 - dot(spot, spot)));
      diffuseColor.rgb *= 0.3 + 0.7 * max(dot(facing, vec3(-0.36, -0.48, 0.8)), 0.0);`,
    );
  }
}
