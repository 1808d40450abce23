import { type Clock, readClock, type Span } from "../core/clock.js";
import { BUSY, PENDING } from "../core/instance.js";
import { CorePlayer, type Showing } from "../core/player.js";
import { CoreReader } from "../core/reader.js";
import type { Pose, Range, TrackHeader } from "../core/structures.js";
import { MeshReelError } from "../errors.js";
import { sourceOfAddress } from "../sources/http.js";
import { sourceOfBlob } from "../sources/paged.js";
import type { Address } from "../sources/server.js";
import { type Source, sourceOfBytes } from "../sources/source.js";

export type Input = Uint8Array | Blob | Address;

/** Asks for pictures of some tracks. Orders with one `id` go to the same players. */
export interface Order {
  readonly id: number;
  readonly tracks: readonly number[];
  readonly clock: Clock;
  readonly times: readonly number[];
  readonly speed: number;
  readonly strandVertices: number;
}

/** The pictures of an order's first few times, each with a `Showing` for each track. */
export interface Batch {
  readonly pictures: Showing[][];
  /** How long each took to draw. */
  readonly seconds: number;
}

/** Once a first picture is drawn, more join it only for so long. */
const BATCH_MILLISECONDS = 12;
/** Decoded segments may take this, or room for the one in use and the next if that is more. */
const [CACHE_BYTES, CACHE_GROWTH] = [64e6, 2.5];

/** A reader and its source, on whichever thread. It waits for the bytes that a call lacks. */
export class Decoder {
  private source!: Source;
  private reader!: CoreReader;
  /** For each track, where each segment starts: as a frame's index, in seconds, and in the file. */
  private segments: { index: number; seconds: number; bytes: Range }[][] = [];
  private readonly players = new Map<number, CorePlayer[]>();
  private cacheBytes = 0;
  private memoryLimit = 0;
  private readonly requests = new AbortController();

  async open(
    module: WebAssembly.Module,
    input: Input,
    memoryLimit: number,
  ): Promise<{ headers: TrackHeader[]; span: Span }> {
    if (input instanceof Uint8Array) this.source = sourceOfBytes(input);
    else if (input instanceof Blob) this.source = sourceOfBlob(input);
    else this.source = await sourceOfAddress(input, this.requests.signal);
    const reader = (this.reader = await CoreReader.create(module, this.source, memoryLimit));
    this.memoryLimit = memoryLimit;
    while (!reader.open()) await this.source.fetch(reader.missing());

    const headers = reader.tracks();
    this.segments = headers.map(({ segments, facts: { frameNumbers, fps } }) =>
      segments.map(({ firstFrame: index, bytes }) => ({
        index,
        seconds: frameNumbers[index] / fps,
        bytes,
      })),
    );
    // A track names the codec that was asked for, but only its frames tell which one they need.
    for (const [number, { facts }] of headers.entries()) {
      if (!["adaptive", "lossless"].includes(facts.codec)) await this.pose(number, 0);
    }
    return { headers, span: reader.span() };
  }

  async pose(track: number, index: number, knownMeshId?: number): Promise<Pose> {
    let pose;
    while (!(pose = this.reader.pose(track, index, knownMeshId)))
      await this.source.fetch(this.reader.missing());
    this.fetchAhead([this.segments[track].find((segment) => segment.index > index)?.bytes]);
    return pose;
  }

  /** It waits only for what the first time needs. */
  async pictures({ id, tracks, clock, times, speed, strandVertices }: Order): Promise<Batch> {
    const { reader, source } = this;
    const players =
      this.players.get(id) ?? tracks.map((track) => new CorePlayer(reader, track, strandVertices));
    this.players.set(id, players);
    const lacking = (time: number): CorePlayer[] =>
      players.filter((player) => !player.seek(clock, time, speed));

    let start = performance.now();
    for (let late = lacking(times[0]); late.length; late = lacking(times[0])) {
      if (!source.isSeekable && this.walksOn(() => !lacking(times[0]).length)) break;
      await source.fetch(late.flatMap((player) => player.missing().slice(0, 1)));
      if (!this.players.has(id)) return { pictures: [], seconds: 0 };
      start = performance.now();
    }
    const [pictures, deadline] = [[] as Showing[][], performance.now() + BATCH_MILLISECONDS];
    try {
      for (const time of times) {
        if (pictures.length && (performance.now() > deadline || lacking(time).length)) break;
        pictures.push(players.map((player) => player.show()));
      }
    } catch (error) {
      // A later time's failure is met again when that time is the first.
      for (const player of players) player.forget();
      if (!pictures.length) throw error;
    }
    const now = readClock(reader.core, clock, times[pictures.length - 1]);
    this.fetchAhead(
      tracks.map((one) => this.segments[one].find((next) => next.seconds > now)?.bytes),
    );
    return { pictures, seconds: (performance.now() - start) / 1000 / pictures.length };
  }

  /** Takes one step of decoding what the players will need, and resolves to whether more wait. */
  readAhead(): Promise<boolean> {
    const { core, address } = this.reader;
    if (!this.cacheBytes) {
      const wanted = CACHE_GROWTH * (core.meshreel_memory_used(address) >>> 0);
      this.cacheBytes = Math.min(Math.max(CACHE_BYTES, wanted), this.memoryLimit / 2);
      core.meshreel_set_cache_limit(address, this.cacheBytes);
    }
    const status = core.meshreel_work(address, 0);
    if (status === PENDING)
      this.fetchAhead([...this.players.values()].flat().flatMap((player) => player.missing()));
    return Promise.resolve(status === BUSY);
  }

  dismiss(id: number): Promise<void> {
    for (const player of this.players.get(id) ?? []) player.destroy();
    this.players.delete(id);
    return Promise.resolve();
  }

  close(): void {
    this.requests.abort();
  }

  /** Walks through a download, and returns whether `isReady` then. Damage beyond does no harm. */
  private walksOn(isReady: () => boolean): boolean {
    try {
      if (!this.reader.scan()) return isReady();
      throw new MeshReelError("damaged", "The file is damaged: a frame is missing");
    } catch (error) {
      if (isReady()) return true;
      throw error;
    }
  }

  /** A failure here is met again, and reported, when those bytes are needed. */
  private fetchAhead(wanted: readonly (Range | undefined)[]): void {
    const ranges = wanted.filter((range) => range !== undefined);
    if (ranges.length && this.source.isSeekable) this.source.fetch(ranges).catch(() => undefined);
  }
}

/** What the main thread can ask of a decoder. */
export type Calls = Omit<Decoder, "close">;
