"""Synthetic patients who are followed until they die or are censored."""
import numpy as np
from plans import patients, write_sites

COX = "Surv(time, died) ~ age + treated"


def followed(seed, rows):
    random = np.random.default_rng(1000 + seed)
    part = patients(seed, rows)
    death = random.exponential(400 * np.exp(0.6 * part["treated"] - 0.03 * (part["age"] - 58)))
    end = random.uniform(1, 900, rows)
    return {**part, "time": np.ceil(np.minimum(death, end)), "died": 1 * (death < end)}


def cohorts(*sizes):
    """The rows of sites s0, s1, ..., which are also written to s0.csv and so on."""
    parts = [followed(seed, rows) for seed, rows in enumerate(sizes)]
    write_sites(parts)
    return parts
