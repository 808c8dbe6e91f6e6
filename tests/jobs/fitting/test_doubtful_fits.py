"""A fit whose figures would mislead is corrected, or says so. All the data is synthetic."""
import json

import numpy as np
import pytest
from reference import sample, write_csv
from scipy import optimize, stats


def train(fedric, columns, formula, *options):
    result = fedric("train", write_csv("a.csv", columns), "--formula", formula, "-o", "m.h5", "--json", *options)
    return json.loads(result.stdout), result.stderr


def sandwich_error(x, y, clusters):
    """Of the last coefficient, with the correction of hc1."""
    bread = np.linalg.inv(x.T @ x)
    scores = x * (y - x @ bread @ x.T @ y)[:, None]
    sums = np.array([scores[clusters == cluster].sum(axis=0) for cluster in np.unique(clusters)])
    factor = len(sums) / (len(sums) - 1) * (len(y) - 1) / (len(y) - x.shape[1])
    return np.sqrt(factor * (bread @ sums.T @ sums @ bread)[-1, -1])


@pytest.mark.parametrize("size, options", [(10, ["--cluster", "id"]), (1, ["--errors", "hc1"])])
def test_an_offset_has_the_models_kind_of_errors(fedric, size, options):
    random = np.random.default_rng(1)
    site, cluster, x = np.arange(900) // 300, np.arange(900) // size, random.normal(size=900)
    shared = random.normal(size=900 // size)[cluster] * (1 + (site == 0))
    y = x + 0.4 * (site == 0) + shared + random.normal(size=900) / 2
    paths = [write_csv(f"{k}.csv", {"id": cluster[site == k], "x": x[site == k], "y": y[site == k]}) for k in range(3)]
    fedric("train", *paths, "--formula", "y ~ x", *options, "-o", "m.h5")
    for k, response in enumerate(fedric.json("validate", "m.h5", *paths)["sites"]):
        wanted = sandwich_error(np.c_[np.ones(900), x, site == k], y, cluster)
        # The other sites' residuals are those of the model without the offset.
        assert response["offset_stderr"][0] == pytest.approx(wanted, rel=0.03)
        assert response["offset_p"][0] == pytest.approx(
            2 * stats.t.sf(abs(response["offset"][0]) / response["offset_stderr"][0], 89 if size > 1 else 897))
    guarded = fedric("validate", "m.h5", *paths, "--private", "--json")
    assert json.loads(guarded.stdout)["sites"][0]["offset_p"] == [None] and "has no test" in guarded.stderr


def test_the_auc_under_the_rules(fedric):
    random = np.random.default_rng(2)
    paths = [write_csv(f"{k}.csv", {"x": x, "y": (x + 2 * random.normal(size=60) > 0).astype(int)})
             for k, x in enumerate(random.normal(size=(2, 60)))]
    fedric("train", *paths, "--formula", "y ~ x", "--family", "binomial", "-o", "m.h5")
    one = fedric.json("validate", "m.h5", paths[0], "--private")
    assert one["total"]["auc"] == one["sites"][0]["auc"] == fedric.json("validate", "m.h5", paths[0])["total"]["auc"]
    both = fedric("validate", "m.h5", *paths, "--private", "--json")
    assert "may be off by about 0.08" in both.stderr
    assert json.loads(both.stdout)["total"]["auc"] == pytest.approx(
        fedric.json("validate", "m.h5", *paths)["total"]["auc"], abs=0.08)


def gcv(x, y, ridge):
    u, s, _ = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    left = ridge / (s[:-1] ** 2 + ridge)
    return np.sum((left * (u[:, :-1].T @ y)) ** 2) / left.sum() ** 2


def test_an_automatic_ridge_with_more_terms_than_rows(fedric):
    random = np.random.default_rng(1)
    x = random.normal(size=(30, 3)) @ random.normal(size=(3, 60)) + 0.05 * random.normal(size=(30, 60))
    y = x[:, 0] + random.normal(size=30)
    # Two rows that nearly repeat each other, response and all, make GCV fall as the fit passes through every row.
    x[1], y[1] = x[0] + 1e-5 * random.normal(size=60), y[0]
    columns = {f"x{k}": column for k, column in enumerate(x.T)}
    model, warnings = train(fedric, columns | {"y": y}, "y ~ .", "--ridge", "auto")
    best = optimize.minimize_scalar(lambda log: gcv(x, y, np.exp(log)), bounds=(0, 6), options={"xatol": 1e-9})
    assert gcv(x, y, 1e-14) < best.fun
    assert model["ridge"][1] == pytest.approx(np.exp(best.x), rel=1e-5) and warnings == ""
    exact = np.random.default_rng(3).normal(size=(6, 20)) * 0.5 ** np.arange(20)
    columns = {f"x{k}": column for k, column in enumerate(exact.T)}
    assert "a fit through every row" in train(fedric, columns | {"y": exact[:, 0]}, "y ~ .", "--ridge", "auto")[1]


def test_no_error_where_the_clusters_cannot_give_one(fedric):
    rows = {"hospital": list("aaabbb"), "arm": [0, 0, 0, 1, 1, 1], "y": [1.1, 5.3, 9.2, 1.3, 5.9, 8.7]}
    model, warnings = train(fedric, rows, "y ~ arm", "--cluster", "hospital")
    assert model["responses"][0]["stderr"] == [None, None]
    assert "no standard error for (Intercept), arm" in warnings and fedric("show", "m.h5").stdout.count("***") == 1
    assert fedric.json("anova", "m.h5")["tests"][0]["p"] is None
    assert fedric.json("show", "m.h5", "--state")["responses"][0]["vcov"] == [[None, None]] * 2
    assert fedric("predict", "m.h5", "a.csv", "--interval", 0.95).stdout.splitlines()[-1].endswith(",NA,NA,NA,NA")


@pytest.mark.parametrize("treated, warns", [(1, True), (39, True), (20, False)])
def test_one_cluster_against_many(fedric, treated, warns):
    hospital = np.arange(200) // 5
    rows = sample(0, 200) | {"hospital": hospital, "arm": (hospital < treated).astype(int)}
    warnings = train(fedric, rows, "y ~ a + arm", "--cluster", "hospital")[1]
    assert "the errors of arm are too small" in warnings if warns else warnings == ""


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_weights_that_are_no_counts(fedric, family):
    row = np.arange(80)
    rows = sample(0, 80) | {"event": row % 3 // 2, "halves": 1.5 + row % 2, "counts": 1 + row % 4}
    fit = ("event ~ a", "--family", family)
    assert "--errors hc0" in train(fedric, rows, *fit, "--weight-column", "halves")[1]
    assert "--errors hc0" in train(fedric, rows, *fit, "--weight", 2.5)[1]
    assert train(fedric, rows, *fit, "--weight-column", "counts")[1] == ""
    if family != "multinomial":
        assert train(fedric, rows, *fit, "--weight-column", "halves", "--errors", "hc0")[1] == ""


def test_overdispersion(fedric):
    random = np.random.default_rng(0)
    x, wins = random.normal(size=200), random.binomial(30, random.beta(2, 2, 200))
    rows = {"x": x, "even": random.poisson(np.exp(2 + x / 2)), "spread": random.negative_binomial(1, 0.08, 200),
            "wins": wins, "losses": 30 - wins, "event": wins % 2, "rare": random.poisson(0.1, 200),
            "bursts": np.isin(np.arange(200), [3, 90, 170]) * 5, "heads": random.binomial(30, 0.5, 200)}
    for formula, options, warns in [
            ("spread ~ x", ["poisson"], True), ("cbind(wins, losses) ~ x", ["binomial"], True),
            ("bursts ~ 1", ["poisson"], True), ("rare ~ x", ["poisson"], False),
            ("cbind(heads, 30 - heads) ~ x", ["binomial", "--weight", 9], False),
            ("even ~ x", ["poisson"], False), ("event ~ x", ["binomial", "--weight", 9], False),
            ("even ~ x", ["poisson", "--weight", 9], False), ("spread ~ x", ["quasipoisson"], False),
            ("spread ~ x", ["negative-binomial"], False), ("spread ~ x", ["poisson", "--errors", "hc0"], False)]:
        assert ("overdispersion" in train(fedric, rows, formula, "--family", *options)[1]) == warns, (formula, options)


def test_a_penalty_that_is_not_used(fedric):
    assert "--prior has no effect without a --ridge" in train(fedric, sample(0), "y ~ a", "--prior", 3)[1]
    assert train(fedric, sample(0), "y ~ a", "--prior", 3, "--ridge", 5)[1] == ""
    pooling = ("train", "m.h5", "--formula", "y ~ a", "-o", "pooled.h5")
    assert "its model has a penalty" in fedric(*pooling).stderr
    assert fedric(*pooling, "--ridge", 0).stderr == fedric(*pooling, "--ridge", 5).stderr == ""
    assert "its model has a penalty" in fedric("train", "m.h5", "-o", "pooled.h5").stderr
    train(fedric, sample(0), "y ~ a", "--errors", "hc1")
    assert "its model has robust errors" in fedric(*pooling).stderr


def test_a_gamma_fit_whose_steps_fall_short(fedric):
    random = np.random.default_rng(25)
    m = np.exp(random.uniform(3, 9, 20))
    y = (6000 + m ** 2 / 1000) * random.gamma(0.6, 1 / 0.6, 20)
    model, _ = train(fedric, {"m": m, "y": y}, "y ~ I(m^2)", "--family", "gamma", "--link", "identity")
    mean = model["responses"][0]["coef"] @ np.array([np.ones(20), m ** 2])
    scores = np.array([np.ones(20), m ** 2]) * (y - mean) / mean ** 2
    assert (abs(scores.sum(axis=1)) < 1e-9 * abs(scores).sum(axis=1)).all()


def test_an_option_that_c_lacks_is_named_in_text(fedric):
    message = fedric.refuses("train", write_csv("a.csv", sample(0)), "--formula", "y ~ C(a, sum)", "-o", "m.h5")
    assert 'for example, C(group, ref="control")' in message


def test_thousands_of_offsets(fedric):
    rows = sample(0)
    model, _ = train(fedric, rows, "y ~ a" + "".join(f" + offset({k}*b/1e6)" for k in range(3000)))
    wanted = np.polyfit(rows["a"], rows["y"] - sum(range(3000)) * rows["b"] / 1e6, 1)[::-1]
    assert model["responses"][0]["coef"] == pytest.approx(wanted, rel=1e-10)
