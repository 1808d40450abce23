/** The camera that the visitor moves. It frames the whole animation, or follows what moves. */

import { Box3, MathUtils, MOUSE, PerspectiveCamera, Vector3 } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";

import { centreOf, cornersOf, radiusOf, unionOf, withSize } from "./extent.js";

/** From the subject to the camera: in front, to the right and a little above. */
const VIEWPOINT = new Vector3(0.45, 0.38, 1).normalize();
const FIELD_OF_VIEW = 30;
/** How much of the free part of the window the animation's boxes take. */
const FILL = 0.96;
/** How far a followed subject may stray, in its radii, so that a swinging arm shakes nothing. */
const LEEWAY = 0.15;

export class View {
  readonly camera = new PerspectiveCamera(FIELD_OF_VIEW);
  readonly orbit: OrbitControls;
  /** What must fit into the window, as offsets from `centre`. */
  private boxes: Box3[] = [];
  private readonly centre = new Vector3();
  /** The share of the window's height that the title and the bar leave free. */
  private free = 1;
  /** The camera's distance before the visitor zoomed. */
  private unzoomed = 1;

  constructor(canvas: HTMLCanvasElement) {
    this.orbit = new OrbitControls(this.camera, canvas);
    this.orbit.zoomToCursor = true;
    this.orbit.mouseButtons.MIDDLE = MOUSE.ROTATE; // as in Blender
  }

  /** The box around all that is framed, where it is now. */
  get extent(): Box3 {
    return unionOf(this.boxes).translate(this.centre);
  }

  /** Looks from the usual side at boxes that stay where they are. */
  frameAll(boxes: readonly Box3[]): void {
    const whole = unionOf(boxes);
    const centre = centreOf(whole);
    const offsets = boxes.map((box) => box.clone().translate(centre.clone().negate()));
    this.frame(offsets, centre);
  }

  /** The same for a subject that has these boxes in turn, and is `now` in one. */
  frameEach(boxes: readonly Box3[], now: Box3): void {
    const offsets = boxes.map((box) => box.clone().translate(centreOf(box).negate()));
    const padded = offsets.map((box) => box.expandByScalar(LEEWAY * radiusOf(box)));
    this.frame(padded, centreOf(now.isEmpty() ? boxes[0] : now));
  }

  follow(subject: Box3): void {
    if (subject.isEmpty()) return;
    const step = centreOf(subject).sub(this.centre);
    step.setLength(Math.max(step.length() - LEEWAY * radiusOf(subject), 0));
    for (const point of [this.centre, this.camera.position, this.orbit.target]) point.add(step);
  }

  /** The subject keeps its share of the window, of which a bar has `covered` the bottom. */
  resize(width: number, height: number, covered: number): void {
    const { camera, orbit } = this;
    const isTurned = camera.aspect > 1 !== width > height;
    const before = isTurned ? this.unzoomed : this.fittingDistance();
    // The middle of the picture lies halfway between the title and the bar.
    camera.setViewOffset(width, height, 0, covered / 4, width, height);
    this.free = Math.max(1 - (1.5 * covered) / height, 0.3);
    if (!this.boxes.length) return;
    const growth = this.fittingDistance() / before;
    this.unzoomed *= growth;
    camera.position.sub(orbit.target).multiplyScalar(growth).add(orbit.target);
  }

  /** Sets the nearest and farthest depths so that they take in `bounds`. */
  clip(bounds: Box3): void {
    const { camera } = this;
    const [distance, radius] = [camera.position.distanceTo(centreOf(bounds)), radiusOf(bounds)];
    camera.near = Math.max(distance - 3 * radius, this.orbit.getDistance() / 100);
    camera.far = distance + 4 * radius;
    camera.updateProjectionMatrix();
  }

  private frame(offsets: Box3[], centre: Vector3): void {
    const { camera, orbit } = this;
    this.boxes = radiusOf(unionOf(offsets)) ? offsets : [withSize(new Box3())];
    this.centre.copy(centre);
    camera.position.copy(centre).add(VIEWPOINT);
    camera.lookAt(centre);
    const distance = (this.unzoomed = this.fittingDistance());
    camera.position.copy(centre).addScaledVector(VIEWPOINT, distance);
    orbit.target.copy(centre);
    [orbit.minDistance, orbit.maxDistance] = [distance / 1000, distance * 200];
    orbit.update();
  }

  /** As near as the camera can be, from its present side, with every box in the window. */
  private fittingDistance(): number {
    const toView = this.camera.quaternion.clone().invert();
    const slope = FILL * Math.tan(MathUtils.degToRad(FIELD_OF_VIEW / 2));
    let distance = 1.2 * radiusOf(unionOf(this.boxes));
    for (const corner of this.boxes.flatMap(cornersOf)) {
      const { x, y, z } = corner.applyQuaternion(toView);
      const reach = Math.max(Math.abs(x) / this.camera.aspect, Math.abs(y) / this.free);
      distance = Math.max(distance, z + reach / slope);
    }
    return distance;
  }
}
