#!/usr/bin/python3
"""A program for --simulator: a drug passes from the gut into the blood at the rate ka, and leaves it at the rate ke.

It reads CSV with the columns dose and time, and the parameters ka, ke and volume as further columns. It prints the
concentration in the blood for each row.
"""
import csv
import sys

STEPS = 2000


def concentrations(times: list[float], ka: float, ke: float, volume: float) -> dict[float, float]:
    """After a dose of 1, by the classical Runge-Kutta method."""
    def slopes(gut: float, blood: float) -> tuple[float, float]:
        return -ka * gut, ka * gut / volume - ke * blood

    found, now, gut, blood = {}, 0.0, 1.0, 0.0
    for time in sorted(set(times)):
        steps = 1 + int(STEPS * (time - now) / max(times))
        step = (time - now) / steps
        for _ in range(steps):
            first = slopes(gut, blood)
            second = slopes(gut + step / 2 * first[0], blood + step / 2 * first[1])
            third = slopes(gut + step / 2 * second[0], blood + step / 2 * second[1])
            fourth = slopes(gut + step * third[0], blood + step * third[1])
            gut += step / 6 * (first[0] + 2 * second[0] + 2 * third[0] + fourth[0])
            blood += step / 6 * (first[1] + 2 * second[1] + 2 * third[1] + fourth[1])
        found[time], now = blood, time
    return found


if __name__ == "__main__":
    rows = list(csv.DictReader(sys.stdin))
    curve = concentrations([float(row["time"]) for row in rows],
                           float(rows[0]["ka"]), float(rows[0]["ke"]), float(rows[0]["volume"]))
    for row in rows:
        print(float(row["dose"]) * curve[float(row["time"])])
