/** The lighting: a soft surround, a key light with shadows, and a floor that only catches them. */

import {
  type Box3,
  DataTexture,
  DataUtils,
  DirectionalLight,
  EquirectangularReflectionMapping,
  Group,
  HalfFloatType,
  MathUtils,
  Mesh,
  MeshDepthMaterial,
  PlaneGeometry,
  RGBAFormat,
  ShadowMaterial,
  Sphere,
  Vector3,
} from "three";

const KEY = new Vector3(-0.5, 0.66, 0.56).normalize();
const RIM = new Vector3(0.6, 0.35, -0.7).normalize();

/** Cloth shows both its sides, so the bias against self-shadowing cannot follow the normals. */
export const SHADOW_CASTER = new MeshDepthMaterial({
  polygonOffset: true,
  polygonOffsetFactor: 5,
  polygonOffsetUnits: 1,
});

export class Studio extends Group {
  private readonly key = new DirectionalLight(0xfff6ea, 1.7);
  private readonly floor = new Mesh(
    new PlaneGeometry().rotateX(-Math.PI / 2),
    new ShadowMaterial({ opacity: 0.22, depthWrite: false }),
  );

  constructor() {
    super();
    const { key, floor } = this;
    key.castShadow = floor.receiveShadow = true;
    key.shadow.mapSize.setScalar(2048);
    key.shadow.radius = 4;
    key.shadow.bias = -0.001;
    floor.renderOrder = -1;
    this.add(key, key.target, floor);
  }

  surround(box: Box3, floorHeight: number): void {
    const { key, floor } = this;
    const { center, radius } = box.getBoundingSphere(new Sphere());
    key.target.position.copy(center);
    key.position.copy(center).addScaledVector(KEY, 2 * radius);
    const edge = 1.02 * radius;
    const sides = { left: -edge, right: edge, bottom: -edge, top: edge };
    Object.assign(key.shadow.camera, { ...sides, near: 0.9 * radius, far: 5 * radius });
    key.shadow.camera.updateProjectionMatrix();
    floor.position.copy(center).setY(floorHeight - 0.003 * radius);
    floor.scale.setScalar(6 * radius);
  }
}

/** A bright ceiling, a dim floor and two soft boxes, which give metals something to mirror. */
export function environment(): DataTexture {
  const [width, height] = [128, 64];
  const texels = new Uint16Array(4 * width * height);
  const direction = new Vector3();
  for (let at = 0; at < width * height; at++) {
    const [u, v] = [((at % width) + 0.5) / width, (Math.floor(at / width) + 0.5) / height];
    direction.setFromSphericalCoords(1, Math.PI * (1 - v), Math.PI * (1.5 - 2 * u));
    const sky = 0.13 + 0.12 * MathUtils.smoothstep(direction.y, -0.3, 0.7);
    const key = 1.2 * MathUtils.smoothstep(direction.dot(KEY), 0.88, 0.94);
    const rim = 2.5 * MathUtils.smoothstep(direction.dot(RIM), 0.86, 0.94);
    const colour = [sky + key + 0.9 * rim, sky + key + 0.95 * rim, 1.06 * sky + key + rim, 1];
    texels.set(
      colour.map((value) => DataUtils.toHalfFloat(value)),
      4 * at,
    );
  }
  const texture = new DataTexture(texels, width, height, RGBAFormat, HalfFloatType);
  texture.mapping = EquirectangularReflectionMapping;
  texture.needsUpdate = true;
  return texture;
}
