"""Sites as a user gives them, and the one call into the engine."""
import functools
import itertools
import os
import re
import tempfile
from collections.abc import Collection, Mapping
from typing import Any, Unpack

from . import _core, _keywords, _mpi, _rows
from ._cells import is_typed_column
from ._errors import Error, InputError, warn
from ._labels import Labels, check_distinct, labels_in, saved_labels
from ._names import Expected
from ._options import Flags, Progress, flags_of, showing
from ._simulator import Runner

Given = tuple[str, object, Flags, Runner | None]
OPTIONS_FOR_CELLS = ("na", "keep_level", "exact_levels", "decimal", "date_order")


class Site:
    """Rows with options of their own, which win over the call's: `Site(frame, weight=2, na="-9")`."""

    def __init__(self, rows: Any, **options: Unpack[_keywords.SiteOptions]) -> None:
        self.rows, self.options = rows, options


class Sites:
    """Turns what a user gives into the engine's sites. Those with no name get one that is not `taken`."""

    def __init__(self, options: Mapping[str, Any], expected: Expected, taken: Collection[str] | None) -> None:
        self.options, self.expected = options, expected
        #: None unless the sites are to enter a model.
        self.taken = None if taken is None else {*taken}
        #: Those of the models among the sites.
        self.labels: Labels = {}
        self.features = expected.features

    def one(self, rows: Any, name: str = "", fallback: str = "rows") -> Given:
        """A file without a `name` is named after its stem, and any other rows get the `fallback`."""
        own: dict[str, Any] = dict(rows.options) if isinstance(rows, Site) else {}
        rows = rows.rows if isinstance(rows, Site) else rows
        function = own.get("simulator") or self.options.get("simulator")
        runner = Runner(function) if callable(function) else None
        return *self.named_rows(rows, name, fallback, own), runner

    def named_rows(self, rows: Any, name: str, fallback: str, own: dict[str, Any]) -> tuple[str, object, Flags]:
        if isinstance(rows, (str, bytes, os.PathLike)):
            return name, os.fsencode(rows), flags_of(own)
        if isinstance(getattr(rows, "_native", None), _core.Model):
            self.labels = {**saved_labels(rows._native), **rows._labels, **self.labels}
            self.features = self.features or rows._features
            if rows._features and [*rows._features] != [*self.features]:
                raise InputError(f"site {name or fallback}: its estimator was fitted on other features than the first, "
                                 "or on the same in another order", name or fallback)
            return name or fallback, self.renamed(rows, own.get("name", name), fallback), flags_of(own)
        name = name or fallback
        names = own.pop("columns", self.options.get("columns"))
        names = _core.split_list(names) if isinstance(names, str) else names if names is None else [*map(str, names)]
        plain = not any({**self.options, **own}.get(option) is not None for option in OPTIONS_FOR_CELLS)
        if isinstance(rows, tuple) and len(rows) == 3:
            if any({**self.options, **own}.get(option) is not None for option in ("weight_column", "uncertainty")):
                raise InputError(f"site {name}: (X, y, weights) takes no weight_column= or uncertainty=", name)
            own["weight_column"] = "" if rows[2] is None else _rows.WEIGHTS
        try:
            table = _rows.with_quoted_classes(_rows.rows_of(rows, names, plain, self.expected), self.expected)
        except (ValueError, NotImplementedError) as error:  # NumPy and pyarrow raise these for what is no table
            raise InputError(f"site {name}: {error}", name) from None
        return name, table, flags_of(own)

    def renamed(self, model: Any, name: str, fallback: str) -> _core.Model:
        """A model's one site takes the model's name. Any that were named by default, and clash, go under that name."""
        native: _core.Model = model._native
        # The terms of a formula with `site` hold the names.
        if self.taken is None or "site" in native.columns:
            return native
        names = old = model.sites
        if name and len(old) == 1:
            names = [name]
        elif self.taken & {*old} and all(re.fullmatch(r"(weighted )?rows|site-\d+", site) for site in old):
            names = [fallback] if len(old) == 1 else [f"{name or fallback}/{site}" for site in old]
        self.taken |= {*names}
        return native if names == old else native.with_site_names(names)

    def every(self, sites: Any, prefix: str) -> list[Given]:
        taken = self.taken or ()
        free = (name for name in (f"{prefix}site-{k}" for k in itertools.count(1)) if name not in taken)
        if isinstance(sites, Mapping) and not (sites and all(map(is_column, sites.values()))):
            return [self.one(rows, str(name)) for name, rows in sites.items()]
        if isinstance(sites, list) or (isinstance(sites, tuple) and not any(map(is_array, sites))):
            return [self.one(rows, fallback=name) for rows, name in zip(sites, free)]
        name = next(free) if prefix + "rows" in taken else prefix + "rows"
        return [] if sites is None else [self.one(sites, fallback=name)]


def is_array(values: Any) -> bool:
    return hasattr(values, "ndim") or is_typed_column(values)


def is_column(values: Any) -> bool:
    if isinstance(values, (list, range)):
        return all(isinstance(cell, str) or not hasattr(cell, "__len__") for cell in values)
    return is_typed_column(values) or (getattr(values, "ndim", 0) == 1 and not getattr(values.dtype, "names", None))


def run(command: str, options: Mapping[str, Any], *, sites: Any = None, rows: Any = None, formula: str | None = None,
        model: _core.Model | None = None, path: Any = None, comm: Any = None, progress: Progress = False,
        holds_all_rows: bool = False, taken: Collection[str] | None = None, expected: Expected | None = None,
        labels: Labels | None = None, fault: str = "", keeps_sums: bool = False) -> _core.Result:
    """A command takes `sites`, or one set of `rows`, and perhaps the `path` of a file or a folder. The labels of any
    classes that the rows bring are added to `labels`.

    Over a communicator, a fault here goes into the job, so that every rank raises it and none waits.
    """
    if hasattr(options.get("prior"), "_native"):
        with tempfile.TemporaryDirectory() as folder:
            options["prior"].save(saved := os.path.join(folder, "prior.h5"))
            return run(command, {**options, "prior": saved}, sites=sites, rows=rows, formula=formula, model=model,
                       path=path, comm=comm, progress=progress, holds_all_rows=holds_all_rows, taken=taken,
                       expected=expected, labels=labels, fault=fault, keeps_sums=keeps_sums)
    shards, flags, effects, test = [], [], None, None
    start = options["start"]._solved() if hasattr(options.get("start"), "_native") else None
    given = Sites(options, expected or Expected(), taken)
    try:
        shards = given.every(sites, "" if comm is None else f"rank-{comm.Get_rank()}-") if rows is None else [
            given.one(rows)]
        if options.get("effects") is not None:
            effects = given.one(options["effects"])
        if options.get("test") is not None:
            # An array to test on must be as wide as those of the sites.
            names = getattr(shards[0][1], "names", ()) if shards and "." in (formula or "") else ()
            given.expected = Expected(names, names)
            test = given.one(options["test"], fallback="test")
        held = {"start": start, "effects": effects and not isinstance(effects[1], bytes), "test": test}
        flags = flags_of({**options, **{name: None for name in held if held[name]}})
    except Exception as error:
        if comm is None:
            raise
        fault = str(error) or repr(error)
    channels: list[_mpi.Channel] = []
    connect = None if comm is None else functools.partial(_mpi.duplicate, comm, channels)
    try:
        with showing(progress) as show:
            result = _core.run(command, flags, [("formula", formula)] if formula else [],
                               [] if path is None else [os.fspath(path)], shards, model, start, effects, test, connect,
                               show, holds_all_rows, keeps_sums, fault)
    except Error as error:
        causes = [runner.last_error for *_, runner in shards if runner and "the simulator failed" in str(error)]
        raise error from next(filter(None, reversed(causes)), error.__cause__)
    for channel in channels:
        channel.close()
    if labels is not None and (made := result.model) is not None:
        labels |= {**given.labels, **labels_in(made, (shard[1] for shard in shards)), **saved_labels(made), **labels}
        check_distinct(made, labels)
    if result.preview and command != "join":
        print(*result.preview, sep="\n")
    warn(result.warnings, result.categories)
    return result
