import { Box3, BufferAttribute, BufferGeometry, DynamicDrawUsage, Sphere, Vector3 } from "three";

import { ARRAYS, type Arrays, type Drawing, type Layout } from "../core/player.js";

/** The geometry of a layout. `pose` fills in the arrays that change. */
export function geometryOf(layout: Layout, drawing: Drawing): BufferGeometry {
  const { indices, edges, groups, arrays } = layout;
  const geometry = new BufferGeometry();
  if (indices.length) geometry.setIndex(new BufferAttribute(indices, 1));
  if (edges.length) geometry.userData.edges = edges;
  for (const { first, count, slot } of groups) geometry.addGroup(first, count, slot);
  for (const [name, values, size] of entriesOf(arrays))
    geometry.setAttribute(name, new BufferAttribute(values, size));
  for (const [name, { length }, size] of entriesOf(drawing.arrays)) {
    const attribute = new BufferAttribute(new Float32Array(length), size);
    geometry.setAttribute(name, attribute.setUsage(DynamicDrawUsage));
  }
  return geometry;
}

export function pose(geometry: BufferGeometry, { arrays, bounds }: Drawing): void {
  for (const [name, values] of entriesOf(arrays))
    (geometry.getAttribute(name) as BufferAttribute).copyArray(values).needsUpdate = true;
  const [least, greatest] = [0, 3].map((at) => new Vector3().fromArray(bounds, at));
  const isEmpty = !geometry.getAttribute("position").count;
  geometry.boundingBox = isEmpty ? new Box3() : new Box3(least, greatest);
  geometry.boundingSphere = geometry.boundingBox.getBoundingSphere(new Sphere());
}

function entriesOf(arrays: Arrays): [string, Float32Array, number][] {
  return Object.entries(arrays).map(([name, one]) => [name, one, ARRAYS[name as keyof Arrays][1]]);
}
