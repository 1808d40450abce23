"""Headless Chromium, and a local server with the built package. The web tests use both too."""

from __future__ import annotations

import contextlib
import json
import mimetypes
import os
import shutil
import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

WEB = Path(__file__).resolve().parents[2] / "web"

_IMPORTS = {
    "meshreel": "/dist/index.js",
    "meshreel/three": "/dist/three/index.js",
    "three": "/node_modules/three/build/three.module.js",
    "three/addons/": "/node_modules/three/examples/jsm/",
}
PAGE = f'<!doctype html><script type="importmap">{json.dumps({"imports": _IMPORTS})}</script><body>'
# Software WebGL, and none of the browser's own traffic.
_FLAGS = "--use-angle=swiftshader --enable-unsafe-swiftshader --disable-background-networking"


def why_no_browser() -> str | None:
    if not (WEB / "dist" / "index.js").is_file():
        return "the npm package is not built; run python tools/dev.py web"
    return None if _program() else "there is no Chromium; install it, or set MESHREEL_BROWSER"


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright  # type: ignore[import-not-found, unused-ignore]

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=_program(), args=_FLAGS.split())


def _program() -> str | None:
    return os.environ.get("MESHREEL_BROWSER") or shutil.which("chromium")


class Site(ThreadingHTTPServer):
    """Serves `files` by name, web/ for the rest, and at its root a page that can import both."""

    def __init__(self, handler: type[Handler] | None = None) -> None:
        super().__init__(("127.0.0.1", 0), handler or Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/"
        self.files: dict[str, bytes] = {}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def server_close(self) -> None:
        self.shutdown()
        super().server_close()


class Handler(BaseHTTPRequestHandler):
    server: Site

    def do_GET(self) -> None:
        name = self.path.lstrip("/")
        path = (WEB / name).resolve()
        if not name or name in self.server.files:
            self.answer(200, self.server.files.get(name, PAGE.encode()), {})
        elif path.is_file() and path.is_relative_to(WEB):
            self.answer(200, path.read_bytes(), {})
        else:
            self.send_error(404)

    def answer(self, status: int, body: bytes, headers: dict[str, str]) -> None:
        kind = mimetypes.guess_type(self.path.lstrip("/") or "index.html")[0]
        usual = {"Content-Type": kind or "application/octet-stream", "Content-Length": len(body)}
        self.send_response(status)
        for key, value in (usual | headers).items():
            self.send_header(key, str(value))
        self.end_headers()
        with contextlib.suppress(ConnectionError):  # a page may lose interest
            self.send_body(body)

    def send_body(self, body: bytes) -> None:
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass
