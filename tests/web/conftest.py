"""The tests run in Chromium, or in the engine that MESHREEL_ENGINE names: firefox or webkit."""

import contextlib
import os
from pathlib import Path

import other_browsers
import pytest
import scenes
from servers import Server

import meshreel
from meshreel.benchmarks.web.browser import chromium, why_no_browser

ENGINE = os.environ.get("MESHREEL_ENGINE", "chromium")


@pytest.fixture(scope="module")
def browser():
    """Playwright's Chromium, or the one page of another engine."""
    if reason := why_no_browser():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with (chromium if ENGINE == "chromium" else getattr(other_browsers, ENGINE))() as launched:
        yield launched


@pytest.fixture
def _in_chromium():
    if ENGINE != "chromium":
        pytest.skip("only Chromium can be made to do this")


@pytest.fixture
def site():
    with Server() as served:
        yield served


@pytest.fixture
def visit(browser, site):
    """Opens a page, with Playwright's settings where they apply. An error in it fails the test."""
    faults = []

    def in_chromium(address, script="", **settings):
        defaults = {"viewport": {"width": 480, "height": 400}}
        page = stack.enter_context(browser.new_context(**defaults | settings)).new_page()
        page.set_default_timeout(0)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda one: "Security Policy" in one.text and faults.append(one.text))
        if settings.get("offline"):
            allowed = ("blob:", "data:", address)
            page.on("request", lambda one: one.url.startswith(allowed) or faults.append(one.url))
        page.add_init_script(script)
        page.goto(address)
        return page

    def elsewhere(address, **_):
        stack.close()
        browser.goto(address)
        stack.callback(browser.goto, "about:blank")
        stack.callback(lambda: faults.extend(browser.evaluate("window.faults ?? []")))
        return browser

    with contextlib.ExitStack() as stack:
        yield in_chromium if ENGINE == "chromium" else elsewhere
    assert not faults


@pytest.fixture
def page(visit, site):
    """At the site's root, where modules can import "meshreel" and "three"."""
    return visit(site.url)


@pytest.fixture
def play(page, site):
    """Loads a file's bytes, and returns a way to run code that has `reel` and `stage`."""
    site.files["stage.js"] = Path(__file__).with_name("stage.js").read_bytes()
    page.evaluate("import('/stage.js').then((stage) => void (window.stage = stage))")

    def run(body):
        return page.evaluate(f"async () => {{ {body} }}")

    def load(data, seconds=0, options="{}"):
        site.files["take.mreel"] = data
        run(f"""window.reel?.dispose();
            window.reel = await stage.load("take.mreel", {seconds}, {options});""")
        return run

    return load


@pytest.fixture(scope="session")
def long_file():
    """Twelve segments of noise, each larger than a page of the download."""
    return _noise(1500)


@pytest.fixture(scope="session")
def other_take():
    return _noise(1400)


def _noise(vertices):
    positions = scenes.wander(vertices, 240)
    settings = {"max_error": 1e-3, "effort": "fast", "segment_frames": 20}
    return meshreel.encode(meshreel.Animation(positions), **settings)
