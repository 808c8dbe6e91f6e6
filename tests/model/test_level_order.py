"""--level-order, and the comparison of levels that keep their spelling."""
import numpy as np
import pandas as pd
import pytest

ORDER = ("--level-order", "dose=none,low,high")
TRAIN = ("train", "a.csv", "b.csv", "-o", "m.h5", "--formula")


@pytest.fixture
def rows(fedric):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"dose": random.choice(["none", "low", "high"], 200), "x": random.normal(size=200)})
    rows["y"] = rows.x + 2 * (rows.dose == "high") + random.normal(size=200)
    rows["state"] = np.where(rows.y + 2 * random.normal(size=200) > 1, "ill", "well")
    rows[:100].to_csv("a.csv", index=False)
    rows[100:].to_csv("b.csv", index=False)
    return rows


def contrasts(rows):
    means = rows.groupby("dose").y.mean()
    return [means["none"], means["low"] - means["none"], means["high"] - means["none"]]


@pytest.mark.parametrize("ranks", [None, 2])
def test_the_first_level_is_the_reference_through_every_change(fedric, rows, ranks):
    model = fedric.json(*TRAIN, "y ~ dose", *ORDER, ranks=ranks)
    assert model["terms"] == ["(Intercept)", "dose[low]", "dose[high]"]
    assert model["responses"][0]["coef"] == pytest.approx(contrasts(rows))
    assert fedric.json("forget", "m.h5", "b.csv")["responses"][0]["coef"] == pytest.approx(contrasts(rows[:100]))
    rows[100:].replace("high", "double").to_csv("c.csv", index=False)
    assert fedric.json("add", "m.h5", "c.csv")["terms"][1:] == ["dose[low]", "dose[high]", "dose[double]"]


def test_a_reference_in_the_formula_wins_and_a_smaller_formula_keeps_the_order(fedric, rows):
    fedric(*TRAIN, "y ~ x + C(Dose, ref='low')", *ORDER)
    assert fedric.json("tune", "m.h5", "--formula", "~ . - x")["terms"][1:] == ["Dose[none]", "Dose[high]"]


def test_the_last_level_is_the_event_and_start_keeps_it(fedric, rows):
    family = ("--family", "binomial")
    of_well = fedric.json(*TRAIN, "state ~ x", *family)["responses"][0]["coef"]
    of_ill = fedric.json(*TRAIN, "state ~ x", *family, "--level-order", "state=well,ill")["responses"][0]["coef"]
    assert of_ill == pytest.approx(-np.array(of_well)) and of_ill[1] > 0
    assert fedric.json(*TRAIN[:-1], "--start", "m.h5")["responses"][0]["coef"] == pytest.approx(of_ill)


def test_the_cohort_table_has_the_order(fedric, rows):
    table = fedric.json("describe", "a.csv", "b.csv", "--by", "dose", "--terms", "x", *ORDER)
    assert [(group["name"], group["rows"]) for group in table["groups"]] == [
        (level, sum(rows.dose == level)) for level in ("none", "low", "high")]


def test_slips_are_told(fedric, rows):
    assert "'dose'" in fedric.refuses(*TRAIN, "y ~ dose", "--level-order", "doze=none,low")
    assert "g=a,b,c" in fedric.refuses(*TRAIN, "y ~ dose", "--level-order", "none,low")
    assert "lists nome, which no row has, and not none" in fedric(
        *TRAIN, "y ~ dose", "--level-order", "dose=nome,low,high").stderr
    assert not fedric(*TRAIN, "y ~ dose", "--level-order", "dose=none").stderr


@pytest.mark.parametrize("more", [(), ("--family", "poisson")])
def test_exact_levels_are_compared_as_they_are_spelt(fedric, more):
    pd.DataFrame({"g": ["2.1"] * 3 + ["2.10"] * 5, "y": range(8)}).to_csv("a.csv", index=False)
    train = ("train", "a.csv", "-o", "m.h5", "--formula", "y ~ 1", *more, "--where")
    assert [fedric.json(*train, f"g == '{level}'", "--exact-levels")["rows"] for level in ("2.1", "2.10")] == [3, 5]
    assert fedric.json(*train, "g == '2.10'")["rows"] == 8


def test_whatever_would_merge_exact_levels_warns(fedric):
    pd.DataFrame({"g": ["2.1"] * 3 + ["2.10"] * 5, "y": range(8)}).to_csv("a.csv", index=False)
    pd.DataFrame({"g": ["2.10"]}).to_csv("new.csv", index=False)
    train, export = ("train", "a.csv", "-o", "m.h5", "--formula"), ("export", "m.h5", "--format", "python")
    for formula in ("y ~ I(g == '2.10')", "y ~ C(g == '2.10')", "y ~ C(g)"):
        assert ("every later command" in fedric(*train, formula, "--exact-levels").stderr) == ("==" in formula)
        assert "2.1 and 2.10 for one" in fedric(*export).stderr
    assert "without --exact-levels" in fedric("predict", "m.h5", "new.csv").stderr
    right = fedric("predict", "m.h5", "new.csv", "--exact-levels")
    assert float(right.stdout.split()[1]) == pytest.approx(5) and not right.stderr
    fedric(*train, "y ~ C(y > 3) + I(g == 'other')", "--no-warn", "data")
    assert "2.10" not in fedric(*export).stderr
