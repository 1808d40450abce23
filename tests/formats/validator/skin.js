// Prints, as JSON, the corners of all skinned triangles as three.js plays a file:
// node skin.js FILE SECONDS...
import { readFile } from "node:fs/promises";
import process from "node:process";

import { AnimationMixer, LoopOnce, Vector3 } from "../../../web/node_modules/three/build/three.module.js";
import { MeshoptDecoder } from "../../../web/node_modules/three/examples/jsm/libs/meshopt_decoder.module.js";
import { GLTFLoader } from "../../../web/node_modules/three/examples/jsm/loaders/GLTFLoader.js";

const [path, ...times] = process.argv.slice(2);
const loader = new GLTFLoader().setMeshoptDecoder(MeshoptDecoder);
const { scene, animations } = await loader.parseAsync(new Uint8Array(await readFile(path)).buffer);
const mixer = new AnimationMixer(scene);
const action = mixer.clipAction(animations[0]).setLoop(LoopOnce, 1).play();
action.clampWhenFinished = true;

const meshes = scene.getObjectsByProperty("isSkinnedMesh", true);
const poses = times.map((seconds) => {
  mixer.setTime(Number(seconds));
  scene.updateMatrixWorld();
  return meshes.flatMap((mesh) =>
    Array.from(mesh.geometry.index.array, (vertex) =>
      mesh.localToWorld(mesh.getVertexPosition(vertex, new Vector3())).toArray(),
    ),
  );
});
process.stdout.write(JSON.stringify(poses));
