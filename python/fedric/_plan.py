"""A plan: named analyses on one population."""
import json
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Unpack

from . import _core, _keywords, _sites
from ._catalogue import takes_options_of
from ._errors import InputError, JobWarning
from ._model import Model
from ._options import Path, Progress
from ._results import Table, Text, framed


class Results(Mapping[str, Any]):
    """The result of each analysis by its name: a Model, a Table, or the Text of `show`.

    `refused` has the reason for each that has none, `flow` the counts of rows, and `page` the report in HTML.
    """

    def __init__(self, result: _core.Result) -> None:
        summary = json.loads(result.json)
        self.flow: dict[str, Any] = summary["flow"]
        self.refused: dict[str, str] = {one["name"]: one["refusal"] for one in summary["analyses"] if one["refusal"]}
        self.page, self._text = result.html, result.text
        self._results: dict[str, Any] = {
            one.name: Model(one.model) if one.model is not None else Table(one) if one.frame is not None
            else Text(one.text) for one in result.analyses}

    def __getitem__(self, name: str) -> Any:
        if name in self.refused:
            raise InputError(f"the analysis {name!r} was refused: {self.refused[name]}")
        return self._results[name]

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return framed(self.page)


@takes_options_of("run")
def run(plan: Path, sites: Any = None, *, comm: Any = None, progress: Progress = None,
        **options: Unpack[_keywords.RunOptions]) -> Results | None:
    """Runs the plan in a TOML file, on `sites` as `train` takes them. `output=FOLDER` also saves the results.

    An analysis that is refused gives a JobWarning, and does not stop the others. Over a communicator, only rank 0
    gets the results; the others get None, as does `dry_run=True`.
    """
    result = _sites.run("run", options, sites=sites, path=plan, comm=comm, progress=progress)
    if not result.json:
        return None
    results = Results(result)
    for name, reason in results.refused.items():
        warnings.warn(JobWarning(f"the analysis {name!r} was refused: {reason}"), stacklevel=2)
    return results
