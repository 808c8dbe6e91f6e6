"""What a Cox model and the curves make of doubtful input, and what else can be asked of a model."""
import runpy
from pathlib import Path

import numpy as np
import pytest
from follow_up import COX, cohorts
from plans import write_sites
from reference import assert_matches, pooled, table, take, write_csv

SHARDS = ["s0.csv", "s1.csv", "s2.csv"]
CURVES = ["--formula", "Surv(time, died) ~ treated", "--times", "0:900:100"]


@pytest.fixture
def parts(fedric):
    return cohorts(200, 120, 9)


def train(fedric, formula=COX, *options):
    return fedric.json("train", *SHARDS, "--formula", formula, "-o", "m.h5", *options)


def refusal(fedric, formula=COX, *options):
    return fedric.refuses("train", *SHARDS, "--formula", formula, "-o", "m.h5", *options)


@pytest.mark.parametrize("small_site_has_events", [False, True])
def test_each_coding_of_events_gives_one_answer(fedric, parts, small_site_has_events):
    parts[2]["died"][:] = small_site_has_events
    write_sites(parts)
    expected, curves = train(fedric), fedric.json("survival", *SHARDS, *CURVES)
    for codes in ([1, 2], ["FALSE", "TRUE"]):
        write_sites([{**part, "died": np.array(codes)[part["died"]]} for part in parts])
        assert_matches(train(fedric), expected, 1e-12)
        assert fedric.json("survival", *SHARDS, *CURVES) == curves


def test_a_site_whose_rows_all_have_1_is_read_as_the_others_and_says_so(fedric, parts):
    parts[2]["died"][:] = 0
    write_sites([{**part, "died": part["died"] + 1} for part in parts])
    assert "site s2: died is 1 in all its rows, which counts as censoring" in fedric(
        "train", *SHARDS, "--formula", COX, "-o", "m.h5").stderr
    assert "site s2: died is 1 in all its rows" in fedric("survival", *SHARDS, *CURVES).stderr


@pytest.mark.parametrize("change, message", [
    (lambda k, died: died + (k == 1), "is 0 in some rows and 2 in others"),
    (lambda k, died: died * 0 + 1, "is 1 in every row, which is an event among 0 and 1, but censoring among 1 and 2"),
    (lambda k, died: np.where(np.arange(len(died)) == 4, 3, died), "s0.csv, line 6: the event died must be 0 or 1"),
    (lambda k, died: np.array(["alive", "dead"])[died], 'died == "')])
def test_events_that_could_be_read_in_two_ways_are_refused(fedric, parts, change, message):
    write_sites([{**part, "died": change(k, part["died"])} for k, part in enumerate(parts)])
    assert message in refusal(fedric)
    assert message in fedric.refuses("survival", *SHARDS, *CURVES)


def test_rows_in_another_coding_are_not_scored(fedric, parts):
    train(fedric)
    other = write_csv("other.csv", {**parts[0], "died": parts[0]["died"] + 1})
    assert "these rows code it in another way" in fedric.refuses("validate", "m.h5", other)
    assert "these rows code it in another way" in fedric.refuses(
        "predict", "m.h5", other, "--times", 9, "--effects", other)


@pytest.mark.parametrize("formula, options, message", [
    ("Surv(time, died) ~ 1", [], "a Cox model needs a term"),
    ("Surv(time, died) ~ strata(sex)", [], "a Cox model needs a term"),
    ("Surv(time, died > 5) ~ age", [], "no row has an event"),
    ("Surv(age, time, died) ~ treated", [], "the start must come before the stop"),
    ("Surv(time, C(died)) ~ age", [], "takes no factor"),
    ("Surv(time, died, type = 'left') ~ age", [], "type"),
    ("Surv(time, died) ~ age:strata(sex)", [], "x:C(g) + strata(g)"),
    ("Surv(time, died) ~ age + cluster(sex)", [], "--cluster COLUMN"),
    ("Surv(time, died) ~ age + (1 | sex)", [], "strata() and --cluster allow for groups"),
    ("Surv(time, died) ~ age + time", [], "is also among the terms"),
    ("time ~ age + strata(sex)", [], "strata() goes with"),
    ("time ~ age", ["--family", "cox"], "needs a response such as Surv"),
    ("time ~ age", ["--times", "0:9:1"], "--times is for a Cox model"),
    (COX, ["--family", "binomial"], "Surv() makes a Cox model"),
    (COX, ["--family", "gaussian"], "a Cox model has the family cox"),
    (COX, ["--errors", "hc3"], "--errors hc0"),
    (COX, ["--time-transform", "km"], "and so --times"),
    (COX, ["--times", "0:900"], "FROM:TO:STEP"),
    (COX, ["--times", "0:900:0"], "a STEP above 0"),
    (COX, ["--times", "9,3"], "must rise"),
    (COX, ["--times", "0:1:1e-9"], "at most 100000 points"),
    (COX, ["--times", "-9:0:1"], "no event lies within"),
    ("Surv(time, died) ~ age + I(died == 0)", [], "run off to infinity"),
    ("Surv(time, died) ~ age + I(died == 0)", ["--times", "0:900:50"], "run off to infinity")])
def test_a_model_that_makes_no_sense_is_refused(fedric, parts, formula, options, message):
    assert message in refusal(fedric, formula, *options)


@pytest.mark.parametrize("options, message", [
    (CURVES[:2], "--times is required"), (CURVES[2:], "--formula is required"),
    (["--formula", "time ~ treated", *CURVES[2:]], "needs a response such as Surv"),
    (["--formula", "Surv(time, died) ~ treated*sex", *CURVES[2:]], "takes a sum of columns"),
    (["--formula", "Surv(time, died) ~ sex + strata(sex)", *CURVES[2:]], "one column twice"),
    ([*CURVES, "--level", 95], "--level must lie between"), ([*CURVES, "--plot", "s0.csv"], "s0.csv")])
def test_curves_that_make_no_sense_are_refused(fedric, parts, options, message):
    assert message in fedric.refuses("survival", *SHARDS, *options)


@pytest.mark.parametrize("grid", [[], ["--times", "0:900:50"]])
def test_a_term_that_the_risk_sets_cannot_show_is_aliased(fedric, parts, grid):
    write_sites([{**part, "beds": np.full(len(part["age"]), 0.1 if grid else 100.1 * k), "months": part["age"] / 0.7}
                 for k, part in enumerate(parts)])
    plain = train(fedric, COX + " + strata(sex)", *grid)
    model = train(fedric, COX + " + beds + months + sex + strata(sex)", *grid)
    assert model["responses"][0]["coef"][2:] == [None] * 3
    assert model["responses"][0]["coef"][:2] == pytest.approx(plain["responses"][0]["coef"], rel=1e-10)
    assert model["hazard_tests"] == [pytest.approx(test) for test in plain["hazard_tests"]]


@pytest.mark.parametrize("grid", [[], ["--times", "0:900:50"]])
def test_the_place_and_the_unit_of_a_term_do_not_matter(fedric, parts, grid):
    plain = train(fedric, COX, *grid)["responses"][0]
    moved = train(fedric, "Surv(time, died) ~ I(1e9 + age) + I(treated/1e20)", *grid)["responses"][0]
    for key in ("coef", "stderr"):
        np.testing.assert_allclose(np.array(moved[key]) / [1, 1e20], plain[key], rtol=1e-9)


def test_times_that_differ_by_rounding_are_tied(fedric, parts):
    expected = train(fedric)
    write_sites([{**part, "time": (part["time"] + part["age"]) / 365.25 - part["age"] / 365.25} for part in parts])
    assert_matches(train(fedric), expected, 1e-12)
    write_sites([{**part, "time": part["time"] + 1.7e9} for part in parts])
    assert_matches(train(fedric), expected, 1e-12)


def test_splitting_the_follow_up_changes_nothing(fedric, parts):
    expected = train(fedric, COX, "--errors", "hc0")
    for k, part in enumerate(parts):
        part["id"] = 1000 * k + np.arange(len(part["age"]))
        later = take({**part, "start": np.full(len(part["age"]), 100)}, part["time"] > 100)
        first = {**part, "start": 0 * part["age"], "time": np.minimum(part["time"], 100),
                 "died": part["died"] * (part["time"] <= 100)}
        write_csv(SHARDS[k], pooled([first, later]))
    model = train(fedric, "Surv(start, time, died) ~ age + treated", "--cluster", "id")
    assert_matches(model, expected, 1e-10)
    assert model["concordance_stderr"] == pytest.approx(expected["concordance_stderr"], rel=1e-10)
    lost = fedric("train", *SHARDS, "--formula", "Surv(start, time, died) ~ age", "--times", "0:900:150", "-o", "m.h5")
    assert "start and stop in one interval" in lost.stderr


def test_a_start_a_checkpoint_and_a_weight_for_each_site(fedric, parts):
    grid = ["--times", "0:900:50", "--ties", "breslow"]
    expected = train(fedric, COX, *grid)
    again = fedric.json("train", *SHARDS, "--start", "m.h5", "-o", "n.h5")
    assert_matches(again, expected, 1e-10)
    assert again["responses"][0]["null_deviance"] == pytest.approx(expected["responses"][0]["null_deviance"])
    assert "did not converge" in refusal(fedric, COX, *grid, "--checkpoint", "saved", "--max-iterations", 2)
    assert_matches(train(fedric, COX, *grid, "--checkpoint", "saved"), expected, 1e-12)
    doubled = train(fedric, COX, *grid, "--weight", 2)["responses"][0]
    assert doubled["stderr"] == pytest.approx(np.array(expected["responses"][0]["stderr"]) / np.sqrt(2))


def test_predictions_tests_and_the_exported_function(fedric, parts):
    response = train(fedric, COX + " + strata(sex)")["responses"][0]
    rows = {name: parts[0][name] for name in ("age", "treated")}
    eta = np.column_stack(list(rows.values())) @ response["coef"]
    assert table(fedric("predict", "m.h5", write_csv("new.csv", rows), "--type", "link").stdout)[1][:, 0] == (
        pytest.approx(eta))
    header, lines = table(fedric("predict", "m.h5", "new.csv").stdout)
    assert header == ["relative_hazard"] and lines[:, 0] == pytest.approx(np.exp(eta))
    fedric("export", "m.h5", "--format", "python", "-o", "exported.py")
    assert runpy.run_path("exported.py")["predict"](age=rows["age"][0], treated=rows["treated"][0]) == (
        pytest.approx(np.exp(eta[0])))
    tests = fedric.json("anova", "m.h5")["tests"]
    assert [test["statistic"] for test in tests] == pytest.approx((np.array(response["coef"]) / response["stderr"])**2)
    assert fedric.json("anova", "m.h5", "--against", "~ . - age")["tests"][0]["p"] == pytest.approx(tests[0]["p"])
    assert fedric.json("anova", "m.h5", "--against", "~ strata(sex)")["tests"][0]["df"] == 2
    assert "strata" in fedric.refuses("anova", "m.h5", "--against", "~ age")


def test_survival_is_predicted_only_where_the_baseline_is_known(fedric, parts):
    train(fedric, COX + " + strata(sex)")
    assert "--effects SHARD" in fedric.refuses("predict", "m.h5", "s1.csv", "--times", 100)
    men = write_csv("men.csv", take(parts[0], parts[0]["sex"] == "male"))
    done = fedric("predict", "m.h5", "s1.csv", "--times", "100,5000", "--effects", men)
    lines = table(done.stdout)[1]
    assert (np.isnan(lines[:, 0]) == (parts[1]["sex"] == "female")).all() and np.isnan(lines[:, 1]).all()
    assert "has no baseline hazard" in done.stderr and "past the longest follow-up" in done.stderr
    train(fedric, COX, "--times", "0:900:50")
    assert "75 is not one of them" in fedric.refuses("predict", "m.h5", "s1.csv", "--times", 75)


def test_a_users_text_stays_text_on_the_page_of_curves(fedric, parts):
    write_sites([{**part, "arm": np.array(["<b>&", "x"])[part["treated"]]} for part in parts])
    fedric("survival", *SHARDS, "--formula", "Surv(time, died) ~ arm", "--times", "0:900:30", "--plot", "curves.html")
    page = Path("curves.html").read_text()
    assert "&#60;b&#62;&#38;" in page and "<b>&" not in page and page.count("<polyline") == 2
