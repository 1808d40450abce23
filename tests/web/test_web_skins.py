"""Skinned .glb files, rendered by three.js with its own loader."""

import numpy as np
import pytest
import scenes
from rigs import carried

from meshreel.formats.files import save
from meshreel.formats.protocol import BoneOptions
from meshreel.skinning.fitting import Budget

NORMALS = """async ([url, seconds]) => {
    const THREE = await import("three");
    const { GLTFLoader } = await import("three/addons/loaders/GLTFLoader.js");
    const { scene: model, animations } = await new GLTFLoader().loadAsync(url);
    const mixer = new THREE.AnimationMixer(model);
    mixer.clipAction(animations[0]).play();
    mixer.setTime(seconds);
    const scene = new THREE.Scene().add(model);
    scene.overrideMaterial = new THREE.MeshNormalMaterial({ side: THREE.DoubleSide });
    const camera = new THREE.OrthographicCamera(-2, 2, 2, -2, -9, 9);
    camera.rotation.set(-0.7, 0.3, 0);
    window.renderer ??= new THREE.WebGLRenderer({ alpha: true });
    renderer.setSize(128, 128);
    renderer.render(scene, camera);
    const [gl, pixels] = [renderer.getContext(), new Uint8Array(128 * 128 * 4)];
    gl.readPixels(0, 0, 128, 128, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
    return pixels.join();
}"""


@pytest.mark.parametrize("mirror", [1, -1])
def test_bones_are_shaded_as_the_true_surface_is(mirror, page, site, tmp_path):
    flag = carried([np.diag([mirror, 1.0, 1, 1])] * 8, scenes.flag(14, 8))

    def rendered(name, **settings):
        save(tmp_path / name, [flag], **settings)
        site.files[name] = (tmp_path / name).read_bytes()
        seconds = flag.track.frame_numbers[5] / float(flag.track.fps)
        pixels = np.array(page.evaluate(NORMALS, [name, seconds]).split(","), float).reshape(-1, 4)
        return pixels[:, :3] / 127.5 - 1, pixels[:, 3] > 0

    true, covered = rendered("morphs.glb")
    angles = []
    for count in (1, 12):
        shown, own = rendered(f"{count}.glb", bones=BoneOptions(Budget(count)))
        angles.append(np.degrees(np.linalg.norm(shown - true, axis=1)[own & covered].mean()))
    assert (own != covered).sum() < 0.03 * covered.sum()
    assert angles[1] < min(6, angles[0] / 2)
