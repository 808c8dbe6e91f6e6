"""Fixtures for the tests that run the program as a user would."""
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from clock import Clock
from pages import Browser

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = Path(os.environ.get("FEDRIC", ROOT / "build" / "fedric")).resolve()
REFERENCE_DATA = Path(os.environ.get("FEDRIC_REFERENCE_DATA", ROOT.parent / "shared" / "data")).resolve()


class Fedric:
    """Runs the program in the test's own folder: alone, or with ranks=K under mpirun."""

    root = ROOT
    program = PROGRAM
    env = {**os.environ, "FEDRIC": str(PROGRAM), "OMPI_ALLOW_RUN_AS_ROOT": "1",
           "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}

    def command(self, *args, ranks=None):
        start = [ROOT / "launch" / "fedric-run", "-n", ranks] if ranks else [self.program]
        return [str(word) for word in (*start, *args)]

    def run(self, *args, ranks=None, stdin="", env=None, timeout=120):
        return subprocess.run(self.command(*args, ranks=ranks), input=stdin, capture_output=True, text=True,
                              env={**self.env, **(env or {})}, timeout=timeout)

    def start(self, *args, ranks=None, env=None, **options):
        pipes = dict(stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        return subprocess.Popen(self.command(*args, ranks=ranks), env={**self.env, **(env or {})},
                                **{**pipes, **options})

    def __call__(self, *args, **options):
        result = self.run(*args, **options)
        assert result.returncode == 0, result.stderr
        return result

    def site_log(self):
        log = Path(self.env["XDG_STATE_HOME"], "fedric", "site.log")
        return log.read_text() if log.exists() else ""

    def json(self, *args, **options):
        return json.loads(self(*args, "--json", **options).stdout)

    def refuses(self, *args, status=2, **options):
        """The standard error of a call that must fail with exactly one message."""
        result = self.run(*args, **options)
        assert result.returncode == status, result.stdout + result.stderr
        assert result.stderr.count("fedric: error:") == 1, result.stderr
        return result.stderr


@pytest.fixture
def fedric(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A site's log is its own, so it lies outside the folder in which tests look for what left.
    monkeypatch.setitem(Fedric.env, "XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
    # Launchers that run at once race to make and remove a folder that they share in TMPDIR.
    monkeypatch.setitem(Fedric.env, "TMPDIR", str(tmp_path_factory.mktemp("tmp")))
    return Fedric()


@pytest.fixture
def clock(tmp_path_factory):
    return Clock(tmp_path_factory.mktemp("clock"))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH")
    log = tmp_path_factory.mktemp("chromium") / "log"
    with open(log, "w") as file:
        running = Browser(shutil.which("chromium"), tmp_path_factory.mktemp("profile"), file)
    try:
        running.call("Browser.getVersion")
    except (AssertionError, BrokenPipeError):
        if os.geteuid() != 0 and re.search("No usable sandbox|Failed to move to new namespace", log.read_text()):
            pytest.skip("Chromium's sandbox is not allowed here, as in some containers")
        pytest.fail("Chromium does not start: " + log.read_text())
    yield running
    running.close()


@pytest.fixture
def data():
    """Public reference data, which is not part of the project."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("no reference data; set FEDRIC_REFERENCE_DATA")
    return REFERENCE_DATA


@pytest.fixture
def expected(data):
    return json.loads((data / "expected.json").read_text())
