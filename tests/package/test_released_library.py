"""A program that was built against a released library runs on this one.

Each folder of `released` has a release's headers, the symbols that its libraries exported, and a program. The
program is compiled with those headers and may need only those symbols, so it is the binary of that release. Weak
functions, such as implicit destructors, are not listed, since a program that needs one has its own copy.
"""
import math
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from conftest import PROGRAM, Fedric

RELEASES = sorted(Path(__file__).with_name("released").iterdir())
LIBRARIES = [PROGRAM.parent / name for name in ("libfedric.so.1", "libfedric_mpi.so.1")]
FIT = {"coefficients": [1, 2, 3], "prediction": [10], "weight": [0.5], "pooled": [1, 2, 3]}
# What each release's program prints: its numbers, and patterns for its text.
PRINTED = {
    "1.0": (FIT | {"variance": [1 / 3], "bounded": [2], "riccati": [math.tanh(1)]},
            {"term": r"g\[q\], warnings: 0", "refused": "site north: x has 1 column.*"}),
    "1.1": (FIT, {"refused": "east", "awaited": "west"}),
    "1.2": ({"simulated": [1, 2], "planned": [1, 2], "federated": [1, 2], "predicted": [5], "rows": [4],
             "survival": [0.5, 0], "critical": [1.6448536 * 0.01 * math.sqrt(1.5) / 2]},
            {"refused": "site north: .* no column 'b'.*"}),
}


def run(*command, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def symbols(which, *files):
    names = run("nm", "--dynamic", which, "--with-symbol-versions", "--format=just-symbols", *files).split()
    return {name.replace("@@", "@") for name in names if name.endswith("@FEDRIC_1")}


def cached(name):
    return re.search(rf"^{name}:\w+=(.*)$", (PROGRAM.parent / "CMakeCache.txt").read_text(), re.MULTILINE)[1]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_it_runs_unchanged(release, tmp_path):
    released = set((release / "symbols.txt").read_text().split())
    assert released <= symbols("--defined-only", *LIBRARIES)
    run(cached("MPI_CXX_COMPILER"), "-std=c++20", "-DOMPI_SKIP_MPICXX", "-I", release,
        *shlex.split(run("pkg-config", "--cflags", "eigen3")), release / "program.cpp", *LIBRARIES,
        f"-Wl,-rpath,{PROGRAM.parent}", "-o", tmp_path / "program")
    needed = symbols("--undefined-only", tmp_path / "program")
    assert len(needed) > 10 and needed <= released

    output = run(*Fedric().command("unused", ranks=1), cwd=tmp_path, env={**Fedric.env, "FEDRIC": "./program"})
    lines = dict(line.split(": ", 1) for line in output.splitlines())
    numbers, texts = PRINTED[release.name]
    for label, values in numbers.items():
        assert [float(word) for word in lines[label].split()] == pytest.approx(values, rel=1e-5), label
    for label, pattern in texts.items():
        assert re.fullmatch(pattern, lines[label]), label
