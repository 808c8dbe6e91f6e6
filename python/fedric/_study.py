"""A site's side of a study through a folder. The lead passes `exchange=` and `roster=` to any call that takes sites."""
from dataclasses import dataclass
from typing import Any, Unpack

from . import _core, _keywords
from ._catalogue import takes_options_of
from ._options import Path, Progress
from ._sites import run


@dataclass
class Study:
    """`state` is none, invited, running, finished or withdrawn. `to_send` pairs each file with its reader."""

    state: str
    code: str
    awaited: list[str]
    to_send: list[tuple[str, str]]
    text: str

    def __repr__(self) -> str:
        return self.text or self.state


def study_of(result: _core.Result) -> Study:
    progress = result.study
    assert progress is not None
    return Study(progress.state, progress.code, progress.awaited, progress.to_send, progress.text)


@takes_options_of("enroll")
def enroll(name: str, **options: Unpack[_keywords.EnrollOptions]) -> str:
    """Makes a party's keys in its `home=`, and returns its card, which `output=` also writes."""
    return run("enroll", {"name": name, **options}).text


@takes_options_of("join")
def join(folder: Path, rows: Any = None, *, progress: Progress = None,
         **options: Unpack[_keywords.JoinOptions]) -> Study:
    """Answers what the lead has asked so far. Without `approve=CODE` or `yes=True`, it only says what is asked."""
    return study_of(run("join", options, sites=rows, path=folder, progress=progress))


@takes_options_of("status")
def status(folder: Path, **options: Unpack[_keywords.StatusOptions]) -> Study:
    """How far the study has come. It changes nothing."""
    return study_of(run("status", options, path=folder))
