"""The jobs that need no model to start from."""
import json
import os
from typing import Any, overload

from . import _core
from ._errors import warn
from ._model import Model
from ._options import Path, Progress, flags_of, showing
from ._results import Table, framed
from ._sites import given, pool, with_start_saved


@overload
def train(sites: Any = None, formula: str | None = None, *, comm: None = None, progress: Progress = None,
          **options: Any) -> Model: ...


@overload
def train(sites: Any = None, formula: str | None = None, *, comm: object, progress: Progress = None,
          **options: Any) -> Model | None: ...


def train(sites: Any = None, formula: str | None = None, *, comm: Any = None, progress: Progress = None,
          **options: Any) -> Model | None:
    """Trains the model that pooling the sites' rows would give.

    `sites` maps each name to its rows; a list, or one site's rows, gets names by itself. Rows are a path, a table with
    an Arrow stream (pandas, polars, pyarrow, DuckDB), an array, a pair (X, y), a mapping of columns, a Model, or a
    Site. `formula` is in R's notation, and the keywords are the options of `fedric train`.

    With `comm`, an mpi4py communicator, every rank calls this with its own sites and the same options. The sums are
    masked, and only rank 0 gets the model; the others get None, as does `dry_run=True`.
    """
    with with_start_saved(options) as saved:
        native = pool("train", sites, formula, None, comm, progress, saved).model
    return None if native is None else Model(native)


def contribute(command: str, sites: Any = None, *, comm: Any, **options: Any) -> None:
    """For a rank that lacks the model: its part in rank 0's "add", "forget", "reweight" or "validate"."""
    known = command in ("add", "forget", "reweight", "validate")
    pool(command, sites, None, None, comm, False, options,
         fault="" if known else f"{command!r} is not one of add, forget, reweight and validate")


def describe(sites: Any = None, *, comm: Any = None, progress: Progress = None, **options: Any) -> Table | None:
    """Counts, means and deviations of the pooled columns. Over a communicator, only rank 0 gets them."""
    result = pool("describe", sites, None, None, comm, progress, options)
    return None if result.frame is None else Table(result)


def load(path: Path) -> Model:
    """Reads a model that Python, the command or the C++ library saved."""
    return Model(_core.Model.load(os.fspath(path)))


class Simulation:
    """The `model` of all the rows, the comparison's `details`, and the `page` of HTML that draws them."""

    def __init__(self, result: _core.Result) -> None:
        assert result.model is not None
        self.model, self.page, self._text = Model(result.model), result.html, result.text
        self.details: dict[str, Any] = json.loads(result.json)["simulation"]

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return framed(self.page)


def simulate(rows: Any, formula: str, *, progress: Progress = None, **options: Any) -> Simulation:
    """Splits one table into sites, with `sites=K` or `by=COLUMN`, and compares federating them with not."""
    with showing(progress) as show:
        result = _core.simulate(given(rows, options), flags_of(options), formula, show)
    warn(result.warnings)
    if options.get("plot"):
        with open(options["plot"], "w", encoding="utf-8") as file:
            file.write(result.html)
    return Simulation(result)


def lqr(path: Path) -> dict[str, Any]:
    """Solves the linear-quadratic control problem in a TOML file."""
    return dict(json.loads(_core.lqr(os.fspath(path))))
