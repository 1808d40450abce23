"""A server on this machine that can be set to behave as real ones do, well or badly."""

import gzip
import re
import threading
import zlib

from meshreel.benchmarks.web.browser import Handler, Site


class Server(Site):
    """Its settings concern only `files`.

    It logs in `sent` the byte range of each response. While `gate` is shut, it holds back what
    follows the first `free_bytes` of a file. Each of `faults` spoils one response in turn: a
    status is sent in its place, and a share is how much of it is sent before the line drops.
    """

    def __init__(self):
        self.headers = {"Cache-Control": "no-store"}
        self.takes_ranges = self.has_etags = True
        self.gzips = None  # "file" before it takes a range, or each "range"
        self.faults, self.sent, self.requests = [], [], []
        self.gate, self.free_bytes = threading.Event(), 0
        self.gate.set()
        super().__init__(_Handler)

    def server_close(self):
        self.gate.set()
        super().server_close()


class _Handler(Handler):
    part = share = None

    def do_GET(self):
        site = self.server
        if (data := site.files.get(self.path.lstrip("/"))) is None:
            super().do_GET()
            return
        site.requests.append(self.headers)
        headers, fault = dict(site.headers), site.faults.pop(0) if site.faults else None
        if site.has_etags:
            headers["ETag"] = f'"{zlib.crc32(data)}"'
        if isinstance(fault, int):
            self.answer(fault, b"", site.headers)
        elif headers.get("ETag", "") == self.headers["If-None-Match"]:
            self.answer(304, b"", headers)
        else:
            self.share = fault
            self._send_file(data, headers)

    do_HEAD = do_GET

    def _send_file(self, data, headers):
        site = self.server
        data = gzip.compress(data, mtime=0) if site.gzips == "file" else data
        is_current = self.headers["If-Range"] in (None, headers.get("ETag"))
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        status, part = 200, range(len(data))
        if site.takes_ranges and asked and is_current:
            part = part[int(asked[1]) : int(asked[2]) + 1]
            status = 206 if part else 416
        if status == 206:
            headers["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{len(data)}"
        if site.gzips:
            headers["Content-Encoding"] = "gzip"
        self.part, body = part, data[part.start : part.stop]
        self.answer(status, gzip.compress(body) if site.gzips == "range" else body, headers)

    def send_body(self, body):
        if self.command == "HEAD":
            return
        if self.part is not None:
            self.server.sent.append(self.part)
            body = body if self.share is None else body[: int(self.share * len(body))]
            free = max(self.server.free_bytes - self.part.start, 0)
            self.wfile.write(body[:free])
            if body := body[free:]:
                self.server.gate.wait()
        self.wfile.write(body)
