#!/usr/bin/python3
"""Writes the synthetic assay data set: one imaginary immunoassay, run by four laboratories."""
import argparse
import csv
import random
from pathlib import Path

#: Each laboratory's plate reader has a gain of its own.
GAINS = {"lab-a": 1.0, "lab-b": 1.06, "lab-c": 0.95, "lab-d": 1.02}
STANDARDS = (0, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8, 25.6)
REPLICATES = 3
SAMPLES = {"serum-1": 0.9, "serum-2": 7.5}


def density(conc: float, gain: float, chance: random.Random) -> float:
    # Python promises the same sequence in every version only for random(), so the noise is built from it.
    noise = 0.02 * (sum(chance.random() for _ in range(12)) - 6)
    return round(float(0.05 + 2.3 * gain * conc ** 1.1 / (4 ** 1.1 + conc ** 1.1) + noise), 3)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    chance = random.Random(4)
    tables: dict[str, list[tuple[str | float, ...]]] = {
        name: [("conc", "density"), *((conc, density(conc, gain, chance)) for conc in STANDARDS * REPLICATES)]
        for name, gain in GAINS.items()}
    tables["samples"] = [("sample", "density"),
                         *((name, density(conc, GAINS["lab-b"], chance)) for name, conc in SAMPLES.items())]
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent / "assay")
    main(parser.parse_args().folder)
