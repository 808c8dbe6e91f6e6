from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_Flags = list[tuple[str, str]]
_Site = tuple[str, object, _Flags, object]
_Progress = Callable[[str], None] | None

version: str


class Frame:
    columns: list[str]
    rows: list[str]
    values: NDArray[np.float64]


class Result:
    model: Model | None
    frame: Frame | None
    texts: dict[int, list[str]]
    study: Progress | None
    text: str
    json: str
    html: str
    csv: str
    name: str
    analyses: list[Result]
    preview: list[str]
    warnings: list[str]
    categories: list[str]


class Progress:
    state: str
    code: str
    awaited: list[str]
    to_send: list[tuple[str, str]]
    text: str


class Model:
    columns: list[str]
    dot: list[str]
    row_options: list[str]
    class_column: str
    ridge: list[float]
    classes: list[str]
    class_values: dict[str, str]

    @staticmethod
    def load(path: str, /) -> Model: ...
    def json(self, state: bool, level: float, /) -> str: ...
    def save(self, path: str, /) -> None: ...
    def level_key(self, text: str, /) -> str: ...
    def with_class_values(self, values: dict[str, str], /) -> Model: ...
    def with_site_names(self, names: list[str], /) -> Model: ...
    @property
    def formula(self) -> str: ...
    @property
    def terms(self) -> list[str]: ...
    @property
    def responses(self) -> list[str]: ...
    @property
    def rows(self) -> int: ...
    @property
    def sites(self) -> list[str]: ...
    def needs_solving(self, errors: bool, /) -> bool: ...
    def solve(self, errors: bool, /) -> Result: ...
    def coefficients(self) -> Frame: ...
    @property
    def sums_bytes(self) -> int: ...
    def sums_warnings(self) -> Result: ...
    def sums_image(self) -> bytes: ...
    @staticmethod
    def of_image(image: bytes, /) -> Model: ...
    @staticmethod
    def of_sums_image(image: bytes, /) -> Model: ...
    def image(self) -> bytes: ...


def run(command: str, flags: _Flags, preset: _Flags, arguments: list[str], sites: Sequence[_Site],
        model: Model | None, start: Model | None, effects: _Site | None, test: _Site | None,
        connect: Callable[[float], object] | None, progress: _Progress, holds_all_rows: bool,
        keeps_sums: bool, fault: str, /) -> Result: ...


def catalogue() -> dict[str, list[tuple[str, str, str, str, str]]]: ...
def level_label(text: str, /) -> str: ...
def split_list(text: str, /) -> list[str]: ...
def join_list(items: list[str], /) -> str: ...
def keyword_of(option: str, /) -> str: ...
def with_keywords(message: str, /) -> tuple[str, str]: ...
def main(words: list[bytes], /) -> int: ...
