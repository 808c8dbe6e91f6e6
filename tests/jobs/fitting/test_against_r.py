"""Generalised models, robust errors and random intercepts equal R's fits of the pooled rows."""
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import assert_matches, table
from studies import Study

GENERALISED = [
    *({"data": "made", "formula": "died ~ a + b + g", "family": "binomial", "link": link}
      for link in ("logit", "probit", "cloglog", "cauchit")),
    {"data": "made", "formula": "rare ~ b", "family": "binomial", "link": "log"},
    {"data": "made", "formula": "fate ~ a + g", "family": "binomial"},
    {"data": "made", "formula": "cbind(hits, I(trials - hits)) ~ a + g", "family": "binomial", "weight": "w"},
    {"data": "made", "formula": "count ~ b + g + offset(log(time))", "family": "poisson", "weight": "w"},
    {"data": "made", "formula": "count ~ b + time", "family": "poisson", "link": "sqrt"},
    {"data": "made", "formula": "count ~ 0 + g + offset(b)", "family": "poisson"},
    {"data": "made", "formula": "count ~ b + time", "family": "poisson", "link": "identity"},
    *({"data": "made", "formula": "cost ~ b + g", "family": "gamma", "link": link, "weight": "w"}
      for link in ("inverse", "log", "identity")),
    {"data": "made", "formula": "y ~ a + offset(b/9) + offset(time/9)", "family": "gaussian", "link": "log"},
    {"data": "made", "formula": "y ~ a + offset(b)"},
    {"data": "birthwt", "formula": "low ~ age + lwt + C(race) + smoke", "family": "binomial"},
    {"data": "ships", "formula": "incidents ~ type + C(year) + period + offset(log(service))", "family": "poisson"},
]
ROBUST = [
    *({"data": "petersen", "formula": "y ~ x", "errors": f"hc{k}"} for k in range(4)),
    {"data": "petersen", "formula": "y ~ x", "cluster": "firm"},
    {"data": "petersen", "formula": "y ~ x + C(year)", "cluster": "firm", "errors": "hc0"},
    {"data": "petersen", "formula": "I(y > 0) ~ x", "family": "binomial", "cluster": "firm"},
    {"data": "made", "formula": "y ~ a + g", "errors": "hc3", "weight": "w"},
    {"data": "made", "formula": "y ~ a + b", "cluster": "site", "weight": "w"},
    {"data": "made", "formula": "fate ~ a + g", "family": "binomial", "link": "probit", "errors": "hc2"},
    {"data": "made", "formula": "cost ~ a + g", "family": "gamma", "link": "log", "cluster": "id"},
    {"data": "made", "formula": "count ~ b + offset(log(time))", "family": "poisson", "cluster": "site"},
]
RANDOM = [
    {"data": "sleepstudy", "formula": "Reaction ~ Days + (1 | Subject)"},
    {"data": "sleepstudy", "formula": "Reaction ~ Days + (1 | Subject)", "ml": True},
    {"data": "dyestuff", "formula": "Yield ~ (1 | Batch)"},
    {"data": "made", "formula": "y ~ a + g + offset(b) + (1 | id)", "weight": "w"},
    {"data": "made", "formula": "y ~ a + b + (1 | site)"},
]
AT_ZERO = {"data": "dyestuff2", "formula": "Yield ~ 1 + (1 | Batch)"}
CASES = [*GENERALISED, *ROBUST, *RANDOM, AT_ZERO]
GROUPS = {"made": "site", "petersen": "firm", "sleepstudy": "Subject", "dyestuff": "Batch", "dyestuff2": "Batch",
          "birthwt": "ftv", "ships": "type"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    path = tmp_path_factory.mktemp("r")
    (path / "cases.json").write_text(json.dumps(CASES))
    subprocess.run(["Rscript", Path(__file__).with_name("fits.R"), path], check=True)
    return path


def in_r(folder, case):
    return json.loads((folder / "fits.json").read_text())[CASES.index(case)]


def split(folder, case):
    """Up to seven shards that keep the groups whole. Their names take the place of a column `site`."""
    frame = pd.read_csv(folder / f"{case['data']}.csv", dtype=str)
    places = pd.factorize(frame[GROUPS[case["data"]]], sort=True)[0] % 7
    for place in set(places):
        frame[places == place].drop(columns="site", errors="ignore").to_csv(f"s{place}.csv", index=False)
    return [f"s{place}.csv" for place in sorted(set(places))]


def options(case):
    flags = {"weight-column" if key == "weight" else key: value for key, value in case.items() if key != "data"}
    return ["-o", "m.h5", *(f"--{key}" if value is True else f"--{key}={value}" for key, value in flags.items())]


def name(case):
    return " ".join(map(str, case.values()))


def check(fedric, folder, case, tolerance, keys):
    fedric("train", *split(folder, case), *options(case), ranks=2)
    model, reference = fedric.json("show", "m.h5", "--state"), in_r(folder, case)
    assert_matches(model, reference, tolerance, [key for key in keys if key in reference])
    np.testing.assert_allclose(model["responses"][0]["vcov"] / np.outer(reference["stderr"], reference["stderr"]),
                               reference["vcov"] / np.outer(reference["stderr"], reference["stderr"]),
                               atol=2 * tolerance)
    tests = fedric.json("anova", "m.h5")
    found = [test["statistic"] * (test["df"] if tests["test"] == "f" else 1) for test in tests["tests"]]
    np.testing.assert_allclose(found, reference["wald"], rtol=4 * tolerance)
    return model, reference


@pytest.mark.parametrize("case", GENERALISED, ids=name)
def test_generalised_models(fedric, folder, case):
    model, reference = check(fedric, folder, case, 1e-7, ["stderr"])
    assert_matches(model, reference, 1e-10, [key for key in ("coef", "deviance", "loglik", "aic", "null_deviance")
                                             if key in reference])
    _, lines = table(fedric("predict", "m.h5", folder / f"{case['data']}.csv").stdout)
    np.testing.assert_allclose(lines[:, 0], reference["fitted"], rtol=1e-10)
    exported = {}
    exec(fedric("export", "m.h5", "--format", "python").stdout, exported)
    row = pd.read_csv(folder / f"{case['data']}.csv", float_precision="round_trip").iloc[0].to_dict()
    assert exported["predict"](row) == pytest.approx(lines[0, 0], rel=1e-13)
    fedric("export", "m.h5", "--format", "c", "-o", "m.c")
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "-fsyntax-only", "m.c"], check=True)


@pytest.mark.parametrize("case", ROBUST, ids=name)
def test_robust_errors(fedric, folder, case):
    model, _ = check(fedric, folder, case, 1e-10, ["coef", "stderr"])
    assert model["errors"] == case.get("errors", "hc0" if "family" in case else "hc1")


@pytest.mark.parametrize("case", RANDOM, ids=name)
def test_random_intercepts(fedric, folder, case):
    model, reference = check(fedric, folder, case, 1e-6, ["coef", "stderr", "residual_sd", "loglik", "aic"])
    assert model["random"]["sd"] == pytest.approx(reference["sd"], rel=1e-6) and model["rounds"] == 3
    whole = folder / f"{case['data']}.csv"
    _, lines = table(fedric("predict", "m.h5", whole, "--effects", whole).stdout)
    np.testing.assert_allclose(lines[:, 0], reference["fitted"], rtol=1e-6)


def test_a_variance_at_zero(fedric, folder):
    assert "estimated as zero" in fedric("train", *split(folder, AT_ZERO), *options(AT_ZERO)).stderr
    model = fedric.json("show", "m.h5")
    assert model["random"]["sd"] == 0 == pytest.approx(in_r(folder, AT_ZERO)["sd"], abs=1e-6)
    assert_matches(model, in_r(folder, AT_ZERO), 1e-9, ["coef", "stderr", "residual_sd", "loglik"])


@pytest.mark.parametrize("case", [GENERALISED[5], ROBUST[4], ROBUST[11], RANDOM[0], RANDOM[4]], ids=name)
def test_any_ranks_and_a_folder_give_one_answer(fedric, folder, case):
    paths = split(folder, case)
    alone = fedric.json("train", *paths, *options(case))
    for ranks in (3, 7):
        assert_matches(fedric.json("train", *paths, *options(case), ranks=ranks), alone, 1e-11)
    # The first site has its rows in two shards.
    if case["data"] == "made":
        frame = pd.read_csv(paths[0], dtype=str)
        frame[::2].to_csv(paths[0], index=False)
        frame[1::2].to_csv("more.csv", index=False)
        sites = {path[:-4]: [path] for path in paths} | {"s0": [paths[0], "more.csv"]}
    else:
        sites = {"north": paths[:4], "south": paths[4:]}
    Path("fedric-policy.toml").write_text("max_leverage = 1\nmin_rows_per_term = 1")
    result = Study(fedric, sites).finish("train", *options(case), "--groups-within-sites", "--json")
    assert_matches(json.loads(result.stdout), alone, 1e-11)
    assert result.trips == 1 + alone["rounds"]
