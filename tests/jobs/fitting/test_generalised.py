"""Generalised models: their digits, their rounds, their scores, and what they refuse."""
import json
import re
from pathlib import Path

import mpmath
import numpy as np
import pandas as pd
import pytest
from reference import assert_matches, design, pooled, sample, table, write_csv
from scipy import special, stats
from sklearn.metrics import roc_auc_score
from studies import Study

LOGISTIC = ("--formula", "died ~ a + b + c", "--family", "binomial", "-o", "m.h5")


def newton(x, y, weights=None, ridge=0, prior=0):
    """A logistic fit in 200-bit arithmetic. The ridge leaves the first term free."""
    with mpmath.workprec(200):
        wide = np.vectorize(lambda value: mpmath.mpf(float(value)), otypes=[object])
        x, y, w = wide(x), wide(y), wide(np.ones(len(y)) if weights is None else weights)
        theta, gamma = wide(np.zeros(x.shape[1])), wide(ridge * (np.arange(x.shape[1]) > 0))
        for _ in range(30):
            mean = np.array([1 / (1 + mpmath.exp(-eta)) for eta in x @ theta])
            inverse = mpmath.matrix(((x.T * (w * mean * (1 - mean))) @ x + np.diag(gamma)).tolist()) ** -1
            step = np.array(inverse.tolist()) @ (x.T @ (w * (y - mean)) - gamma * (theta - prior))
            theta = theta + step
            if max(abs(step / theta)) < 1e-31:
                return {"coef": theta.astype(float), "stderr": np.sqrt(np.diag(inverse.tolist()).astype(float))}
    raise AssertionError("the reference does not converge")


def outcomes(seed, rows=150):
    columns = sample(seed, rows)
    chance = special.expit(columns["a"] - columns["c"] - 1)
    return columns | {"died": 1 * (np.random.default_rng(100 + seed).random(rows) < chance)}


def sites(count=3):
    parts = [outcomes(seed) for seed in range(count)]
    return [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)], parts


def test_heart_has_all_its_digits_in_seven_rounds(fedric, data, expected):
    paths, names = sorted((data / "heart").glob("*.data")), expected["heart"]["columns"]
    inputs = ["age", "sex", "trestbps", "thalach", "exang", "oldpeak"]
    model = fedric.json("train", *paths, "--columns", names, "--formula", f"I(num > 0) ~ {' + '.join(inputs)} + C(cp)",
                        "--family", "binomial", "-o", "m.h5", "--audit", "audit", ranks=4)
    rows = pd.concat(pd.read_csv(path, names=names.split(","), na_values="?") for path in paths).dropna(subset=inputs)
    reference = newton(np.column_stack([np.ones(len(rows)), rows[inputs], *(rows.cp == k for k in (2, 3, 4))]),
                       rows.num > 0)
    assert_matches(model, reference, 1e-12, ["coef"])
    assert_matches(model, reference, 1e-7, ["stderr"])
    assert Path("audit/rank-1/index.tsv").read_text().count("\tstate\t") == model["rounds"] <= 7


def test_an_ill_conditioned_design(fedric):
    random = np.random.default_rng(0)
    x = random.uniform(10, 11, 300)
    columns = {f"x{k}": x ** k for k in range(1, 6)} | {"y": 1 * (random.random(300) < special.expit(np.sin(7 * x)))}
    model = fedric.json("train", write_csv("s.csv", columns), "--formula", "y ~ .", "--family", "binomial", "-o",
                        "m.h5")
    assert model["condition"] > 1e9
    assert_matches(model, newton(np.column_stack([np.ones(300), *list(columns.values())[:5]]), columns["y"]), 1e-12,
                   ["coef"])


def test_a_ridge_a_prior_and_weights_of_sites(fedric):
    paths, parts = sites()
    Path("job.toml").write_text('[[site]]\npath = "s2.csv"\nweight = 3')
    model = fedric.json("train", *paths, *LOGISTIC, "--ridge", 7, "--prior", 0.5, "--job", "job.toml", ranks=2)
    rows = pooled(parts)
    reference = newton(design(rows), rows["died"], np.repeat([1, 1, 3], 150), 7, 0.5)
    assert_matches(model, reference, 1e-12, ["coef"])
    assert model["responses"][0]["posterior_sd"] == pytest.approx(reference["stderr"], rel=1e-7)
    assert_matches(fedric.json("train", *paths, "--start", "m.h5", "--job", "job.toml", "-o", "again.h5"), reference,
                   1e-12, ["coef"])


def test_a_change_needs_the_sites_again(fedric):
    paths, parts = sites()
    fedric("train", *paths[:2], *LOGISTIC)
    for call in (("add", paths[2]), ("forget", paths[0]), ("reweight", paths[0], "--weight", 2), ("stream",),
                 ("tune", "--ridge", 1), ("path", "--from", 1, "--to", 2)):
        assert "--start MODEL" in fedric.refuses(call[0], "m.h5", *call[1:])
    assert "cannot stand in for its rows" in fedric.refuses("train", "m.h5", paths[2], "-o", "other.h5")
    fedric("train", paths[0], *LOGISTIC[:2], "-o", "linear.h5")
    assert "need rows" in fedric.refuses("train", "linear.h5", paths[2], *LOGISTIC)
    assert fedric.json("train", *paths[:2], "--start", "m.h5", "-o", "m.h5")["rounds"] == 2
    rows = pooled(parts)
    assert_matches(fedric.json("train", *paths, "--start", "m.h5", "-o", "m.h5"), newton(design(rows), rows["died"]),
                   1e-12, ["coef"])


def test_what_has_no_estimate_says_why(fedric):
    columns = outcomes(0)
    columns |= {"g": np.where((columns["died"] == 1) & (np.arange(150) < 20), "lost", "usual"),
                "three": np.array(list("pqr") * 50), "late": np.where(np.arange(150) == 120, 2, columns["died"])}
    call = ("train", write_csv("s.csv", columns), "-o", "m.h5", "--formula")
    for formula, rest, words in [
            ("died ~ a + g", "binomial", r"g\[usual\] run off to infinity: they separate"),
            ("I(a > 0) ~ a", "binomial --link probit", "of a run off to infinity"),
            ('I(1 - died) ~ a + C(g, ref="usual")', "poisson", r"of g\[lost\] run off .* counts are all 0"),
            ("late ~ a", "binomial", r"site s: s.csv, line 122: .* late must be from 0 to 1"),
            ("a ~ b", "poisson", "line .* not negative"), ("died ~ a", "gamma", "above 0"),
            ("three ~ a", "binomial", "two levels, but has 3: p, q, r"), ("I(a > 9) ~ b", "binomial", "same outcome"),
            ("died ~ a", "binomial --max-iterations 2", "did not converge in 2 rounds: the estimates of a"),
            ("died ~ a + c", "binomial --link log", "edge of the family's range"),
            ("died ~ a", "poisson --link logit", "must be one of log, identity, sqrt"),
            ("died ~ a", "binomial --ridge auto", "neither --ridge auto"),
            ("died + late ~ a", "binomial", "cbind"), ("died ~ a + (1 | g)", "quasibinomial", "for a linear model")]:
        assert re.search(words, fedric.refuses(*call, formula, "--family", *rest.split())), formula
    assert not Path("m.h5").exists()
    fedric(*call, "died ~ a + g", "--family", "binomial", "--ridge", 1)
    assert "not whole" in fedric(*call, "w ~ a", "--family", "poisson").stderr


def test_show_predict_and_report(fedric):
    paths, parts = sites()
    fedric("train", *paths, *LOGISTIC)
    response = fedric.json("show", "m.h5", "--state")["responses"][0]
    shown = fedric("show", "m.h5").stdout
    assert all(words in shown for words in ("logit link", "z value", "Odds ratio", "Null deviance", "AIC"))
    assert f"{np.exp(response['coef'][1]):.4g}" in shown
    x = design(parts[0])
    eta, half = x @ response["coef"], stats.norm.ppf(0.95) * np.sqrt(np.sum(x @ response["vcov"] * x, axis=1))
    header, lines = table(fedric("predict", "m.h5", paths[0], "--interval", 0.9, "--residuals").stdout)
    assert header == ["died", "died_conf_lower", "died_conf_upper", "died_residual"]
    np.testing.assert_allclose(lines.T, [*special.expit([eta, eta - half, eta + half]),
                                         parts[0]["died"] - special.expit(eta)], rtol=1e-11)
    np.testing.assert_allclose(table(fedric("predict", "m.h5", paths[0], "--type", "link").stdout)[1][:, 0], eta,
                               atol=1e-14)
    Path("scores.json").write_text(fedric("validate", "m.h5", *paths, "--json").stdout)
    fedric("report", "m.h5", "--validation", "scores.json", "-o", "m.html")
    assert all(words in Path("m.html").read_text() for words in ("Odds ratio", "Calibration over all sites", "AUC"))


@pytest.mark.parametrize("how", ["ranks", "folder"])
def test_validate(fedric, how):
    paths, parts = sites()
    response = fedric.json("train", *paths, *LOGISTIC)["responses"][0]
    if how == "ranks":
        scores = fedric.json("validate", "m.h5", *paths, ranks=2)
    else:
        result = Study(fedric, {"s0": paths[:1], "rest": paths[1:]}).finish("validate", "m.h5", "--json")
        scores, parts = json.loads(result.stdout), [parts[0], pooled(parts[1:])]
        assert result.trips == 2
    for score, rows in zip([*scores["sites"], scores["total"]], [*parts, pooled(parts)], strict=True):
        chance = special.expit(design(rows) @ response["coef"])
        assert score["deviance"] == pytest.approx(-2 * stats.bernoulli.logpmf(rows["died"], chance).sum(), rel=1e-12)
        assert score["auc"] == pytest.approx(roc_auc_score(rows["died"], chance), abs=0.01 if how == "folder" else 1e-3)
        bins = pd.DataFrame(score["bins"][0])
        assert bins.rows.sum() == len(chance) and bins.rows.min() >= 10 and len(bins) >= 7
        assert bins.rows @ (bins.fitted + bins.residual) == pytest.approx(rows["died"].sum())


def test_simulate(fedric):
    rows = outcomes(0, 600)
    result = fedric.json("simulate", write_csv("all.csv", rows), "--sites", 40, *LOGISTIC)
    assert_matches(result, newton(design(rows), rows["died"]), 1e-12, ["coef"])
    found = result["simulation"]
    assert found["federated_rmse"] == pytest.approx(found["pooled_rmse"],
                                                    rel=1e-12) and found["pooled_difference"] < 1e-12
    assert any(site["singular"] and site["alone_rmse"] == [None] for site in found["sites"])


def test_a_job_resumes_from_its_last_round(fedric):
    paths, _ = sites()
    whole = fedric.json("train", *paths, *LOGISTIC)
    call = ("train", *paths, *LOGISTIC, "--checkpoint", "saved")
    fedric.refuses(*call, "--max-iterations", 3, ranks=2)
    result = fedric(*call, "--audit", "audit", "--json", ranks=3)
    assert "with 4 rounds done" in result.stderr
    assert Path("audit/rank-1/index.tsv").read_text().count("\tstate\t") == whole["rounds"] - 3
    assert_matches(json.loads(result.stdout), whole, 1e-13)
    assert "rounds done" not in fedric("train", *paths[:2], *LOGISTIC, "--checkpoint", "saved").stderr


def test_text_is_parsed_once(fedric):
    paths, _ = sites(1)
    assert_matches(fedric.json("train", "-", *LOGISTIC, stdin=Path(paths[0]).read_text()),
                   fedric.json("train", *paths, *LOGISTIC))


def test_the_rules_see_each_rounds_weights(fedric):
    paths, _ = sites(2)
    assert_matches(fedric.json("train", *paths, *LOGISTIC, "--private", ranks=2),
                   fedric.json("train", *paths, *LOGISTIC))
    # Coefficients of the job's choosing would put nearly all the weight on one row.
    steep = write_csv("steep.csv", {"a": [-1, 0, 1], "died": np.exp([-12, 0, 12])})
    fedric("train", steep, "--formula", "died ~ a", "--family", "gamma", "--link", "log", "-o", "steep.h5")
    message = fedric.refuses("train", *paths, "--formula", "died ~ a", "--family", "poisson", "--start", "steep.h5",
                             "--private", "--skip-failed", "-o", "m.h5")
    assert "max_leverage: at the weights of this round" in message
    assert "may separate the outcomes" in fedric.refuses("train", *paths, "--formula", "I(a + c > -1) ~ a + c",
                                                         "--family", "binomial", "--private", "-o", "m.h5")
