"""Each family beyond R's basic ones equals R's fit of the pooled rows: alone, under mpirun and as a study."""
import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import assert_matches, table, write_csv
from studies import Study

QUASI = [
    {"formula": "cbind(hits, I(trials - hits)) ~ a + g", "family": "quasibinomial"},
    {"formula": "share ~ a + b", "family": "quasibinomial", "link": "probit", "weight": "w"},
    {"formula": "count ~ b + g + offset(log(time))", "family": "quasipoisson"},
    {"formula": "I(count / 1e9) ~ b + time", "family": "quasipoisson", "weight": "w"},
    {"formula": "count ~ b + time", "family": "quasipoisson", "link": "sqrt"},
]
NEGATIVE_BINOMIAL = [{"family": "negative-binomial", **case} for case in [
    {"formula": "count ~ b + g + offset(log(time))"},
    {"formula": "count ~ b + time", "link": "sqrt", "weight": "w"},
    {"formula": "sparse ~ a"}, {"formula": "huge ~ a + g"}, {"formula": "slight ~ a"}]]
MULTINOMIAL = [{"family": "multinomial", **case} for case in [
    {"formula": "ward ~ a + b + g"}, {"formula": "grade ~ a + g", "weight": "w"},
    {"formula": 'relevel(ward, ref="south") ~ 0 + a + b'}]]
CASES = [*QUASI, *NEGATIVE_BINOMIAL, *MULTINOMIAL]


def name(case):
    return " ".join(case.values())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    path = tmp_path_factory.mktemp("r")
    (path / "cases.json").write_text(json.dumps(CASES))
    subprocess.run(["Rscript", Path(__file__).with_name("families.R"), path], check=True)
    return path


def fits(fedric, folder, case):
    """R's fit, and fedric's over three sites in each of the three ways. The last is left in m.h5."""
    frame = pd.read_csv(folder / "rows.csv", dtype=str)
    for k in range(3):
        frame[k::3].to_csv(f"s{k}.csv", index=False)
    paths = [f"s{k}.csv" for k in range(3)]
    call = ("train", "-o", "m.h5", *(f"--{'weight-column' if key == 'weight' else key}={case[key]}" for key in case))
    models = [fedric.json(*call, *paths), fedric.json(*call, *paths, ranks=3)]
    study = Study(fedric, {path[:-4]: [path] for path in paths})
    return json.loads((folder / "fits.json").read_text())[CASES.index(case)], [
        *models, json.loads(study.finish(*call, "--json").stdout)]


def assert_predicts(fedric, folder, fitted, tolerance):
    _, lines = table(fedric("predict", "m.h5", folder / "rows.csv").stdout)
    np.testing.assert_allclose(lines[:, 0], fitted, rtol=tolerance)


@pytest.mark.parametrize("case", QUASI, ids=name)
def test_quasi_families(fedric, folder, case):
    reference, models = fits(fedric, folder, case)
    for model in models:
        assert_matches(model, reference, 1e-10, ["coef", "deviance", "null_deviance"])
        assert_matches(model, reference, 1e-7, ["stderr", "dispersion"])
        assert model["responses"][0]["aic"] is model["responses"][0]["loglik"] is reference["aic"] is None
    assert_predicts(fedric, folder, reference["fitted"], 1e-10)
    shown = fedric("show", "m.h5").stdout
    assert "t value" in shown and "from the Pearson residuals" in shown and "AIC" not in shown


def test_separation_is_named_whatever_the_dispersion(fedric):
    path = write_csv("s.csv", {"x": np.arange(40), "y": 1 * (np.arange(40) > 17)})
    assert "run off to infinity" in fedric.refuses("train", path, "--formula", "y ~ x", "--family", "quasibinomial",
                                                   "-o", "m.h5")


@pytest.mark.parametrize("case", NEGATIVE_BINOMIAL, ids=name)
def test_negative_binomial(fedric, folder, case):
    reference, models = fits(fedric, folder, case)
    for model in models:
        assert_matches(model, reference, 1e-9, ["loglik", "aic"])
        assert_matches(model, reference, 1e-7, ["coef", "stderr", "theta", "theta_stderr", "deviance", "null_deviance"])
        assert model["responses"][0]["dispersion"] == 1 and model["rounds"] <= 20
    assert_predicts(fedric, folder, reference["fitted"], 1e-7)
    assert f"theta: {reference['theta']:.6g}" in fedric("show", "m.h5").stdout
    total = fedric.json("validate", "m.h5", folder / "rows.csv")["total"]
    assert total["deviance"] == pytest.approx(reference["deviance"], rel=1e-7)


def test_counts_that_vary_less_than_poisson_give_its_fit(fedric):
    x = np.arange(200) / 100
    call = ("train", write_csv("s.csv", {"x": x, "y": np.round(np.exp(1 + x)) + np.arange(200) % 2}), "-o", "m.h5",
            "--formula", "y ~ x", "--family")
    result = fedric(*call, "negative-binomial", "--json")
    assert "theta is infinite" in result.stderr and fedric.json("show", "m.h5")["responses"][0]["theta"] is None
    assert_matches(json.loads(result.stdout), fedric.json(*call, "poisson"), 1e-7, ["coef", "stderr", "loglik"])


@pytest.mark.parametrize("case", MULTINOMIAL, ids=name)
def test_multinomial(fedric, folder, case):
    reference, models = fits(fedric, folder, case)
    column = "grade" if "grade" in case["formula"] else "ward"
    for model in models:
        assert [response["name"] for response in model["responses"]] == [
            f"{column}[{label}]" for label in reference["classes"][1:]]
        for k in range(3):
            own = {"coef": reference["coef"][k], "stderr": reference["stderr"][k]}
            assert_matches(model, reference | own, 1e-10, ["coef", "deviance", "aic"], k)
            assert_matches(model, own, 1e-7, ["stderr"], k)
    state, terms = fedric.json("show", "m.h5", "--state"), len(models[0]["terms"])
    np.testing.assert_allclose(state["P"], reference["vcov"], atol=1e-8)
    np.testing.assert_allclose(state["responses"][2]["vcov"], np.array(reference["vcov"])[-terms:, -terms:], atol=1e-8)
    np.testing.assert_allclose([test["statistic"] for test in fedric.json("anova", "m.h5")["tests"]], reference["wald"],
                               rtol=1e-6)

    rows = pd.read_csv(folder / "rows.csv", float_precision="round_trip")
    predicted = pd.read_csv(io.StringIO(fedric("predict", "m.h5", folder / "rows.csv").stdout), dtype={column: str})
    np.testing.assert_allclose(predicted.iloc[:, 1:], reference["fitted"], rtol=1e-9)
    assert list(predicted[column]) == [reference["classes"][k] for k in np.argmax(reference["fitted"], axis=1)]
    total = fedric.json("validate", "m.h5", folder / "rows.csv")["total"]
    assert total["deviance"] == pytest.approx(reference["deviance"], rel=1e-10)
    assert total["accuracy"] == pytest.approx(np.mean(predicted[column] == rows[column].astype(str)))

    exported = {}
    exec(fedric("export", "m.h5", "--format", "python").stdout, exported)
    label, chances = exported["predict"](rows.iloc[0].to_dict())
    assert label == predicted[column][0] and chances == pytest.approx(reference["fitted"][0], rel=1e-9)
    assert sum(exported["predict"](rows.iloc[0].to_dict() | {"a": 1e6})[1]) == 1
    fedric("export", "m.h5", "--format", "c", "-o", "m.c")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", "m.c"], check=True)


def test_two_classes_are_the_logistic_model_and_separated_ones_are_refused(fedric):
    x = np.arange(90) / 30
    call = ("train", write_csv("s.csv", {"x": x, "y": 1 * (np.sin(np.arange(90) ** 2) + x > 1.5), "band": x // 1}),
            "-o", "m.h5", "--family")
    for ridge in (0, 2):
        fitted = [fedric.json(*call, family, "--formula", "y ~ x", "--ridge", ridge)
                  for family in ("multinomial", "binomial")]
        assert_matches(*fitted, 1e-10, ["coef", "deviance", "null_deviance"])
    assert "run off to infinity" in fedric.refuses(*call, "multinomial", "--formula", "band ~ x")
    assert "two classes or more" in fedric.refuses(*call, "multinomial", "--formula", "I(x > 9) ~ y")
    wide = write_csv("wide.csv", {"x": np.arange(400) % 7, "y": np.arange(400) / 3})
    assert "up to 100 classes" in fedric.refuses("train", wide, *call[2:], "multinomial", "--formula", "y ~ x")
    fedric(*call, "multinomial", "--formula", "band ~ x", "--ridge", 1)
    assert "refused by the rule" in fedric.refuses(*call, "multinomial", "--formula", "band ~ x", "--private")
