/** Where an animation goes, so that one view can hold all of it, or follow it. */

import { Box3, InstancedMesh, type Object3D, Vector3 } from "three";

import type { ReelObject } from "../three/reel_object.js";
import type { Body } from "../three/track_object.js";

/** Boxes of moments spread over an animation, in the space of its reel. None is empty. */
export interface Survey {
  readonly boxes: readonly Box3[];
  /** The parts that move, and their boxes alone. */
  readonly subjects: readonly Object3D[];
  readonly subjectBoxes: readonly Box3[];
}

/** A long file takes too long to decode whole before its first picture. */
const SURVEY_MILLISECONDS = 2000;
/** Shares of the duration. The first few stand for the whole if time runs out. */
const SAMPLES = [1, 0.5, 0.25, 0.75, ...Array.from({ length: 23 }, (_, i) => (i + 1) / 24)];

/** The box around what is visible now, in world space. */
export function visibleBox(root: Object3D): Box3 {
  const [whole, part] = [new Box3(), new Box3()];
  root.updateWorldMatrix(true, true);
  root.traverseVisible((object) => {
    if (!("geometry" in object)) return;
    if (object instanceof InstancedMesh && !object.boundingBox) object.computeBoundingBox();
    const own = (object instanceof InstancedMesh ? object : (object as Body).geometry).boundingBox;
    if (!own) return;
    part.copy(own).applyMatrix4(object.matrixWorld);
    if (Number.isFinite(part.min.lengthSq() + part.max.lengthSq())) whole.union(part);
  });
  return whole;
}

/** It leaves the reel at its first frame. */
export async function survey(reel: ReelObject): Promise<Survey> {
  const moments = [reel.children.map(visibleBox)];
  const deadline = performance.now() + SURVEY_MILLISECONDS;
  for (const share of reel.duration ? SAMPLES : []) {
    // A damaged frame is reported when play gets there.
    await reel.seek(share * reel.duration).catch(() => undefined);
    moments.push(reel.children.map(visibleBox));
    if (performance.now() > deadline) break;
  }
  await reel.seek(0);
  const moves = moments[0].map((first, part) => moments.some((one) => !one[part].equals(first)));
  const joined = (all: Box3[][]): Box3[] => all.map(unionOf).filter((box) => !box.isEmpty());
  return {
    boxes: joined(moments),
    subjects: reel.children.filter((_, part) => moves[part]),
    subjectBoxes: joined(moments.map((parts) => parts.filter((_, part) => moves[part]))),
  };
}

export function unionOf(boxes: readonly Box3[]): Box3 {
  return boxes.reduce((whole, box) => whole.union(box), new Box3());
}

export function centreOf(box: Box3): Vector3 {
  return box.getCenter(new Vector3());
}

export function radiusOf(box: Box3): number {
  return box.getSize(new Vector3()).length() / 2;
}

/** The box, or a metre around it where it has no size. */
export function withSize(box: Box3): Box3 {
  return radiusOf(box) ? box : new Box3().setFromCenterAndSize(centreOf(box), new Vector3(1, 1, 1));
}

export function cornersOf({ min, max }: Box3): Vector3[] {
  return [min.x, max.x].flatMap((x) =>
    [min.y, max.y].flatMap((y) => [min.z, max.z].map((z) => new Vector3(x, y, z))),
  );
}
