"""Opening a USD stage, however its files are named or marked, and finding the way around it."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from pxr import Sdf, Tf, Usd, UsdUtils

from ...._atomic import FilePath
from ...._errors import MeshReelError
from ...text import Notify, as_utf8

# As in Blender, a stage with Y up is turned as a whole, and its vertices stay as they are.
FROM_Y_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]], float)

GENERATED = "MeshReel:generated"  # custom data of a root that stands for no object

_MOST_WARNINGS = 5
_NOT_UTF8 = re.compile("[\ud800-\udfff]")  # how Python spells such bytes in a path
_ACTIVE = Usd.TraverseInstanceProxies(Usd.PrimIsActive)


@contextlib.contextmanager
def opened(path: FilePath, warn: Notify) -> Iterator[Any]:
    """The stage. The library's warnings, as for a missing reference, are passed on at the end."""
    if not Path(path).stat().st_size:
        raise MeshReelError("it is empty")
    diagnostics = UsdUtils.CoalescingDiagnosticDelegate()
    try:
        with _named_in_utf8(Path(os.path.abspath(path))) as name:  # noqa: PTH100 (keeps links)
            unmarked, pending = dict[str, Any](), [os.fspath(name)]
            while pending:
                unmarked |= {one: _without_mark(one) for one in pending if _is_marked(one)}
                diagnostics.TakeUncoalescedDiagnostics()
                stage = None  # or the layers that it could not read would not be tried again
                stage = Usd.Stage.Open(os.fspath(name))
                pending = [one for one in _assets(stage) - unmarked.keys() if _is_marked(one)]
            yield stage
    except (Tf.ErrorException, UnicodeError) as error:
        raise MeshReelError(f"it is damaged, or not a USD file ({cause_of(error)})") from None
    finally:
        for one in diagnostics.TakeUncoalescedDiagnostics()[:_MOST_WARNINGS]:
            with contextlib.suppress(UnicodeError):  # it quotes a damaged name
                warn(re.sub(r" \(\w+ stage on stage .*", "", " ".join(one.commentary.split())))


def cause_of(error: Exception) -> str:
    """The first message of a USD exception, without the place in its sources."""
    first = error.args[0] if error.args else error
    try:
        return " ".join(str(getattr(first, "commentary", first)).split())[:200]
    except UnicodeError:
        return "a name is not text"


def name_of(prim: Any) -> str:
    return prim.GetMetadata("displayName") or prim.GetName()


def path_of(prim: Any) -> str:
    """Without the root that MeshReel adds, as it will again if it must."""
    top, *_ = prim.GetPath().GetPrefixes()
    is_added = top != prim.GetPath() and prim.GetPrimAtPath(top).GetCustomDataByKey(GENERATED)
    return str(prim.GetPath()).removeprefix(str(top) if is_added else "")


def shared_path(prim: Any) -> Any:
    """The same for a prim in every native instance."""
    return (prim.GetPrimInPrototype() if prim.IsInstanceProxy() else prim).GetPath()


def children_of(prim: Any) -> Iterator[Any]:
    """Also under an `over` or a `class`, where an instancer's prototypes are often kept."""
    prims = iter(Usd.PrimRange(prim, _ACTIVE))
    for one in islice(prims, 1, None):
        prims.PruneChildren()
        if one.GetSpecifier() == Sdf.SpecifierDef:
            yield one


def lineage(prim: Any, top: Any = None) -> Iterator[Any]:
    """A prim and those above it, as far as `top`."""
    while not prim.IsPseudoRoot():
        yield prim
        if top is not None and prim == top:
            return
        prim = prim.GetParent()


@contextlib.contextmanager
def _named_in_utf8(path: Path) -> Iterator[Path]:
    """USD refuses other paths. Such a file is reached through a likeness of its folders, made of
    links, in which its relative references still hold.
    """
    if not _NOT_UTF8.search(os.fspath(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="meshreel.") as scratch:
        likeness = Path(scratch)
        for step in [*reversed(path.parents), path][1:]:
            with contextlib.suppress(PermissionError):
                for sibling in set(step.parent.iterdir()) - {step}:
                    (likeness / sibling.name).symlink_to(sibling)
            likeness /= _NOT_UTF8.sub("\N{REPLACEMENT CHARACTER}", step.name)
            if step != path:
                likeness.mkdir()
        likeness.symlink_to(path)
        yield likeness


def _assets(stage: Any) -> set[str]:
    """The paths of the layers that the stage's own layers refer to."""
    layers = (one for one in stage.GetUsedLayers() if not one.anonymous)
    return {
        layer.ComputeAbsolutePath(asset)
        for layer in layers
        for asset in layer.GetCompositionAssetDependencies()
        if asset
    }


def _is_marked(path: str) -> bool:
    """Whether it is a text layer with a byte-order mark, as editors on Windows save them."""
    try:
        with Path(path).open("rb") as file:
            head = file.read(32)
    except OSError:
        return False
    return not head.startswith(b"#usda") and as_utf8(head).startswith(b"#usda")


def _without_mark(path: str) -> Any:
    """A layer in memory, which USD takes for the file as long as it is kept."""
    layer = Sdf.Layer.Find(path) or Sdf.Layer.New(Sdf.FileFormat.FindById("usda"), path)
    layer.ImportFromString(as_utf8(Path(path).read_bytes()).decode())
    return layer
