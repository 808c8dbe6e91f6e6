"""Under pooled rules, it is the masked total that must expose nobody."""
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from plans import (MODEL, assert_same_fit, hospitals, linear, logistic, refusals, result, shard_names, table,
                   write_plan, write_sites)
from reference import pooled, take, write_csv


@pytest.fixture
def parts(fedric):
    """Only the first two pass the site rules."""
    return hospitals(160, 90, 7, 4, 2, 1)


def run(fedric, parts, analyses, *options, ranks=None, **top):
    write_plan(analyses, rules="pooled", **top)
    done = fedric.run("run", "plan.toml", *write_sites(parts), "-o", "out", "--json", *options, ranks=ranks)
    return refusals(done)


def with_policy(text):
    Path("fedric-policy.toml").write_text('rules = "pooled"\n' + text)


def run_without(fedric, parts, analyses, *rules):
    """With some rules off. The strictest policy applies, so the job's must be as lax as the sites'."""
    with_policy("".join(f"{rule} = 1\n" for rule in rules) + "journal = 'lax.tsv'")
    assert run(fedric, parts, analyses, "--policy", "fedric-policy.toml") == {}
    with_policy("")


def in_one_file(fedric, parts, *options):
    os.makedirs("all", exist_ok=True)
    return fedric.json("train", write_csv("all/rows.csv", pooled(parts)), "-o", "all/m.h5", *options)


@pytest.mark.parametrize("ranks", [None, 3])
def test_small_sites_take_part_in_every_kind_of_model(fedric, parts, ranks):
    for k, part in enumerate(parts):
        part["visits"] = np.random.default_rng(k).poisson(3, len(part["age"]))
    analyses = {"logistic": logistic(), "robust": logistic(errors="hc0"),
                "women": logistic("died ~ age", where='sex == "female"'),
                "curve": linear("log(income) ~ poly(age, 2) + ward*sex + cut(pressure, c(0, 130, 145, Inf))"),
                "counts": linear("visits ~ age + sex", family="poisson"),
                "classes": linear("ward ~ age + sex", family="multinomial"), "ridge": linear("income ~ .", ridge=2)}
    assert run(fedric, parts, {"table": table("age + sex + ward", by="died"), **analyses}, ranks=ranks) == {}
    for name, options in analyses.items():
        words = [word for key, value in options.items() if key != "command" for word in (f"--{key}", value)]
        assert_same_fit(result(name), in_one_file(fedric, parts, *words))
    assert result("table") == fedric.json("describe", "all/rows.csv", "--terms", "age + sex + ward", "--by", "died")
    assert "site s2: refused by the rule" in fedric.refuses("train", *shard_names(parts), "--formula", MODEL,
                                                            "--private", "-o", "m.h5")


def test_a_small_sites_levels_count_and_fingerprint_stay_home(fedric, parts):
    fedric("train", "s3.csv", "--formula", "income ~ ward", "-o", "own.h5")
    with h5py.File("own.h5") as file:
        fingerprint = int(re.search(rb'"fingerprint": ?"?(\w+)', bytes(np.asarray(file["description"]).ravel()[0]))[1])
    assert run(fedric, parts, {"wards": linear("income ~ ward"), "table": table("ward")},
               "--audit", "audit", ranks=6) == {}
    sent = b"".join(path.read_bytes() for path in Path("audit/rank-3").iterdir())
    assert b"north" in Path("audit/rank-1/index.tsv").read_bytes() and b"rows used" not in sent
    assert not any(level in sent for level in (b"east", b"north", b"west", fingerprint.to_bytes(8, "little")))
    model = fedric.json("show", "out/wards.h5")
    assert model["rows"] == 264 and {(site["rows"], site["dropped"]) for site in model["sites"]} == {(None, None)}
    fedric("report", "out/wards.h5", "-o", "page.html")
    fedric("tune", "out/wards.h5", "--ridge", 1, "-o", "tuned.h5")
    for call in (("forget", "tuned.h5", "s5.csv"), ("add", "tuned.h5", write_csv("new.csv", parts[0])),
                 ("reweight", "tuned.h5", "s2.csv", "--weight", 2), ("stream", "tuned.h5"),
                 ("train", "tuned.h5", "-o", "n.h5")):
        assert "pooled rules" in fedric.refuses(*call)


def test_declared_levels(fedric, parts):
    levels = {"ward": ["east", "North", "west", "annex"], "sex": ["female", "male"]}
    analyses = {"wards": linear("income ~ ward + sex"), "table": table("sex", by="ward"),
                "some": linear("income ~ ward", where='ward != "east"')}
    assert run(fedric, parts, analyses, "--audit", "audit", levels=levels, ranks=2) == {}
    assert "levels of" not in Path("audit/rank-1/index.tsv").read_text()
    assert result("wards")["terms"] == ["(Intercept)", "ward[North]", "ward[west]", "sex[male]"]
    assert [group["name"] for group in result("table")["groups"]] == ["east", "North", "west"]
    parts[3]["ward"][0] = "secret"
    for declared in ({"levels": levels}, {}):
        refused = run(fedric, parts, analyses, **declared)
        assert list(refused) == list(analyses)
        assert all("[levels]" in text and "secret" not in text for text in refused.values())


@pytest.mark.parametrize("site", [0, 2, 5])
def test_one_death_in_the_whole_total(fedric, parts, site):
    for part in parts:
        part["died"][:] = 0
    parts[site]["died"][0] = 1
    analyses = {"linear": linear("age ~ died"), "logistic": logistic("died ~ age"), "by": table("age", by="died"),
                "table": table("age + died")}
    run_without(fedric, parts, {"linear": analyses["linear"]}, "min_rows_per_level", "max_leverage")
    assert sum(result("linear")["responses"][0]["coef"]) == pytest.approx(parts[site]["age"][0])
    refused = run(fedric, parts, analyses, "--audit", "audit", ranks=2)
    assert list(refused) == ["linear", "logistic", "by"]
    assert all(text.startswith("refused by the rule min_rows_per_level: over all the sites")
               for text in refused.values())
    assert [column["withheld"] for column in result("table")["columns"]] == [False, True]


def test_a_set_needs_three_sites_or_enough_rows_at_each(fedric, parts):
    analyses = {"wards": linear("income ~ ward")}
    parts[0]["ward"][:20] = "annex"
    assert run(fedric, parts, analyses) == {}
    parts[2]["ward"][0] = "annex"
    assert "at fewer than 3 sites" in run(fedric, parts, analyses)["wards"]
    parts[3]["ward"][0] = "annex"
    assert run(fedric, parts, analyses) == {}
    assert "fewer than 3 sites have rows" in run(fedric, [parts[0], parts[4]], analyses)["wards"]
    assert run(fedric, parts[:2], analyses) == {}
    with_policy("min_sites = 5")
    assert "the rule min_sites" in run(fedric, parts, {"old": linear("income ~ 1", where="age > 80")})["old"]


def test_some_site_must_have_full_rank(fedric, parts):
    """Two columns agree but in one row, which their difference then picks out."""
    for part in parts:
        part["again"] = part["pressure"].copy()
    parts[3]["again"][1] += 1
    analyses = {"twice": linear("income ~ pressure + again")}
    run_without(fedric, parts, analyses, "max_leverage")
    row = [1, parts[3]["pressure"][1], parts[3]["again"][1]]
    assert np.dot(result("twice")["responses"][0]["coef"], row) == pytest.approx(parts[3]["income"][1])
    assert "max_leverage: over all the sites, no site passes" in run(fedric, parts, analyses)["twice"]
    assert "no site passes" in run(fedric, hospitals(*[5] * 12), {"plain": linear("income ~ age + sex")},
                                   levels={"sex": ["female", "male"]})["plain"]


@pytest.mark.parametrize("site", [0, 4])
def test_an_extreme_value(fedric, parts, site):
    parts[site]["pressure"][0] = 1e6
    analyses = {"line": linear("income ~ pressure"), "table": table("age + pressure")}
    run_without(fedric, parts, analyses, "max_leverage")
    assert np.dot(result("line")["responses"][0]["coef"], [1, 1e6]) == pytest.approx(parts[site]["income"][0], rel=1e-3)
    refused = run(fedric, parts, analyses)
    assert list(refused) == ["line"] and "a few values of 'pressure' are so extreme" in refused["line"]
    assert [column["withheld"] for column in result("table")["columns"]] == [False, True]


@pytest.mark.parametrize("formula", ["I(age + income*(age > 90)/1e6) ~ 1", "income ~ pmin(age, 90)",
                                     "I(income*pmax(age - 60.9, 0)) ~ pmax(61.1 - age, 0)",
                                     "pressure ~ treated*income"])
def test_a_formula_that_isolates_a_row_of_a_small_site(fedric, parts, formula):
    parts[3]["age"][0], parts[4]["age"][0], parts[5]["treated"][0] = 97, 61, 2
    assert "the rule min_rows_per_level" in run(fedric, parts, {"crafted": linear(formula)})["crafted"]


def test_robust_errors_with_one_death_in_a_level(fedric, parts):
    for part in parts:
        part["died"][part["ward"] == "west"] = 0
    parts[4]["died"][0], parts[4]["ward"][0] = 1, "west"
    refused = run(fedric, parts, {"classical": linear("died ~ ward + age"),
                                  "robust": linear("died ~ ward + age", errors="hc0")})
    assert list(refused) == ["robust"] and "robust errors would set apart" in refused["robust"]


def test_differences_are_judged_on_the_total(fedric, parts):
    bands = {f"over {age}": linear(f"income ~ I(age > {age})") for age in (60, 61, 70)}
    parts[4]["age"][0] = 61
    run_without(fedric, parts, bands, "min_rows_changed")
    above = [sum(result(f"over {age}")["responses"][0]["coef"]) * np.sum(pooled(parts)["age"] > age)
             for age in (60, 61)]
    assert above[0] - above[1] == pytest.approx(parts[4]["income"][0])
    refused = run(fedric, parts, {**bands, "again": bands["over 60"]}, ranks=2)
    assert list(refused) == ["over 61"]
    assert refused["over 61"].startswith("refused by the rule min_rows_changed: over all the sites")
    assert "the analysis 'over 60'" in refused["over 61"]
    # One more such person at each of two other sites hides the first.
    parts[0]["age"][0] = parts[2]["age"][0] = 61
    assert run(fedric, parts, bands) == {}


def test_the_rows_that_a_subgroup_leaves_out(fedric, parts):
    parts[3]["age"][0] = 97
    for part in parts:
        part["died"][part["ward"] == "west"] = 0
    parts[1]["died"][0], parts[1]["ward"][0] = 1, "west"
    refused = run(fedric, parts, {"young": linear("income ~ age", where="age < 90"),
                                  "table": table("age", where="age < 90"),
                                  "wards": linear("age ~ died", where='ward != "west"'),
                                  "logs": linear("income ~ log(age - 50)", where="age > 50")})
    assert all("leaves out" in text for text in refused.values()) and len(refused) == 4
    assert "in the plan's population" in refused["logs"]
    assert run(fedric, parts, {"young": linear("income ~ age")}, population={"where": "age < 90"}) == {}


def test_the_journal_compares_totals_from_plan_to_plan(fedric, parts):
    with_policy("journal = 'journal.tsv'")
    first = {"table": table("age + income", by="sex"), "primary": logistic()}
    second = {"wards": linear("income ~ ward + treated"), "men": linear("income ~ age", where='sex == "male"')}
    assert run(fedric, parts, first) == run(fedric, parts, second, ranks=2) == run(fedric, parts, first) == {}
    shuffled = [take(part, slice(None, None, -1)) for part in parts]
    assert run(fedric, shuffled, {**second, **first}) == {}

    corrected = {**parts[3], "age": parts[3]["age"] + (np.arange(4) == 1)}
    for changed in (take(parts[3], slice(3)), corrected):
        refused = run(fedric, [*parts[:3], changed, *parts[4:]], first)
        assert list(refused) == list(first) and all("the rule min_rows_changed" in text for text in refused.values())
    assert "the rule min_rows_changed" in fedric.refuses("train", *write_sites([take(parts[0], slice(159))]),
                                                         "--formula", "age ~ 1", "-o", "m.h5")


def test_a_small_site_cannot_be_left_out_of_a_second_total(fedric, parts):
    parts += hospitals(1, 1, 100)[2:]
    with_policy("journal = 'journal.tsv'")
    analyses = {"primary": logistic(), "women": logistic("died ~ age", where='sex == "female"')}
    assert run(fedric, parts, analyses) == {}
    names = shard_names(parts)
    for kept, is_refused in ((names[:3] + names[4:], True), (names[:-1], False)):
        refused = refusals(fedric.run("run", "plan.toml", *kept, "-o", "out", "--json"))
        assert ("too small to pass the rules alone" in refused.get("primary", "")) == is_refused


def test_what_tells_the_sites_apart_stays_under_the_site_rules(fedric, parts):
    refused = run(fedric, parts, {"primary": logistic(), "check": {"command": "validate", "model": "primary"},
                                  "by site": linear("income ~ site"),
                                  "weighted": linear("income ~ age", weight_column="pressure"),
                                  "one site": table("age", where='site == "s5"')})
    assert list(refused) == ["check", "by site", "weighted", "one site"]
    assert all(text.startswith("site s") for text in refused.values())
    assert refused["check"].endswith("so every site must pass alone")
    assert "Under the site rules, since it gives figures for each site" in Path("out/report.html").read_text()


def test_one_file_does_not_count_as_three_sites(fedric, parts):
    write_plan({"primary": logistic()}, rules="pooled")
    Path("plan.toml").write_text(Path("plan.toml").read_text()
                                 + "".join(f'[[site]]\npath = "s5.csv"\nname = "{name}"\n' for name in "abc"))
    assert "the same file" in refusals(fedric.run("run", "plan.toml", "s0.csv", "-o", "out", "--json"))["primary"]


def test_coefficients_of_later_rounds_are_still_checked(fedric, parts):
    """Age all but separates the outcomes, so that a few rows take all the weight."""
    for part in parts:
        part["age"] = part["age"] + np.random.default_rng(0).random(len(part["age"]))
        part["died"] = (part["age"] > 55).astype(int)
    refused = run(fedric, parts, {"steep": logistic("died ~ age")})
    assert "max_leverage: at the weights of this round" in refused["steep"]
