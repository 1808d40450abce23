import { Group, type Material, MathUtils, type Object3DEventMap } from "three";
import type { OrthographicCamera, PerspectiveCamera } from "three";

import { type Clock, HOLD, LOOP, PING_PONG, readClock } from "../core/clock.js";
import { MeshReelError } from "../errors.js";
import type { Reel } from "../reel.js";
import type { Inside } from "../track.js";
import { Materials } from "./materials.js";
import { type Course, type Picture, PictureQueue } from "./picture_queue.js";
import { TrackObjects } from "./track_object.js";

export interface ReelObjectOptions {
  /** The axis that points up in the file. It is Z in files from Blender, Alembic and USD. */
  up?: "Y" | "Z";
  /** The most bytes of drawn pictures to hold ahead of the playhead. */
  bufferBytes?: number;
  /** The most vertices to spend on a track's curves as tubes. Curves that need more are lines. */
  strandVertices?: number;
  /** Called with each material once, before it is first drawn. Its `name` is the file's. */
  onMaterial?: (material: Material) => void;
}

export interface ReelObjectEventMap extends Object3DEventMap {
  /** Another moment is shown, so the scene needs drawing. */
  change: object;
  /** Play has reached an end, and does not loop. */
  ended: object;
  /** Play has stopped at a frame that cannot be read. */
  error: { error: unknown };
  /** The file was replaced on its server, and `reel` is now the new one. */
  reload: object;
}

const [BUFFER_BYTES, STRAND_VERTICES] = [128e6, 400_000];
/** For what an object shares with its clones, how many hold it besides the last. */
const sharers = new WeakMap<object, number>();

/** A playing `.mreel`, in metres and with Y up. Call `update` before each render. */
export class ReelObject extends Group<ReelObjectEventMap> {
  loop = true;
  /** Whether a loop plays forwards and backwards in turn. */
  pingPong = false;
  /** The seconds for which a loop's end fades into its start. Each lap is that much shorter. */
  loopBlend = 0;
  /** A negative speed plays backwards. */
  speed = 1;

  private materials: Materials;
  private file: Inside & { reel: Reel; objects: TrackObjects; queue: PictureQueue };
  private course: Course;
  /** The seconds since `start` on the course's clock. They run on from lap to lap. */
  private playhead = 0;
  private picture?: Picture;
  private isPlaying = false;
  /** Whether the playhead has moved to a time that is not shown yet. */
  private isBehind = false;
  private isReloading = false;
  private isDisposed = false;
  private seeks: { resolve(): void; reject(error: unknown): void }[] = [];

  /** It takes over the reel, and closes it in `dispose`. Nothing shows until a first `seek`. */
  constructor(
    reel: Reel,
    private readonly options: ReelObjectOptions = {},
    /** @internal */ materials = new Materials(options.onMaterial),
  ) {
    super();
    this.materials = materials;
    this.file = this.attachReel(reel);
    this.course = { clock: this.clockOf(HOLD), speed: 0 };
  }

  get reel(): Reel {
    return this.file.reel;
  }

  /** The camera that the shot is seen through now, if the file has any. Ask for it each time. */
  get camera(): PerspectiveCamera | OrthographicCamera | undefined {
    return this.file.objects.shot.camera;
  }

  /** In seconds, from the first frame of any track to the last. */
  get duration(): number {
    return this.file.span.last - this.start;
  }

  /** Where `time` 0 lies on the file's own timeline, in seconds. */
  get start(): number {
    return this.file.span.first;
  }

  get time(): number {
    const { start, playhead, course } = this;
    // A time that was sought comes back as it was given, with no rounding.
    if (course.clock.repeat === HOLD) return MathUtils.clamp(playhead, 0, this.duration);
    return readClock(this.file.core, course.clock, start + playhead) - start;
  }

  get playing(): boolean {
    return this.isPlaying;
  }

  /** Whether the picture is waiting for a frame to be downloaded or decoded. */
  get buffering(): boolean {
    return this.isBehind;
  }

  /** From the other end, if it has ended. */
  play(): void {
    const hasEnded = !this.loop && this.time === (this.speed < 0 ? 0 : this.duration);
    if (hasEnded) this.hold(this.duration - this.time);
    this.isPlaying = true;
  }

  pause(): void {
    // The picture may be a few milliseconds off the playhead, and `time` must now be its own.
    if (this.course.speed && !this.isBehind && this.picture)
      this.playhead = this.picture.time - this.start;
    this.isPlaying = false;
  }

  /** Resolves when that time is shown, or the time of a later seek. */
  seek(seconds: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (Number.isNaN(seconds)) throw new RangeError("Cannot seek to NaN");
      this.seeks.push({ resolve, reject });
      this.hold(seconds);
    });
  }

  /** Moves on by the seconds since the last call. The clock waits while a picture is missing. */
  update(seconds: number): void {
    const { course, speed, loop } = this;
    if (!this.isPlaying || this.isBehind || !(seconds > 0 && seconds < Infinity && speed)) return;
    const clock = this.clockOf(loop ? (this.pingPong ? PING_PONG : LOOP) : HOLD);
    const isOnClock = (["repeat", "loopBlend"] as const).every(
      (key) => clock[key] === course.clock[key],
    );
    if (!isOnClock) this.playhead = this.time;
    this.playhead += seconds * speed;
    if (!loop && (speed < 0 ? this.playhead <= 0 : this.playhead >= this.duration)) {
      this.isPlaying = false;
      this.hold(this.playhead);
      this.dispatchEvent({ type: "ended" });
      return;
    }
    // A caller whose steps are all equal, as in making a video, gets pictures at exactly its times.
    const isRegular = !course.speed || Math.abs(seconds - (course.tick ?? 0)) < 1e-9;
    const isOnCourse = isOnClock && speed === course.speed && (isRegular || !course.tick);
    this.move(isOnCourse ? course : { clock, speed, tick: isRegular ? seconds : undefined });
  }

  /** A second player of the same open file and materials. It too needs `update` and `dispose`. */
  override clone(recursive = true): this {
    for (const part of [this.reel, this.materials]) sharers.set(part, (sharers.get(part) ?? 0) + 1);
    const twin = new ReelObject(this.reel, this.options, this.materials).copy(this, false);
    const { loop, pingPong, loopBlend, speed, isPlaying, picture } = this;
    Object.assign(twin, { loop, pingPong, loopBlend, speed, isPlaying, picture });
    twin.playhead = this.time;
    if (picture) twin.file.objects.show(picture);
    for (const child of recursive ? this.children : []) {
      if (!this.file.objects.roots.some((root) => root === child)) twin.add(child.clone());
    }
    return twin as this;
  }

  /** Closes the reel, frees its geometry and materials, and leaves the scene. */
  override dispose(): void {
    if (this.isDisposed) return;
    this.isDisposed = true;
    this.isPlaying = false;
    this.picture = undefined;
    this.detachReel();
    this.settle();
    if (isLastToRelease(this.materials)) this.materials.dispose();
    this.clear().removeFromParent();
  }

  private attachReel(reel: Reel): ReelObject["file"] {
    const { up = "Z", bufferBytes = BUFFER_BYTES, strandVertices = STRAND_VERTICES } = this.options;
    const objects = new TrackObjects(reel.tracks, up, this.materials);
    for (const root of objects.roots) this.add(root);
    const inside = reel.tracks[0].inside();
    const tracks = reel.tracks.map((track) => track.inside().number);
    const settings = { tracks, bufferBytes, strandVertices };
    const queue = new PictureQueue(inside.connection, settings, this.catchUp.bind(this));
    return { ...inside, reel, objects, queue };
  }

  private detachReel(): void {
    const { reel, objects, queue } = this.file;
    queue.dispose();
    objects.dispose();
    if (isLastToRelease(reel)) reel.close();
  }

  private clockOf(repeat: number): Clock {
    return { ...this.file.span, repeat, loopBlend: repeat === LOOP ? this.loopBlend || 0 : 0 };
  }

  /** Shows exactly one time, with no blend of a loop. */
  private hold(seconds: number): void {
    this.playhead = MathUtils.clamp(seconds, 0, this.duration);
    this.move({ clock: this.clockOf(HOLD), speed: 0 });
  }

  private move(course: Course): void {
    if (course !== this.course) this.file.queue.restart((this.course = course));
    this.isBehind = true;
    this.catchUp();
  }

  private catchUp(): void {
    if (this.isDisposed) this.settle();
    if (!this.isBehind || this.isReloading) return;
    let picture;
    try {
      picture = this.file.queue.take(this.start + this.playhead);
    } catch (error) {
      if (error instanceof MeshReelError && error.code === "changed") void this.reload();
      else this.fail(error);
    }
    if (!picture) return;
    const isNew = picture !== this.picture;
    if (isNew) this.file.objects.show((this.picture = picture));
    this.settle();
    if (isNew) this.dispatchEvent({ type: "change" });
  }

  private settle(): void {
    this.isBehind = false;
    for (const seek of this.seeks.splice(0)) seek.resolve();
  }

  private fail(error: unknown): void {
    this.isPlaying = this.isBehind = false;
    this.course = { ...this.course, speed: 0 }; // so that any further move tries again
    this.picture = undefined;
    for (const seek of this.seeks.splice(0)) seek.reject(error);
    this.dispatchEvent({ type: "error", error });
  }

  /** The old take stays on show until the new one is open. */
  private async reload(): Promise<void> {
    let reel;
    this.isReloading = true;
    try {
      reel = await this.file.reopen();
    } catch (error) {
      this.isReloading = false;
      if (!this.isDisposed) this.fail(error);
      return;
    }
    this.isReloading = false;
    if (this.isDisposed) {
      reel.close();
      return;
    }
    const { time } = this;
    this.detachReel();
    this.file = this.attachReel(reel);
    this.hold(time);
    this.dispatchEvent({ type: "reload" });
  }
}

function isLastToRelease(shared: object): boolean {
  const others = sharers.get(shared) ?? 0;
  sharers.set(shared, others - 1);
  return others <= 0;
}
