"""`meshreel share`. tests/web/test_viewer.py opens its pages in a browser."""

import base64
import io
import re
import shlex
import tracemalloc
from pathlib import Path

import changing
import pytest
import scenes
from command import damage_segment, fails, files_here, reel_of, succeeds
from PIL import Image

from meshreel.formats import web_page


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_file(tmp_path, monkeypatch):
    """The viewer's source has the same marks as the built one, and needs no Node."""
    monkeypatch.setattr(web_page, "VIEWER", web_page.VIEWER.parent.parent / "viewer.html")
    monkeypatch.chdir(tmp_path)
    Path("in.mreel").write_bytes(changing.written([changing.painted()])[0])


def test_page_holds_the_file_byte_for_byte(monkeypatch):
    monkeypatch.setattr(web_page, "_PIECE_BYTES", 300)
    assert succeeds("share", "in.mreel", "out.html").out.startswith("out.html: ")
    pieces = re.findall('"text/plain">(.*?)<', Path("out.html").read_text("utf-8"))
    assert len(pieces) > 2
    assert b"".join(map(base64.b64decode, pieces)) == Path("in.mreel").read_bytes()


def test_a_title_is_as_typed_in_any_script():
    family, england = "\U0001f469\u200d\U0001f467", "\U0001f3f4\U000e0067\U000e0062\U000e007f"
    title = f"布\u3000旗 12\xa0cm\u202f! می\u200cرود\u200f {family} {england} \U0001fae9"
    succeeds("share", "in.mreel", "out.html", "--title", f"{title}\n\u202e")
    assert f"<title>{title}\\n\\u202e</title>" in Path("out.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["photo.jpg", "photo.png", "photo.webp"])
def test_an_image_keeps_its_pixels_and_loses_the_turn_that_blender_ignores(name):
    exif, orientation = Image.Exif(), 0x0112
    exif[orientation] = 6
    Image.radial_gradient("L").crop((0, 0, 24, 16)).convert("RGB").save(name, exif=exif)
    succeeds("share", "in.mreel", "out.html", "--image", f"Silk={name}")
    (text,) = re.findall('base64,(.*?)"', Path("out.html").read_text("utf-8"))
    with Image.open(name) as given, Image.open(io.BytesIO(base64.b64decode(text))) as sent:
        assert (given.getexif()[orientation], dict(sent.getexif())) == (6, {})
        assert (sent.size, sent.tobytes()) == (given.size, given.tobytes())


def test_memory_does_not_grow_with_the_file(tmp_path):
    Path("large").write_bytes(bytes(40_000_000))
    tracemalloc.start()
    with Path("out.html").open("wb") as file:
        done = list(web_page.writing_page(file, Path("large"), web_page.Presentation("")))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done[-1] == 1
    assert peak < 8_000_000


def test_a_lossless_file_is_shared_as_it_is():
    reel_of(scenes.flag(4, 3), "exact.mreel", "lossless")
    succeeds("share", "exact.mreel", "out.html")


def test_another_codec_is_refused_with_a_command_that_works():
    reel_of(scenes.flag(4, 3), "my take.mreel", "pdct")
    message = fails("share", "my take.mreel", "out.html")
    assert "the codec pdct" in message
    _, *words = shlex.split(message.partition("run: ")[2])
    succeeds(*words)
    succeeds("share", words[-1], "out.html")


@pytest.mark.parametrize(
    ("words", "cause", "code"),
    [
        (["missing.mreel", "out.html"], "Cannot read missing.mreel", 1),
        (["damaged.mreel", "out.html"], "damaged.mreel is damaged", 1),
        (["in.mreel", "in.mreel"], "must be a .html file", 2),
        (["out.html"], "Give one .mreel file", 2),
        (["--empty", "in.mreel", "out.html"], "--empty takes only", 2),
        (["in.mreel", "out.html", "--image", "a.png"], "MATERIAL=FILE", 2),
        (["in.mreel", "out.html", "--image", "Wool=a.png"], "has 'Silk' and 'Gold'", 1),
        (["in.mreel", "out.html", "--image", "Silk=a.png"], "Cannot read a.png", 1),
        (["in.mreel", "out.html", "--image", "Silk=in.mreel"], "not a PNG, JPEG or WebP", 1),
    ],
)
def test_a_failure_names_its_cause_and_leaves_the_old_page(words, cause, code):
    Path("damaged.mreel").write_bytes(Path("in.mreel").read_bytes())
    damage_segment("damaged.mreel", 0)
    Path("out.html").write_text("old")
    before = files_here()
    assert cause in fails("share", *words, code=code)
    assert (files_here(), Path("out.html").read_text()) == (before, "old")


def test_without_a_viewer_it_says_what_it_needs(monkeypatch):
    monkeypatch.setattr(web_page, "VIEWER", Path("missing.html"))
    assert "Node.js" in fails("share", "in.mreel", "out.html")
