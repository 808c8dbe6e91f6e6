"""Keywords as the command's options, and the display of progress."""
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from . import _core
from ._catalogue import OPTIONS
from ._errors import InputError

Flags = list[tuple[str, str]]
Path = str | os.PathLike[str]
Progress = bool | Callable[[str], None] | None
SWITCHES_WITH_OPPOSITES = ("standardize", "penalize-intercept")
REPEATABLE = {name for name, option in OPTIONS.items() if option.type == "repeated"}
NAMES_OF_COLUMNS = ("weight-column", "cluster", "where", "by", "weight", "uncertainty", "shared-uncertainty")
RANGES = ("range", "calibrated")
BY_PARAMETER = ("parameters", "lower", "upper", "prior", "ridge")


def text_of(value: object, separator: str = ",") -> str:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, (str, os.PathLike)):
        return str(os.fspath(value))
    if isinstance(value, Iterable):
        items = [*value]
        if separator == "," and all(isinstance(item, str) for item in items):
            return _core.join_list(items)
        return separator.join(map(text_of, items))
    return str(value)


def matrix_rows(value: object) -> list[Any]:
    """The rows of a matrix of at least two rows, and nothing for any other value."""
    rows = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(rows, (list, tuple)) or len(rows) < 2:
        return []
    return [*rows] if isinstance(rows[0], (list, tuple)) or getattr(rows[0], "ndim", 0) == 1 else []


def flags_of(options: Mapping[str, object]) -> Flags:
    """None leaves an option out. A trailing underscore is for names such as `for`, which Python reserves."""
    flags = []
    for keyword, value in options.items():
        name = keyword.rstrip("_").replace("_", "-")
        # A function reaches the engine beside its site's rows.
        if value is None or (name == "simulator" and callable(value)):
            continue
        if name in NAMES_OF_COLUMNS and getattr(value, "ndim", 0) != 0:
            raise InputError(f"{keyword}= takes no array; put the values in a column of the rows, and give its name"
                             + "; or give the rows as (X, y, weights)" * name.startswith("weight"))
        if value is False and name in SWITCHES_WITH_OPPOSITES:
            name, value = "no-" + name, True
        if name == "na" and isinstance(value, Mapping):
            flags += [(name, f"{column}={marker}") for column, markers in value.items()
                      for _, marker in flags_of({name: markers})]
        elif name in BY_PARAMETER and isinstance(value, Mapping):
            flags.append((name, ",".join(f"{key}={text_of(item)}" for key, item in value.items())))
        elif name == "prior" and (rows := matrix_rows(value)):
            flags.append((name, ";".join(map(text_of, rows))))
        elif isinstance(value, Mapping):
            flags += [(name, f"{key}={text_of(item, ':' if name in RANGES else ',')}") for key, item in value.items()]
        elif name in REPEATABLE and isinstance(value, Iterable) and not isinstance(value, str):
            flags += [(name, text_of(item)) for item in value]
        else:
            flags.append((name, text_of(value)))
    return flags


@contextmanager
def showing(progress: Progress) -> Iterator[Callable[[str], None] | None]:
    """By default, progress is shown on a terminal and in a notebook, on one line that is wiped at the end."""
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not isinstance(progress, bool):
        yield progress
        return
    width = 0

    def show(line: str) -> None:
        nonlocal width
        print("\r" + line.ljust(width), end="\r", file=sys.stderr, flush=True)
        width = len(line)

    try:
        yield show if progress else None
    finally:
        if width:
            show("")
