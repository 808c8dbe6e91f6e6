#!/usr/bin/python3
"""Writes the synthetic registry: imaginary patients of four hospitals, of whom the sicker more often got a drug."""
import argparse
import csv
import math
import random
from pathlib import Path

# Each hospital's patients, and what it adds to their log hazard and log odds.
HOSPITALS = {"bay": (520, 0.0), "hill": (430, 0.3), "lake": (380, -0.3), "park": (310, 0.5)}
STAGES = {"I": 0.0, "II": 0.5, "III": 1.1}


def happens(chance: random.Random, log_odds: float) -> int:
    return int(chance.random() < 1 / (1 + math.exp(-log_odds)))


def patient(chance: random.Random, hospital: float) -> list[object]:
    age, sex = round(chance.gauss(66, 10)), chance.choice(["female", "male"])
    stage = chance.choices(list(STAGES), [4, 4, 2])[0]
    marker = round(chance.lognormvariate(2 + STAGES[stage] / 2, 0.7), 1)
    sickness = 0.04 * (age - 66) + STAGES[stage]
    drug = happens(chance, -0.8 + sickness)
    risk = sickness + 0.2 * (sex == "male") - 0.4 * drug + hospital
    death, end = chance.expovariate(math.exp(risk) / 2500), chance.uniform(30, 2200)
    return [age, sex, stage, marker, drug, happens(chance, risk - 1.2), math.ceil(min(death, end)), int(death < end)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).with_name("registry"))
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    for name, (patients, effect) in HOSPITALS.items():
        chance = random.Random(name)
        with open(folder / f"{name}.csv", "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["age", "sex", "stage", "marker", "drug", "readmitted", "days", "died"])
            writer.writerows(patient(chance, effect) for _ in range(patients))


if __name__ == "__main__":
    main()
