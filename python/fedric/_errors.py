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
    """Something to know before trusting a result. Each category has a subclass."""


class DataWarning(FedricWarning):
    """A site's note on how its rows were read, or on a value that looks wrong."""


class MissingWarning(FedricWarning):
    """Rows were left out for a missing value."""


class UnitsWarning(FedricWarning):
    """A column seems to be in different units at different sites, or is all zeros at one."""


class LevelsWarning(FedricWarning):
    """Levels seem to be misspelt, or to differ between the sites."""


class FormulaWarning(FedricWarning):
    """The formula may not mean what was meant, or what it does in R."""


class EstimatesWarning(FedricWarning):
    """Estimates, errors or intervals do not exist, or are less sure than they look."""


class ExtrapolationWarning(FedricWarning):
    """Predictions are for rows unlike those that the model learned."""


class PrivacyWarning(FedricWarning):
    """A result tells more of the rows than one might think."""


class JobWarning(FedricWarning):
    """The job did not run quite as asked, or changed other sites than one might think."""


CATEGORIES = {kind.__name__.removesuffix("Warning").lower(): kind for kind in FedricWarning.__subclasses__()}


def warn(messages: Iterable[str], categories: Iterable[str]) -> None:
    """Each is a warning about the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    for message, category in zip(messages, categories):
        warnings.warn(spelled(message)[0], CATEGORIES[category], stacklevel=level)
