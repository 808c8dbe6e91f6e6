"""A trained model."""
import json
import os
import tempfile
import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from . import _core, _keywords
from ._catalogue import takes_options_of
from ._errors import warn
from ._labels import Labels, all_labels, for_file, label_array
from ._names import Expected
from ._options import Path, Progress
from ._results import Table, Text
from ._sites import run

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class Model:
    """From `fedric.train` or `fedric.load`. Changes are made in place and in turn; one that raises changes nothing.

    Arrays have a value for each term and, with several responses, a column for each. NaN is a value that does not
    exist. Methods take the options of the command of the same name as keywords.
    """

    def __init__(self, native: _core.Model, labels: Labels | None = None, features: Sequence[str] = (),
                 simulator: Any = None) -> None:
        self._native, self._labels, self._features = native, labels or {}, features
        #: The one that it was trained with, which no file holds.
        self._simulator = {} if simulator is None else {"simulator": simulator}
        self._known: tuple[_core.Model, dict[str, Any]] | None = None
        self._changing = threading.RLock()
        self._is_superseded = False

    def _take(self, result: _core.Result) -> "Model":
        if self._is_superseded:
            warn(["this model is an earlier model_ of its estimator, which does not get the change"], ["job"])
        if result.model is not None:
            self._native = result.model
        return self

    def _solved(self, errors: bool = True) -> _core.Model:
        """A wide model is solved only when a result is wanted, and its errors only when they are."""
        if self._native.needs_solving(errors):
            with self._changing:
                result = self._native.solve(errors)
                assert result.model is not None
                self._native = result.model
            warn(result.warnings, result.categories)
        return self._native

    def _expected(self, options: Mapping[str, Any]) -> Expected:
        native = self._native
        named = [self.formula, *native.row_options, *(value for value in options.values() if isinstance(value, str))]
        quoted = {value: label for label, value in all_labels(native, self._labels).items()
                  if isinstance(value, str) and label == json.dumps(value)}
        return Expected(native.columns, native.dot, " ".join(named), self._features, native.class_column, quoted)

    def _change(self, command: str, sites: Any, comm: Any, progress: Progress, options: Mapping[str, Any]) -> "Model":
        with self._changing:
            taken = self.sites if command == "add" and not options.get("site") else None
            labels = dict(self._labels)
            result = run(command, options, sites=sites, model=self._native, comm=comm, progress=progress, taken=taken,
                         expected=self._expected(options), labels=labels)
            self._labels = labels
            return self._take(result)

    def _call(self, command: str, **options: Any) -> _core.Result:
        return run(command, options, model=self._solved(errors=command != "export" or bool(options.get("for_"))))

    def _on_rows(self, command: str, rows: Any, progress: Progress, options: Mapping[str, Any]) -> Table:
        native = self._solved(errors=bool(options.get("interval")))
        result = run(command, {**(self._simulator if command == "predict" else {}), **options}, rows=rows, model=native,
                     progress=progress, expected=self._expected(options))
        return Table(result, rows, all_labels(native, self._labels))

    def _fact(self, key: str) -> Any:
        native, known = self._solved(), self._known
        if known is None or known[0] is not native:
            self._known = known = native, json.loads(native.json(False, 0.95))
        return known[1][key]

    @staticmethod
    def _by_response(responses: list[dict[str, Any]], key: str) -> "NDArray[np.float64]":
        import numpy as np
        values = np.stack([np.array(response[key], float) for response in responses], axis=-1)
        return values[..., 0] if len(responses) == 1 else values

    def to_dict(self, state: bool = False, level: float = 0.95) -> dict[str, Any]:
        """All that `fedric show --json` prints: the fit's statistics, the sites, the history and the privacy."""
        return dict(json.loads(self._solved().json(state, level)))

    @property
    def formula(self) -> str:
        return self._native.formula

    @property
    def terms(self) -> list[str]:
        return self._native.terms

    @property
    def responses(self) -> list[str]:
        """A classifier has one for each class, as in `y[a]`."""
        return self._native.responses

    @property
    def classes(self) -> list[Any]:
        """The labels of a categorical response, in the model's order, and with the type that they were given in."""
        return [*all_labels(self._native, self._labels).values()]

    @property
    def rows(self) -> int:
        return self._native.rows

    @property
    def sites(self) -> list[str]:
        return self._native.sites

    @property
    def coef(self) -> "NDArray[np.float64]":
        import numpy as np
        values: NDArray[np.float64] = np.array(self._solved(errors=False).coefficients().values, order="C")
        return values[:, 0] if values.shape[1] == 1 else values

    @property
    def stderr(self) -> "NDArray[np.float64]":
        """NaN under a penalty."""
        return self._by_response(self._fact("responses"), "stderr")

    @property
    def vcov(self) -> "NDArray[np.float64]":
        return self._by_response(self.to_dict(state=True)["responses"], "vcov")

    def conf_int(self, level: float = 0.95) -> "tuple[NDArray[np.float64], NDArray[np.float64]]":
        """The lower ends of the confidence intervals, and the upper."""
        responses = self.to_dict(level=level)["responses"]
        return self._by_response(responses, "conf_lower"), self._by_response(responses, "conf_upper")

    @takes_options_of("add")
    def add(self, sites: Any = None, *, comm: Any = None, progress: Progress = None,
            **options: Unpack[_keywords.AddOptions]) -> "Model":
        """Adds new sites, or with `site=NAME` more rows of one. `sites` are as in `fedric.train`."""
        return self._change("add", sites, comm, progress, options)

    @takes_options_of("forget")
    def forget(self, sites: Any = None, *, comm: Any = None, progress: Progress = None,
               **options: Unpack[_keywords.ForgetOptions]) -> "Model":
        """Takes sites out, or with `site=NAME` some rows of one, as if they had never been added."""
        return self._change("forget", sites, comm, progress, options)

    @takes_options_of("reweight")
    def reweight(self, sites: Any = None, *, comm: Any = None, progress: Progress = None,
                 **options: Unpack[_keywords.ReweightOptions]) -> "Model":
        """Gives sites that are in the model a new `weight=`."""
        return self._change("reweight", sites, comm, progress, options)

    @takes_options_of("tune")
    def tune(self, formula: str | None = None, **options: Unpack[_keywords.TuneOptions]) -> "Model":
        """Changes the penalties or drops terms, with no data: `tune(ridge="auto")`, `tune("~ . - ward")`."""
        with self._changing:
            return self._take(run("tune", options, model=self._native, formula=formula))

    @takes_options_of("stream")
    def stream(self, rows: Any, *, progress: Progress = None,
               **options: Unpack[_keywords.StreamOptions]) -> "NDArray[np.float64]":
        """Predicts each row and then learns from it, perhaps with a `decay=`. Returns the predictions."""
        with self._changing, tempfile.TemporaryDirectory() as folder:
            self.save(path := os.path.join(folder, "model.h5"))
            result = run("stream", options, rows=rows, path=path, progress=progress, expected=self._expected(options))
            self._take(result)
        values = Table(result).values
        return values[:, 0] if values.shape[1] == 1 else values

    @takes_options_of("predict")
    def predict(self, rows: Any, *, progress: Progress = None, **options: Unpack[_keywords.PredictOptions]) -> Any:
        """An array with a prediction for each row; a classifier gives its class, or "" for a missing input.

        With an option that adds columns, such as `interval=` or `keep=`, it gives the Table of `predict_table`.
        """
        table = self._on_rows("predict", rows, progress, options)
        adds_columns = options.get("interval") or options.get("residuals") or options.get("standardized_residuals")
        if adds_columns or table.texts or (options.get("effects") is not None and len(table.columns) > 1):
            return table
        if table.index:
            return label_array(table.index)
        return table.values[:, 0] if len(table.columns) == 1 else table.values

    @takes_options_of("predict")
    def predict_table(self, rows: Any, *, progress: Progress = None,
                      **options: Unpack[_keywords.PredictOptions]) -> Table:
        """All the columns that `fedric predict` prints, such as a classifier's scores."""
        return self._on_rows("predict", rows, progress, options)

    @takes_options_of("invert")
    def invert(self, rows: Any, for_: str, *, progress: Progress = None,
               **options: Unpack[_keywords.InvertOptions]) -> Table:
        """For each row, the value of the input `for_` that gives its response."""
        return self._on_rows("invert", rows, progress, {"for": for_, **options})

    @takes_options_of("limits")
    def limits(self, for_: str | None = None, **options: Unpack[_keywords.LimitsOptions]) -> Table:
        """The critical value and the limits of detection and quantification of an input."""
        return Table(self._call("limits", for_=for_, **options))

    @takes_options_of("validate")
    def validate(self, sites: Any = None, *, comm: Any = None, progress: Progress = None,
                 **options: Unpack[_keywords.ValidateOptions]) -> Table | None:
        """Each site's error, offset and gain. Over a communicator, only rank 0 gets it."""
        result = run("validate", {**self._simulator, **options}, sites=sites, model=self._solved(), comm=comm,
                     progress=progress, expected=self._expected(options))
        return None if result.frame is None else Table(result)

    def anova(self, against: str | None = None) -> Table:
        """A test of each term, or of the model against a smaller formula."""
        return Table(self._call("anova", against=against))

    @takes_options_of("path")
    def path(self, from_: float, to: float, **options: Unpack[_keywords.PathOptions]) -> Table:
        """The fit, the penalty and the coefficients over a range of the ridge or the strength."""
        return Table(self._call("path", from_=from_, to=to, **options))

    @takes_options_of("export")
    def export(self, format: str, for_: str | None = None, **options: Unpack[_keywords.ExportOptions]) -> str:
        """The source, in "c" or "python", of a self-contained function `predict`, or with `for_` of `invert`.

        With "csv" it is the table of the coefficients.
        """
        return self._call("export", format=format, for_=for_, **options).text

    @takes_options_of("show")
    def summary(self, **options: Unpack[_keywords.ShowOptions]) -> Text:
        """What `fedric show` prints."""
        return Text(self._call("show", **{**self._simulator, **options}).text)

    @takes_options_of("report")
    def report(self, path: Path, validation: Table | None = None, for_: str | None = None,
               **options: Unpack[_keywords.ReportOptions]) -> None:
        """Writes a self-contained HTML page, with each site's error if given the result of `validate`.

        With `certificate=True` it is a calibration certificate, for the input `for_`.
        """
        with tempfile.NamedTemporaryFile("w", suffix=".json") as scores:
            json.dump(validation.details if validation else None, scores)
            scores.flush()
            page = self._call("report", validation=scores.name if validation else None, for_=for_, **options).html
        with open(path, "w", encoding="utf-8") as file:
            file.write(page)

    def save(self, path: Path) -> None:
        """Writes the file that the command and `fedric.load` read, whole or not at all."""
        for_file(self._solved(errors=False), self._labels).save(os.fspath(path))

    def __getstate__(self) -> tuple[bytes, Labels, Sequence[str]]:
        return self._solved(errors=False).image(), self._labels, self._features

    def __setstate__(self, state: tuple[bytes, Labels, Sequence[str]] | bytes) -> None:
        # Release 1.1 pickled the image alone.
        image, labels, features = (state, {}, ()) if isinstance(state, bytes) else state
        Model.__init__(self, _core.Model.of_image(image), labels, features)

    def __repr__(self) -> str:
        return f"<fedric.Model {self.formula!r}: {len(self.terms)} terms, {self.rows} rows, {len(self.sites)} sites>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
