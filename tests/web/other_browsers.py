"""Firefox and WebKit, behind the few methods of Playwright's page that most tests need.

Playwright drives only its own builds of these two. The system's take WebDriver's commands: WebKit
over HTTP, and Firefox over a socket of its own, which it calls Marionette.
"""

import base64
import contextlib
import http.client
import json
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

_KEYS = {"Shift": "\ue008", "Space": " ", "End": "\ue010", "Home": "\ue011"}
_KEYS |= {f"Arrow{way}": chr(0xE012 + n) for n, way in enumerate(["Left", "Up", "Right", "Down"])}
_PATHS = {
    "SetTimeouts": "timeouts",
    "SetWindowRect": "window/rect",
    "Navigate": "url",
    "ExecuteAsyncScript": "execute/async",
    "PerformActions": "actions",
    "TakeScreenshot": "screenshot",
}


class Page:
    def __init__(self, send):
        self._send, self.keyboard = send, SimpleNamespace(press=self._press)
        send("SetTimeouts", script=2**31 - 1)
        send("SetWindowRect", width=520, height=520)

    def goto(self, address):
        self._send("Navigate", url=address)
        self.evaluate("""() => { window.faults = [];
            addEventListener("error", ({ message }) => faults.push(message));
            addEventListener("unhandledrejection", ({ reason }) => faults.push(`${reason}`)); }""")

    def evaluate(self, code, given=None):
        """`code` is an expression, or a function that takes `given`."""
        # Firefox applies an import map only to the page's own code. A shared page forbids `eval`.
        script = f"""const [code, given, done] = arguments;
            const hasMap = document.querySelector("[type=importmap]");
            const value = () => hasMap ? window.eval(`(${{code}})`) : ({code});
            (async () => {{ const one = value(); return one?.call ? one(given) : one; }})().then(
                (value) => done(JSON.stringify({{ value }})),
                (error) => done(JSON.stringify({{ error: `${{error}}` }})));"""
        outcome = json.loads(self._send("ExecuteAsyncScript", script=script, args=[code, given]))
        if "error" in outcome:
            raise RuntimeError(outcome["error"])
        return outcome.get("value")

    def screenshot(self):
        return base64.b64decode(self._send("TakeScreenshot", full=False))

    def _press(self, names):
        keys = [_KEYS.get(name, name) for name in ([names] if names == "+" else names.split("+"))]
        steps = [{"type": "keyDown", "value": key} for key in keys]
        steps += [{"type": "keyUp", "value": key} for key in reversed(keys)]
        self._send("PerformActions", actions=[{"type": "key", "id": "keys", "actions": steps}])


@contextlib.contextmanager
def firefox():
    port = _free_port()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        settings = {
            "marionette.port": port,
            "webgl.force-enabled": True,  # in software
            # Marionette turns off most of the browser's own traffic, and this the rest.
            "network.dns.disabled": True,
        }
        lines = (f"user_pref({json.dumps(list(one))[1:-1]});\n" for one in settings.items())
        Path(profile, "user.js").write_text("".join(lines))
        program = shutil.which("firefox-esr") or "firefox"
        with (
            _serving([program, "--marionette", "--profile", profile], port) as connection,
            connection.makefile("rb") as stream,
        ):

            def receive():
                return json.loads(stream.read(int(b"".join(iter(lambda: stream.read(1), b":")))))

            def send(command, **parameters):
                message = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
                connection.sendall(b"%d:%s" % (len(message), message))
                if not stream.peek(1):
                    raise RuntimeError("Firefox has ended")
                _, _, error, result = receive()
                if error:
                    raise RuntimeError(error["message"])
                return result.get("value")

            receive()  # its greeting
            send("NewSession")
            yield Page(send)


@contextlib.contextmanager
def webkit():
    def request(method, path, parameters=None):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            connection.request(method, path, json.dumps(parameters) if method == "POST" else None)
            response = connection.getresponse()
            value = json.load(response)["value"]
        if response.status != 200:
            raise RuntimeError(value)
        return value

    def send(command, **parameters):
        method = "GET" if command == "TakeScreenshot" else "POST"
        return request(method, f"/session/{session}/{_PATHS[command]}", parameters)

    port = _free_port()
    with _serving(["WebKitWebDriver", f"--port={port}"], port):
        session = request("POST", "/session", {"capabilities": {}})["sessionId"]
        try:
            yield Page(send)
        finally:
            request("DELETE", f"/session/{session}")


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return holder.getsockname()[1]


@contextlib.contextmanager
def _serving(command, port):
    """Runs a program, and yields a connection to the port that it was told to listen on."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as program:
        try:
            with _connect(port, program) as connection:
                yield connection
        finally:
            program.terminate()


def _connect(port, program):
    while program.poll() is None:
        with contextlib.suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port))
        time.sleep(0.1)
    raise RuntimeError(f"{program.args[0]} has not started")
