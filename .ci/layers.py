"""Checks that includes point down the layers, only node holds rows, and no names clash. Takes the sources' folder."""
import functools
import re
import sys
from pathlib import Path
from typing import Iterator

# What each layer may include, besides itself and the installed headers.
BASE = ["support", "core", "basis", "model", "kinds", "store"]
BELOW = {layer: BASE[:k] for k, layer in enumerate(BASE)} | {
    "report": BASE,
    "node": BASE,
    "coordinator": [*BASE, "node"],
    "jobs": [*BASE, "node", "coordinator"],
    "api": [*BASE, "node", "jobs", "report"],
    "r": [*BASE, "node", "jobs", "report", "api"],
    "cli": [*BASE, "node", "jobs", "report", "r"],
    "python": [*BASE, "node", "jobs", "report", "api"],
    "wheel": ["python", "cli"],
    "parquet": ["node"],
}
FRONT_DOORS = ["api", "cli", "python", "r"]
# Whatever can see a row includes this, directly or not.
ROWS = "node/readers/table.h"
# Work on rows whose results stay on the machine. Only jobs and front doors may ask for it, never the protocol.
LOCAL = "node/local/"
MPI = ["coordinator/transport/mpi_transport.cpp"]
# The folders of kinds that any code may use. The others each hold one kind, which only its own folder may know.
SHARED_BY_KINDS = ("kinds/table.h", "kinds/fitting/", "kinds/rows/")
# All that the protocol gets from a rank's sites, it gets from this class.
NODE = "node/node.h"


def faults(source: Path) -> Iterator[str]:
    @functools.cache
    def includes(name: str) -> list[str]:
        file = source / name
        return re.findall(r'^\s*#\s*include\s*"(.+)"', file.read_text(), re.MULTILINE) if file.is_file() else []

    def way_to(goal: str, name: str, seen: set[str]) -> list[str]:
        if name.startswith(goal):
            return [name]
        seen.add(name)
        ways = (way_to(goal, header, seen) for header in includes(name) if header not in seen)
        return next(([name, *way] for way in ways if way), [])

    for file in sorted(path for path in source.rglob("*") if path.suffix in (".h", ".cpp")):
        name = file.relative_to(source).as_posix()
        layer = name.split("/")[0]
        if layer not in BELOW:
            yield f"{name}: it is in no layer"
            continue
        for header in includes(name):
            if header.split("/")[0] not in (layer, "fedric", *BELOW[layer]):
                yield f"{name}: {header} is not in a layer below {layer}"
            if layer != "kinds" and header.startswith("kinds/") and not header.startswith(SHARED_BY_KINDS):
                yield f"{name}: {header} belongs to one kind of model; ask its Kind instead"
            if layer == "coordinator" and header.startswith(LOCAL):
                yield f"{name}: {header} gives results that have passed no gate"
        if layer != "node" and (way := way_to(ROWS, name, set())):
            yield f"{name}: only node may hold rows, but this includes {', which includes '.join(way[1:])}"
        if layer in FRONT_DOORS and (way := way_to("coordinator/", name, set())):
            yield f"{name}: a front door calls jobs/entry.h, but this includes {', which includes '.join(way[1:])}"
        if re.search(r"#\s*include\s*<mpi\.h>", file.read_text()) and name not in MPI:
            yield f"{name}: only the transport includes mpi.h"

    public = re.sub(r"//.*", "", (source / NODE).read_text().split("class Node {")[1].split("private:")[0])
    for result, function in re.findall(r"^  (\w[^(;]*?)\s(\w+)\(", public, re.MULTILINE):
        if not re.match(r"(const )?(Cleared|Answers)<|void$", result):
            yield f"{NODE}: Node::{function} returns {result}, which has passed no gate"


def clashes(source: Path) -> Iterator[str]:
    """Two types of one name link without a word, and then run each other's destructors."""
    homes: dict[tuple[str, str], str] = {}
    for file in sorted(source.rglob("*.h")):
        name, namespace = file.relative_to(source).as_posix(), ""
        for opened, kind in re.findall(r"^namespace ([\w:]+) \{|^(?:class|struct) (\w+)(?: final)?(?: :.*)? \{",
                                       file.read_text(), re.MULTILINE):
            namespace = opened or namespace
            if kind and homes.setdefault((namespace, kind), name) != name:
                yield f"{name}: {kind} is also a type of {homes[namespace, kind]}"


def main() -> int:
    found = [*faults(Path(sys.argv[1])), *clashes(Path(sys.argv[1]))]
    print("\n".join(found) or "The layers hold.")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
