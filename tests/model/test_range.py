"""The calibrated range, and what a model knows of its inputs without one. All the rows are synthetic."""
import csv
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import table, write_csv
from studies import Study

STANDARDS = np.repeat([1, 2, 5, 10, 20, 50, 100, 200, 400, 600, 800], 2)
SCATTER = np.tile([0.99, 1.01], 11)


def train(fedric, formula, y, *options):
    rows = write_csv("standards.csv", {"x": STANDARDS, "y": y * SCATTER})
    return fedric("train", rows, "--formula", formula, "-o", "m.h5", *options)


def invert(fedric, readings, *options):
    return fedric("invert", "m.h5", write_csv("new.csv", {"y": readings}), "--for", "x", *options)


def drawn_range(fedric, model="m.h5"):
    fedric("report", model, "-o", "page.html")
    return re.search(r"The range of x, (.*?), is ([^.]*)", Path("page.html").read_text()).groups()


def input_sums(model):
    with h5py.File(model) as file:
        return json.loads(file["description"].asstr()[0]).get("input_sums")


@pytest.mark.parametrize("formula", ["y ~ x", "log(y) ~ log(x)"])
def test_the_estimated_range_does_not_depend_on_the_weights(fedric, formula):
    ranges = set()
    for options in ([], ["--weight", "1/x^2"], ["--weight-column", "x"], ["--uncertainty", "0.01*x"],
                    ["--uncertainty", "0.01*x", "--shared-uncertainty", "x"]):
        train(fedric, formula, 2 * STANDARDS, *options)
        ranges.add(drawn_range(fedric))
        assert invert(fedric, 2 * STANDARDS).stderr == ""
        assert "extrapolates for 1 row" in invert(fedric, [2 * 800 * 5000]).stderr, options
    assert len(ranges) == 1


def test_predict_warns_of_a_far_row_of_a_weighted_model(fedric):
    train(fedric, "y ~ x", 2 * STANDARDS, "--weight", "1/x^2")
    assert fedric("predict", "m.h5", "standards.csv").stderr == ""
    assert "line 3: 'x' is far outside" in fedric("predict", "m.h5", write_csv("new.csv", {"x": [800, 4e6]})).stderr


def test_the_range_follows_the_sites(fedric):
    x = np.arange(1.0, 61).reshape(3, 20)
    paths = [write_csv(f"s{k}.csv", {"x": x[k], "y": x[k] + np.sin(x[k])}) for k in range(3)]
    weighted = ("--formula", "y ~ x", "--weight", "1/x^2")
    fedric("train", paths[0], *weighted, "--calibrated", "x=1:20", "-o", "m.h5")
    fedric("train", paths[2], *weighted, "-o", "alone.h5")
    fedric("add", "m.h5", paths[1], "alone.h5", "--calibrated", "x=1:60", ranks=2)
    assert fedric("reweight", "m.h5", paths[1], "--weight", 9).stderr == ""
    assert input_sums("m.h5") == [60, x.sum(), (x ** 2).sum()]
    assert "runs to 60, but none of the model's rows lies above" in fedric("forget", "m.h5", *paths[1:]).stderr
    assert input_sums("m.h5") == [20, x[0].sum(), (x[0] ** 2).sum()]
    model = fedric.json("tune", "m.h5", "--calibrated", "x=1:20")
    assert model["calibrated"] == {"x": [1, 20]} and model["history"][-1]["detail"] == "--calibrated x=1:20"
    assert drawn_range(fedric) == ("1 to 20", "its calibrated range")
    assert "check its unit" in fedric("tune", "m.h5", "--calibrated", "x=274:293").stderr
    for text, words in {"z=1:2": "not a numeric input", "x=2:1": "upward", "x=1": "written as"}.items():
        assert words in fedric.refuses("tune", "m.h5", "--calibrated", text)


def test_sites_under_the_rules_for_people_send_no_unweighted_sums(fedric):
    random = np.random.default_rng(0)
    paths = [write_csv(f"s{k}.csv", {"x": (x := random.uniform(1, 2, 60)), "y": x + random.normal(0, 0.1, 60)})
             for k in range(3)]
    weighted = ("train", "--formula", "y ~ x", "--weight", "1/x^2", "-o", "m.h5")
    fedric(*weighted, *paths, "--private", ranks=3)
    assert input_sums("m.h5") is None
    assert "give the range with --calibrated" in invert(fedric, [1.5]).stderr
    assert invert(fedric, [1.5], "--calibrated", "x=1:2").stderr == ""
    for folder, rules, rows in (("some", ["site", "instruments"], None), ("all", ["instruments"] * 2, 120)):
        Study(fedric, {folder + path[1]: [path, "--rules", own] for path, own in zip(paths, rules)}, folder).finish(
            *weighted)
        assert (input_sums("m.h5") or [None])[0] == rows


def test_unequal_sites_do_not_pass_for_a_known_range(fedric):
    train(fedric, "y ~ x", 2 * STANDARDS)
    fedric("add", "m.h5", write_csv("low.csv", {"x": [1, 2, 3], "y": [2, 4, 6]}), "--weight", 1e6)
    assert "give the range with --calibrated" in invert(fedric, [5]).stderr
    assert "--calibrated" in fedric.refuses("export", "m.h5", "--format", "c", "--for", "x")


def test_each_value_is_below_within_or_above(fedric):
    train(fedric, "y ~ x", 2 * STANDARDS, "--weight", "1/x^2", "--calibrated", "x=1:800")
    ends = table(fedric("predict", "m.h5", write_csv("ends.csv", {"x": [1, 800]})).stdout)[1][:, 0]
    found = invert(fedric, [1, *ends, 1700, 8e6, "NA"])
    assert [line["x_range"] for line in csv.DictReader(found.stdout.splitlines())] == [
        "below", "within", "within", "above", "above", "NA"]
    assert "for 3 rows, first at new.csv, line 2: 'x' is outside its calibrated range, 1 to 800" in found.stderr
    assert "outside its calibrated range" in fedric("predict", "m.h5", write_csv("far.csv", {"x": [801]})).stderr


@pytest.mark.parametrize("weight", ["1", "1/x^2"])
def test_a_curve_that_turns_names_its_second_solution(fedric, weight):
    train(fedric, "y ~ poly(x, 2)", STANDARDS - STANDARDS ** 2 / 1000, "--weight", weight)
    for options in ([], ["--calibrated", "x=1:800"]):
        both = invert(fedric, [200], *options)
        assert both.stdout.splitlines()[1].startswith("NA") and re.search(r"has 276\.\d+, 723\.\d+", both.stderr)
    rising = invert(fedric, [200], "--calibrated", "x=1:400")
    assert re.fullmatch(r"276\.\d+,within", rising.stdout.splitlines()[1])
    assert re.search(r"723\.\d+ solves it too", rising.stderr)
    assert invert(fedric, [200], "--range", "x=0:500").stderr == ""
