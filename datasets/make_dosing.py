#!/usr/bin/python3
"""Writes the synthetic dosing data set: an imaginary drug's concentration after one oral dose, at three clinics."""
import argparse
import csv
import math
import random
from pathlib import Path

CLINICS = ("east", "north", "west")
SUBJECTS = 4
TIMES = (0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24)
KA, KE, VOLUME = 1.5, 0.08, 0.5


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # Python promises the same sequence in every version only for random(), so the noise is built from it.
    uniform = random.Random(3).random
    for clinic in CLINICS:
        with (folder / f"{clinic}.csv").open("w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(("subject", "dose", "time", "conc"))
            for subject in range(1, SUBJECTS + 1):
                dose = round(3 + 3 * uniform(), 1)
                for time in TIMES:
                    truth = dose * KA / (VOLUME * (KA - KE)) * (math.exp(-KE * time) - math.exp(-KA * time))
                    noise = 0.4 * (sum(uniform() for _ in range(12)) - 6)
                    writer.writerow((f"{clinic}-{subject}", dose, time, round(truth + noise, 2)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "dosing")
    main(parser.parse_args().folder)
