"""Names for the columns of an array."""
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ._cells import is_pandas, is_typed_column
from ._errors import InputError, warn


@lru_cache(8)
def filled_in(start: str, numbers: range, end: str) -> tuple[str, ...]:
    """Each site of a job asks for the same names."""
    return tuple(f"{start}{k}{end}" for k in numbers)


def numbered(letter: str, count: int) -> list[str]:
    return [*filled_in(letter, range(1, count + 1), "")]


def indexed(name: str, count: int) -> list[str]:
    return [name] if count == 1 else [*filled_in(name + "[", range(count), "]")]


def own_names(table: Any) -> list[str] | None:
    names = [] if is_typed_column(table) else [*getattr(table, "column_names", getattr(table, "columns", ()))]
    return names if names and all(isinstance(name, str) for name in names) else None


@dataclass
class Expected:
    """What a model that exists already reads, which says how to name columns that have no names."""

    columns: Sequence[str] = ()
    #: Those that its formula's '.' stands for.
    dot: Sequence[str] = ()
    #: Its formula and the options, in which any other column that it was trained on is named.
    text: str = ""
    #: For the model of an estimator: the names that the columns of its `x` had in a frame.
    features: Sequence[str] = ()
    #: For a classifier: its response, and the texts of those labels that an estimator has put in quotes.
    class_column: str = ""
    quoted: Mapping[str, str] = field(default_factory=dict)

    def names(self, letter: str, count: int) -> list[str]:
        """An estimator's model has x[0], x[1] and so on, or x alone. Any other has x1, x2."""
        is_indexed = f"{letter}[0]" in self.columns or (letter == "x" and [*self.dot] == ["x"])
        return indexed(letter, count) if is_indexed else numbered(letter, count)

    def checked(self, names: list[str]) -> list[str]:
        """Refuses an array that has more columns than those that a model of '.' was trained on."""
        if len(names) > 1 and self.dot and {*names} & {*self.columns}:
            known = {*self.columns, *self.dot, *re.findall(r"\w+(?:\[\d+\])?", self.text)}
            if names[-1] not in known:
                raise InputError(f"the array has {len(names)} columns, but the model's had {len(known & {*names})}")
        return names

    def inputs(self, table: Any, count: int) -> list[str]:
        own = own_names(table)
        if own is None and is_pandas(table) and not table.columns.is_monotonic_increasing:
            warn(["the frame's columns are taken by position, since their labels are not all strings"], ["data"])
        if own is None or (self.features and {*own} == {*self.features} and len(own) == len(self.features)):
            names = self.checked(self.names("x", count))
            by_feature = dict(zip(self.features, names))
            return names if own is None else [by_feature[name] for name in own]
        return own

    def takes_as_array(self, table: Any) -> bool:
        """True for a frame that was made from an array, or has an estimator's features."""
        if own := own_names(table):
            return bool(self.features) and {*own} == {*self.features}
        return (is_pandas(table) and not {*map(str, table.columns)} & {*self.columns}
                and not {*self.names("x", table.shape[1])}.isdisjoint(self.columns))
