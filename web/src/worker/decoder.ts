import { CoreReader } from "../core/reader.js";
import type { Pose, Segment, TrackHeader } from "../core/structures.js";
import { type Drawing, Draughtsman } from "../drawing/drawing.js";
import { sourceOfAddress } from "../sources/http.js";
import { sourceOfBlob } from "../sources/paged.js";
import type { Address } from "../sources/server.js";
import { type Source, sourceOfBytes } from "../sources/source.js";

export type Input = Uint8Array | Blob | Address;

/** What the main thread can ask of a reel's decoder, whichever thread that is on. */
export interface Calls {
  open(module: WebAssembly.Module, input: Input, memoryLimit: number): Promise<TrackHeader[]>;
  pose(track: number, index: number, knownMeshId?: number): Promise<Pose>;
  drawing(track: number, index: number, knownLayoutId?: number): Promise<Drawing>;
}

/** A reader and its source. It waits for the bytes that a call lacks, and fetches ahead. */
export class Decoder implements Calls {
  private source!: Source;
  private reader!: CoreReader;
  private segments: (readonly Segment[])[] = [];
  private draughtsmen: Draughtsman[] = [];
  private readonly requests = new AbortController();

  async open(
    module: WebAssembly.Module,
    input: Input,
    memoryLimit: number,
  ): Promise<TrackHeader[]> {
    if (input instanceof Uint8Array) this.source = sourceOfBytes(input);
    else if (input instanceof Blob) this.source = sourceOfBlob(input);
    else this.source = await sourceOfAddress(input, this.requests.signal);
    this.reader = await CoreReader.create(module, this.source, memoryLimit);
    await this.withBytes(() => this.reader.open() || undefined);

    const tracks = this.reader.tracks();
    this.segments = tracks.map((track) => track.segments);
    this.draughtsmen = tracks.map(() => new Draughtsman());
    // A track names the codec that was asked for, but only its frames tell which one they need.
    for (const [number, { facts }] of tracks.entries()) {
      if (facts.codec !== "adaptive") await this.pose(number, 0);
    }
    return tracks;
  }

  async pose(track: number, index: number, knownMeshId?: number): Promise<Pose> {
    const pose = await this.withBytes(() => this.reader.pose(track, index, knownMeshId));
    this.fetchAhead(track, index);
    return pose;
  }

  async drawing(track: number, index: number, knownLayoutId?: number): Promise<Drawing> {
    const draughtsman = this.draughtsmen[track];
    const drawing = await this.withBytes(() => {
      const pose = this.reader.pose(track, index, draughtsman.meshId);
      return pose && draughtsman.draw(pose, knownLayoutId);
    });
    this.fetchAhead(track, index);
    return drawing;
  }

  close(): void {
    this.requests.abort();
  }

  private async withBytes<T>(attempt: () => T | undefined): Promise<T> {
    for (;;) {
      const result = attempt();
      if (result !== undefined) return result;
      await this.source.fetch(this.reader.missing());
    }
  }

  /** A failure here is met again, and reported, when that segment is asked for. */
  private fetchAhead(track: number, index: number): void {
    const next = this.segments[track].find((segment) => segment.firstFrame > index);
    if (next && this.source.isSeekable) this.source.fetch([next.bytes]).catch(() => undefined);
  }
}
