"""The rules count events, and the rows that leave or enter in each interval of a grid."""
import re
from pathlib import Path

import numpy as np
import pytest
from follow_up import COX, followed
from plans import assert_same_fit, linear, refusals, result, shard_names, write_plan, write_sites
from studies import Study

TIMES = "0:600:200"
JOBS = {"curves": {"command": "survival", "formula": "Surv(time, died) ~ treated", "times": TIMES},
        "shared": linear(COX, times=TIMES)}


def cohorts(*sizes):
    """Sites s0, s1, ..., with no event after the last of TIMES."""
    parts = [followed(seed, rows) for seed, rows in enumerate(sizes)]
    for part in parts:
        part["died"][part["time"] > 600] = 0
    write_sites(parts)
    return parts


def run(fedric, parts, analyses, rules, *options):
    write_plan(analyses, rules=rules)
    return refusals(fedric.run("run", "plan.toml", *write_sites(parts), "-o", "out", "--json", *options))


@pytest.fixture(params=["site", "pooled"])
def rules(request):
    return request.param


@pytest.fixture(params=[0, 1], ids=["0/1", "1/2"])
def parts(fedric, rules, request):
    parts = cohorts(400, 300, 350) if rules == "site" else cohorts(300, 200, 150, 9, 4, 2, 1)
    for part in parts:
        part["died"] += request.param
    return parts


def is_event(parts, part):
    return part["died"] == parts[0]["died"].max()


def test_ordinary_analyses_pass_and_equal_those_with_no_rules(fedric, parts, rules):
    for k, part in enumerate(parts):
        part["id"] = 1000 * k + np.arange(len(part["age"]))
    analyses = {**JOBS, "own": linear(COX + " + strata(sex)"), "robust": linear(COX, errors="hc0"),
                "both": linear(COX, times=TIMES, cluster="id", groups_within_sites=True)}
    assert run(fedric, parts, analyses, rules) == {}
    for name, options in analyses.items():
        words = [word for key, value in options.items() if key != "command"
                 for word in ([f"--{key.replace('_', '-')}"] + ([] if value is True else [value]))]
        free = fedric.json(options["command"], *shard_names(parts), *words, *["-o", "m.h5"] * (name != "curves"))
        if name == "curves":
            assert result(name) == free
        else:
            assert_same_fit(result(name), free, 1e-10)
            assert result(name)["hazard_tests"] == [pytest.approx(test) for test in free["hazard_tests"]]


@pytest.mark.parametrize("is_lone_event", [True, False])
def test_a_lone_event_or_person_in_an_interval_is_not_released(fedric, parts, rules, is_lone_event):
    for part in parts:
        moved = (is_event(parts, part) == is_lone_event) & (part["time"] > 200) & (part["time"] <= 400)
        if part is parts[0]:
            moved[np.flatnonzero(moved)[0]] = False
        part["time"][moved] += 200
    found = run(fedric, parts, {**JOBS, "own": linear(COX)}, rules)
    who = "events" if is_lone_event else "rows that are censored"
    assert list(found) == list(JOBS) and all(f"the {who} in an interval of --times" in why for why in found.values())
    assert sorted(path.name for path in Path("out").iterdir()) == ["own.h5", "own.json", "report.html"]
    # Under the site rules, only the site learns where its small interval is.
    told = found["curves"] if rules == "pooled" else fedric.site_log()
    assert ("likely to pass" in found["curves"]) == (rules == "pooled")
    advised = re.search(r"--times (\S+) is likely to pass", told)[1]
    assert run(fedric, parts, {"curves": {**JOBS["curves"], "times": advised}}, rules) == {}


def test_no_sum_leaves_a_site_that_has_a_lone_event_in_an_interval(fedric):
    parts = cohorts(400, 300)
    parts[1]["died"][parts[1]["time"] > 400] = 0
    parts[1]["time"][0], parts[1]["died"][0] = 500, 1
    write_sites(parts)
    for command in (["survival", "--formula", "Surv(time, died) ~ 1"], ["train", "--formula", COX, "-o", "m.h5"]):
        assert "site s1: refused by the rule min_rows_per_level" in fedric.refuses(
            *command, "s0.csv", "s1.csv", "--times", TIMES, "--private", "--audit", command[0], ranks=2)
        assert "\tstate\t" not in Path(command[0], "rank-1/index.tsv").read_text()
        fedric(*command, "s0.csv", "s1.csv", "--times", "0,200,600", "--private", "--audit", "passed-" + command[0],
               ranks=2)
        assert "\tstate\t" in Path("passed-" + command[0], "rank-1/index.tsv").read_text()


def test_a_lone_event_after_the_last_time_is_refused(fedric, parts, rules):
    parts[0]["time"][np.flatnonzero(is_event(parts, parts[0]))[0]] = 700
    found = run(fedric, parts, JOBS, rules)
    assert list(found) == list(JOBS) and all("the events after the last of --times" in why for why in found.values())
    assert run(fedric, parts, {name: {**job, "times": "0,200"} for name, job in JOBS.items()}, rules) == {}


def test_a_step_that_overshoots_is_shortened_and_not_refused(fedric):
    """The hazard stops rising at 10 nodes, so the first step gives a patient with 40 a risk that stands out."""
    parts = [followed(seed, 230) for seed in range(4)]
    for k, part in enumerate(parts):
        part["nodes"] = np.minimum(np.floor(np.random.default_rng(k).lognormal(1, 0.9, 230)), 40)
        part["time"] = np.ceil(part["time"] * np.exp(-0.2 * np.minimum(part["nodes"], 10)))
    common = ["train", *write_sites(parts), "--formula", "Surv(time, died) ~ age + nodes", "-o", "m.h5"]
    assert_same_fit(fedric.json(*common, "--private", ranks=2), fedric.json(*common), 1e-10)


def test_a_lone_start_in_an_interval_is_refused(fedric, parts, rules):
    for part in parts:
        part["start"] = 0 * part["time"]
    jobs = {"delayed": linear("Surv(start, time, died) ~ age", times=TIMES)}
    assert run(fedric, parts, jobs, rules) == {}
    parts[0]["start"][np.argmax(parts[0]["time"])] = 200
    assert run(fedric, parts, jobs, rules)["delayed"].startswith(("site s0: refused", "refused"))


def test_events_are_counted_in_all_and_at_each_level(fedric, parts, rules):
    censored = parts[0]["died"].min()
    for part in parts:
        part["ward"] = np.where(~is_event(parts, part) & (part["age"] % 2 == 0), "new", "old")
    parts[0]["ward"][np.flatnonzero(is_event(parts, parts[0]))[0]] = "new"
    found = run(fedric, parts, {"ward": linear(COX + " + ward")}, rules)
    assert "events at one level or value of 'C(ward)'" in found["ward"]
    for part in parts:
        part["died"][np.flatnonzero(is_event(parts, part))[4 if part is parts[0] else 0:]] = censored
    assert "min_" in run(fedric, parts, {"few": linear("Surv(time, died) ~ age + I(age^2)")}, rules)["few"]


def test_two_grids_that_differ_by_one_person_are_not_both_released(fedric, parts, rules):
    for part in parts:
        part["time"][part["time"] == 201] = 202
    parts[0]["time"][np.flatnonzero(is_event(parts, parts[0]))[0]] = 201
    found = run(fedric, parts, {"first": JOBS["curves"], "second": {**JOBS["curves"], "times": "0,201,400,600"}}, rules)
    assert list(found) == ["second"] and "first" in found["second"]


def test_pooled_rules_refuse_a_fine_grid_before_they_count(fedric):
    found = run(fedric, cohorts(300, 60, 30), {"daily": {**JOBS["curves"], "times": "0:300:1"}}, "pooled")
    assert "--times may have at most 40 points" in found["daily"]


def test_a_site_withholds_only_the_test_that_a_long_follow_up_would_dominate(fedric):
    parts = cohorts(60, 60, 60)
    parts[0]["time"][:3], parts[0]["died"][:3], parts[0]["age"][:3] = [9000, 9001, 9002], 1, [30, 58, 84]
    write_sites(parts)
    done = fedric("train", *shard_names(parts), "--formula", COX, "-o", "m.h5", "--private")
    assert "there is no test of proportional hazards" in done.stderr
    assert fedric.json("show", "m.h5")["hazard_tests"] == []
    assert len(fedric.json("train", *shard_names(parts), "--formula", COX, "-o", "m.h5")["hazard_tests"]) == 3


def test_a_site_of_several_shards_gives_curves_but_no_cox_model(fedric):
    parts = cohorts(400, 300, 350)
    study = Study(fedric, {"one": ["s0.csv", "s1.csv"], "two": ["s2.csv"]})
    curves = ["--formula", JOBS["curves"]["formula"], "--times", TIMES]
    write_plan({"curves": JOBS["curves"], "own": linear(COX)})
    study.folder.mkdir()
    while (done := fedric.run(*study.leading("run", "plan.toml", "-o", "out", "--json"))).returncode == 3:
        for name in study.shards:
            fedric.run(*study.joining(name, "--yes"))
    assert list(refusals(done)) == ["own"] and "in one file" in done.stderr
    assert result("curves") == fedric.json("survival", *shard_names(parts), *curves)
