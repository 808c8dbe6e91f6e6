"""Synthetic shards, and least squares in exact rational arithmetic to check the program against."""
import csv
import math
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import numpy as np

FORMULA = "y ~ a + b + c"


def write_csv(path, columns):
    with open(path, "w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(np.asarray(values).tolist() for values in columns.values())))
    return str(path)


def sample(seed, rows=40, scale=1.0, levels=None):
    """Columns a, b, c, y and w, and g if there are levels."""
    random = np.random.default_rng(seed)
    a, b, c = random.normal(size=(3, rows)) + [[0], [2], [-1]]
    y = 1.5 + 2 * a - b + 0.5 * c + 0.3 * random.normal(size=rows)
    columns = {"a": a * scale, "b": b * scale, "c": c * scale, "y": y * scale, "w": random.uniform(0.5, 2, rows)}
    if levels:
        columns["g"] = np.array([levels[k % len(levels)] for k in range(rows)])
        columns["y"] = columns["y"] + [ord(level[0]) % 5 for level in columns["g"]]
    return columns


def shards(count, rows=40, **options):
    """Writes s0.csv, s1.csv, ... and returns their paths and their columns."""
    parts = [sample(seed, rows, **options) for seed in range(count)]
    return [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)], parts


def split_by(path, column):
    header, *lines = path.read_text().splitlines()
    place, sites = header.split(",").index(column), defaultdict(list)
    for line in lines:
        sites[line.split(",")[place]].append(line)
    for name, rows in sites.items():
        Path(f"{name}.csv").write_text("\n".join([header, *rows, ""]))
    return [f"{name}.csv" for name in sites]


def pooled(parts):
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def take(columns, rows):
    return {name: values[rows] for name, values in columns.items()}


def design(columns, names="abc"):
    """The intercept, the named columns, and treatment contrasts for g if it is there."""
    matrix = [np.ones(len(columns["y"]))] + [columns[name] for name in names]
    matrix += [1.0 * (columns["g"] == level) for level in sorted(set(columns.get("g", [])))[1:]]
    return np.column_stack(matrix)


def exact(values):
    return np.vectorize(lambda value: Fraction(float(value)), otypes=[object])(values)


def inverse(matrix):
    n = len(matrix)
    work = np.hstack([matrix, exact(np.eye(n))])
    for k in range(n):
        work[k] = work[k] / work[k, k]
        for i in set(range(n)) - {k}:
            work[i] = work[i] - work[i, k] * work[k]
    return work[:, n:]


def solve(x, y, weights=None, ridge=None, prior=None):
    """The exact solution for these doubles, rounded once."""
    rows, n = x.shape
    x, y = exact(x), exact(y)
    w = exact(np.ones(rows) if weights is None else weights)
    gamma, theta0 = (exact(np.zeros(n) if given is None else given) for given in (ridge, prior))
    p = inverse((x.T * w) @ x + np.diag(gamma))
    theta = p @ ((x.T * w) @ y + gamma * theta0)
    squares = w @ (x @ theta - y) ** 2
    df = n - gamma @ np.diag(p)
    variance = squares / (rows - df) if rows > df else math.nan
    return {"coef": theta.astype(float), "stderr": np.sqrt((variance * np.diag(p)).astype(float)),
            "residual_sd": math.sqrt(variance), "P": p.astype(float), "df": float(df), "squares": float(squares),
            "loss": float(squares + gamma @ (theta - theta0) ** 2) / 2,
            "r2": float(1 - squares / (w @ (y - w @ y / w.sum()) ** 2))}


def fit(parts, site_weights=None, **options):
    """The exact fit of FORMULA, with g if the parts have it."""
    columns = pooled(parts)
    if site_weights is not None:
        options["weights"] = np.repeat(site_weights, [len(part["y"]) for part in parts])
    return solve(design(columns), columns["y"], **options)


def assert_matches(model, reference, tolerance=1e-14, keys=("coef", "stderr", "residual_sd"), response=0):
    """Each number of a model's JSON is within a relative tolerance of a reference, or of another model's."""
    reference = reference["responses"][response] if "responses" in reference else reference
    for key in keys:
        np.testing.assert_allclose(model["responses"][response][key], reference[key], rtol=tolerance, atol=0,
                                   equal_nan=False, err_msg=key)


def table(text):
    """The header and the numbers of CSV output."""
    header, *lines = csv.reader(text.splitlines())
    return header, np.array([[math.nan if cell == "NA" else float(cell) for cell in line] for line in lines])
