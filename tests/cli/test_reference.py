"""Public data with certified or 300-bit answers."""
import csv
import json
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from reference import assert_matches, split_by

NIST = "Norris Pontius NoInt1 NoInt2 Filip Longley Wampler1 Wampler2 Wampler3 Wampler4 Wampler5".split()


def digits(value, certified):
    error = abs(Decimal(value) - Decimal(certified)) / abs(Decimal(certified))
    return min(15, -math.log10(error)) if error else 15


@pytest.mark.parametrize("mask", [[], ["--no-mask"]], ids=["masked", "clear"])
@pytest.mark.parametrize("name", NIST)
def test_nist_on_three_ranks(fedric, data, name, mask):
    certified = json.loads((data / "nist/certified.json").read_text())[name]
    header, *rows = (data / f"nist/{name}.csv").read_text().splitlines()
    for k in range(3):
        Path(f"{k}.csv").write_text("\n".join([header, *rows[k::3], ""]))
    terms = f"poly(x, {certified['degree']})" if certified["degree"] else "."
    formula = f"y ~ {'' if certified['intercept'] else '0 + '}{terms}"
    fit = fedric.json("train", "0.csv", "1.csv", "2.csv", "--formula", formula, "-o", "m.h5", *mask, ranks=3)
    fit = fit["responses"][0]
    coef = min(map(digits, fit["coef"], certified["coef"]))
    errors = min((digits(*pair) for pair in zip(fit["stderr"], certified["se"]) if Decimal(pair[1])), default=15)
    print(f"\n{name}: {coef:.1f} digits in the coefficients, {errors:.1f} in the standard errors")
    assert len(fit["coef"]) == len(certified["coef"])
    assert min(coef, errors, digits(fit["r2"], certified["r2"])) >= (7 if name == "Filip" else 13)


@pytest.mark.parametrize("name", ["wine", "heart", "penguins", "parkinsons"])
def test_real_data(fedric, data, expected, name):
    shards = {"wine": lambda: sorted(data.glob("wine/*.csv")),
              "heart": lambda: [*sorted(data.glob("heart/*.data")), "--columns", expected["heart"]["columns"]],
              "penguins": lambda: split_by(data / "penguins/penguins.csv", "island"),
              "parkinsons": lambda: split_by(data / "parkinsons/parkinsons_updrs.data", "subject#")}[name]()
    model = fedric.json("train", *shards, "--formula", expected[name]["formula"], "-o", "m.h5", ranks=3)
    assert (model["terms"], model["rows"]) == (expected[name]["terms"], expected[name]["rows"])
    assert_matches(model, expected[name], 1e-12)


def test_held_out_error_equals_42_refits(fedric, data, expected):
    source, terms = data / "parkinsons/parkinsons_updrs.data", expected["parkinsons"]["terms"][1:]
    shards = split_by(source, "subject#")
    fedric("train", *shards, "--formula", expected["parkinsons"]["formula"], "-o", "m.h5")
    sites = fedric.json("validate", "m.h5", *shards, ranks=4)["sites"]

    rows = list(csv.DictReader(source.read_text().splitlines()))
    x = np.array([[1] + [float(row[term]) for term in terms] for row in rows])
    x /= np.linalg.norm(x, axis=0)
    y = np.array([float(row["total_UPDRS"]) for row in rows])
    assert len(sites) == 42
    for site in sites:
        own = np.array([row["subject#"] == site["name"] for row in rows])
        for key, kept in (("held_out_rmse", ~own), ("rmse", own | ~own)):
            theta = np.linalg.lstsq(x[kept], y[kept], rcond=None)[0]
            assert site[key] == pytest.approx([np.sqrt(np.mean((x[own] @ theta - y[own]) ** 2))], rel=1e-10)


def test_simulate_by_subject_equals_the_pooled_fit(fedric, data, expected):
    model = fedric.json("simulate", data / "parkinsons/parkinsons_updrs.data", "--by", "subject#", "--formula",
                        expected["parkinsons"]["formula"], "-o", "m.h5")
    assert_matches(model, expected["parkinsons"], 1e-12)
    assert [site["singular"] for site in model["simulation"]["sites"]] == [True] * 42


def test_forgetting_a_huge_copy_of_ill_conditioned_data(fedric, data, expected):
    red = np.loadtxt(data / "wine/winequality-red.csv", delimiter=";", skiprows=1)
    header = (data / "wine/winequality-red.csv").read_text().splitlines()[0]
    np.savetxt("huge.csv", red * 1e6, delimiter=";", header=header, comments="")
    fedric("train", "huge.csv", *sorted(data.glob("wine/*.csv")), "--formula", "quality ~ .", "-o", "m.h5", ranks=2)
    assert_matches(fedric.json("forget", "m.h5", "huge.csv"), expected["wine"], 1e-12)
