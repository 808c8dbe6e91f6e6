"""Sites as a user gives them, and the one call into the engine."""
import functools
import itertools
import os
from collections.abc import Collection, Mapping
from typing import Any, Unpack

from . import _core, _keywords, _mpi, _rows
from ._errors import InputError, warn
from ._options import Flags, Progress, flags_of, showing, text_of

Given = tuple[str, object, Flags]
OPTIONS_FOR_CELLS = ("na", "keep_level", "exact_levels", "decimal", "date_order")


class Site:
    """Rows with options of their own, which win over the call's: `Site(frame, weight=2, na="-9")`."""

    def __init__(self, rows: Any, **options: Unpack[_keywords.SiteOptions]) -> None:
        self.rows, self.options = rows, options


def given(rows: Any, options: Mapping[str, Any], name: str = "", fallback: str = "rows") -> Given:
    """A file without a `name` is named after its stem, and any other rows get the `fallback`."""
    own: dict[str, Any] = dict(rows.options) if isinstance(rows, Site) else {}
    rows = rows.rows if isinstance(rows, Site) else rows
    if isinstance(rows, (str, bytes, os.PathLike)):
        return name, os.fsencode(rows), flags_of(own)
    name = name or fallback
    if isinstance(getattr(rows, "_native", None), _core.Model):
        return name, rows._native, flags_of(own)
    names = own.pop("columns", options.get("columns"))
    names = text_of(names).split(",") if isinstance(names, str) else names if names is None else [*map(str, names)]
    plain = not any({**options, **own}.get(option) is not None for option in OPTIONS_FOR_CELLS)
    try:
        return name, _rows.rows_of(rows, names, plain), flags_of(own)
    except InputError as error:
        raise InputError(f"site {name}: {error}", name) from None


def is_column(values: Any) -> bool:
    return getattr(values, "ndim", 0) == 1 and not getattr(values.dtype, "names", None)


def all_given(sites: Any, options: Mapping[str, Any], prefix: str = "", taken: Collection[str] = ()) -> list[Given]:
    """Rows with no name get one that is not `taken`."""
    free = (name for name in (f"{prefix}site-{k}" for k in itertools.count(1)) if name not in taken)
    if isinstance(sites, Mapping) and not (sites and all(map(is_column, sites.values()))):
        return [given(rows, options, str(name)) for name, rows in sites.items()]
    if isinstance(sites, list) or (isinstance(sites, tuple) and not any(hasattr(item, "ndim") for item in sites)):
        return [given(rows, options, fallback=name) for rows, name in zip(sites, free)]
    name = next(free) if prefix + "rows" in taken else prefix + "rows"
    return [] if sites is None else [given(sites, options, fallback=name)]


def run(command: str, options: Mapping[str, Any], *, sites: Any = None, rows: Any = None, formula: str | None = None,
        model: _core.Model | None = None, path: Any = None, comm: Any = None, progress: Progress = False,
        holds_all_rows: bool = False, taken: Collection[str] = (), fault: str = "") -> _core.Result:
    """A command takes `sites`, or one set of `rows`, and perhaps the `path` of a file or a folder.

    Over a communicator, a fault here goes into the job, so that every rank raises it and none waits.
    """
    shards, flags, effects = [], [], None
    start = getattr(options.get("start"), "_native", None)
    try:
        prefix = "" if comm is None else f"rank-{comm.Get_rank()}-"
        shards = all_given(sites, options, prefix, taken) if rows is None else [given(rows, options)]
        if not isinstance(options.get("effects"), (str, os.PathLike, type(None))):
            effects = given(options["effects"], options)
        flags = flags_of({**options, **{name: None for name, held in [("start", start), ("effects", effects)] if held}})
    except Exception as error:
        if comm is None:
            raise
        fault = str(error) or repr(error)
    channels: list[_mpi.Channel] = []
    connect = None if comm is None else functools.partial(_mpi.duplicate, comm, channels)
    with showing(progress) as show:
        result = _core.run(command, flags, [("formula", formula)] if formula else [],
                           [] if path is None else [os.fspath(path)], shards, model, start, effects, connect, show,
                           holds_all_rows, fault)
    for channel in channels:
        channel.close()
    if result.preview and command != "join":
        print(*result.preview, sep="\n")
    warn(result.warnings)
    return result
