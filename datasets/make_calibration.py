#!/usr/bin/python3
"""Writes the synthetic calibration data set: an imaginary ozone sensor beside a reference instrument."""
import argparse
import csv
import random
from pathlib import Path
from typing import NamedTuple


class Lab(NamedTuple):
    """How many rows a lab took, and the range of each input that it could reach."""
    rows: int
    reading: tuple[float, float]
    temperature: tuple[float, float]
    humidity: tuple[float, float]


class Row(NamedTuple):
    reference: float
    reading: float
    temperature: float
    humidity: float
    probe: str


LABS = {"lab-a": Lab(160, (5, 35), (4, 14), (55, 90)),
        "lab-b": Lab(180, (30, 65), (18, 26), (35, 60)),
        "lab-c": Lab(140, (60, 95), (26, 38), (15, 40)),
        "lab-d": Lab(120, (90, 130), (12, 24), (45, 80))}
FIFTH_LAB = Lab(150, (120, 170), (20, 34), (25, 70))
FIELD = Lab(300, (5, 170), (4, 38), (15, 90))
PROBE_OFFSETS = {"alpha": 0.0, "beta": 1.8, "gamma": -1.1}
NOISE = 0.6
FAULTY_ROWS, FAULT = slice(70, 94, 3), 25.0
DRIFT_ROWS, DRIFT = 1000, 8.0


def measure(lab: Lab, seed: int) -> list[Row]:
    # Python promises the same sequence in every version only for random(), so the noise is built from it too.
    uniform = random.Random(seed).random
    rows = []
    for k in range(lab.rows):
        reading, temperature, humidity = (round(low + (high - low) * uniform(), 1) for low, high in lab[1:])
        probe = list(PROBE_OFFSETS)[k % len(PROBE_OFFSETS)]
        truth = 2 + 0.9 * reading + 0.0015 * reading ** 2 - 0.25 * temperature + 0.06 * humidity + PROBE_OFFSETS[probe]
        noise = NOISE * (sum(uniform() for _ in range(12)) - 6)
        rows.append(Row(round(truth + noise, 2), reading, temperature, humidity, probe))
    return rows


def shifted(row: Row, amount: float) -> Row:
    return row._replace(reference=round(row.reference + amount, 2))


def write(path: Path, rows: list[Row], first_column: int = 0) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(line[first_column:] for line in [Row._fields, *rows])


def main(folder: Path) -> None:
    labs = {name: measure(lab, seed) for seed, (name, lab) in enumerate(LABS.items())}
    outliers = [shifted(row, FAULT) for row in labs["lab-b"][FAULTY_ROWS]]
    labs["lab-b"][FAULTY_ROWS] = outliers
    for name, rows in labs.items():
        write(folder / f"{name}.csv", rows)

    later = folder / "later"
    write(later / "outliers.csv", outliers)
    write(later / "lab-e.csv", measure(FIFTH_LAB, seed=4))
    write(later / "new-readings.csv", measure(FIELD._replace(rows=3), seed=5), first_column=1)
    write(later / "field.csv", measure(FIELD, seed=6))
    steady = measure(FIELD._replace(rows=DRIFT_ROWS), seed=7)
    write(later / "drift.csv", [shifted(row, DRIFT * k / DRIFT_ROWS) for k, row in enumerate(steady)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).with_name("calibration"))
    main(parser.parse_args().folder)
