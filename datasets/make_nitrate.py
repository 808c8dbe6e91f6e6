#!/usr/bin/python3
"""Writes the synthetic nitrate data set: one imaginary photometer, calibrated by four laboratories."""
import argparse
import csv
import random
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Lab(NamedTuple):
    """Its standards in mg/L, the relative uncertainty of its stock solution, and that solution's true error."""
    standards: tuple[float, ...]
    u_stock: float
    stock_error: float


LABS = {"lab-a": Lab((0, 1, 2, 5, 10, 20), 0.003, 0.002),
        "lab-b": Lab((0, 5, 10, 20, 35, 50), 0.004, -0.003),
        "lab-c": Lab((0, 10, 20, 30, 40, 50), 0.003, 0.001),
        "lab-d": Lab((0, 2, 10, 25, 40, 50), 0.003, 0.02)}
REPLICATES = 3
SAMPLES = {"well-07": 3.2, "well-12": 27.5, "drain-3": 58.0}


def reading(nitrate: float, uniform: Callable[[], float]) -> tuple[float, float]:
    """An absorbance and its standard uncertainty."""
    truth = 0.012 + 0.024 * nitrate - 0.00006 * nitrate ** 2
    uncertainty = round(0.001 + 0.002 * truth, 4)
    # Python promises the same sequence in every version only for random(), so the noise is built from it.
    return round(truth + uncertainty * (sum(uniform() for _ in range(12)) - 6), 4), uncertainty


def write(path: Path, rows: list[tuple[str | float, ...]]) -> None:
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for seed, (name, lab) in enumerate(LABS.items(), 10):
        uniform = random.Random(seed).random
        write(folder / f"{name}.csv", [("nitrate", "absorbance", "u", "u_stock"),
                                       *((nitrate, *reading(nitrate * (1 + lab.stock_error), uniform), lab.u_stock)
                                         for nitrate in lab.standards for _ in range(REPLICATES))])
    uniform = random.Random(len(LABS)).random
    write(folder / "samples.csv", [("sample", "absorbance", "u"),
                                   *((name, *reading(nitrate, uniform)) for name, nitrate in SAMPLES.items())])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "nitrate")
    main(parser.parse_args().folder)
