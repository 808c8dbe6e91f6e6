"""A client's statistic, before it is solved."""
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from . import _core, _keywords
from ._catalogue import takes_options_of
from ._errors import InputError, warn
from ._jobs import train
from ._labels import Labels, for_file
from ._model import Model
from ._sites import run


class Sums:
    """All that a linear model or a classifier needs of some rows. Sums can be added, subtracted, sent and solved:

        model = (a + b - c).solve(ridge=1.0)

    They never change: each operation gives new ones. They also stand for their rows in `fedric.train`, `Model.add` and
    `Model.forget`.

    Sums are not masked. Whoever gets a client's Sums learns the products of its columns, and can often work out its
    rows if they are fewer than the terms. So `Sums.of` is under the site's policy, as training on that site alone is.
    """

    _features: Sequence[str] = ()

    def __init__(self, native: _core.Model, labels: Labels | None = None) -> None:
        if not isinstance(native, _core.Model):
            raise TypeError("make Sums with Sums.of(rows, formula) or Sums.from_bytes(data)")
        self._native, self._labels = native, labels or {}

    @staticmethod
    @takes_options_of("train")
    def of(rows: Any, formula: str, name: str | None = None, **options: Unpack[_keywords.SumsOptions]) -> "Sums":
        """The Sums of one site's `rows`, which are as in `fedric.train` and may be none.

        Sums of one `name` are parts of one site. It defaults to a file's stem, or else to "rows".
        """
        if name == "":
            raise InputError("name= is empty")
        labels: Labels = {}
        made = run("train", options, sites={name or "": rows}, formula=formula, labels=labels, keeps_sums=True).model
        if made is None:
            raise InputError("this was a dry run, so there are no Sums")
        return Sums(made, labels)

    def _changed(self, command: str, others: Iterable["Sums"], allow_duplicates: bool) -> "Sums":
        parts = [*others]
        if not all(isinstance(part, Sums) for part in parts):
            raise TypeError("only Sums can be added to Sums, or subtracted from them")
        # Sums of no rows have not settled the types of their columns.
        parts = [part for part in parts if part.sites]
        start = parts.pop(0) if command == "add" and parts and not self.sites else self
        if not parts:
            return start
        labels = dict(start._labels)
        names = [part.sites[0] for part in parts]
        made = run(command, {"allow_duplicates": allow_duplicates}, model=start._native, labels=labels,
                   sites=dict(zip(names if len({*names}) == len(names) else map(str, range(len(names))), parts)),
                   holds_all_rows=True, keeps_sums=True).model
        assert made is not None
        return Sums(made, labels)

    def add(self, *others: "Sums", allow_duplicates: bool = False) -> "Sums":
        """As `+`, and quicker for many. Rows that are here already are refused, unless they are allowed."""
        return self._changed("add", others, allow_duplicates)

    def subtract(self, *others: "Sums", allow_duplicates: bool = False) -> "Sums":
        """As `-`. Each must be a site that is here, or under that site's name some of its rows."""
        return self._changed("forget", others, allow_duplicates)

    def __add__(self, other: "Sums") -> "Sums":
        return self.add(other) if isinstance(other, Sums) else NotImplemented

    def __radd__(self, other: int) -> "Sums":
        """For `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __sub__(self, other: "Sums") -> "Sums":
        return self.subtract(other) if isinstance(other, Sums) else NotImplemented

    @takes_options_of("tune")
    def solve(self, **options: Unpack[_keywords.TuneOptions]) -> Model:
        """The Model of all their rows, with a penalty such as `ridge=`."""
        if others := options.keys() - _keywords.TuneOptions.__annotations__:
            raise InputError(f"solve has no {min(others)}=; options for the rows go to Sums.of")
        if not self.sites:
            raise InputError("these Sums have no rows to solve")
        return train([self], allow_duplicates=True, **options)

    @property
    def formula(self) -> str:
        return self._native.formula

    @property
    def rows(self) -> int:
        return self._native.rows

    @property
    def sites(self) -> list[str]:
        return self._native.sites

    @property
    def nbytes(self) -> int:
        """The size of their numbers: 16 bytes a column for each row, but no more than a triangle of the columns."""
        return self._native.sums_bytes

    def to_bytes(self) -> bytes:
        """Bytes for `from_bytes` in this or any later release, or for a file that the command takes as a shard."""
        found = self._native.sums_warnings()
        warn(found.warnings, found.categories)
        return for_file(self._native, self._labels).sums_image()

    @staticmethod
    def from_bytes(data: bytes | bytearray | memoryview) -> "Sums":
        """Runs no code from the data, and raises InputError if that is damaged."""
        return Sums(_core.Model.of_sums_image(data if isinstance(data, bytes) else bytes(memoryview(data))))

    def __getstate__(self) -> tuple[bytes, Labels]:
        return self._native.sums_image(), self._labels

    def __setstate__(self, state: tuple[bytes, Labels]) -> None:
        self._native, self._labels = _core.Model.of_sums_image(state[0]), state[1]

    def __repr__(self) -> str:
        return (f"<fedric.Sums {self.formula!r}: {self.rows} rows, {len(self.sites)} sites, {self.nbytes} bytes, "
                "unmasked>")
