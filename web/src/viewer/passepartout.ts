/** A camera's picture has its own shape. As in Blender, what lies around it is darkened. */

import { Matrix4, type OrthographicCamera, type PerspectiveCamera } from "three";

import { elements } from "./elements.js";

/** Widens a projection to the canvas, with its own picture as large as fits above `bottom`. */
export function fitToWindow(
  camera: PerspectiveCamera | OrthographicCamera | undefined,
  { clientWidth, clientHeight }: HTMLCanvasElement,
  bottom: number,
): void {
  elements.passepartout.hidden = !camera;
  if (!camera) return;
  camera.updateProjectionMatrix();
  const { projectionMatrix } = camera;
  const aspect = projectionMatrix.elements[5] / projectionMatrix.elements[0];
  const height = Math.min(bottom, clientWidth / aspect);
  const box = { width: aspect * height, height, top: (bottom - height) / 2 };
  for (const [name, pixels] of Object.entries({ ...box, left: (clientWidth - box.width) / 2 }))
    elements.passepartout.style.setProperty(name, `${String(pixels)}px`);
  const shrunk = new Matrix4().makeScale(box.width / clientWidth, height / clientHeight, 1);
  projectionMatrix.premultiply(shrunk.setPosition(0, 1 - bottom / clientHeight, 0));
}
