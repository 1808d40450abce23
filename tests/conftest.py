import json
import os
import subprocess
from pathlib import Path

import desktop
import pytest
import window
from hypothesis import HealthCheck, settings

# Hypothesis would fail a test for being slow, which says more about the machine than the code.
settings.register_profile("patient", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("patient")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_configure(config):
    if config.getoption("--no-skips"):
        config.pluginmanager.register(NoSkips())


class NoSkips:
    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self):
        report = yield
        if report.skipped and not hasattr(report, "wasxfail"):
            report.outcome, report.longrepr = "failed", f"No test may skip: {report.longrepr[2]}"
        return report

    pytest_make_collect_report = pytest_runtest_makereport


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    """Makes a new temporary folder the working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def screen():
    """The environment variables under which a desktop program can open its window."""
    with desktop.screen() as variables:
        yield variables


@pytest.fixture(scope="session")
def profile(tmp_path_factory):
    """The environment variables under which the Blender program has this checkout installed."""
    variables, extension = window.new_profile(tmp_path_factory.mktemp("profile"))
    window.install(extension, variables)
    return variables


@pytest.fixture
def in_window(screen, profile, tmp_path):
    """Runs a script that uses support/in_window.py, in `tmp_path`, and returns what it found."""

    def run(script, *arguments):
        support = str(Path(__file__).with_name("support"))
        command = [desktop.blender(), "--enable-event-simulate", *arguments]
        command += ["--python-exit-code", "1"]
        command += ["--python-expr", f"import sys; sys.path.append({support!r})"]
        ran = subprocess.run(
            [*command, "--python", script],
            cwd=tmp_path,
            env={**os.environ, **screen, **profile},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert ran.returncode == 0, ran.stdout
        assert "Traceback" not in ran.stdout, ran.stdout
        return json.loads((tmp_path / "found.json").read_text())

    return run
