/** The core's player of one track, and what it draws. */

import { MeshReelError } from "../errors.js";
import type { Material } from "../types.js";
import { type Clock, placeClock } from "./clock.js";
import { fieldsAt, isDone } from "./instance.js";
import type { Fields } from "./memory.js";
import type { CoreReader } from "./reader.js";
import { counts, type Range, readMeshOutline } from "./structures.js";

/** By three.js's name: an array's bit in meshreel_draw.h, and its floats for each vertex. */
export const ARRAYS = {
  position: [1, 3],
  normal: [2, 3],
  uv: [8, 2],
  color: [32, 4],
  radius: [64, 1],
  instanceMatrix: [128, 16],
} as const;
export type Arrays = Partial<Record<keyof typeof ARRAYS, Float32Array>>;

export interface Layout {
  readonly kind: (typeof KINDS)[number];
  readonly indices: Uint32Array;
  /** Runs with one material, or of instances with one shape. */
  readonly groups: readonly { first: number; count: number; slot: number }[];
  /** For a wireframe without the diagonals of larger faces. */
  readonly edges: Uint32Array;
  readonly materials: readonly Material[];
  /** Those that last as long as the layout. */
  readonly arrays: Arrays;
}

export interface Drawing {
  /** Absent while it is that of the drawing before. */
  readonly layout?: Layout;
  readonly arrays: Arrays;
  /** The least corner of the bounding box, and then the greatest. */
  readonly bounds: Float32Array;
}

/** A camera's values at one moment, in the file's units. */
export interface Lens {
  /** Left, right, bottom and top. In perspective they are at a distance of 1. */
  readonly sides: readonly number[];
  readonly clipping: readonly number[];
  readonly isOrthographic: boolean;
  readonly isActive: boolean;
}

/** A track at one moment. `drawing` is absent while it would be the same as the one before. */
export interface Showing {
  readonly drawing?: Drawing;
  readonly flags: number;
  readonly matrix: readonly number[];
  readonly lens?: Lens;
}

const KINDS = ["faces", "lines", "points", "instances"] as const;
const FOREVER = -1;
/** A strand's sides, and its pieces between two points, from the finest to the coarsest. */
const TUBES = [
  [8, 4],
  [5, 3],
  [4, 2],
  [3, 1],
];
const LINES = [0, 1];

export class CorePlayer {
  private address: number;
  private strands = LINES;
  /** Of the last seek. */
  private pose = 0;
  private drawn = { layoutId: 0, revision: 0 };

  /** Curves become the finest tubes that take at most `strandVertices`, or else lines. */
  constructor(
    private readonly reader: CoreReader,
    private readonly track: number,
    private strandVertices: number,
  ) {
    this.address = reader.core.mr_hosted_player(reader.address, track, ...LINES);
  }

  /** Whether the bytes for that time were there. */
  seek(clock: Clock, time: number, speed: number): boolean {
    const { core } = this.reader;
    const [own, room] = [placeClock(core, clock), core.room];
    const status = core.meshreel_player_seek(this.address, own, time, speed, FOREVER, room);
    if (!this.isDone(status)) return false;
    this.pose = fieldsAt(core, room).u32();
    return !this.restyle() || this.seek(clock, time, speed);
  }

  /** What the last seek has found. */
  show(): Showing {
    const pose = fieldsAt(this.reader.core, this.pose);
    const [layout, mesh] = [pose.pointee(), pose.pointee().pointee()];
    const [revision, flags] = counts(pose, 2);
    const placement = { flags, matrix: pose.floats(16), lens: this.lensAt(pose.u32()) };
    if (revision === this.drawn.revision) return placement;

    const [layoutId, primitive, vertices, indices, groups, edges, all, changing] = counts(
      layout,
      8,
    );
    // Drawing may move the memory, so all else is read first.
    const lasting = layoutId !== this.drawn.layoutId && {
      kind: KINDS[primitive],
      indices: layout.array(Uint32Array, indices),
      groups: layout.list(groups, readGroup),
      edges: layout.array(Uint32Array, 2 * edges),
      materials: readMeshOutline(mesh).materials(),
    };
    const drawing = {
      ...this.draw(changing, vertices),
      ...(lasting && {
        layout: { ...lasting, arrays: this.draw(all & ~changing, vertices).arrays },
      }),
    };
    this.drawn = { layoutId, revision };
    return { drawing, ...placement };
  }

  /** Makes the next drawing a whole one, for a receiver that has not got the last. */
  forget(): void {
    this.drawn = { layoutId: 0, revision: 0 };
  }

  missing(): Range[] {
    return this.reader.missing(this.reader.core.meshreel_player_cursor(this.address));
  }

  destroy(): void {
    this.reader.core.meshreel_player_destroy(this.address);
  }

  private lensAt(camera: number): Lens | undefined {
    if (!camera) return undefined;
    const { core } = this.reader;
    core.meshreel_camera_view(camera, 0, core.room);
    const values = fieldsAt(core, camera).floats(14);
    const [isOrthographic, isActive] = values.slice(12).map(Boolean);
    const sides = fieldsAt(core, core.room).floats(4);
    return { sides, clipping: values.slice(5, 7), isOrthographic, isActive };
  }

  private draw(bits: number, vertices: number): Drawing {
    const { core } = this.reader;
    const wanted = Object.entries(ARRAYS).filter(([, [bit]]) => bits & bit);
    const bytes = 4 * wanted.reduce((floats, [, [, size]]) => floats + size * vertices, 6);
    const room = bytes < 2 ** 31 ? core.malloc(bytes) >>> 0 : 0;
    if (!room) throw new MeshReelError("memory", "There is no memory to draw this frame");
    let at = room;
    const next = (count: number): Float32Array =>
      new Float32Array(core.memory.buffer.slice(at, (at += 4 * count)));
    try {
      const asked = wanted.reduce((sum, [, [bit]]) => sum | bit, 0);
      this.isDone(core.mr_hosted_draw(this.address, asked, vertices, room));
      const bounds = next(6);
      const arrays = wanted.map(([name, [, size]]) => [name, next(size * vertices)]);
      return { bounds, arrays: Object.fromEntries(arrays) as Arrays };
    } finally {
      core.free(room);
    }
  }

  /** Whether the curves of the last seek needed another player, with other tubes. */
  private restyle(): boolean {
    const { core, address } = this.reader;
    const frame = fieldsAt(core, this.pose + 4).pointee();
    const { geometry, vertexCount } = readMeshOutline(frame.pointee());
    if (geometry !== "curves") return false;
    const fitting = TUBES.find(
      ([sides, steps]) => sides * steps * vertexCount <= this.strandVertices,
    );
    if ((fitting ?? LINES) === this.strands) return false;
    // Hair that grows and shrinks keeps the coarsest tubes that it has needed.
    if (this.strands !== LINES && fitting && fitting[0] > this.strands[0]) return false;
    if (!fitting) this.strandVertices = -1;
    this.strands = fitting ?? LINES;
    this.destroy();
    this.address = core.mr_hosted_player(address, this.track, ...this.strands);
    this.forget();
    return true;
  }

  private isDone(status: number): boolean {
    const { core } = this.reader;
    return isDone(core, status, () => core.meshreel_player_message(this.address));
  }
}

function readGroup(fields: Fields): Layout["groups"][number] {
  return { first: fields.u32(), count: fields.u32(), slot: fields.u32() };
}
