"""The jobs that need no model to start from."""
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, Unpack, overload

from . import _core, _keywords
from ._catalogue import takes_options_of
from ._labels import Labels
from ._model import Model
from ._options import Path, Progress
from ._results import Table, framed
from ._simulator import Function
from ._sites import run


@overload
def train(sites: Any = None, formula: str | None = None, *, comm: None = None, progress: Progress = None,
          **options: Unpack[_keywords.TrainOptions]) -> Model: ...


@overload
def train(sites: Any = None, formula: str | None = None, *, comm: object, progress: Progress = None,
          **options: Unpack[_keywords.TrainOptions]) -> Model | None: ...


@takes_options_of("train")
def train(sites: Any = None, formula: str | None = None, *, comm: Any = None, progress: Progress = None,
          **options: Unpack[_keywords.TrainOptions]) -> Model | None:
    """Trains the model that pooling the sites' rows would give.

    `sites` maps each name to its rows; a list, or one site's rows, gets names by itself. Rows are a path, a table with
    an Arrow stream (pandas, polars, pyarrow, DuckDB), an array, (X, y) or (X, y, weights), a mapping of columns, a
    Model, Sums, or a Site. `formula` is in R's notation, and the keywords are the options of `fedric train`.

    With `comm`, an mpi4py communicator, every rank calls this with its own sites and the same options. The sums are
    masked, and only rank 0 gets the model; the others get None, as does `dry_run=True`.
    """
    labels: Labels = {}
    native = run("train", options, sites=sites, formula=formula, comm=comm, progress=progress, taken=(),
                 labels=labels).model
    return None if native is None else Model(native, labels, simulator=options.get("simulator"))


@overload
def calibrate(sites: Any, function: Function | None, parameters: Mapping[str, float], *, response: str = "y",
              inputs: Sequence[str] | None = None, comm: None = None, **options: Any) -> Model: ...


@overload
def calibrate(sites: Any, function: Function | None, parameters: Mapping[str, float], *, response: str = "y",
              inputs: Sequence[str] | None = None, comm: object, **options: Any) -> Model | None: ...


def calibrate(sites: Any, function: Function | None, parameters: Mapping[str, float], *, response: str = "y",
              inputs: Sequence[str] | None = None, comm: Any = None, **options: Any) -> Model | None:
    """Fits the `parameters` of your own model to the column `response`, from these starting values.

    `function(rows, **parameters)` gets a dict with an array for each of a site's `inputs`, by default all its other
    columns, and returns a value for each row. A `Site(rows, simulator=other)` has a function of its own. The keywords
    are those of `train`.
    """
    left, *right = ("`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`" if not name.isidentifier() else name
                    for name in [response, *([inputs] if isinstance(inputs, str) else inputs or ())])
    formula = f"{left} ~ {' + '.join(right) or '.'}"
    options = {"parameters": parameters, "simulator": function, **options}
    model: Model | None = train(sites, formula, comm=comm, **options)
    return model


@takes_options_of("add")
def contribute(command: str, sites: Any = None, *, comm: Any, **options: Unpack[_keywords.AddOptions]) -> None:
    """For a rank that lacks the model: its part in rank 0's "add", "forget", "reweight" or "validate"."""
    known = command in ("add", "forget", "reweight", "validate")
    run(command, options, sites=sites, comm=comm,
        fault="" if known else f"{command!r} is not one of add, forget, reweight and validate")


@takes_options_of("describe")
def describe(sites: Any = None, *, comm: Any = None, progress: Progress = None,
             **options: Unpack[_keywords.DescribeOptions]) -> Table | None:
    """Counts, means and deviations of the pooled columns. Over a communicator, only rank 0 gets them."""
    result = run("describe", options, sites=sites, comm=comm, progress=progress)
    return None if result.frame is None else Table(result)


@takes_options_of("survival")
def survival(sites: Any = None, formula: str | None = None, *, comm: Any = None, progress: Progress = None,
             **options: Unpack[_keywords.SurvivalOptions]) -> Table | None:
    """Kaplan-Meier curves, with a row for each curve and time. `details` has the medians and the log-rank test."""
    result = run("survival", options, sites=sites, formula=formula, comm=comm, progress=progress)
    return None if result.frame is None else Table(result)


def load(path: Path) -> Model:
    """Reads a model that Python, the command or the C++ library saved."""
    return Model(_core.Model.load(os.fspath(path)))


class Simulation:
    """The `model` of all the rows, the comparison's `details`, and the `page` of HTML that draws them.

    `curves` has every figure as a tidy Table.
    """

    def __init__(self, result: _core.Result, labels: Labels | None = None) -> None:
        assert result.model is not None
        self.model, self.page, self._text = Model(result.model, labels), result.html, result.text
        self.curves = Table(result)
        self.details: dict[str, Any] = (self.curves.details or {})["simulation"]
        self.curves.details, self.curves._text = self.details, result.csv

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return framed(self.page)


@takes_options_of("simulate")
def simulate(rows: Any, formula: str, *, progress: Progress = None,
             **options: Unpack[_keywords.SimulateOptions]) -> Simulation:
    """Runs a federation on this machine, and compares it with pooling, FedAvg, FedProx and each site alone.

    `rows` are the sites, as in `train`; or one table to split, with `sites=K` or `by=COLUMN`. `test=` takes rows too.
    """
    labels: Labels = {}
    splits = options.get("sites") is not None or options.get("by") is not None
    is_one_table = splits and not isinstance(rows, list)
    result = run("simulate", options, rows=rows if is_one_table else None, sites=None if is_one_table else rows,
                 formula=formula, progress=progress, labels=labels)
    for path, text in ((options.get("plot"), result.html), (options.get("table"), result.csv)):
        if path:
            with open(path, "w", encoding="utf-8") as file:
                file.write(text)
    return Simulation(result, labels)


def lqr(path: Path) -> dict[str, Any]:
    """Solves the linear-quadratic control problem in a TOML file."""
    return dict(json.loads(run("lqr", {}, path=path).text))
