"""Results that display themselves."""
from __future__ import annotations

import html
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _core
from ._cells import is_pandas

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Text(str):
    """Text that a prompt or a notebook shows as it is laid out."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


def framed(page: str) -> str:
    """A whole page within a notebook, whose own styles it then cannot disturb."""
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="width: 100%; height: 40rem; border: 0"></iframe>'


class Table:
    """Numbers under named `columns`. `index` names the rows, or has a classifier's classes, or is empty.

    `table[name]` is a column, and `details` is what the command prints with --json, if anything. `texts` has the
    columns that hold text, such as those of `keep=`, for which `values` has only codes.
    """

    def __init__(self, result: _core.Result, rows: Any = None, labels: Mapping[str, Any] | None = None) -> None:
        frame = result.frame
        assert frame is not None
        self.columns, self.values = frame.columns, frame.values.copy()
        self.index: list[Any] = [labels.get(row, row) for row in frame.rows] if labels else frame.rows
        self.texts = {self.columns[column]: cells for column, cells in result.texts.items()}
        self.details: dict[str, Any] | None = json.loads(result.json) if result.json else None
        self._text = result.text
        self._by_row, self._labels = rows is not None, rows.index if is_pandas(rows) else None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self.columns:
            raise KeyError(f"{column!r} is not one of {self.columns}")
        if column in self.texts:
            import numpy as np
            return np.array(self.texts[column], object)
        return self.values[:, self.columns.index(column)]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self.values.astype(dtype or float, copy=bool(copy))

    def to_pandas(self) -> Any:
        """Predictions keep the index of the DataFrame that they are for, and a classifier's have a column `class`."""
        import pandas
        frame = pandas.DataFrame(self.values, self._labels if self._by_row else self.index or None, self.columns)
        for column, cells in self.texts.items():
            frame[column] = cells
        if self._by_row and self.index:
            frame.insert(0, "class", self.index)
        return frame

    def __repr__(self) -> str:
        return self._text or f"{', '.join(self.columns)}\n{self.values}"

    def _repr_html_(self) -> str:
        return Text(repr(self))._repr_html_()
