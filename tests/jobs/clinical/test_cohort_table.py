"""Quartiles, shares, standardised differences and weights in a cohort table."""
import csv
from pathlib import Path

import numpy as np
import pytest
from plans import refusals, result, shard_names, table, write_plan, write_sites
from reference import pooled

KEYS = ("q1", "median", "q3")


def people(seed, rows):
    random = np.random.default_rng(seed)
    return {"arm": random.choice(["a", "b"], rows), "age": random.integers(30, 90, rows),
            "marker": random.lognormal(0, 1.5, rows), "change": random.normal(-1e-9, 1e-7, rows),
            "visits": random.poisson(0.8, rows), "smoker": random.integers(0, 2, rows),
            "ward": random.choice(["=east", "west, upper"], rows), "w": random.integers(1, 4, rows)}


def made(*sizes):
    parts = [people(seed, rows) for seed, rows in enumerate(sizes)]
    write_sites(parts)
    return parts


def cells(found, rows):
    """Each number of the whole and of each group, with its values."""
    for group in [found, *found["groups"]]:
        chosen = rows["arm"] == group["name"] if "name" in group else rows["arm"] != ""
        for column in group["columns"]:
            if "median" in column and not column["binary"]:
                yield column, rows[column["name"]][chosen], rows["w"][chosen]


def test_without_rules_the_quartiles_are_exact(fedric):
    parts = made(90, 41, 3)
    for column, values, _ in cells(fedric.json("describe", *shard_names(parts), "--by", "arm", "--quartiles", ranks=2),
                                   pooled(parts)):
        assert [column[key] for key in KEYS] == pytest.approx(np.quantile(values, [0.25, 0.5, 0.75]), rel=1e-14, abs=0)
    weighted = fedric.json("describe", *shard_names(parts), "--by", "arm", "--quartiles", "--weight-column", "w")
    assert "w" not in [column["name"] for column in weighted["columns"]]
    for column, values, weights in cells(weighted, pooled(parts)):
        assert [column[key] for key in KEYS] == pytest.approx(
            np.quantile(np.repeat(values, weights), [0.25, 0.5, 0.75], method="averaged_inverted_cdf"),
            rel=1e-14, abs=0)
        assert column["mean"] == pytest.approx(np.average(values, weights=weights), rel=1e-12)
        assert column["sd"] ** 2 == pytest.approx(np.cov(values, aweights=weights), rel=1e-12)


@pytest.mark.parametrize("rules, sizes", [("site", (300, 200, 150)), ("pooled", (300, 200, 150, 5, 2, 1))])
def test_under_the_rules_a_quartile_is_within_a_few_rows(fedric, rules, sizes):
    parts = made(*sizes)
    write_plan({"table": table("age + marker + visits", by="arm", quartiles=True)}, rules=rules)
    assert refusals(fedric.run("run", "plan.toml", *shard_names(parts), "-o", "out", "--json")) == {}
    found = list(cells(result("table"), pooled(parts)))
    assert len(found) == 9
    for column, values, _ in found:
        slack, step = 2 * len(sizes) / len(values), (column["q3"] - column["q1"]) / 40
        for key, share in zip(KEYS, (0.25, 0.5, 0.75)):
            assert np.quantile(values, share - slack) <= column[key] <= np.quantile(values, share + slack) + step
    assert "median [quartiles]" in Path("out/table.table.csv").read_text()


def test_under_the_rules_no_extreme_value_can_be_a_quartile(fedric):
    write_sites([{"x": np.array([1.0, 2, 4, 7, 9])}])
    free, ruled = (fedric.json("describe", "s0.csv", "--quartiles", *options)["columns"][0]
                   for options in ([], ["--private"]))
    assert [free[key] for key in KEYS] == [2, 4, 7] and [ruled[key] for key in KEYS] == [4, 4, 4]


def test_shares_and_differences_and_csv(fedric):
    parts = made(90, 41)
    rows = pooled(parts)
    options = ["describe", *shard_names(parts), "--by", "arm", "--terms", "age + smoker + ward + change"]
    age, smoker, ward, _ = fedric.json(*options)["columns"]
    arms = [{name: values[rows["arm"] == arm] for name, values in rows.items()} for arm in "ab"]

    def difference(of, ddof):
        one, other = map(of, arms)
        return abs(one.mean() - other.mean()) / np.sqrt((one.var(ddof=ddof) + other.var(ddof=ddof)) / 2)

    assert age["smd"] == pytest.approx(difference(lambda arm: arm["age"], 1)) and not age["binary"]
    assert smoker["smd"] == pytest.approx(difference(lambda arm: arm["smoker"], 0)) and smoker["binary"]
    assert ward["smd"] == pytest.approx(difference(lambda arm: arm["ward"] == "=east", 0))
    lines = list(csv.reader(fedric(*options, "--csv", "--quartiles").stdout.splitlines()))
    assert lines[0] == ["column", "figure", "All", "arm = a", "arm = b", "SMD"] and {len(line) for line in lines} == {6}
    assert ["smoker", "n (%)", f"{rows['smoker'].sum()} ({100 * rows['smoker'].mean():.1f}%)"] in [
        line[:3] for line in lines]
    assert [line[1] for line in lines if line[0] == "ward"] == ["", "'=east", "west, upper"]


def test_a_weight_that_stands_out_is_refused_and_a_small_cell_withheld(fedric):
    parts = made(200, 150)
    options = ["describe", *shard_names(parts), "--by", "arm", "--terms", "age + ward", "--private", "--weight-column"]
    assert not any(column["withheld"] for column in fedric.json(*options, "w")["columns"])
    parts[0]["odd"], parts[1]["odd"] = 1 + (np.arange(200) == 7), np.ones(150)
    parts[0]["ward"][np.flatnonzero(parts[0]["arm"] == "a")[1:]] = "=east"
    parts[0]["ward"][np.flatnonzero(parts[0]["arm"] == "a")[0]] = "west, upper"
    write_sites(parts)
    assert "one row's weight stands out" in fedric.refuses(*options, "odd")
    assert [column["withheld"] for column in fedric.json(*options, "w")["columns"]] == [False, True]
