import { Group, MathUtils, Matrix4, OrthographicCamera, PerspectiveCamera, Vector3 } from "three";

import type { Lens } from "../core/player.js";

/** Stands for whichever of a file's cameras the shot is seen through. */
export class ShotCamera {
  /** It has no scale, which would change the picture in older versions of three.js. */
  readonly root = new Group();
  camera?: PerspectiveCamera | OrthographicCamera;
  private readonly perspective = new PerspectiveCamera();
  private readonly orthographic = new OrthographicCamera();

  show(name: string, matrix: readonly number[], lens: Lens, metresPerUnit: number): void {
    const camera = lens.isOrthographic ? this.orthographic : this.perspective;
    if (camera !== this.camera) this.root.clear().add((this.camera = camera));
    const placed = new Matrix4().fromArray(matrix);
    const [up, back] = [1, 2].map((axis) => new Vector3().setFromMatrixColumn(placed, axis));
    camera.position.setFromMatrixPosition(placed).multiplyScalar(metresPerUnit);
    camera.quaternion.setFromRotationMatrix(placed.lookAt(back, new Vector3(), up));
    [camera.near, camera.far] = lens.clipping.map((distance) => distance * metresPerUnit);
    camera.name = name;
    if (camera instanceof OrthographicCamera) {
      const sides = lens.sides.map((side) => side * metresPerUnit);
      [camera.left, camera.right, camera.bottom, camera.top] = sides;
    } else {
      const [left, right, bottom, top] = lens.sides;
      const [width, height] = [right - left, top - bottom];
      camera.fov = MathUtils.radToDeg(2 * Math.atan(height / 2));
      camera.setViewOffset(width, height, (left + right) / 2, -(bottom + top) / 2, width, height);
    }
    camera.updateProjectionMatrix();
  }
}
