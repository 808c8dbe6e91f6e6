"""What fedric raises, and warns with."""
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

from ._catalogue import spelled


class Error(Exception):
    """A failure while running. `site`, `file`, `line` and `column` say where, and `option` is the first keyword
    that the message names. Each may be None.
    """

    def __init__(self, message: str, site: str = "", file: str = "", line: int = 0, column: str = "") -> None:
        message, self.option = spelled(message)
        super().__init__(message)
        self.site, self.file, self.line, self.column = site or None, file or None, line or None, column or None


class InputError(Error, ValueError):
    """A wrong call or bad input. Nothing was changed."""


class Waiting(Error):
    """A study through a folder has gone as far as it can. Make the same call again later."""


class FedricWarning(UserWarning):
    """Something to know before trusting a result."""


def warn(messages: Iterable[str]) -> None:
    """Each is a warning about the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(spelled(message)[0], FedricWarning, stacklevel=level)
