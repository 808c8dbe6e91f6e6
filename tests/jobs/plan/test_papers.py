"""Whole papers on real hospitals, each as one study, against R on the pooled rows."""
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from plans import logistic, result, table, write_plan
from reference import split_by
from studies import Study

COLUMNS = "age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak,slope,ca,thal,num"


def in_r(*heart):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    subprocess.run(["Rscript", Path(__file__).with_name("papers.R"), ".", *heart], check=True)
    return json.loads(Path("r.json").read_text())


def assert_equals_r(name, reference):
    model = result(name)
    assert model["rows"] == reference["rows"]
    for key in ("coef", "stderr"):
        np.testing.assert_allclose(model["responses"][0][key], reference[key], rtol=1e-8)


def test_angina_and_coronary_disease_at_four_hospitals(fedric, data):
    reference = in_r(data / "heart")
    within = "I(num > 0) ~ age + exang + trestbps"
    models = {"crude": logistic("I(num > 0) ~ exang"), "primary": logistic("I(num > 0) ~ age + sex + exang + trestbps"),
              "interaction": logistic("I(num > 0) ~ age + trestbps + sex*exang"),
              "women": logistic(within, where="sex == 0"), "men": logistic(within, where="sex == 1")}
    write_plan({"table-1": table("age + C(sex) + C(exang) + trestbps", by="C(num > 0)"), **models,
                "check": {"command": "validate", "model": "primary"}},
               rules="pooled", population={"where": "trestbps > 0", "complete": ["num", "age", "sex", "exang"]})
    study = Study(fedric, {site: [data / f"heart/{site}.data", "--columns", COLUMNS, "--na", "?"]
                           for site in reference["deviances"]})
    assert study.run_plan() <= 12
    for name in models:
        assert_equals_r(name, reference[name])
    for group in result("table-1")["groups"]:
        age, sex = group["columns"][:2]
        found = {"rows": group["rows"], "mean": age["mean"], "sd": age["sd"], "men": sex["levels"]["1"]}
        assert found == pytest.approx(reference["table"][group["name"]], rel=1e-12)
    assert {site["name"]: site["deviance"] for site in result("check")["sites"]} == pytest.approx(
        reference["deviances"], rel=1e-8)


def test_all_18_centres_of_the_lung_study(fedric):
    reference = in_r()
    shards = split_by(Path("lung.csv"), "inst")
    assert len(shards) == 18
    write_plan({"table": table("age + C(sex)", by="status"), "lung": logistic("I(status == 2) ~ age + sex")},
               rules="pooled")
    study = Study(fedric, {f"centre-{Path(shard).stem}": [shard] for shard in shards})
    assert study.run_plan() <= 12
    assert_equals_r("lung", reference["lung"])
    assert len(result("lung")["sites"]) == 18 and not any(column["withheld"] for column in result("table")["columns"])
