"""A synthetic cohort with one unusual person."""
import struct
from pathlib import Path

import numpy as np
from reference import write_csv

AGE, INCOME, PRESSURE, NAME = 97.31597, 81234.56789, 201.73519, "Zebedee"


def cohort(seed, rows=200, planted=None):
    random = np.random.default_rng(seed)
    age = random.integers(20, 88, rows).astype(float)
    columns = {"id": np.array([f"person{seed}x{k}" for k in range(rows)]), "age": age,
               "income": random.integers(20000, 70000, rows).astype(float),
               "pressure": np.round(100 + age / 2 + random.normal(0, 12, rows), 1),
               "sex": random.integers(0, 2, rows), "ward": random.choice(["east", "west", "north"], rows).astype("U10"),
               "died": np.zeros(rows, int) if planted is not None else random.integers(0, 2, rows),
               "w": random.uniform(1, 2, rows)}
    if planted is not None:
        for name, value in {"id": NAME, "age": AGE, "income": INCOME, "pressure": PRESSURE, "died": 1}.items():
            columns[name][planted] = value
    return columns


def two_sites(**changes):
    """The second, on rank 1, has the unusual person in line 9."""
    return [write_csv("other.csv",
                      {**cohort(1), **{name: np.arange(200) % 2 for name in changes if name not in cohort(1)}}),
            write_csv("cohort.csv", {**cohort(0, planted=7), **changes})]


def leaks(*texts, folder="."):
    """The person's values in these texts, or in any file that is not a shard, as text or as doubles."""
    everything = b"".join([*(text.encode() for text in texts),
                           *(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
                             and path.suffix != ".csv")])
    needles = [NAME.encode(), NAME.lower().encode()]
    for value in (AGE, INCOME, PRESSURE):
        # All but the last byte of a double, so that one that was rounded is found too.
        needles += [repr(value)[:8].encode(), struct.pack("<d", value)[1:]]
    return [needle for needle in needles if needle in everything]
