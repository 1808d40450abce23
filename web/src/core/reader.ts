import { Decompress } from "fzstd";

import { MeshReelError } from "../errors.js";
import type { Source } from "../sources/source.js";
import { Fields, textAt } from "./memory.js";
import {
  type Pose,
  type Range,
  readPose,
  readRange,
  readTrack,
  type TrackHeader,
} from "./structures.js";

interface Exports {
  readonly memory: WebAssembly.Memory;
  _initialize(): void;
  malloc(size: number): number;
  mr_create_hosted(size: number, memoryLimit: number): number;
  meshreel_open(reader: number): number;
  meshreel_scan(reader: number): number;
  meshreel_track_count(reader: number): number;
  meshreel_get_track(reader: number, track: number): number;
  meshreel_read_frame(
    reader: number,
    track: number,
    index: number,
    options: number,
    frame: number,
  ): number;
  meshreel_missing(reader: number, count: number): number;
  meshreel_message(reader: number): number;
}

const [OK, DAMAGED, UNSUPPORTED, OUT_OF_MEMORY, PENDING] = [0, 1, 2, 3, 6];
const CONVERSION = "To convert it, run: meshreel encode IN.mreel OUT.mreel";

/**
 * The C reader, in a WebAssembly instance of its own. That memory never shrinks, so dropping the
 * instance is what gives it back.
 *
 * No method waits. One that lacks bytes returns nothing, and `missing` then says which.
 */
export class CoreReader {
  private core!: Exports;
  private reader = 0;
  /** Room for a result that the core returns through a pointer. */
  private result = 0;

  private constructor(private readonly source: Source) {}

  static async create(
    module: WebAssembly.Module,
    source: Source,
    memoryLimit: number,
  ): Promise<CoreReader> {
    const made = new CoreReader(source);
    const host = { read: made.read.bind(made), decompress: made.decompress.bind(made) };
    // The C library links in a few system calls for printing, which the core never makes.
    const system = new Proxy({}, { get: () => () => 0 });
    const instance = await WebAssembly.instantiate(module, {
      host,
      wasi_snapshot_preview1: system,
    });
    made.core = instance.exports as unknown as Exports;
    made.core._initialize();
    made.result = made.core.malloc(4);
    made.reader = made.core.mr_create_hosted(source.isSeekable ? source.size : -1, memoryLimit);
    return made;
  }

  /** Whether the tracks are known: from the index, or else from the file's start. */
  open(): boolean {
    if (!this.source.size) throw new MeshReelError("damaged", "The file is empty");
    if (this.source.isSeekable) return this.isDone(this.core.meshreel_open(this.reader));
    // Every track's header comes before the first segment.
    const isWhole = this.isDone(this.core.meshreel_scan(this.reader));
    return isWhole || this.tracks().some((track) => track.segments.length > 0);
  }

  tracks(): TrackHeader[] {
    const length = this.core.meshreel_track_count(this.reader);
    return Array.from({ length }, (_, track) =>
      readTrack(this.fieldsAt(this.core.meshreel_get_track(this.reader, track))),
    );
  }

  pose(track: number, index: number, knownMeshId: number | undefined): Pose | undefined {
    const status = this.core.meshreel_read_frame(this.reader, track, index, 0, this.result);
    return this.isDone(status)
      ? readPose(this.fieldsAt(this.result).pointee(), knownMeshId)
      : undefined;
  }

  missing(): Range[] {
    const ranges = this.fieldsAt(this.core.meshreel_missing(this.reader, this.result));
    return Array.from({ length: this.fieldsAt(this.result).u32() }, () => readRange(ranges));
  }

  private isDone(status: number): boolean {
    if (status === OK || status === PENDING) return status === OK;
    const cause = textAt(this.core.memory.buffer, this.core.meshreel_message(this.reader) >>> 0);
    if (status === OUT_OF_MEMORY)
      throw new MeshReelError("memory", `The file cannot be read: ${cause}`);
    if (status !== UNSUPPORTED) throw new MeshReelError("damaged", `The file is damaged: ${cause}`);
    const advice = cause.includes("knows only") ? `. ${CONVERSION}` : "";
    throw new MeshReelError("unsupported", `The file cannot be read: ${cause}${advice}`);
  }

  // WebAssembly's integers arrive with a sign, which `>>> 0` takes off an address or a size.
  private fieldsAt(address: number): Fields {
    return new Fields(this.core.memory.buffer, address >>> 0);
  }

  private bytesAt(address: number, size: number): Uint8Array {
    return new Uint8Array(this.core.memory.buffer, address >>> 0, size >>> 0);
  }

  private read(offset: number, out: number, size: number): number {
    if (offset + (size >>> 0) > this.source.size) return DAMAGED;
    return this.source.copy(offset, this.bytesAt(out, size)) ? OK : PENDING;
  }

  /** In pieces, so that a frame that holds more than it should is stopped at once. */
  private decompress(frame: number, frameSize: number, out: number, size: number): number {
    const target = this.bytesAt(out, size);
    let filled = 0;
    try {
      new Decompress((piece) => {
        target.set(piece, filled);
        filled += piece.length;
      }).push(this.bytesAt(frame, frameSize), true);
    } catch {
      return 1;
    }
    return Number(filled !== target.length);
  }
}
