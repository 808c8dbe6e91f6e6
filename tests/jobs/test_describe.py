"""describe gives the table of the pooled rows, and under the rules withholds what would expose a few."""
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import sample, split_by, write_csv
from studies import Study


def columns(table):
    return {column["name"]: column for column in table["columns"]}


def check(table, frame):
    assert table["rows"] == len(frame)
    for name, column in columns(table).items():
        assert (column["count"], column["missing"]) == (frame[name].count(), frame[name].isna().sum())
        if "levels" in column:
            assert {level: rows for level, rows in column["levels"].items()
                    if rows} == frame[name].value_counts().to_dict()
        else:
            assert [column["mean"], column["sd"]] == pytest.approx([frame[name].mean(), frame[name].std()], rel=1e-13)


@pytest.mark.parametrize("ranks", [None, 3])
def test_penguins(fedric, data, ranks):
    frame, paths = pd.read_csv(data / "penguins/penguins.csv"), split_by(data / "penguins/penguins.csv", "island")
    table = fedric.json("describe", *paths, "--by", "sex", ranks=ranks)
    assert list(columns(table)) == [name for name in frame if name != "sex"]
    check(table, frame[frame["sex"].notna()])
    for group in table["groups"]:
        check(group, frame[frame["sex"] == group["name"]])
    check(fedric.json("describe", *paths, ranks=ranks), frame)
    check(fedric.json("describe", *paths, "--complete", "--where", "year > 2007"), frame.dropna().query("year > 2007"))


def cohort(seed, **more):
    return sample(seed, 60, levels="pq") | {"day": ["2024-01-01"] * 60} | more


def test_terms_groups_and_identifiers(fedric):
    paths = [write_csv(f"s{k}.csv", cohort(k, id=[f"person-{k}-{r}" for r in range(60)], stage=np.arange(60) % 3))
             for k in range(2)]
    result = fedric("describe", *paths, "--by", "site", "--audit", "audit", ranks=2)
    assert "looks like an identifier" in result.stderr and "day" not in result.stdout
    assert not any(b"person" in path.read_bytes() for path in Path("audit").rglob("*.bin"))
    table = fedric.json("describe", *paths, "--terms", "a + C(stage)", "--by", "cut(b, c(-Inf, 2, Inf))")
    assert [group["name"] for group in table["groups"]] == ["(-Inf,2]", "(2,Inf]"]
    assert columns(table)["stage"]["levels"] == {"0": 40, "1": 40, "2": 40}
    for terms in ("log(b)", "I(a > 0)", "a:b", "g:a"):
        assert "is neither" in fedric.refuses("describe", *paths, "--terms", terms)


def test_the_rules(fedric):
    one = np.arange(60) == 7
    odd = {"died": 1 * one, "wild": np.where(one, 1e6, np.arange(60)), "rare": np.where(one, "Zebedee", "usual"),
           "holed": np.where(one, np.nan, np.arange(60)),
           "crossed": np.where(np.arange(60) % 2 == 1 * ~one, "on", "off")}
    plain = {"died": np.arange(60) % 3 % 2, "wild": np.arange(60), "rare": ["usual"] * 60, "holed": np.arange(60),
             "crossed": ["off", "on"] * 30}
    paths = [write_csv("s0.csv", cohort(0, **odd)), write_csv("s1.csv", cohort(1, **plain))]
    result = fedric("describe", *paths, "--private", "--by", "g", "--json", "--audit", "audit", ranks=2)
    table = json.loads(result.stdout)
    assert "Zebedee" not in result.stdout + result.stderr and "it withholds 'wild'" in result.stderr
    assert [name for name, column in columns(table).items() if column["withheld"]] == ["died", "wild", "rare"]
    assert [columns(group)["wild"]["mean"] is None for group in table["groups"]] == [True, True]
    for shown in (table, table["groups"][1]):
        assert [columns(shown)["holed"][key] for key in ("count", "missing")] == [None, None]
        assert columns(shown)["crossed"]["levels"] == {"off": None, "on": None}
    assert "min_rows_per_level" in fedric.refuses("describe", *paths, "--private", "--by", "rare")
    assert "leaves out fewer" in fedric.refuses("describe", paths[0], "--private", "--where", "died == 0")
    Path("fedric-policy.toml").write_text('journal = "journal.tsv"')
    fedric("describe", paths[0], "--terms", "a + holed")
    assert "min_rows_changed" in fedric.refuses("train", paths[0], "--formula", "a ~ holed", "-o", "m.h5")


def test_through_a_folder(fedric):
    paths = [write_csv(f"s{k}.csv", cohort(k)) for k in range(3)]
    study = Study(fedric, {"north": paths[:2], "south": paths[2:]})
    result = study.finish("describe", "--by", "site", "--where", "b > 1.5", "--json")
    frame = pd.concat(pd.read_csv(path, float_precision="round_trip") for path in paths).query("b > 1.5")
    check(json.loads(result.stdout), frame)
    assert result.trips == 2 and [group["name"] for group in json.loads(result.stdout)["groups"]] == ["north", "south"]


@pytest.mark.parametrize("options", [[], ["--complete"], ["--many-levels", "id"]])
def test_a_column_of_too_many_levels_is_withheld(fedric, options):
    write_csv("a.csv", {"id": [f"p{k}" for k in range(9000)], "x": np.arange(9000)})
    found = columns(fedric.json("describe", "a.csv", *options))
    assert found["id"]["withheld"] and found["x"]["mean"] == 4499.5
    assert "more than 8000 levels" in fedric.refuses("describe", "a.csv", "--by", "id", "--terms", "x")


def test_a_table_of_too_many_figures(fedric):
    levels = np.arange(2 * 3500) % 3500
    write_csv("a.csv", {"g": levels, "h": levels})
    assert "the limit of 10000000 figures" in fedric.refuses("describe", "a.csv", "--by", "g", "--terms", "C(h)")
