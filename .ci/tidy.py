"""Runs clang-tidy on the given files, two at a time, and skips those that have passed before as they now are.

A pass is remembered outside the checkout, under a hash of the tool's version, its configuration, the compile
command, and the contents of the file and of every header of this project that it includes.

Most of the tool's time goes on the standard headers, so the files of a folder are checked in batches, joined as one,
and the headers that the build precompiles are precompiled for Clang too.
"""
import functools
import hashlib
import json
import math
import os
import re
import shlex
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fedric" / "clang-tidy"
# From release 22 it passes over the system's headers, which is much quicker. Two warnings are of other people's code:
# deprecations within GCC 12's stable_sort, and Google Benchmark's macros. The build finds any in this code.
TIDY = ["clang-tidy-22", "--quiet", "--extra-arg=-Wno-deprecated-declarations", "--extra-arg=-Wno-c2y-extensions",
        "--extra-arg=-Wno-unknown-warning-option", "--extra-arg=-Wno-unused-command-line-argument"]
BATCH = 16


def output_of(command: list[str]) -> str:
    return subprocess.run(command, cwd=BUILD, stdout=subprocess.PIPE, text=True, check=True).stdout


def compile_commands() -> dict[Path, list[str]]:
    """The compiler and its options for each file of the build, without the input and the output."""
    commands: dict[Path, list[str]] = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        file = Path(entry["file"])
        joined = re.findall(r'#include "(.+)"', file.read_text()) if file.parent.name == "Unity" else [file]
        commands |= {Path(name).resolve(): words[:words.index("-o")] for name in joined}
    return commands


def fallback_command(commands: dict[Path, list[str]]) -> list[str]:
    """For a file that this build leaves out, such as a fuzzer: a test's options, and every include path."""
    paths = set()
    for words in commands.values():
        paths |= {word for word in words if word.startswith("-I")}
        paths |= {"-isystem" + after for word, after in zip(words, words[1:]) if word == "-isystem"}
    return commands[min(path for path in commands if ROOT / "tests" / "core" in path.parents)] + sorted(paths)


@functools.cache
def content_hash(path: str) -> str:
    return hashlib.sha256((BUILD / path).read_bytes()).hexdigest()


@functools.cache
def tool() -> str:
    return output_of([TIDY[0], "--version"]) + output_of([TIDY[0], "--dump-config", str(ROOT / "any.cpp"), "--"])


def fingerprint(source: Path, command: list[str]) -> str:
    # With the system's headers out of sight, the search is quick. It fails if an #if calls one of their macros.
    paths, listing = [word for word in command if word.startswith(f"-I{ROOT}")], ["-M", "-MT", "unit", str(source)]
    quick = subprocess.run([command[0], *paths, "-nostdinc", "-MG", *listing], capture_output=True, text=True)
    rule = quick.stdout if quick.returncode == 0 else output_of([*command, *listing])
    inputs = [name for name in shlex.split(rule.replace("\\\n", " "))[1:] if os.path.isabs(name)]
    parts = [*TIDY, tool(), *command, *inputs, *map(content_hash, inputs)]
    return hashlib.sha256("\0".join(parts).replace(str(ROOT), "").encode()).hexdigest()


def precompile(command: list[str]) -> None:
    """Takes the command with which the build precompiles a header, and leaves Clang's form beside GCC's."""
    at = command.index("-include")
    header = command[at + 1]
    output_of(["clang++-22", *command[1:at], *command[at + 2:], "-w", "-fpch-instantiate-templates", header,
               "-o", header + ".tidy"])


def for_clang(command: list[str]) -> list[str]:
    if "-include" not in command:
        return command[1:]
    at = command.index("-include")
    return [*command[1:at], "-include-pch", command[at + 1] + ".tidy", *command[at + 2:]]


def passes_alone(source: Path, command: list[str]) -> bool:
    result = subprocess.run([*TIDY, str(source), "--", *for_clang(command)], cwd=BUILD, capture_output=True,
                            text=True)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
    return result.returncode == 0


def pass_together(sources: list[Path], command: list[str]) -> bool:
    # A macro between the files starts the search for repeated includes afresh.
    text = "".join(f"#define NEXT_FILE\n#undef NEXT_FILE\n{source.read_text()}\n" for source in sources)
    with tempfile.NamedTemporaryFile("w", dir=BUILD, suffix=".cpp") as joined:
        joined.write(text)
        joined.flush()
        options = [*for_clang(command), "-iquote", str(sources[0].parent)]
        return subprocess.run([*TIDY, f"--config-file={ROOT / '.clang-tidy'}", joined.name, "--", *options],
                              cwd=BUILD, capture_output=True).returncode == 0


def failures(records: dict[Path, Path], sources: list[Path], command: list[str]) -> int:
    """A batch may fail only because two of its files use one private name, so it is halved until the cause is alone."""
    if passes_alone(sources[0], command) if len(sources) == 1 else pass_together(sources, command):
        for source in sources:
            records[source].touch()
        return 0
    half = len(sources) // 2
    return failures(records, sources[:half], command) + failures(records, sources[half:], command) if half else 1


def batches(sources: list[Path], commands: dict[Path, list[str]]) -> list[list[Path]]:
    groups: dict[tuple[object, ...], list[Path]] = {}
    for source in sources:
        stands_alone = re.search(r"foreach_target|LLVMFuzzer|\bmain\(", source.read_text())
        groups.setdefault((source if stands_alone else source.parent, *commands[source]), []).append(source)
    parts = [(group, math.ceil(len(group) / BATCH)) for group in groups.values()]
    return [group[k::count] for group, count in parts for k in range(count)]


def main() -> int:
    CACHE.mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1")  # large pages save a tenth of the time
    known = compile_commands()
    fallback = fallback_command(known)
    sources = [Path(name).resolve() for name in sys.argv[1:]]
    commands = {source: known.get(source, fallback) for source in sources}
    with ThreadPoolExecutor(2) as pool:
        records = dict(zip(sources, pool.map(lambda source: CACHE / fingerprint(source, commands[source]), sources)))
        new = batches([source for source in sources if not records[source].exists()], commands)
        list(pool.map(precompile, [known[path] for path in known if new and path.name == "cmake_pch.hxx.cxx"]))
        failed = sum(pool.map(lambda batch: failures(records, batch, commands[batch[0]]), new))
    print(f"clang-tidy: {len(sources) - failed} of {len(sources)} files pass")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
