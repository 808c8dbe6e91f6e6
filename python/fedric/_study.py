"""A site's side of a study through a folder. The lead passes `exchange=` and `roster=` to any call that takes sites."""
import os
from dataclasses import dataclass
from typing import Any

from . import _core
from ._errors import warn
from ._options import Path, Progress, flags_of, showing
from ._sites import all_given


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


def study_of(progress: _core.Progress) -> Study:
    warn(progress.warnings)
    return Study(progress.state, progress.code, progress.awaited, progress.to_send, progress.text)


def enroll(name: str, **options: Any) -> str:
    """Makes a party's keys in its `home=`, and returns its card, which `output=` also writes."""
    return _core.enroll(flags_of({"name": name, **options}))


def join(folder: Path, rows: Any = None, *, progress: Progress = None, **options: Any) -> Study:
    """Answers what the lead has asked so far. Without `approve=CODE` or `yes=True`, it only says what is asked."""
    with showing(progress) as show:
        return study_of(_core.join(os.fspath(folder), all_given(rows, options), flags_of(options), show))


def status(folder: Path, **options: Any) -> Study:
    """How far the study has come. It changes nothing."""
    return study_of(_core.status(os.fspath(folder), flags_of(options)))
