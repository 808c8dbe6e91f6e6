"""A plan, alone and over MPI: named analyses on one population."""
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from plans import (MODEL, assert_same_fit, hospitals, linear, logistic, refusals, result, shard_names, table,
                   write_plan, write_sites)
from reference import pooled, take, write_csv

RUN = ("run", "plan.toml", "s0.csv", "s1.csv", "s2.csv", "-o", "out")
POPULATION = {"where": "pressure > 0", "complete": ["age", "ward"]}


@pytest.fixture
def parts(fedric):
    """A few rows are impossible, or lack a value."""
    made = hospitals(150, 120, 90)
    for part in made:
        part["age"] = np.where(np.arange(len(part["age"])) % 50 == 3, np.nan, part["age"])
        part["pressure"][[5, 6]] = 0, np.nan
        part["ward"][[6, 9, 10]] = ""
    write_sites(made)
    return made


@pytest.mark.parametrize("ranks", [None, 3])
def test_each_analysis_equals_its_command_on_the_population(fedric, parts, ranks):
    write_plan({"table-1": table("age + sex + pressure", by="died"), "primary": logistic(),
                "women": linear("pressure ~ age + ward", where='sex == "female" | age > 80', errors="hc1"),
                "check": {"command": "validate", "model": "primary"},
                "check of women": {"command": "validate", "model": "women"},
                "tests": {"command": "anova", "model": "primary"},
                "plain": linear("income ~ . - died", weight=2),
                "shrunk": {"command": "tune", "model": "plain", "ridge": 50},
                "wide": {"command": "show", "model": "primary", "level": 0.99}},
               title="Deaths <b>", population=POPULATION)
    run = fedric(*RUN, "--json", ranks=ranks)
    rows = pooled(parts)
    steps = [rows["pressure"] > 0, ~np.isnan(rows["age"]), rows["ward"] != ""]
    left = [360, *(int(kept.sum()) for kept in np.logical_and.accumulate(steps))]
    flow = json.loads(run.stdout)["flow"]
    assert [flow["rows"], flow["population"]] == [360, left[-1]] and "dropped" not in run.stderr
    assert [step["rows"] for step in flow["left_out"]] == [-int(gone) for gone in np.diff(left)]

    os.mkdir("kept")
    shards = [write_csv(f"kept/s{k}.csv",
                        take(part, (part["pressure"] > 0) & ~np.isnan(part["age"]) & (part["ward"] != "")))
              for k, part in enumerate(parts)]
    assert result("table-1") == fedric.json("describe", *shards, "--terms", "age + sex + pressure", "--by", "died")
    for name, options in {"primary": ["--formula", MODEL, "--family", "binomial"],
                          "women": ["--formula", "pressure ~ age + ward", "--where", 'sex == "female" | age > 80',
                                    "--errors", "hc1"],
                          "shrunk": ["--formula", "income ~ . - died", "--weight", 2, "--ridge", 50]}.items():
        assert_same_fit(result(name), fedric.json("train", *shards, *options, "-o", f"{name}.h5"), 1e-10)
        assert fedric.json("show", f"out/{name}.h5")["responses"] == result(name)["responses"]
    for name, model, key in (("check", "primary", "deviance"), ("check of women", "women", "held_out_rmse")):
        for ours, theirs in zip(result(name)["sites"],
                                fedric.json("validate", f"{model}.h5", *shards)["sites"], strict=True):
            assert ours["rows"] == theirs["rows"] and ours[key] == pytest.approx(theirs[key], rel=1e-9)
    assert result("tests") == fedric.json("anova", "out/primary.h5")
    assert result("wide") == fedric.json("show", "out/primary.h5", "--level", 0.99)
    page = Path("out/report.html").read_text()
    assert "Deaths &#60;b&#62;" in page and page.count("<section") == 10 and "no value of ward" in page


@pytest.mark.parametrize("ranks", [None, 2])
def test_a_refusal_stops_no_other_analysis(fedric, parts, ranks):
    good = {"first": linear("pressure ~ age"), "oldest": logistic(where="age > 50"), "last": logistic()}
    write_plan(good, population=POPULATION, rules="site")
    fedric(*RUN)
    write_plan({**good, "oldest": logistic(where="age > 83"), "check": {"command": "validate", "model": "oldest"},
                "typo": linear("pressure ~ agee"), "no logs": linear("pressure ~ log(age - 40)"),
                "levels": logistic("ward ~ age"), "end": table("age")}, population=POPULATION, rules="site")
    run = fedric.run(*RUN, "--json", ranks=ranks)
    refused = refusals(run)
    assert list(refused) == ["oldest", "check", "typo", "no logs", "levels"]
    assert re.match(r"site s\d: refused by the rule min_rows_per_", refused["oldest"])
    assert "needs the model of 'oldest'" in refused["check"] and "agee" in refused["typo"]
    assert "line" not in refused["no logs"] and "two levels" in refused["levels"]
    assert run.stderr.count("fedric: error:") == 1 and f"oldest: {refused['oldest']}" in run.stderr
    assert sorted(os.listdir("out")) == ["end.json", "end.table.csv", "first.h5", "first.json", "last.h5", "last.json",
                                         "oldest.h5.old", "oldest.json.old", "report.html"]
    assert Path("out/report.html").read_text().count("No result:") == 5


def test_analyses_are_compared_with_each_other_without_a_journal(fedric, parts):
    parts[1]["age"][0] = 61
    write_sites(parts)
    write_plan({"over 60": linear("income ~ I(age > 60)"), "over 61": linear("income ~ I(age > 61)"),
                "over 70": linear("income ~ I(age > 70)"), "one more column": linear("income ~ age + pressure")},
               population={"complete": ["age"]}, rules="site")
    refused = refusals(fedric.run(*RUN, "--json", ranks=2))
    assert list(refused) == ["over 61", "one more column"]
    assert all("min_rows_changed" in reason and "the analysis 'over 60'" in reason for reason in refused.values())
    assert refused["over 61"].startswith("site s1")


def test_a_small_count_in_the_flow_is_withheld(fedric):
    parts = hospitals(60, 60, 60)
    parts[1]["pressure"][4] = 0
    write_sites(parts)
    write_plan({"primary": logistic()}, population=POPULATION)
    assert fedric.json(*RUN)["flow"]["left_out"][0] == {"reason": "not meeting pressure > 0", "rows": 1}
    flow = fedric.json(*RUN, "--private")["flow"]
    assert (flow["rows"], flow["left_out"][0]["rows"], flow["population"]) == (None, None, 179)
    assert "fewer than 3" in Path("out/report.html").read_text() and "180" not in fedric(*RUN, "--private").stdout


@pytest.mark.parametrize("top, words", [({}, "Rules: none"), ({"rules": "pooled"}, "takes rank 0's word")])
def test_a_dry_run_promises_only_what_holds_outside_a_study(fedric, parts, top, words):
    write_plan({"primary": logistic()}, **top)
    preview = fedric("run", "plan.toml", "s0.csv", "--dry-run").stdout
    assert words in preview and "Under the disclosure rules" not in preview and "counts itself" not in preview


def test_a_level_that_the_plan_does_not_declare(fedric, parts):
    write_plan({"wards": linear("income ~ ward"), "sexes": linear("income ~ sex")},
               levels={"Ward": ["east", "north"], "sex": ["Female", "Male", "other"]})
    refused = refusals(fedric.run(*RUN, "--json"))
    assert list(refused) == ["wards"] and "site s0: its column 'ward' has the level 'west'" in refused["wards"]
    assert result("sexes")["terms"] == ["(Intercept)", "sex[male]"]


def test_the_plan_may_hold_its_sites_and_options(fedric, parts):
    write_plan({"primary": logistic()}, output="there", shards=["s0.csv", "s1.csv"], na=["61"])
    Path("plan.toml").write_text(Path("plan.toml").read_text() + '[[site]]\npath = "s2.csv"\nname = "third"\n')
    assert fedric.json("run", "plan.toml", ranks=2)["sites"] == ["s0", "s1", "third"]
    assert result("primary", "there")["sites"][2]["name"] == "third"
    Path("plan.toml").write_text(Path("plan.toml").read_text() + 'where = "age > 50"\n')
    assert "treats all its sites alike" in fedric.refuses("run", "plan.toml")


ANALYSIS = '[[analysis]]\nname = "a"\ncommand = "train"\nformula = "income ~ age"\n'


@pytest.mark.parametrize("text, line, words", [
    ('rules = "instruments"\n' + ANALYSIS, 1, "only a site can choose"),
    ('rules = "none"\n' + ANALYSIS, 1, '"site" or "pooled"'),
    ('\ntitel = "x"\n' + ANALYSIS, 2, "did you mean 'title'"),
    ('formula = "y ~ x"\n' + ANALYSIS, 1, "not an option here"),
    ('title = "nothing"\n', 1, "[[analysis]]"),
    ('[population]\nwhere = "age >"\n' + ANALYSIS, 2, "condition"),
    ('[population]\ncomplet = ["age"]\n' + ANALYSIS, 2, "did you mean 'complete'"),
    ('[levels]\nsex = []\n' + ANALYSIS, 2, "list of its levels"),
    (ANALYSIS + ANALYSIS.replace('"a"', '"A"'), 6, "two analyses are named"),
    (ANALYSIS.replace('"a"', '"../a"'), 2, "gives its name to files"),
    (ANALYSIS.replace("train", "forget"), 3, "one of describe, survival, train"),
    (ANALYSIS.replace('name = "a"\n', ""), 1, "has no name"),
    (ANALYSIS + 'famliy = "binomial"\n', 5, "did you mean 'family'"),
    (ANALYSIS + 'family = "binomal"\n', 1, "the analysis 'a': --family must be"),
    (ANALYSIS + 'ridge = "much"\n', 1, "the analysis 'a': --ridge"),
    (ANALYSIS + 'epsilon = 1\n', 5, "counts its rows exactly"),
    (ANALYSIS + 'na = "?"\n', 5, "top of the file"),
    (ANALYSIS.replace("~ age", "~ age +"), 1, "the analysis 'a'"),
    (ANALYSIS + '[[analysis]]\nname = "b"\ncommand = "validate"\nmodel = "c"\n', 8,
     "no earlier analysis makes a model"),
    (ANALYSIS + '[[analysis]]\nname = "b"\ncommand = "anova"\n', 5, "has no model"),
], ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "")
def test_a_wrong_plan_is_refused_before_any_site_is_read(fedric, text, line, words):
    Path("plan.toml").write_text(text)
    message = fedric.refuses(*RUN)
    assert f"plan.toml, line {line}: " in message and words in message and not Path("out").exists()


def test_a_fault_of_the_population_stops_the_plan(fedric, parts):
    write_plan({"primary": logistic()}, population={"complete": ["aeg"]}, rules="site")
    assert "aeg" in fedric.refuses(*RUN, ranks=2)
    write_plan({"primary": logistic()}, population={"where": "age > 200"})
    assert "no site has a row in the plan's population" in fedric.refuses(*RUN)
    assert "-o is required" in fedric.refuses(*RUN[:-2])


def test_is_na_in_a_condition(fedric):
    rows = {"y": np.arange(30000.0), "x": np.where(np.arange(30000) % 3 == 0, np.nan, 1.5),
            "name": [f"p{k}" if k % 5 else "" for k in range(30000)],
            "day": ["2020-01-01" if k % 7 else "" for k in range(30000)], "none": [""] * 30000}
    shard, k = write_csv("a.csv", rows), np.arange(30000)
    for where, kept in {"!is.na(x)": k % 3 > 0, "is.na(name) & !is.na(day)": (k % 5 == 0) & (k % 7 > 0),
                        "is.na(x > 1) | !is.na(none)": k % 3 == 0,
                        "ifelse(is.na(x), y, 0) > 99": (k % 3 == 0) & (k > 99)}.items():
        model = fedric.json("train", shard, "--formula", "y ~ 1", "--family", "poisson", "--where", where, "-o", "m.h5",
                            "--threads", 2)
        assert model["rows"] == kept.sum() and model["responses"][0]["coef"] == pytest.approx([np.log(k[kept].mean())])
    assert "belongs in --where" in fedric.refuses("train", shard, "--formula", "y ~ is.na(x)", "-o", "m.h5")


class TestPolicies:
    """A policy that was written before there were plans has no key `rules`."""

    @pytest.fixture(autouse=True)
    def sites(self, fedric):
        self.parts = hospitals(150, 120, 90)
        os.mkdir("own")
        os.rename("s2.csv", "own/s2.csv")
        self.run = ("run", "plan.toml", *shard_names(self.parts[:2]), "own/s2.csv", "-o", "out")
        self.policy = Path("own/fedric-policy.toml").write_text

    @pytest.mark.parametrize("text", ["", 'rules = "site"', 'journal = "journal.tsv"'])
    def test_pooled_rules_need_its_word(self, fedric, text):
        write_plan({"primary": logistic()}, rules="pooled")
        self.policy(text)
        assert 'rules = "pooled" in its policy' in fedric.refuses(*self.run, "--audit", "audit", ranks=3)
        assert not list(Path("audit").glob("*/*-state-*"))
        self.policy('rules = "pooled"')
        fedric(*self.run)

    @pytest.mark.parametrize("text, rule", [("min_rows_per_term = 30", "min_rows_per_term"),
                                            ('columns = ["died", "age", "income"]', "columns"),
                                            ("max_leverage = 0.06", "max_leverage")])
    def test_its_thresholds_hold_for_each_analysis(self, fedric, text, rule):
        write_plan({"primary": logistic(), "mean": linear("income ~ 1")})
        self.policy(text)
        refused = refusals(fedric.run(*self.run, "--json"))
        assert list(refused) == ["primary"] and f"site s2: refused by the rule {rule}" in refused["primary"]

    @pytest.mark.parametrize("text, rule", [("min_sites = 4", "min_sites"), ("max_epsilon = 1", "max_epsilon")])
    def test_its_terms_hold_for_the_whole_plan(self, fedric, text, rule):
        write_plan({"primary": logistic()})
        self.policy(text)
        assert f"the rule {rule}" in fedric.refuses(*self.run)

    def test_with_no_journal_it_still_judges_the_rows_outside_the_population(self, fedric):
        self.parts[2]["pressure"][0] = 0
        write_csv("own/s2.csv", self.parts[2])
        write_plan({"primary": logistic()}, population={"where": "pressure > 0"})
        self.policy("")
        assert "leaves out" in refusals(fedric.run(*self.run, "--json"))["primary"]
        for text in ('rules = "site"', 'journal = "journal.tsv"'):
            self.policy(text)
            fedric(*self.run)
        write_plan({"primary": logistic()})
        assert "min_rows_changed" in refusals(fedric.run(*self.run, "--json"))["primary"]

    def test_one_code_approves_the_plan_and_no_other(self, fedric):
        analyses = {"table": table("age"), "primary": logistic(), "check": {"command": "validate", "model": "primary"},
                    "few": logistic(where="age > 82")}
        write_plan(analyses)
        self.policy('approved = []\njournal = "journal.tsv"')
        preview = fedric("run", "plan.toml", "own/s2.csv", "--dry-run").stdout
        (code,) = re.findall(r"Code: +(\S+)", preview)
        assert "check: how well the model of" in preview and "It would refuse 'few'" in preview
        assert not Path("own/journal.tsv").exists()
        assert "the rule approved" in fedric.refuses(*self.run)
        self.policy(f'approved = ["{code}"]')
        assert list(refusals(fedric.run(*self.run, "--json", ranks=2))) == ["few"]
        for other in ({"population": {"where": "age > 40"}}, {"na": ["44"]}, {"levels": {"sex": ["female", "male"]}}):
            write_plan(analyses, **other)
            assert "the rule approved" in fedric.refuses(*self.run)
