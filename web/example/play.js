import * as THREE from "three";
import { MeshReelLoader } from "meshreel/three";

const renderer = new THREE.WebGLRenderer({ antialias: true });
renderer.setSize(innerWidth, innerHeight);
document.body.append(renderer.domElement);
const camera = new THREE.PerspectiveCamera(40, innerWidth / innerHeight).translateZ(4);
const scene = new THREE.Scene().add(new THREE.HemisphereLight(0xffffff, 0x223344, 3));

const reel = await new MeshReelLoader().loadAsync("take.mreel");
scene.add(reel);
reel.play();

let before;
renderer.setAnimationLoop((now) => {
  reel.update((now - (before ?? now)) / 1000);
  before = now;
  renderer.render(scene, camera);
});
