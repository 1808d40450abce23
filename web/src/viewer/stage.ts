/** The 3D scene. It draws only when something has changed. */

import {
  Box3,
  DirectionalLight,
  Group,
  Mesh,
  NeutralToneMapping,
  Scene,
  WebGLRenderer,
} from "three";

import type { ReelObject } from "../three/reel_object.js";
import { radiusOf, type Survey, unionOf, visibleBox, withSize } from "./extent.js";
import { fitToWindow } from "./passepartout.js";
import { environment, SHADOW_CASTER, Studio } from "./studio.js";
import { View } from "./view.js";
import { showEdges } from "./wireframe.js";

/** After a longer pause, as in a hidden tab, play goes on from where it was. */
const LONGEST_STEP_SECONDS = 0.5;
/** A subject whose path is so many times its own size would be a speck in a view of all of it. */
const FAR = 6;

export class Stage {
  readonly view: View;
  private readonly renderer: WebGLRenderer;
  private readonly scene = new Scene();
  private readonly studio = new Studio();
  /** A weak light goes with the camera, so that no side of the subject is dark. */
  private readonly headlight = new Group();
  private reel?: ReelObject;
  private survey: Survey = { boxes: [], subjects: [], subjectBoxes: [] };
  /** Around all that has been surveyed or shown. */
  private bounds = new Box3();
  private hasEdges = false;
  private follows = false;
  private looksThroughShot = false;
  private isStale = false;
  private isAwake = false;
  private lastTick?: number;

  /** Throws where there is no WebGL 2. `bar` covers the bottom of the canvas. */
  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly bar: HTMLElement,
  ) {
    this.renderer = new WebGLRenderer({ canvas, antialias: true, alpha: true });
    this.renderer.toneMapping = NeutralToneMapping;
    this.renderer.shadowMap.enabled = true;
    this.renderer.shadowMap.autoUpdate = false;
    this.scene.environment = environment();
    this.view = new View(canvas);
    const lamp = new DirectionalLight(0xffffff, 0.55);
    lamp.position.set(0.5, 0.1, 1);
    this.scene.add(this.studio, this.headlight.add(lamp, lamp.target));
    this.view.orbit.addEventListener("change", this.redraw.bind(this));
    canvas.addEventListener("webglcontextrestored", this.onSceneChange);
    new ResizeObserver(this.resize.bind(this)).observe(canvas);
  }

  get canFollow(): boolean {
    return this.survey.subjectBoxes.length > 0;
  }

  get travelsFar(): boolean {
    const { subjectBoxes } = this.survey;
    const size = Math.max(0, ...subjectBoxes.map(radiusOf));
    return size > 0 && radiusOf(unionOf(subjectBoxes)) > FAR * size;
  }

  /** Disposes of the reel that was shown before. `setUp` then frames the new one. */
  show(reel: ReelObject, survey: Survey): void {
    this.reel?.dispose();
    [this.reel, this.survey] = [reel, survey];
    this.scene.add(reel);
    reel.addEventListener("change", this.onSceneChange);
  }

  /** Stands the reel on the given axis of its file. */
  setUp(axis: "Y" | "Z"): void {
    if (!this.reel) return;
    this.reel.rotation.x = axis === "Y" ? Math.PI / 2 : 0;
    this.reel.updateMatrix();
    this.bounds = unionOf(this.inWorld(this.survey.boxes));
    this.resetView();
  }

  setWireframe(isShown: boolean): void {
    this.hasEdges = isShown;
    this.redraw();
  }

  setFollowing(follows: boolean): void {
    if (follows === this.follows) return;
    this.follows = follows;
    this.resetView();
  }

  setLookingThroughShot(looks: boolean): void {
    this.looksThroughShot = looks;
    this.redraw();
  }

  resetView(): void {
    const boxes = this.inWorld(this.survey.boxes);
    if (this.follows && this.canFollow)
      this.view.frameEach(this.inWorld(this.survey.subjectBoxes), this.subjectBox());
    else this.view.frameAll(unionOf(boxes).containsBox(this.bounds) ? boxes : [this.bounds]);
    this.onSceneChange();
  }

  /** Asks for a tick. Ticks go on for as long as the reel plays. */
  wake(): void {
    if (!this.isAwake) requestAnimationFrame(this.tick.bind(this));
    this.isAwake = true;
  }

  private redraw(): void {
    this.isStale = true;
    this.wake();
  }

  private readonly onSceneChange = (): void => {
    this.renderer.shadowMap.needsUpdate = true;
    this.redraw();
  };

  private tick(now: number): void {
    const { reel } = this;
    reel?.update(Math.min((now - (this.lastTick ?? now)) / 1000, LONGEST_STEP_SECONDS));
    this.isAwake = false;
    this.lastTick = reel?.playing ? now : undefined;
    if (reel?.playing) this.wake();
    if (this.isStale) this.draw();
  }

  private draw(): void {
    const { reel, view } = this;
    this.isStale = false;
    if (!reel) return;
    // The survey saw only some frames, and the light and the floor must suit this one too.
    const bounds = withSize(this.bounds.union(visibleBox(reel)));
    if (this.follows) view.follow(this.subjectBox());
    this.studio.surround(this.follows ? view.extent : bounds, bounds.min.y);
    reel.traverseVisible((object) => {
      if (!(object instanceof Mesh && object.castShadow)) return;
      object.customDepthMaterial = SHADOW_CASTER;
      showEdges(object as Mesh, this.hasEdges);
    });
    view.clip(bounds);
    const shot = this.looksThroughShot ? reel.camera : undefined;
    fitToWindow(shot, this.canvas, this.bar.offsetTop);
    (shot ?? view.camera).getWorldQuaternion(this.headlight.quaternion);
    this.renderer.render(this.scene, shot ?? view.camera);
  }

  private resize(): void {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    this.renderer.setDrawingBufferSize(width, height, Math.min(devicePixelRatio, 2));
    this.view.resize(width, height, height - this.bar.offsetTop);
    this.draw(); // at once, since resizing has cleared the canvas
  }

  private subjectBox(): Box3 {
    return unionOf(this.survey.subjects.map(visibleBox));
  }

  private inWorld(boxes: readonly Box3[]): Box3[] {
    const { reel } = this;
    return reel ? boxes.map((box) => box.clone().applyMatrix4(reel.matrix)) : [];
  }
}
