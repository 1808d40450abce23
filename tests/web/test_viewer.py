"""The pages of `meshreel share`, opened from disk.

Each page has to compile its shaders in software, so one test covers many things.
"""

import io
from dataclasses import replace
from pathlib import Path

import changing
import numpy as np
import pytest
import scenes
from command import damage_segment, reel_of, succeeds
from PIL import Image

import meshreel
from meshreel.geometry.animation import recording_of
from meshreel.geometry.cameras import camera_values
from meshreel.geometry.locators import locator
from meshreel.geometry.mesh import Look

MARKUP = '</script></title><img src=x onerror="document.title=1">=&amp;<!--'
PHONE = {"viewport": {"width": 320, "height": 568}, "has_touch": True, "is_mobile": True}
COUNT_DRAWS = """() => {
    const context = view.getContext("webgl2"), { drawElements } = context;
    window.draws = 0;
    context.drawElements = (...all) => { window.draws++; drawElements.apply(context, all); }; }"""
NO_WEBGL = "HTMLCanvasElement.prototype.getContext = () => null"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def opened(visit):
    """Offline, so that a request fails the test. In Chromium the page starts paused."""

    def open_page(name, **settings):
        address = Path(name).resolve().as_uri()
        return visit(address, offline=True, reduced_motion="reduce", **settings)

    return open_page


def until(page, condition):
    """Waits for an expression to hold, in which each element is a variable named by its id."""
    waiting = f"while (!({condition})) await new Promise((go) => setTimeout(go, 20));"
    page.evaluate(f"async () => {{ {waiting} }}")


def picture(page):
    """The view between the title and the bar, once it is drawn."""
    until(page, "document.body.matches('[data-state=showing]:not(.waiting)')")
    page.evaluate("new Promise(requestAnimationFrame)")
    pixels = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)
    return pixels[64 : page.evaluate("bar.offsetTop")]


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def told(page):
    """The words on the card, once it shows."""
    until(page, "document.body.matches('.telling')")
    return page.evaluate("card.innerText")


def share_in(pixels, channel):
    """The share of the pixels in which one of red, green and blue stands out."""
    return np.mean(pixels[..., channel] > np.delete(pixels, channel, -1).max(-1) + 50)


def differ(first, second):
    return np.mean(np.abs(first - second).max(-1) > 16) > 0.005


def flag(*materials):
    """Red, with UVs, and frames 101 to 109. Its faces take turns among the materials."""
    cloth = changing.painted()
    looks = dict.fromkeys(materials, Look((0.8, 0.02, 0.02, 1), 0.8, 0))
    mesh = replace(cloth.track.mesh, materials=materials, looks=looks)
    numbers = np.arange(101.0, 110)
    track = replace(cloth.track, name=MARKUP, mesh=mesh, frame_numbers=numbers, hidden=None)
    kept = tuple(one for one in cloth.attributes if one.name in ("UVMap", "material_index"))
    return changing.written([replace(cloth, track=track, attributes=kept)])[0]


def drop(page, path):
    """As the browser does when a file is dragged in from the desktop."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(Path(path).resolve())], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 20, "y": 90, "data": data})


def is_framed(pixels):
    """Whether something red is large, and touches neither side."""
    return share_in(pixels, 0) > 0.015 and share_in(pixels[:, [0, -1]], 0) == 0


def test_a_shared_page_shows_plays_and_rests(opened):
    Path("in.mreel").write_bytes(flag("Silk", MARKUP))
    Image.new("RGB", (4, 4), (0, 220, 0)).save("green.png")
    title = f"{MARKUP}  布\u3000旗 \U0001f469\u200d\U0001f467"
    succeeds("share", "in.mreel", "out.html", "--title", title, "--image", f"{MARKUP}=green.png")
    page = opened("out.html")
    picture(page)
    page.evaluate(COUNT_DRAWS)
    press(page, "End", "Home")
    first = picture(page)
    assert share_in(first, 0) > 0.01, "the material's color"
    assert share_in(first, 1) > 0.01, "the other material's image"
    assert page.evaluate("[title.innerText, document.images.length]") == [title, 0]
    assert page.evaluate("facts.innerText") == "Frames 101 to 109 · 24 fps"

    draws = page.evaluate("draws")
    page.evaluate("async () => { for (let i = 5; i--;) await new Promise(requestAnimationFrame); }")
    assert page.evaluate("draws") == draws > 0

    page.evaluate("void (slider.value = 3, slider.dispatchEvent(new Event('input')))")
    press(page, "ArrowRight")
    assert differ(first, later := picture(page))
    assert page.evaluate("frame.innerText") == "105"
    press(page, "w")
    assert differ(later, picture(page))
    russian = "document.dispatchEvent(new KeyboardEvent('keydown', {key: 'ц', code: 'KeyW'}))"
    page.evaluate(russian)
    assert not differ(later, picture(page))

    press(page, "l", "ArrowUp", "Space")
    until(page, "frame.innerText === '109' && play.ariaLabel === 'Play'")
    assert page.evaluate("speed.value") == "2"
    press(page, "l")
    assert page.evaluate("loop.title") == "Ping-pong (L)"
    press(page, "Home", "Shift+ArrowLeft", "+")
    assert differ(first, picture(page))
    press(page, "r")
    assert not differ(first, picture(page))

    page.evaluate("speed.focus()")
    press(page, "ArrowDown", "ArrowDown", "ArrowUp")
    assert page.evaluate("[speed.value, speed.item(0).value]") == ["1", "4"], "up is faster"
    space = "speed.dispatchEvent(new KeyboardEvent('keydown', {key: ' ', bubbles: true}))"
    assert page.evaluate(f"({space}, play.ariaLabel)") == "Play", "Space is the menu's own"


@pytest.mark.usefixtures("_in_chromium")
def test_the_empty_viewer_on_a_phone(opened):
    succeeds("share", "--empty", "viewer.html")
    Path("Flag.mreel").write_bytes(flag("Silk", "Wool"))
    reel_of(scenes.flag(4, 3), "other.mreel", "cobra")
    page = opened("viewer.html", **PHONE)
    with page.expect_file_chooser() as choice:
        page.tap("#choose")
    choice.value.set_files("other.mreel")
    until(page, "message.innerText.endsWith('meshreel encode IN.mreel OUT.mreel')")

    drop(page, "Flag.mreel")
    assert is_framed(picture(page))
    assert page.title() == "Flag"
    page.evaluate("void (frame.style.minWidth = '9ch')")  # as for frame 10001.125
    controls = page.locator(":is(header, nav, footer) :is(button, select, input):visible").all()
    assert len(controls) > 8
    for box in (control.bounding_box() for control in controls):
        assert 0 <= box["x"] <= 320 - box["width"]
        assert 44 <= box["height"] <= 568 - box["y"]
    assert page.locator("#bar").bounding_box()["height"] < 3 * 44, "two rows at most"
    page.locator("#slider").tap()
    until(page, "frame.innerText === '105'")

    page.set_viewport_size({"width": 568, "height": 320})
    before, session = picture(page), page.context.new_cdp_session(page)
    for step, places in (("touchStart", [100]), ("touchMove", [130]), ("touchEnd", [])):
        points = [{"x": x, "y": 150} for x in places]
        session.send("Input.dispatchTouchEvent", {"type": step, "touchPoints": points})
    assert differ(before, picture(page))
    page.set_viewport_size(PHONE["viewport"])
    assert is_framed(picture(page)), "after an orbit and a turn"


@pytest.mark.usefixtures("_in_chromium")
def test_other_files_are_explained_and_there_is_a_way_back(opened):
    Path("Flag.mreel").write_bytes(data := flag("Silk", "Wool"))
    succeeds("share", "Flag.mreel", "out.html")
    page = opened("out.html")
    own = picture(page)
    for name, content, words in [
        ("short.mreel", data[:-40], ("damaged", "Ask for a new copy")),
        ("empty.mreel", b"", ("is empty", "Ask for a new copy")),
        ("cat.obj", b"v 0 0 0\n" * 9, ("not a MeshReel file", "Choose a file that")),
    ]:
        Path(name).write_bytes(content)
        drop(page, name)
        until(page, f"heading.innerText === '{name} cannot be shown'")
        assert all(one in told(page) for one in words), told(page)
    page.click("#dismiss")
    assert not differ(own, picture(page))

    reel_of(scenes.flag(4, 8), "torn.mreel", "adaptive", segment_frames=4)
    damage_segment("torn.mreel", 1)
    drop(page, "torn.mreel")
    until(page, "title.innerText === 'torn'")
    press(page, "End")
    assert "This frame cannot be shown" in told(page)
    press(page, "Home")
    picture(page)
    assert not page.is_visible("#card")
    page.click("#back")
    until(page, "title.innerText === 'Flag'")
    assert not differ(own, picture(page))


def test_the_view_is_the_shot_s_camera_or_follows_a_subject_that_travels_far(opened):
    cloth = changing.played(flag("Silk", "Wool"))[0]
    matrices = np.tile(np.eye(4), (9, 1, 1))
    matrices[:, 0, 3] = 40 * np.arange(9)
    frames, facts = map(cloth.frame, range(9)), {"matrices": matrices}
    post = recording_of(meshreel.Animation([np.eye(3) - 20], [[0, 1, 2]], name="Post"))
    above = np.tile(np.eye(4), (9, 1, 1))
    above[:, :3, 3] = [0.5, 0.5, 0.4]
    camera = locator("Close", cloth.track.fps, np.arange(9.0), above, camera_values(9, aspect=2))
    tracks = [changing.recorded(frames, **facts), post, camera]
    Path("in.mreel").write_bytes(changing.written(tracks)[0])
    succeeds("share", "in.mreel", "out.html")
    page = opened("out.html")
    picture(page)
    press(page, "Home")
    assert share_in(picture(page), 0) > 0.4, "the cloth fills the camera's picture"
    shape = page.evaluate("passepartout.offsetWidth / passepartout.offsetHeight")
    assert shape == pytest.approx(2, abs=0.02)
    for key in ("c", "End"):
        press(page, key)
        assert is_framed(picture(page))
    press(page, "t")
    assert share_in(picture(page), 0) < 0.001


def test_a_page_that_is_cut_short_or_too_new_for_the_browser_says_so(opened):
    Path("in.mreel").write_bytes(flag("Silk", "Wool"))
    succeeds("share", "in.mreel", "out.html")
    text = Path("out.html").read_text("utf-8")
    for mark in ("<style", "<footer", "three.js authors", '<div id="content"', "text/plain"):
        Path("short.html").write_text(text[: text.index(mark) + 12], "utf-8")
        assert "damaged or incomplete" in told(opened("short.html")), mark
    # A browser runs none of a script whose syntax it does not know.
    Path("new.html").write_text(text.replace('type="module"', 'type="unknown"'), "utf-8")
    assert "too old" in told(opened("new.html"))


@pytest.mark.usefixtures("_in_chromium")
def test_a_page_says_what_the_browser_lacks(opened):
    Path("in.mreel").write_bytes(flag("Silk", "Wool"))
    succeeds("share", "in.mreel", "out.html")
    assert "needs WebGL 2" in told(opened("out.html", script=NO_WEBGL))
    assert "Safari 16.4" in told(opened("out.html", script="delete window.DecompressionStream"))
    page = opened("out.html", java_script_enabled=False)
    assert page.locator("noscript h2").is_visible()
    assert not page.locator("#spinner").is_visible()
