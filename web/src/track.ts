import type { Span } from "./core/clock.js";
import type { Core } from "./core/instance.js";
import type { TrackHeader } from "./core/structures.js";
import type { Reel } from "./reel.js";
import type { Frame, Mesh, Placement, TrackFacts } from "./types.js";
import type { Connection } from "./worker/connection.js";

/** One animated object. Frames are counted from 0, and may be asked for in any order. */
export interface Track extends TrackFacts {
  /** The first frame asked of a segment takes far longer than the others. */
  frame(index: number): Promise<Frame>;
  placement(index: number): Placement;
  /** @internal */
  inside(): Inside & { readonly number: number; readonly isEverRendered: boolean };
}

/** @internal What playing needs of a file. Tracks carry it, as a program may list only some. */
export interface Inside {
  readonly connection: Connection;
  /** An instance on this thread, for its clock. */
  readonly core: Core;
  readonly span: Span;
  /** The file as it is now, after a failure with the code "changed". */
  readonly reopen: () => Promise<Reel>;
}

export const [HIDDEN_IN_VIEWPORT, HIDDEN_IN_RENDER, JUMP] = [1, 2, 4];

/** @internal */
export function trackOf(file: Inside, number: number, header: TrackHeader): Track {
  const { facts, matrices, flags } = header;
  const isEverRendered = !flags.length || flags.some((bits) => !(bits & HIDDEN_IN_RENDER));
  const inside = { ...file, number, isEverRendered };
  let latest: { readonly id: number; readonly mesh: Mesh } | undefined;

  function checked(index: number): number {
    if (Number.isInteger(index) && index >= 0 && index < facts.frameCount) return index;
    const frames = `frames 0 to ${String(facts.frameCount - 1)}`;
    throw new RangeError(`There is no frame ${String(index)}; "${facts.name}" has ${frames}`);
  }

  async function frame(index: number): Promise<Frame> {
    const known = latest;
    const pose = await file.connection.call("pose", number, checked(index), known?.id);
    // Calls that overlap may each bring the same mesh.
    const mesh = latest?.id === pose.meshId ? latest.mesh : (pose.mesh ?? known?.mesh);
    if (!mesh) throw new Error("A frame came without its mesh");
    latest = { id: pose.meshId, mesh };
    const attributes = new Map(
      [...mesh.attributes, ...pose.attributes].map((one) => [one.name, one]),
    );
    const { positions, normals, colours } = pose;
    return { positions, triangles: mesh.triangles, mesh, attributes, normals, colours };
  }

  function placement(index: number): Placement {
    const bits = flags.at(checked(index)) ?? 0;
    const start = matrices.length > 16 ? 16 * index : 0;
    const entry = (_: unknown, at: number): number =>
      matrices.length ? matrices[start + 4 * (at % 4) + (at >> 2)] : Number(at % 5 === 0);
    return {
      matrix: Float64Array.from({ length: 16 }, entry),
      hiddenInViewport: (bits & HIDDEN_IN_VIEWPORT) !== 0,
      hiddenInRender: (bits & HIDDEN_IN_RENDER) !== 0,
      isJump: (bits & JUMP) !== 0,
    };
  }

  return { ...facts, frame, placement, inside: () => inside };
}
