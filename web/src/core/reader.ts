import { MeshReelError } from "../errors.js";
import type { Source } from "../sources/source.js";
import { type Span, spanOf } from "./clock.js";
import { type Core, DAMAGED, fieldsAt, instantiate, isDone, OK, PENDING } from "./instance.js";
import { type Pose, type Range, readPose, readRanges, readTrack } from "./structures.js";
import type { TrackHeader } from "./structures.js";

/** The C reader. No method waits: one that lacks bytes returns nothing, and `missing` says which. */
export class CoreReader {
  private constructor(
    readonly core: Core,
    readonly address: number,
    private readonly source: Source,
  ) {}

  static async create(
    module: WebAssembly.Module,
    source: Source,
    memoryLimit: number,
  ): Promise<CoreReader> {
    const core: Core = await instantiate(module, (offset, out, size) => {
      if (offset + (size >>> 0) > source.size) return DAMAGED;
      const room = new Uint8Array(core.memory.buffer, out >>> 0, size >>> 0);
      return source.copy(offset, room) ? OK : PENDING;
    });
    const address = core.mr_hosted_reader(source.isSeekable ? source.size : -1, memoryLimit);
    return new CoreReader(core, address, source);
  }

  /** Whether the tracks are known: from the index, or else from the file's start. */
  open(): boolean {
    if (!this.source.size) throw new MeshReelError("damaged", "The file is empty");
    if (this.source.isSeekable) return this.isDone(this.core.meshreel_open(this.address));
    // Every track's header comes before the first segment.
    return this.scan() || this.tracks().some((track) => track.segments.length > 0);
  }

  /** Walks through what has arrived of a download, and returns whether that is all of it. */
  scan(): boolean {
    return this.isDone(this.core.meshreel_scan(this.address));
  }

  tracks(): TrackHeader[] {
    return this.trackAddresses().map((address) => readTrack(fieldsAt(this.core, address)));
  }

  span(): Span {
    return spanOf(this.core, this.trackAddresses());
  }

  pose(track: number, index: number, knownMeshId: number | undefined): Pose | undefined {
    const { core } = this;
    if (!this.isDone(core.meshreel_read_frame(this.address, track, index, 0, core.room))) return;
    return readPose(fieldsAt(core, core.room).pointee(), knownMeshId);
  }

  /** What the last call lacked, or what a cursor does. */
  missing(cursor?: number): Range[] {
    const { core } = this;
    const ranges = cursor
      ? core.meshreel_cursor_missing(cursor, core.room)
      : core.meshreel_missing(this.address, core.room);
    return readRanges(fieldsAt(core, ranges), fieldsAt(core, core.room).u32());
  }

  private trackAddresses(): number[] {
    const length = this.core.meshreel_track_count(this.address);
    return Array.from({ length }, (_, track) => this.core.meshreel_get_track(this.address, track));
  }

  private isDone(status: number): boolean {
    return isDone(this.core, status, () => this.core.meshreel_message(this.address));
  }
}
