"""The installed program and library, from `cmake --install` and from the Debian package, outside the checkout."""
import json
import math
import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from conftest import PROGRAM, ROOT

BUILD = PROGRAM.parent
CONSUMER = Path(__file__).parent / "consumer"
ENV = {name: value for name, value in os.environ.items() if name not in ("FEDRIC", "LD_LIBRARY_PATH")}


def run(*command, cwd=None, **env):
    result = subprocess.run([str(word) for word in command], cwd=cwd, env={**ENV, **env}, text=True,
                            stdin=subprocess.DEVNULL, capture_output=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def moved(tmp_path_factory):
    """An installation that was moved afterwards, to a path with a space."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "second place")


@pytest.fixture(scope="module")
def deb(tmp_path_factory):
    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("making a .deb needs dpkg-dev")
    folder = tmp_path_factory.mktemp("deb")
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", folder, cwd=folder)
    (package,) = folder.glob("fedric_*.deb")
    return package


@pytest.fixture(scope="module")
def unpacked(deb):
    run("dpkg-deb", "--extract", deb, deb.parent / "root")
    return deb.parent / "root" / "usr"


@pytest.fixture(params=["moved", "unpacked"])
def prefix(request):
    return request.getfixturevalue(request.param)


def numbers(text, label):
    line = next(line for line in text.splitlines() if line.startswith(label))
    return [float(number) for number in re.findall(r"-?\d[\d.e+-]*", line)]


def test_it_runs_a_job_on_two_ranks(prefix, tmp_path):
    rows = np.random.default_rng(1).normal(size=(40, 3))
    for name, part in ("a.csv", rows[:15]), ("b.csv", rows[15:]):
        np.savetxt(tmp_path / name, part, delimiter=",", header="y,p,q", comments="")
    run(prefix / "bin/fedric-run", "-n", 2, "train", "a.csv", "b.csv", "--formula", "y ~ .", "-o", "m.h5", cwd=tmp_path)
    predicted = run(prefix / "bin/fedric", "predict", "m.h5", "a.csv", cwd=tmp_path).split()[1:]
    phi = np.column_stack([np.ones(40), rows[:, 1:]])
    theta = np.linalg.lstsq(phi, rows[:, 0], rcond=None)[0]
    np.testing.assert_allclose(np.array(predicted, float), phi[:15] @ theta, rtol=0, atol=1e-13)


def test_a_separate_project_builds_against_it(request, prefix, tmp_path):
    # Eigen's alignment and allocator follow the instruction set, so one build differs from the library's.
    native = request.node.callspec.params["prefix"] == "moved" and platform.machine() in ("x86_64", "aarch64")
    shutil.copytree(CONSUMER, tmp_path / "source")
    run("cmake", "-S", "source", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}",
        f"-DCMAKE_CXX_FLAGS={'-O1 -march=native' if native else ''}", cwd=tmp_path)
    run("cmake", "--build", "build", cwd=tmp_path)

    output = run("build/numerics", cwd=tmp_path)
    assert numbers(output, "coefficients") == pytest.approx([1, 2, -3])
    assert numbers(output, "prediction") == pytest.approx([4])
    assert numbers(output, "b, kept") == [0]
    assert numbers(output, "control") == pytest.approx([-math.tanh(1), math.tanh(1)], abs=1e-6)
    assert "refused: site north: x has 1 column" in output
    shown = json.loads(run(prefix / "bin/fedric", "show", "plane.h5", "--json", cwd=tmp_path))
    assert [site["name"] for site in shown["sites"]] == ["north", "south"]

    libraries = run("ldd", "build/numerics", cwd=tmp_path)
    assert str(prefix) in libraries and "libmpi" not in libraries
    output = run(prefix / "bin/fedric-run", "-n", 3, "unused", cwd=tmp_path, FEDRIC="build/federated")
    assert numbers(output, "coefficients") == pytest.approx([5, -2])


def test_only_the_component_needs_mpi(moved, tmp_path):
    def configure(components):
        (tmp_path / "CMakeLists.txt").write_text(
            "cmake_minimum_required(VERSION 3.25)\nproject(probe CXX)\n"
            f"find_package(fedric 1.0 {components})\nmessage(STATUS \"found: ${{fedric_FOUND}}\")\n")
        return run("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={moved}", "-DCMAKE_DISABLE_FIND_PACKAGE_MPI=ON",
                   cwd=tmp_path)

    assert "found: 1" in configure("")
    assert "found: 0" in configure("COMPONENTS mpi")


def test_only_the_public_interface_is_installed(moved):
    headers = sorted(path.name for path in (moved / "include").rglob("*.h"))
    assert headers == sorted(path.name for path in (ROOT / "include/fedric").iterdir())
    libraries = list(moved.rglob("libfedric*.so.1"))
    assert len(libraries) == 2
    public = (r"FEDRIC_|(typeinfo for )?fedric::"
              r"(Regression|Solution|Schema|Lqr|Error|InputError|Waiting|federate|run_plan|with_simulator"
              r"|study::|detail::(plan|pool))")
    for library in libraries:
        symbols = run("nm", "--dynamic", "--defined-only", "--demangle", "--just-symbols", library).splitlines()
        assert [symbol for symbol in symbols if not re.match(public, symbol)] == []
    for path in moved.rglob("*.cmake"):
        assert str(ROOT) not in path.read_text()


def test_no_library_is_loaded_from_the_working_folder(moved, tmp_path):
    for library in "libz.so.1", "libsodium.so.23", "libstdc++.so.6":
        (tmp_path / library).write_text("no library")
    for program in PROGRAM, moved / "bin/fedric":
        assert run(program, "--version", cwd=tmp_path).startswith("fedric ")


def test_the_package_names_its_dependencies(deb):
    depends = run("dpkg-deb", "--field", deb, "Depends")
    for package in "openmpi-bin", "libeigen3-dev", "libopenmpi", "libhdf5", "libsodium", "libboost-serialization":
        assert package in depends
    assert "fedric" not in depends
    assert {line.split()[1] for line in run("dpkg-deb", "--contents", deb).splitlines()} == {"root/root"}


def test_the_manual_page_renders(prefix):
    page = subprocess.run(["man", "--warnings", "-M", prefix / "share/man", "fedric"], text=True,
                          capture_output=True, env={**ENV, "MANWIDTH": "120", "LC_ALL": "C.UTF-8"})
    assert (page.returncode, page.stderr) == (0, "")
    assert "train" in page.stdout and "--formula" in page.stdout


@pytest.mark.parametrize("line, offered", [("tra", "train"), ("train a.csv --form", "--formula")])
def test_bash_completes(prefix, line, offered):
    script = """source "$1"; shift
                COMP_WORDS=("$@") COMP_CWORD=$(($# - 1))
                [[ $(complete -p fedric) =~ -F\\ ([^ ]+) ]] && "${BASH_REMATCH[1]}" fedric "${@: -1}" "${@: -2:1}"
                echo "${COMPREPLY[@]}" """
    completion = prefix / "share/bash-completion/completions/fedric"
    assert run("bash", "-c", script, "-", completion, "fedric", *line.split()).split() == [offered]


def test_the_documented_examples_are_the_consumer_project():
    manual = (ROOT / "docs/library.md").read_text()
    for path in CONSUMER.iterdir():
        assert path.read_text() in manual, path.name
