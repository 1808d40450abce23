// A small three.js scene around a reel, for the tests of the loader.

import { MeshReelLoader } from "meshreel/three";
import * as THREE from "three";

export const renderer = new THREE.WebGLRenderer({
  preserveDrawingBuffer: true,
});
renderer.setSize(320, 240);
renderer.debug.onShaderError = () => {
  throw new Error("a shader does not compile");
};
document.body.append(renderer.domElement);
export const scene = new THREE.Scene().add(new THREE.HemisphereLight(0xffffff, 0x223344, 3));
const camera = new THREE.PerspectiveCamera(40, 4 / 3, 1e-3, 1e3);

/** Loads a file, and looks at the frame that is `seconds` into it. */
export async function load(url, seconds = 0, options = {}) {
  const reel = await new MeshReelLoader().setOptions(options).loadAsync(url);
  await reel.seek(seconds);
  const ball = new THREE.Box3().setFromObject(reel).getBoundingSphere(new THREE.Sphere());
  camera.position.set(0.6, 2.2, 2).multiplyScalar(ball.radius).add(ball.center);
  camera.lookAt(ball.center);
  scene.add(reel);
  draw();
  return reel;
}

export function draw() {
  renderer.render(scene, camera);
}

/** The world-space corners of every triangle that is shown, with their normals and materials. */
export function triangles(reel) {
  const [positions, normals, materials] = [[], [], []];
  reel.updateMatrixWorld();
  reel.traverseVisible((object) => {
    if (!object.isMesh) return;
    const { index, attributes, groups } = object.geometry;
    for (let copy = 0; copy < (object.count ?? 1); copy++) {
      const matrix = new THREE.Matrix4();
      object.getMatrixAt?.(copy, matrix);
      matrix.premultiply(object.matrixWorld);
      const read = (name, at) => new THREE.Vector3().fromBufferAttribute(attributes[name], at);
      index.array.forEach((vertex, at) => {
        positions.push(read("position", vertex).applyMatrix4(matrix).toArray());
        normals.push(read("normal", vertex).transformDirection(matrix).toArray());
        const slot = groups.findLast((group) => group.start <= at).materialIndex;
        materials.push((object.material[slot] ?? object.material).name);
      });
    }
  });
  return { positions, normals, materials };
}

/** The world-space places of the points that are shown. */
export function points(reel) {
  const places = [];
  reel.updateMatrixWorld();
  reel.traverseVisible(({ isPoints, geometry, matrixWorld }) => {
    for (let at = 0; isPoints && at < geometry.attributes.position.count; at++) {
      const place = new THREE.Vector3().fromBufferAttribute(geometry.attributes.position, at);
      places.push(place.applyMatrix4(matrixWorld).toArray());
    }
  });
  return places;
}

/** Moves on, and resolves when that is shown. */
export async function update(reel, seconds) {
  const settled = async () => {
    while (reel.buffering) await new Promise((go) => setTimeout(go));
  };
  await settled();
  reel.update(seconds);
  await settled();
}
