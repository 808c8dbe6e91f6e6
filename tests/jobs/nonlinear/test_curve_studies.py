"""Nonlinear models in studies and plans, and what they release. All the rows are synthetic."""
import json
from pathlib import Path

import numpy as np
from curves import ENZYME, assert_fit, enzyme_rows, enzyme_sites
from plans import linear, refusals, result, write_plan
from reference import take, write_csv
from studies import Study


def alone(fedric, *arguments):
    return fedric.json("train", *arguments, "-o", "alone.h5")


def test_a_study_takes_a_trip_for_each_round_and_a_site_may_have_several_shards(fedric):
    sites, parts = enzyme_sites(rows=60)
    halves = [write_csv(f"half{k}.csv", take(parts[2], slice(k, None, 2))) for k in range(2)]
    study = Study(fedric, {"a": [sites[0]], "b": [sites[1]], "c": halves})
    formula = ("--formula", "y ~ michaelis_menten(x)", "--errors", "hc1")
    done = study.finish("train", *formula, "-o", "m.h5", "--json")
    model, wanted = json.loads(done.stdout), alone(fedric, *sites, *formula)
    assert_fit(model, wanted["responses"][0], tolerance=1e-9)
    assert done.trips == model["rounds"] + 1 <= 9
    scores = json.loads(study.finish("validate", "m.h5", "--json").stdout)["sites"]
    for score, reference in zip(scores, fedric.json("validate", "alone.h5", *sites)["sites"]):
        np.testing.assert_allclose(*([one[key] for key in ("rmse", "offset", "gain")] for one in (score, reference)),
                                   rtol=1e-7)


def test_only_a_sites_owner_hears_its_own_parameters(fedric):
    sites, _ = enzyme_sites((1, 1.3), 60)
    study = Study(fedric, {"a": [sites[0]], "b": [sites[1]]})
    call, heard = ("train", *ENZYME, "--per-site", "Vm", "-o", "m.h5"), {"lead": "", "a": "", "b": ""}
    while (ran := fedric.run(*study.leading(*call))).returncode == 3:
        heard["lead"] += ran.stdout + ran.stderr
        for name in "ab":
            answered = study.join(name)
            heard[name] += answered.stdout + answered.stderr
    assert ran.returncode == 0 and "own parameters are" not in heard["lead"] + ran.stdout + ran.stderr
    value = fedric.json("show", "m.h5", "--effects", sites[1], "--site", "b")["responses"][0]["coef"][0]
    assert heard["b"].count(f"its own parameters are Vm = {value:.10g}") == 1 and f"{value:.10g}" not in heard["a"]
    assert "--parameters 'Vm=200,K=0.1' --per-site 'Vm'" in heard["a"] and "can describe single rows" in heard["a"]


def test_a_plan_fits_and_scores_a_curve_under_the_site_rules(fedric):
    sites, _ = enzyme_sites(rows=60)
    write_plan({"curve": linear("y ~ Vm*x/(K + x)", parameters=["Vm=200", "K=0.1"], lower="K=0"),
                "named": linear("y ~ SSmicmen(x)"), "scores": {"command": "validate", "model": "curve"}},
               rules="pooled")
    Study(fedric, {name: [site] for name, site in zip("abc", sites)}).finish("run", "plan.toml", "-o", "out")
    for name in ("curve", "named"):
        assert_fit(result(name), alone(fedric, *sites, *ENZYME)["responses"][0])
    assert len(result("scores")["sites"]) == 3 and "Nonlinear least squares" in Path("out/report.html").read_text()

    write_csv("small.csv", enzyme_rows(7, 4))
    refused = refusals(fedric.run("run", "plan.toml", *sites, "small.csv", "-o", "more", "--json"))
    assert "min_rows_per_term" in refused["curve"] and "could single out a row at one site" in refused["curve"]


def test_the_rules_refuse_values_and_options_that_single_out_a_row(fedric):
    sites, parts = enzyme_sites()
    spike = ("--formula", "y ~ a*exp(-((x - m)/s)^2)", "--parameters", f"a=1,m={parts[0]['x'][0]},s=0.0001")
    assert "refused by the rule max_leverage" in fedric.refuses("train", *sites, *spike, "--private", "-o", "m.h5")
    assert "--huber treats the outliers apart" in fedric.refuses("train", *sites, *ENZYME, "--huber", 5, "--private",
                                                                 "-o", "m.h5")
    lone = ("--formula", f"y ~ a*x^k + b*(x == {parts[0]['x'][0]})", "--parameters", "a=1,k=1,b=1")
    assert "refused by the rule" in fedric.refuses("train", *sites, *lone, "--private", "-o", "m.h5")


def test_a_site_withholds_a_trial_that_would_single_out_a_row_and_the_fit_goes_on(fedric):
    random = np.random.default_rng(0)
    x = [random.uniform(0, 10, 60) for _ in range(2)]
    sites = [write_csv(f"s{k}.csv", {"x": own, "y": 1 + 5 * np.exp(-0.4 * own) + random.normal(0, 0.1, 60)})
             for k, own in enumerate(x)]
    # The fastest of the rates that are tried at first leaves only the smallest x with any weight.
    formula = ("--formula", "y ~ exp_decay(x)")
    assert "max_leverage" in fedric.refuses("train", *sites, *formula, "--parameters", "rate=35", "--private",
                                            "-o", "m.h5")
    assert_fit(fedric.json("train", *sites, *formula, "--private", "-o", "m.h5", ranks=2),
               alone(fedric, *sites, *formula)["responses"][0])
