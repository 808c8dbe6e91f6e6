"""Checks that a binary shard is read as the same rows are from CSV."""
import json

import numpy as np
import pandas as pd

X = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
Y = [3.1, 4.9, 7.2, 8.8, 11.0, 13.0]


def train(fedric, path, formula, *options):
    """What a fit found, and its warnings."""
    result = fedric("train", path, "--formula", formula, "-o", "m.h5", "--json", *options)
    model = json.loads(result.stdout)
    return (model["terms"], model["rows"], model["sites"][0]["dropped"], model["responses"][0]["coef"]), result.stderr


def assert_reads_as(fedric, path, columns, formula="y ~ x", *options):
    """Returns the warnings about `path` that the CSV file does not get."""
    pd.DataFrame(columns).to_csv("same.csv", index=False, na_rep="NA")
    wanted, usual = train(fedric, "same.csv", formula)
    found, warnings = train(fedric, path, formula, *options)
    assert found[:3] == wanted[:3]
    np.testing.assert_allclose(found[3], wanted[3], rtol=1e-13, atol=1e-13)
    return "".join(line for line in warnings.splitlines(True) if line.split(": ", 3)[-1] not in usual)


def column(fedric, path, term, *options):
    """The values of a term such as x or seconds(t), from a model that predicts the term itself."""
    timed = term.startswith("seconds(")
    name = term.removeprefix("seconds(").removesuffix(")").strip("`")
    pd.DataFrame({"itself": [1, 2], name: ["00:00:01", "00:00:02"] if timed else [1, 2]}).to_csv("one.csv", index=False)
    fedric("train", "one.csv", "--formula", f"itself ~ 0 + {term}", "-o", "one.h5")
    return [float(line.replace("NA", "nan")) for line in fedric("predict", "one.h5", path, *options).stdout.split()[1:]]


def refusal(fedric, path, formula="y ~ x", *options):
    return fedric.refuses("train", path, "--formula", formula, "-o", "m.h5", *options)
