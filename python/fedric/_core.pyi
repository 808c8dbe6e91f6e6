from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_Flags = list[tuple[str, str]]
_Site = tuple[str, object, _Flags]
_Progress = Callable[[str], None] | None

version: str


class Frame:
    columns: list[str]
    rows: list[str]
    values: NDArray[np.float64]


class Result:
    model: Model | None
    frame: Frame | None
    text: str
    json: str
    html: str
    warnings: list[str]


class Progress:
    state: str
    code: str
    awaited: list[str]
    to_send: list[tuple[str, str]]
    text: str
    warnings: list[str]


class Model:
    @staticmethod
    def load(path: str, /) -> Model: ...
    def call(self, command: str, flags: _Flags, /) -> Result: ...

    def call_on_rows(self, command: str, rows: _Site, effects: _Site | None, flags: _Flags, progress: _Progress,
                     /) -> Result: ...

    def json(self, state: bool, level: float, /) -> str: ...
    def save(self, path: str, /) -> None: ...
    def image(self) -> bytes: ...


def pool(command: str, sites: list[_Site], flags: _Flags, formula: str, model: Model | None,
         connect: Callable[[float], object] | None, progress: _Progress, holds_all_rows: bool, fault: str,
         /) -> Result: ...


def simulate(rows: _Site, flags: _Flags, formula: str, progress: _Progress, /) -> Result: ...
def stream(path: str, rows: _Site, flags: _Flags, progress: _Progress, /) -> Result: ...
def join(folder: str, sites: list[_Site], flags: _Flags, progress: _Progress, /) -> Progress: ...
def enroll(flags: _Flags, /) -> str: ...
def status(folder: str, flags: _Flags, /) -> Progress: ...
def lqr(path: str, /) -> str: ...
def is_repeatable(option: str, /) -> bool: ...
def main(words: list[bytes], /) -> int: ...
