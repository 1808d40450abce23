// Prints, as JSON, the world positions of each triangle's corners as three.js plays a file:
// node play.js FILE SECONDS...
import { readFile } from "node:fs/promises";
import process from "node:process";

import { AnimationMixer, Vector3 } from "../../../web/node_modules/three/build/three.module.js";
import { MeshoptDecoder } from "../../../web/node_modules/three/examples/jsm/libs/meshopt_decoder.module.js";
import { GLTFLoader } from "../../../web/node_modules/three/examples/jsm/loaders/GLTFLoader.js";

const [path, ...times] = process.argv.slice(2);
const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
const { scene, animations } = await loader.parseAsync(new Uint8Array(await readFile(path)).buffer);
const mixer = new AnimationMixer(scene);
mixer.clipAction(animations[0]).play();

const mesh = scene.getObjectByProperty("isMesh", true);
const poses = times.map((seconds) => {
  mixer.setTime(Number(seconds));
  scene.updateMatrixWorld();
  const place = (vertex) => mesh.localToWorld(mesh.getVertexPosition(vertex, new Vector3()));
  return Array.from(mesh.geometry.index.array, (vertex) => place(vertex).toArray());
});
process.stdout.write(JSON.stringify(poses));
