#!/usr/bin/python3
"""Writes the synthetic angina study: imaginary patients of four hospitals, one of which saw very few women."""
import argparse
import csv
import math
import random
from pathlib import Path

# Each hospital's men and women.
HOSPITALS = {"city": (200, 100), "county": (210, 80), "harbour": (110, 10), "veterans": (150, 4)}


def patient(chance: random.Random, sex: str) -> list[object]:
    age, angina = round(chance.gauss(54, 9)), chance.random() < 0.4
    pressure = round(chance.gauss(105 + 0.5 * age, 17))
    log_odds = -5 + 0.06 * age + 1.4 * (sex == "male") + 2 * angina
    disease = chance.random() < 1 / (1 + math.exp(-log_odds))
    fault = chance.random()
    return [age, sex, "" if fault > 0.95 else "yes" if angina else "no", 0 if fault < 0.01 else pressure, int(disease)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).with_name("angina"))
    folder = parser.parse_args().folder
    folder.mkdir(exist_ok=True)
    for name, (men, women) in HOSPITALS.items():
        chance = random.Random(name)
        with open(folder / f"{name}.csv", "w", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["age", "sex", "angina", "pressure", "disease"])
            writer.writerows(patient(chance, sex) for sex in ["male"] * men + ["female"] * women)


if __name__ == "__main__":
    main()
