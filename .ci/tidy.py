"""Runs clang-tidy on the given files, two at a time, and skips those that have passed before as they now are.

A pass is remembered outside the checkout, under a hash of the tool's version, its configuration, the compile
command, and the contents of the file and of every header that it includes.
"""
import functools
import hashlib
import json
import os
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fedric" / "clang-tidy"
TIDY = ["clang-tidy-19", "--quiet", "--extra-arg=-Wno-unknown-warning-option"]


def output_of(command: list[str]) -> str:
    return subprocess.run(command, cwd=BUILD, stdout=subprocess.PIPE, text=True, check=True).stdout


def compile_commands() -> dict[Path, list[str]]:
    """The compiler and its options for each file of the build, without the input and the output."""
    commands = {}
    for entry in json.loads((BUILD / "compile_commands.json").read_text()):
        words = shlex.split(entry["command"])
        commands[Path(entry["file"]).resolve()] = words[:words.index("-o")]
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


def fingerprint(source: Path, command: list[str]) -> str:
    rule = output_of([*command, "-M", "-MT", "unit", str(source)])
    inputs = shlex.split(rule.replace("\\\n", " "))[1:]
    parts = [*TIDY, output_of([TIDY[0], "--version"]), output_of([TIDY[0], "--dump-config", str(source), "--"]),
             *command, *inputs, *map(content_hash, inputs)]
    return hashlib.sha256("\0".join(parts).replace(str(ROOT), "").encode()).hexdigest()


def passes(source: Path, command: list[str]) -> bool:
    record = CACHE / fingerprint(source, command)
    if record.exists():
        return True
    result = subprocess.run([*TIDY, str(source), "--", *command[1:]], cwd=BUILD, capture_output=True, text=True)
    if result.returncode != 0:
        print(result.stdout + result.stderr, flush=True)
        return False
    record.touch()
    return True


def main() -> int:
    CACHE.mkdir(parents=True, exist_ok=True)
    commands = compile_commands()
    fallback = fallback_command(commands)
    sources = [Path(name).resolve() for name in sys.argv[1:]]
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda source: passes(source, commands.get(source, fallback)), sources))
    print(f"clang-tidy: {sum(results)} of {len(results)} files pass")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
