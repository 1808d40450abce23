import { Group, InstancedMesh, Mesh, type Object3D } from "three";

import type { Shown } from "./picture_queue.js";
import type { Body } from "./track_object.js";

/** Shows a shape at each point: a mesh in one draw call, and points or lines as copies. */
export class Instances {
  /** For each shape, what shows it, and the body that that was made from. */
  private readonly holders: { holder: InstancedMesh | Group; body?: Body }[] = [];

  constructor(private readonly parent: Object3D) {}

  arrange({ layout, drawing }: Shown, shapes: readonly (Body | undefined)[]): void {
    const all = drawing.arrays.instanceMatrix ?? layout.arrays.instanceMatrix ?? new Float32Array();
    shapes.forEach((body, shape) => {
      const { first = 0, count = 0 } = layout.groups.find(({ slot }) => slot === shape) ?? {};
      const matrices = all.subarray(16 * first, 16 * (first + count));
      const holder = this.holderFor(shape, body, body ? count : 0);
      if (holder instanceof InstancedMesh) {
        holder.count = count;
        holder.instanceMatrix.set(matrices).needsUpdate = true;
        holder.boundingBox = holder.boundingSphere = null;
      } else {
        holder.children.forEach((copy, at) => {
          if ((copy.visible = at < count)) copy.matrix.fromArray(matrices, 16 * at);
          copy.matrixWorldNeedsUpdate = true;
        });
      }
    });
  }

  dispose(): void {
    for (const { holder } of this.holders) if (holder instanceof InstancedMesh) holder.dispose();
  }

  /** With room for `count` instances. */
  private holderFor(shape: number, body: Body | undefined, count: number): InstancedMesh | Group {
    const { holder: old, body: oldBody } = this.holders.at(shape) ?? {};
    const room = old instanceof InstancedMesh ? old.instanceMatrix.count : old?.children.length;
    if (old && oldBody === body && count <= (room ?? 0)) return old;

    const holder =
      body instanceof Mesh
        ? new InstancedMesh(body.geometry, body.material, 2 * count)
        : new Group();
    for (let i = 0; body && holder instanceof Group && i < 2 * count; i++) {
      holder.add(Object.assign(body.clone(), { matrixAutoUpdate: false }));
    }
    holder.castShadow = holder.receiveShadow = true;
    if (old instanceof InstancedMesh) old.dispose();
    old?.removeFromParent();
    this.parent.add(holder);
    this.holders[shape] = { holder, body };
    return holder;
  }
}
