"""Write one HTML file that plays a .mreel file in a browser, offline."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..._atomic import atomic_write
from ..._errors import MeshReelError
from ..._units import size_text
from ...formats import web_page
from ...formats.text import listed
from ...reel.reader import Reel
from .. import console

SUMMARY = "write a web page that plays a .mreel file"
EXAMPLES = """\
examples:
  meshreel share cloth.mreel cloth.html
  meshreel share cloth.mreel cloth.html --title "Cape, take 3" --image Silk=silk.jpg
  meshreel share --empty viewer.html"""


def add_flags(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s IN OUT [options]\n       %(prog)s --empty OUT"
    parser.add_argument("files", nargs="+", metavar="IN OUT", help="the .mreel file, and the page")
    parser.add_argument("--title", help="the page's title (default: the name of IN)")
    parser.add_argument(
        "--image",
        action="append",
        default=[],
        metavar="MATERIAL=FILE",
        help="use this PNG, JPEG or WebP image as the material's base color; may be repeated",
    )
    parser.add_argument(
        "--up",
        type=str.upper,
        choices=("Y", "Z"),
        help="the axis that points up (default: Z, as in files from Blender, Alembic and USD)",
    )
    parser.add_argument(
        "--empty",
        action="store_true",
        help="write the viewer alone, which opens any .mreel file that is dropped on it",
    )


def run(args: argparse.Namespace) -> None:
    *inputs, output = args.files
    if args.empty and (inputs or args.title or args.image or args.up):
        raise console.UsageError("--empty takes only the page to write")
    if not args.empty and len(inputs) != 1:
        raise console.UsageError("Give one .mreel file, and then the page to write")
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise console.UsageError(f"The output must be a .html file, not {output}")
    viewer = web_page.empty_viewer()
    with atomic_write(output) as file, console.progress_bar("Writing") as progress:
        if args.empty:
            file.write(viewer)
        else:
            source = Path(inputs[0])
            for done in web_page.writing_page(file, source, _presentation(source, args)):
                progress(done)
        size = file.tell()
    console.say(f"{output}: {size_text(size)}")
    if size > web_page.LARGEST_FOR_PHONES:
        console.note("a phone may not open a page this large; encode with a larger error limit")


def _presentation(source: Path, args: argparse.Namespace) -> web_page.Presentation:
    with Reel(source) as reel:
        web_page.check_playable(reel)
        materials = web_page.materials_of(reel) if args.image else {}
    images = dict(_image(choice, materials) for choice in args.image)
    return web_page.Presentation(args.title or source.stem, images, args.up or "Z")


def _image(choice: str, materials: dict[str, bool]) -> tuple[str, web_page.BaseImage]:
    """A name and a path may each hold "=", so the file's own names say where one ends."""
    if "=" not in choice:
        raise console.UsageError(f"--image takes MATERIAL=FILE, not {choice}")
    name = max((one for one in materials if choice.startswith(f"{one}=")), key=len, default=None)
    if name is None:
        has = listed(list(map(repr, materials))) or "none"
        raise MeshReelError(
            f"There is no material {choice.partition('=')[0]!r}; the file has {has}"
        )
    if not materials[name]:
        raise MeshReelError(f"The material {name!r} cannot show an image, as it has no UV map")
    return name, web_page.BaseImage(Path(choice[len(name) + 1 :]).expanduser())
