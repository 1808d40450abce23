import { Group, LineSegments, Mesh, Points } from "three";

import { HIDDEN_IN_RENDER, HIDDEN_IN_VIEWPORT, type Track } from "../track.js";
import { geometryOf, pose } from "./geometry.js";
import { Instances } from "./instances.js";
import type { Materials } from "./materials.js";
import type { Picture, Shown } from "./picture_queue.js";
import { ShotCamera } from "./shot_camera.js";

export type Body = Mesh | LineSegments | Points;

/** All of a reel's tracks in the scene. */
export class TrackObjects {
  /** One for each track that is not a shape, and one for the camera, with Y up. */
  readonly roots: Group[] = [];
  readonly shot = new ShotCamera();
  private readonly objects: TrackObject[];

  constructor(tracks: readonly Track[], up: "Y" | "Z", materials: Materials) {
    const isAnyRendered = tracks.some((track) => track.inside().isEverRendered && !track.isShape);
    this.objects = tracks.map((track) => new TrackObject(track, materials, isAnyRendered));
    for (const object of this.objects) {
      object.shapes = object.track.shapes.map((name) =>
        this.objects.find(({ track }) => track.isShape && track.name === name),
      );
      if (object.track.isShape) continue;
      const upright = new Group().add(object.group);
      upright.scale.setScalar(object.track.metresPerUnit ?? 1);
      this.roots.push(upright);
    }
    if (tracks.some((track) => track.isCamera)) this.roots.push(this.shot.root);
    for (const root of this.roots) root.rotation.x = up === "Z" ? -Math.PI / 2 : 0;
  }

  show({ tracks }: Picture): void {
    // Shapes come first, so that they are up to date when their instances are arranged.
    for (const isShape of [true, false]) {
      this.objects.forEach((object, number) => {
        if (object.track.isShape === isShape) object.show(tracks[number]);
      });
    }
    const cameras = tracks.flatMap(({ lens, matrix }, at) => (lens ? [{ lens, matrix, at }] : []));
    const chosen = cameras.find(({ lens }) => lens.isActive) ?? cameras.at(0);
    if (!chosen) return;
    const { name, metresPerUnit = 1 } = this.objects[chosen.at].track;
    this.shot.show(name, chosen.matrix, chosen.lens, metresPerUnit);
  }

  dispose(): void {
    for (const object of this.objects.splice(0)) object.dispose();
    for (const root of this.roots.splice(0)) root.removeFromParent();
  }
}

/** One track. Its group carries the name and the transform, and the group's child the geometry. */
class TrackObject {
  readonly group = new Group();
  shapes: readonly (TrackObject | undefined)[] = [];
  private body?: Body;
  private readonly instances = new Instances(this.group);
  private shown?: Shown;

  constructor(
    readonly track: Track,
    private readonly materials: Materials,
    private readonly isAnyRendered: boolean,
  ) {
    this.group.name = track.name;
    this.group.matrixAutoUpdate = false;
  }

  show(shown: Shown): void {
    const { group, track } = this;
    const { layout, drawing, flags, matrix } = shown;
    if (layout !== this.shown?.layout) this.rebuild(shown);
    if (this.body && drawing !== this.shown?.drawing) pose(this.body.geometry, drawing);
    const bodies = this.shapes.map((shape) => shape?.body);
    if (layout.kind === "instances") this.instances.arrange(shown, bodies);
    this.shown = shown;
    // Blender never renders Halo particles, so only its viewport says when they show.
    const isAsInViewport =
      !track.inside().isEverRendered && (layout.kind === "points" || !this.isAnyRendered);
    group.visible = !(flags & (isAsInViewport ? HIDDEN_IN_VIEWPORT : HIDDEN_IN_RENDER));
    group.matrix.fromArray(matrix);
    group.matrixWorldNeedsUpdate = true;
  }

  dispose(): void {
    this.body?.geometry.dispose();
    this.instances.dispose();
    this.group.clear();
    this.body = this.shown = undefined;
  }

  private rebuild({ layout, drawing }: Shown): void {
    this.body?.removeFromParent().geometry.dispose();
    this.body = undefined;
    if (layout.kind === "instances") return;
    const geometry = geometryOf(layout, drawing);
    const materials = this.materials.of(layout, geometry.hasAttribute("color"));
    const material = materials.length > 1 ? materials : materials[0];
    let body: Body;
    if (layout.kind === "faces") body = new Mesh(geometry, material);
    else if (layout.kind === "lines") body = new LineSegments(geometry, material);
    else body = new Points(geometry, material);
    body.castShadow = body.receiveShadow = layout.kind === "faces";
    this.group.add((this.body = body));
  }
}
