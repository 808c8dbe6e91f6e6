#!/usr/bin/python3
"""Writes the synthetic cohort: an imaginary trial of a drug for blood pressure, at three hospitals."""
import argparse
import csv
import random
from pathlib import Path

# Each hospital's patients, their mean age, and how much higher its readings are.
HOSPITALS = {"east": (140, 58, 0), "north": (220, 64, 4), "south": (180, 61, -2)}
ARMS = {"placebo": 0, "low": -4, "high": -9}


def patient(chance: random.Random, mean_age: float, offset: float) -> list[object]:
    age, sex = round(chance.gauss(mean_age, 10)), chance.choice(["female", "male"])
    arm, bmi = chance.choice(list(ARMS)), round(chance.gauss(27, 4), 1)
    pressure = 100 + 0.4 * age + 3 * (sex == "male") + 0.6 * bmi + ARMS[arm] + offset + chance.gauss(0, 9)
    return [age, sex, bmi if chance.random() > 0.12 else "", arm, round(pressure)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).with_name("cohort"))
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    for name, (rows, mean_age, offset) in HOSPITALS.items():
        chance = random.Random(name)
        with open(folder / f"{name}.csv", "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["age", "sex", "bmi", "arm", "pressure"])
            writer.writerows(patient(chance, mean_age, offset) for _ in range(rows))


if __name__ == "__main__":
    main()
