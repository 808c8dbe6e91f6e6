"""Cox models and Kaplan-Meier curves equal those of R's survival package on the pooled rows."""
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from plans import result, table as cohort_table, write_plan
from reference import table
from studies import Study

PLAIN, STRATIFIED = "Surv(time, died) ~ a + year + g", "Surv(time, died) ~ a + g + strata(stage)"
DELAYED = "Surv(entry, time, died) ~ a + g + strata(stage)"
COX = [
    {"data": "made", "formula": PLAIN, "predict": [1, 21, 100]},
    {"data": "made", "formula": "Surv(exact, dead) ~ a*g + offset(a/3)", "time-transform": "log"},
    {"data": "made", "formula": 'Surv(time, fate == "dead") ~ a + C(stage)', "ties": "breslow", "predict": [30, 60]},
    {"data": "made", "formula": "Surv(time) ~ a + year"},
    {"data": "made", "formula": STRATIFIED, "weight-column": "w", "predict": [30, 60]},
    {"data": "made", "formula": "Surv(time, event = died) ~ a + strata(g, year > 2002)", "weight-column": "copies"},
    {"data": "made", "formula": DELAYED},
    {"data": "made", "formula": STRATIFIED, "weight-column": "w", "errors": "hc0", "predict": [30, 60]},
    {"data": "made", "formula": DELAYED, "weight-column": "w", "cluster": "id", "ties": "breslow"},
    {"data": "made", "formula": DELAYED, "cluster": "id"},
    {"data": "made", "formula": "Surv(time, died) ~ a", "cluster": "site"},
    {"data": "made", "formula": "Surv(time, died) ~ a + year", "ridge": 30},
    {"data": "made", "formula": PLAIN, "times": "0:260:20", "time-transform": "km", "predict": [20, 100]},
    {"data": "made", "formula": STRATIFIED, "times": "10,30,100", "weight-column": "w", "predict": [30, 100]},
    {"data": "made", "formula": PLAIN + " + offset(stage)", "times": "0:250:1", "ties": "breslow", "errors": "hc0"},
    {"data": "made", "formula": DELAYED, "times": "0:200:20", "cluster": "id", "weight-column": "w"},
    {"data": "heart", "formula": "Surv(start, stop, event) ~ age + year + surgery + transplant", "cluster": "id"},
    {"data": "lung", "formula": "Surv(time, status) ~ age + sex"},
    {"data": "lung", "formula": "Surv(time, status) ~ age + sex + ph.ecog + wt.loss"},
]
CURVES = [
    {"data": "made", "formula": "Surv(time, died) ~ 1", "times": "0:300:25"},
    {"data": "made", "formula": "Surv(exact, died) ~ g", "times": "0:90:0.1", "bands": "log-log", "level": 0.9},
    {"data": "made", "formula": "Surv(time, died) ~ g + I(a > 0)", "times": "7,30,90,180", "weight-column": "copies"},
    {"data": "made", "formula": "Surv(time, died) ~ g + strata(stage)", "times": "0:200:10"},
    {"data": "made", "formula": "Surv(time, died) ~ g", "times": "0:200:10", "weight-column": "w", "errors": "hc0"},
    {"data": "made", "formula": "Surv(entry, time, died) ~ stage", "times": "0:200:20"},
    {"data": "lung", "formula": "Surv(time, status) ~ sex", "times": "0:1100:1"},
    {"data": "lung", "formula": "Surv(time, status) ~ sex", "times": "0,270,450"},
]


@pytest.fixture(scope="module")
def r(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("r")
    (folder / "cases.json").write_text(json.dumps({"cox": COX, "curves": CURVES}))
    subprocess.run(["Rscript", Path(__file__).with_name("references.R"), folder], check=True)
    return {"folder": folder, **json.loads((folder / "r.json").read_text())}


def arguments(r, case):
    options = [word for name, value in case.items() if name not in ("data", "predict") for word in (f"--{name}", value)]
    return [*sorted((r["folder"] / case["data"]).glob("*.csv")), *options]


def close(ours, theirs, tolerance=1e-8):
    np.testing.assert_allclose(np.array(ours, dtype=float), np.array(theirs, dtype=float), rtol=tolerance, atol=1e-14)


def assert_equals_coxph(model, theirs):
    response = model["responses"][0]
    close(response["coef"], theirs["coef"])
    close(response.get("posterior_sd", response["stderr"]), theirs["stderr"])
    assert model["events"] == theirs["events"]
    close([model["concordance"], model["concordance_stderr"]], theirs["concordance"])
    close([response["null_deviance"] / -2, response["deviance"] / -2], theirs["loglik"], 1e-11)
    tests = theirs.get("tests", {"term": []})
    assert [test["term"] for test in model["hazard_tests"]] == tests["term"]
    for key in tests.keys() - {"term"}:
        close([test[key] for test in model["hazard_tests"]], tests[key])


def assert_equals_survfit(found, theirs):
    assert len(found["curves"]) == len(theirs["curves"])
    for ours, reference in zip(found["curves"], theirs["curves"]):
        # R leaves the times before the first event without a log-log band.
        known = np.array(reference["survival"]) < 1
        for key in ("events", "survival", "stderr", "lower", "upper"):
            close(np.array(ours[key], dtype=float)[known], np.array(reference[key], dtype=float)[known], 1e-10)
        assert set(np.array([ours[key] for key in ("survival", "lower", "upper")])[:, ~known].flat) <= {1}
        steps = np.searchsorted(ours["times"], np.array(reference["steps"]) - 1e-9)
        close(np.array(ours["at_risk"])[steps], reference["at_risk"], 1e-12)
        close([ours["median"], ours["median_lower"], ours["median_upper"]], reference["medians"])
    if "log_rank" in theirs:
        close(found["log_rank"]["statistic"], theirs["log_rank"], 1e-10)


@pytest.mark.parametrize("index", range(len(COX)))
def test_a_cox_model_equals_coxph(fedric, r, index):
    case, theirs = COX[index], r["cox"][index]
    model = fedric.json("train", *arguments(r, case), "-o", "m.h5", ranks=3 if index % 4 == 0 else None)
    assert_equals_coxph(model, theirs)
    assert fedric.json("show", "m.h5") == model and model["rounds"] <= 9
    if "predict" in case:
        own = r["folder"] / "made/s0.csv"
        baseline = [] if "times" in case else ["--effects", own]
        times = ",".join(map(str, case["predict"]))
        header, lines = table(fedric("predict", "m.h5", own, "--times", times, "--interval", 0.9, *baseline).stdout)
        assert header[0] == f"survival_{case['predict'][0]}" and header[-1].endswith("_conf_upper")
        close(lines[:5], theirs["predicted"])


@pytest.mark.parametrize("index", range(len(CURVES)))
def test_curves_equal_survfit_and_survdiff(fedric, r, index):
    found = fedric.json("survival", *arguments(r, CURVES[index]), ranks=3 if index % 3 == 0 else None)
    assert_equals_survfit(found, r["curves"][index])


def test_all_18_centres_of_the_lung_study_are_one_plan(fedric, r):
    def analysis(command, case):
        return {"command": command, **{name: value for name, value in case.items() if name != "data"}}

    write_plan({"table": cohort_table("age + C(sex)", by="status"), "curves": analysis("survival", CURVES[-1]),
                "cox": analysis("train", COX[-2])}, rules="pooled")
    study = Study(fedric, {shard.stem: [shard] for shard in (r["folder"] / "lung").glob("*.csv")})
    assert len(study.shards) == 18 and study.run_plan() <= 12
    assert_equals_coxph(result("cox"), r["cox"][-2])
    assert_equals_survfit(result("curves"), r["curves"][-1])
    assert "Hazard ratio" in Path("out/report.html").read_text()


def test_a_ridge_of_1_gives_the_known_concordance_on_breast_cancer(fedric, data):
    regions = sorted(path for path in (data / "brca").glob("*.csv") if path.stem != "test")
    fedric("train", *regions, "--formula", "Surv(time, event) ~ .", "--ridge", 1, "-o", "m.h5")
    total = fedric.json("validate", "m.h5", data / "brca/test.csv")["total"]
    assert total["concordance"] == pytest.approx(0.852, abs=5e-4)
