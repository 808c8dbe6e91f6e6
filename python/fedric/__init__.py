"""Exact regression over sites that keep their rows.

    model = fedric.train({"a": frame, "b": "b.parquet"}, "y ~ x + C(g)", ridge=1.0)

Keywords are the options of the `fedric` command, with underscores for dashes. docs/python.md is the manual.
"""
from ._core import version as __version__
from ._errors import (DataWarning, Error, EstimatesWarning, ExtrapolationWarning, FedricWarning, FormulaWarning,
                      InputError, JobWarning, LevelsWarning, MissingWarning, PrivacyWarning, UnitsWarning, Waiting)
from ._jobs import Simulation, calibrate, contribute, describe, load, lqr, simulate, survival, train
from ._model import Model
from ._plan import Results, run
from ._results import Table, Text
from ._sites import Site
from ._study import Study, enroll, join, status
from ._sums import Sums

__all__ = ["DataWarning", "Error", "EstimatesWarning", "ExtrapolationWarning", "FedricWarning", "FormulaWarning",
           "InputError", "JobWarning", "LevelsWarning", "MissingWarning", "Model", "PrivacyWarning", "Results",
           "Simulation", "Site", "Study", "Sums", "Table", "Text", "UnitsWarning", "Waiting", "__version__",
           "calibrate", "contribute", "describe", "enroll", "join", "load", "lqr", "run", "simulate", "status",
           "survival", "train"]
