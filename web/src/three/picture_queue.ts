import type { Clock } from "../core/clock.js";
import type { Drawing, Layout, Showing } from "../core/player.js";
import type { Connection } from "../worker/connection.js";

export interface Shown extends Showing {
  readonly drawing: Drawing;
  readonly layout: Layout;
}

/** All tracks at one time of a clock. */
export interface Picture {
  readonly time: number;
  readonly tracks: readonly Shown[];
}

/** How time is expected to run. */
export interface Course {
  readonly clock: Clock;
  /** 0 for a single picture. */
  readonly speed: number;
  /** The seconds from one update to the next, if they are always the same. */
  readonly tick?: number;
}

export interface QueueSettings {
  readonly tracks: readonly number[];
  readonly bufferBytes: number;
  readonly strandVertices: number;
}

/** Decoding a block of a segment may take a second, which the pictures ahead must cover. */
const SECONDS_AHEAD = 1.5;
const SHORTEST_TICK = 1 / 60;
/** The share of the worker's time that drawing may take. The rest is for decoding. */
const DRAWING_SHARE = 0.5;
const [FEWEST_AHEAD, MOST_ORDERED] = [3, 16];
/** The share of a step by which a picture may be early or late. Over a half, it absorbs jitter. */
const SLACK = 0.75;

let lastId = 0;

/** Pictures that the core has drawn ahead, for the times at which updates are expected. */
export class PictureQueue {
  private readonly id = ++lastId;
  private course?: Course;
  /** The first is on show, or is about to be. */
  private pictures: Picture[] = [];
  private now = 0;
  private failure?: { readonly error: unknown };
  /** The last that arrived, from which the next takes whatever has not changed. */
  private latest: readonly Shown[] = [];
  private pictureBytes = 1;
  private pictureSeconds = 0;
  private isFilling = false;

  /** `onChange` is called whenever pictures have arrived or have failed to. */
  constructor(
    private readonly connection: Connection,
    private readonly settings: QueueSettings,
    private readonly onChange: () => void,
  ) {}

  /** Drops all pictures. The next is drawn for exactly the time that `take` then asks for. */
  restart(course?: Course): void {
    [this.course, this.pictures, this.failure] = [course, [], undefined];
  }

  /** The picture for a time, if it has arrived. If it cannot, this throws why. */
  take(time: number): Picture | undefined {
    const { pictures, step } = this;
    const lead = (picture: Picture): number => (step ? (picture.time - time) / step : 0);
    if (pictures.length > 1 && lead(pictures[1]) < SLACK) pictures.shift();
    while (pictures.length > 1 && lead(pictures[0]) < -SLACK) pictures.shift();
    if (pictures.length && lead(pictures[0]) < -SLACK) pictures.shift();
    if (!pictures.length && this.failure) throw this.failure.error;
    this.now = time;
    if (!this.isFilling) void this.fill();
    return pictures.at(0);
  }

  dispose(): void {
    this.restart();
    this.latest = [];
    this.connection.call("dismiss", this.id).catch(() => undefined);
  }

  /** The real seconds between pictures. Large or slow ones are fewer, down to the file's own rate. */
  private get tick(): number {
    const { clock, speed, tick } = this.course ?? { speed: 0 };
    const fitting = (SECONDS_AHEAD * this.pictureBytes) / this.settings.bufferBytes;
    const wanted = Math.max(fitting, this.pictureSeconds / DRAWING_SHARE);
    return tick ?? Math.max(Math.min(wanted, (clock?.gap ?? 0) / Math.abs(speed)), SHORTEST_TICK);
  }

  private get step(): number {
    return this.course?.speed ? this.course.speed * this.tick : 0;
  }

  private async fill(): Promise<void> {
    const { connection } = this;
    this.isFilling = true;
    for (let course = this.course; course && !this.failure; course = this.course) {
      const { clock, speed } = course;
      const times = this.lackingTimes();
      try {
        if (times.length) {
          const order = { id: this.id, clock, speed, times, ...this.settings };
          const { pictures, seconds } = await connection.call("pictures", order);
          const arrived = pictures.map(this.completed.bind(this));
          // One that had to decode a segment says little about the others.
          this.pictureSeconds += (Math.min(seconds, 2 * SHORTEST_TICK) - this.pictureSeconds) / 8;
          if (course === this.course)
            this.pictures.push(...arrived.map((tracks, at) => ({ time: times[at], tracks })));
        } else {
          const isBusy = speed !== 0 && (await connection.call("readAhead"));
          if (!isBusy && course === this.course && !this.lackingTimes().length) break;
        }
      } catch (error) {
        if (course === this.course) this.failure = { error };
      }
      this.onChange();
    }
    this.isFilling = false;
  }

  private lackingTimes(): number[] {
    const { pictures, step } = this;
    const fitting = Math.min(
      this.settings.bufferBytes / this.pictureBytes,
      SECONDS_AHEAD / this.tick,
    );
    const room = (step ? Math.max(Math.floor(fitting), FEWEST_AHEAD) : 1) - pictures.length;
    // The first goes alone, since play is waiting for it.
    if (!pictures.length) return [this.now];
    const last = pictures[pictures.length - 1].time;
    return Array.from({ length: Math.min(room, MOST_ORDERED) }, (_, at) => last + step * (at + 1));
  }

  private completed(tracks: readonly Showing[]): readonly Shown[] {
    let bytes = 0;
    this.latest = tracks.map(({ drawing, ...placement }, track) => {
      const before = this.latest[track];
      const { arrays = {}, layout } = drawing ?? {};
      const parts = [layout?.indices, layout?.edges, ...Object.values(layout?.arrays ?? {})];
      for (const part of [...Object.values(arrays), ...parts]) bytes += part?.byteLength ?? 0;
      return { drawing: drawing ?? before.drawing, layout: layout ?? before.layout, ...placement };
    });
    this.pictureBytes += (bytes + 256 * tracks.length - this.pictureBytes) / 4;
    return this.latest;
  }
}
