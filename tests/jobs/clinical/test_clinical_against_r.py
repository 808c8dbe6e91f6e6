"""Random intercepts, propensity weights, balance and validation equal R's on the pooled rows."""
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from plans import linear, logistic, refusals, result, write_plan
from reference import assert_matches, table
from studies import Study

REGISTRY = sorted((Path(__file__).parents[3] / "datasets/registry").glob("*.csv"))
TREATMENT = "drug ~ age + sex*stage + log(marker) + cut(age, c(0, 60, Inf))"
ESTIMATES = ("coef", "stderr")
OUTCOME = "readmitted ~ age + stage + drug"
WEIGHTED = {"treatment": logistic(TREATMENT), "balance": {"command": "describe", "propensity": "treatment"},
            "logistic": logistic("readmitted ~ drug", propensity="treatment"),
            "cox": linear("Surv(days, died) ~ drug", propensity="treatment"),
            "curves": {"command": "survival", "formula": "Surv(days, died) ~ drug", "times": "0:1095:365",
                       "propensity": "treatment"}}


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", Path(__file__).with_name("references.R"), folder, REGISTRY[0].parent], check=True)
    return {"folder": folder, **json.loads((folder / "r.json").read_text())}


def shards(r, data):
    return sorted((r["folder"] / data).glob("*.csv")) if data else REGISTRY


@pytest.mark.parametrize("name, data, formula, options", [
    ("logit", "made", "y ~ x + g + (1 | id)", ["binomial"]),
    ("probit", "made", "y ~ x + (1 | id)", ["binomial", "--link", "probit"]),
    ("poisson", "made", "count ~ x + offset(log(time)) + (1 | id)", ["poisson"]),
    ("cbpp", "cbpp", "cbind(incidence, I(size - incidence)) ~ C(period) + (1 | herd)", ["binomial"]),
    ("sites", "", "readmitted ~ I(age - 66) + drug + (1 | site)", ["binomial", "--private"])])
def test_a_random_intercept_equals_glmer_at_25_nodes(fedric, r, name, data, formula, options):
    """glmer's optimiser and its differenced Hessian limit the agreement."""
    files, theirs = shards(r, data), r["mixed"][name]
    model = fedric.json("train", *files, "--formula", formula, "--family", *options, "-o", "m.h5", ranks=2)
    assert model["responses"][0]["coef"] == pytest.approx(theirs["coef"], abs=1e-6)
    assert model["random"]["sd"] == pytest.approx(theirs["sd"], abs=1e-6)
    assert model["responses"][0]["stderr"] == pytest.approx(theirs["stderr"], rel=2e-5)
    assert model["rounds"] <= 10 and fedric.json("show", "m.h5") == model
    # Past one node, glmer leaves out the saturated likelihood, which is 0 only for single trials.
    if name in ("logit", "probit", "sites"):
        assert model["responses"][0]["loglik"] == pytest.approx(theirs["loglik"], rel=1e-9)
    if name != "cbpp":
        lines = table(fedric("predict", "m.h5", files[0], "--effects", files[0]).stdout)[1]
        assert lines[:5, 0] == pytest.approx(theirs["first"], rel=1e-5)


def test_where_25_nodes_are_rough_the_estimates_are_still_glmers(fedric, r):
    model = fedric.json("train", *shards(r, "made"), "--formula", "sparse ~ x + (1 | id)", "--family", "poisson",
                        "-o", "m.h5")
    theirs = r["mixed"]["sparse"]
    assert [*model["responses"][0]["coef"], model["random"]["sd"]] == pytest.approx(
        [*theirs["coef"], theirs["sd"]], abs=1e-5)


def test_under_the_rules_no_bin_of_a_validation_has_a_lone_event(fedric):
    random = np.random.default_rng(0)
    for name in ("a.csv", "b.csv"):
        x = random.normal(size=400)
        pd.DataFrame({"x": x, "y": 1 * (random.random(400) < 0.04 * np.exp(x / 2))}).to_csv(name, index=False)
    fedric("train", "a.csv", "b.csv", "--formula", "y ~ x", "--family", "binomial", "-o", "m.h5")

    def counts(*options):
        found = fedric.json("validate", "m.h5", "a.csv", "b.csv", *options)
        events = [[round((one["fitted"] + one["residual"]) * one["rows"]) for one in score["bins"][0]]
                  for score in (*found["sites"], found["total"])]
        steps = np.round(np.diff(found["total"]["roc"]["true_positive_rate"]) * sum(events[-1]))
        return {count for some in (*events, steps) for count in some}

    assert {1, 2} <= counts() and not {1, 2} & counts("--private")


def test_a_variance_of_zero_gives_the_plain_model(fedric, r):
    common = ["train", *shards(r, "made"), "--family", "binomial", "-o", "m.h5", "--formula"]
    plain = fedric.json(*common, "even ~ x")
    done = fedric(*common, "even ~ x + (1 | id)", "--json")
    model = json.loads(done.stdout)
    assert "estimated as zero" in done.stderr and model["random"]["sd"] == 0
    assert_matches(model, plain, 1e-7, ("coef", "stderr", "loglik"))
    assert "runs off to infinity" in fedric.refuses(*common, "I(id > 70) ~ x + (1 | id)")
    assert "more than one site" in fedric.refuses(*common, "y ~ x + (1 | g)")
    assert "--link logit, probit or cloglog" in fedric.refuses(*common, "y ~ x + (1 | id)", "--link", "log")


def assert_weighted_results(r, of):
    theirs = r["weighted"]
    for name in ("logistic", "cox"):
        assert_matches(of(name), theirs[name], 1e-8, ESTIMATES)
        assert of(name)["errors"] == "hc0"
    balance = of("balance")
    columns = {column["name"]: (k, column) for k, column in enumerate(balance["columns"])}
    assert balance["by"] == "drug" and list(columns) == ["age", "sex", "stage", "marker"]
    for key in ("mean", "sd"):
        assert [group["columns"][0][key] for group in balance["groups"]] == pytest.approx(theirs["age"][key], rel=1e-9)
    assert [columns[name][1][key] for name in ("age", "stage") for key in ("smd", "unweighted_smd")] == pytest.approx(
        [theirs["age"]["smd"], theirs["plain_age"]["smd"], theirs["stage"], theirs["plain_stage"]], rel=1e-7)
    weights = np.array(theirs["weights"])
    assert balance["effective_rows"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum(), rel=1e-9)
    assert of("curves")["errors"] == "hc0"
    assert sum(curve["rows"] for curve in of("curves")["curves"]) == pytest.approx(weights.sum(), rel=1e-9)


@pytest.mark.parametrize("rules", ["site", "pooled"])
def test_propensity_weights_in_a_study(fedric, r, rules):
    write_plan({**WEIGHTED, "by-site": {"command": "validate", "model": "cox", "site_estimates": True}}, rules=rules)
    study = Study(fedric, {path.stem: [path] for path in REGISTRY})
    study.run_plan()
    assert_weighted_results(r, result)
    assert all(fit["coef"][0] < 0.1 for fit in result("by-site")["site_estimates"])
    page = Path("out/report.html").read_text()
    assert "SMD unweighted" in page and "coef=" not in page


def test_propensity_weights_from_a_model_file(fedric, r):
    fedric("train", *REGISTRY, "--formula", TREATMENT, "--family", "binomial", "-o", "treatment.h5")

    def run(name):
        options = {**WEIGHTED[name], "propensity": "treatment.h5"}
        words = [word for key, value in options.items() if key != "command" for word in (f"--{key}", value)]
        return fedric.json(options["command"], *REGISTRY, *words, *(["-o", "m.h5"] * (options["command"] == "train")),
                           ranks=2)

    assert_weighted_results(r, {name: run(name) for name in list(WEIGHTED)[1:]}.get)
    assert 'weighted by propensity("drug ~ age' in fedric("show", "m.h5").stdout
    rows = pd.read_csv(REGISTRY[0])
    rows.loc[3, "stage"] = "IV"
    rows.to_csv("new.csv", index=False)
    assert "line 5: the propensity model has never seen" in fedric.refuses(
        "describe", "new.csv", "--propensity", "treatment.h5")
    assert "needs a logistic model" in fedric.refuses("describe", "new.csv", "--propensity", "m.h5")


def test_small_sites_have_propensity_weights_under_pooled_rules(fedric):
    rows = pd.concat(map(pd.read_csv, REGISTRY))
    rows["drug"] = rows["drug"].map({0: "none", 1: "some"})
    ends = [0, 1, 3, 9, 500, 1000, len(rows)]
    names = [f"s{k}.csv" for k in range(6)]
    for name, first, last in zip(names, ends, ends[1:]):
        rows[first:last].to_csv(name, index=False)
    write_plan(WEIGHTED, rules="pooled")
    assert refusals(fedric.run("run", "plan.toml", *names, "-o", "out", "--json")) == {}
    write_plan(WEIGHTED)
    fedric("run", "plan.toml", *names, "-o", "free")
    for name in ("logistic", "cox"):
        assert_matches(result(name), result(name, "free"), 1e-10, ESTIMATES)
    # One row whose treatment is all but impossible would outweigh the rest.
    rows[:1].assign(age=5, drug="some", stage="I", marker=1e-4).to_csv(names[0], index=False)
    write_plan({**WEIGHTED, "treatment": logistic("drug ~ age + stage + offset(log(marker))")}, rules="pooled")
    found = refusals(fedric.run("run", "plan.toml", *names, "-o", "out", "--json"))
    assert {"logistic", "balance", "cox", "curves"} <= set(found)


def test_the_auc_has_an_interval_and_the_model_a_calibration_slope(fedric, r):
    fedric("train", REGISTRY[0], "--formula", OUTCOME, "--family", "binomial", "-o", "m.h5")
    for options, total_tolerance in (([], 1e-8), (["--private"], 1e-2)):
        found = fedric.json("validate", "m.h5", *REGISTRY, *options, ranks=2)
        for score in [*found["sites"], found["total"]]:
            theirs, tolerance = r["scores"][score["name"]], total_tolerance if score["name"] == "All" else 1e-8
            for key in ("calibration_slope", "calibration_slope_stderr"):
                assert score[key] == pytest.approx(theirs[key], rel=tolerance)
            # The area is from 1,024 bins.
            for key in ("auc", "auc_stderr"):
                assert score[key] == pytest.approx(theirs[key], rel=max(tolerance, 2e-3))
            assert score["auc_upper"] - score["auc"] == pytest.approx(1.959964 * score["auc_stderr"])
        across, up = (found["total"]["roc"][key] for key in ("false_positive_rate", "true_positive_rate"))
        assert (across[0], up[0]) == (0, 0) and (across[-1], up[-1]) == pytest.approx((1, 1))
        assert np.diff(across) @ (np.array(up[1:]) + up[:-1]) / 2 == pytest.approx(found["total"]["auc"], abs=1e-3)


REFITTED = {"logistic": logistic(OUTCOME), "linear": linear("marker ~ age + stage"),
            "cox": linear("Surv(days, died) ~ age + drug", errors="hc0")}


def test_a_plan_leaves_each_site_out_in_shared_trips(fedric, r):
    checks = {f"{name}-check": {"command": "validate", "model": name, "leave_one_site_out": True,
                                "site_estimates": True}
              for name in REFITTED}
    write_plan({**REFITTED, **checks})
    assert Study(fedric, {path.stem: [path] for path in REGISTRY}).run_plan() <= 20
    for name in REFITTED:
        found = result(f"{name}-check")
        for alone, without in zip(found["site_estimates"], found["left_out"], strict=True):
            theirs = r["refits"][name][alone["name"]]
            for ours, reference in ((alone, theirs["alone"]), (without, theirs["without"])):
                assert_matches({"responses": [ours]}, reference, 1e-7, ESTIMATES)
            if theirs["score"]:
                assert without["score"]["calibration_slope"] == pytest.approx(theirs["score"]["calibration_slope"])
        coef, error = (np.array([fit[key][-1] for fit in found["site_estimates"]]) for key in ("coef", "stderr"))
        assert found["heterogeneity"][-1]["statistic"] == pytest.approx(
            (((coef - np.average(coef, weights=error**-2)) / error) ** 2).sum())
    linear_check = result("linear-check")
    assert [fit["score"]["rmse"][0] for fit in linear_check["left_out"]] == pytest.approx(
        [site["held_out_rmse"][0] for site in linear_check["sites"]])


def test_a_site_that_cannot_be_fitted_alone_stops_nothing(fedric):
    rows = pd.read_csv(REGISTRY[0])
    rows[rows["stage"] != "I"].to_csv("no-reference.csv", index=False)
    rows = pd.read_csv(REGISTRY[1])
    rows.assign(readmitted=1 * (rows["age"] > 70)).to_csv("separated.csv", index=False)
    rows = pd.read_csv(REGISTRY[2])
    rows.loc[rows.index[(rows["stage"] == "III") & (rows["readmitted"] == 1)][1:], "readmitted"] = 0
    rows.to_csv("lone-event.csv", index=False)
    files = ["no-reference.csv", "separated.csv", "lone-event.csv", REGISTRY[3]]
    fedric("train", *files, "--formula", OUTCOME, "--family", "binomial", "--errors", "hc0", "-o", "m.h5")
    for options in ([], ["--private"]):
        done = fedric("validate", "m.h5", *files, "--site-estimates", "--json", *options)
        first, second, third, fourth = json.loads(done.stdout)["site_estimates"]
        assert [value is None for value in first["coef"]] == [True, False, True, True, False]
        assert "run off to infinity" in second["refusal"] and "no fit at site separated alone" in done.stderr
        assert ("withheld" in (third["refusal"] or "")) == bool(options) and not fourth["refusal"]
    Path("policy.toml").write_text("min_sites = 3")
    fedric("validate", "m.h5", *files, "--policy", "policy.toml")
    assert "min_sites" in fedric.refuses("validate", "m.h5", *files, "--policy", "policy.toml", "--leave-one-site-out")
