"""Groups and clusters stay at their sites, may be many, and may not span them."""
from pathlib import Path

import numpy as np
import pytest
from reference import assert_matches, design, fit, pooled, sample, table, write_csv
from scipy import stats
from studies import Study

RANDOM = ("--formula", "y ~ a + b + c + (1 | who)", "-o", "m.h5")
CLUSTERED = ("--formula", "y ~ . - w", "--cluster", "who", "-o", "m.h5")


def patients(seed, count=20, visits=4):
    columns, own = sample(seed, count * visits), np.arange(count * visits) % count
    columns["y"] += np.random.default_rng(seed + 50).normal(size=count)[own]
    return columns | {"who": np.array([f"patient-{seed}-{k}" for k in own], "U30")}


def write(parts):
    return [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]


def clustered_covariance(rows, groups, weights):
    x, coef = design(rows), fit([rows], weights=weights)["coef"]
    names, codes = np.unique(groups, return_inverse=True)
    scores = np.zeros((len(names), 4))
    np.add.at(scores, codes, x * (weights * (rows["y"] - x @ coef))[:, None])
    bread = np.linalg.inv(x.T * weights @ x)
    return bread @ scores.T @ scores @ bread * len(names) / (len(names) - 1) * (len(x) - 1) / (len(x) - 4)


@pytest.mark.parametrize("model", [RANDOM, CLUSTERED])
def test_names_stay_home_and_a_group_at_two_sites_is_found(fedric, model):
    parts = [patients(seed, 9000 if seed == 0 else 20, 2) for seed in range(3)]
    found = fedric.json("train", *write(parts), *model, "--audit", "audit", ranks=3)
    assert (found["random"] or found["cluster"])["groups"] == 9040
    assert not any(b"patient-" in path.read_bytes() for path in [Path("m.h5"), *Path("audit").rglob("*.bin")])
    parts[2]["who"][parts[2]["who"] == "patient-2-3"] = "Patient-0-77"
    paths = write(parts)
    for ranks in (None, 3):
        assert "at more than one site" in fedric.refuses("train", *paths, *model, ranks=ranks)
    assert_matches(fedric.json("train", *paths, *model, "--groups-within-sites"), found, 1e-11)


def test_under_the_rules_the_user_must_say_so(fedric):
    parts = [patients(seed) for seed in range(2)]
    paths = write(parts)
    assert "--groups-within-sites" in fedric.refuses("train", *paths, *RANDOM, "--private")
    assert "--groups-within-sites" in Study(fedric, {"s0": paths[:1], "s1": paths[1:]}).lead("train", *RANDOM,
                                                                                             status=2).stderr
    fedric("train", *paths, *RANDOM, "--private", "--groups-within-sites")
    parts[1]["who"][0] = "seen once"
    assert "those of one size have too few rows" in fedric.refuses("train", *write(parts), *RANDOM, "--private",
                                                                   "--groups-within-sites")


def test_a_group_may_not_span_the_shards_of_one_site(fedric):
    parts = [patients(0), patients(1) | {"who": patients(0)["who"]}]
    study = Study(fedric, {"both": write(parts)})
    for _ in range(2):
        study.trip("train", *RANDOM, "--groups-within-sites")
    study.lead("train", *RANDOM, "--groups-within-sites")
    assert "in more than one of its shards" in study.join("both", status=2).stderr


def test_weights_of_sites_and_robust_intervals(fedric):
    parts = [patients(seed) for seed in range(3)]
    paths, rows = write(parts), pooled(parts)
    Path("job.toml").write_text('[[site]]\npath = "s2.csv"\nweight = 3')
    response = fedric.json("train", *paths, *CLUSTERED, "--job", "job.toml", ranks=2)["responses"][0]
    covariance = clustered_covariance(rows, rows["who"], np.repeat([1.0, 1, 3], 80))
    assert response["stderr"] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-12)
    _, lines = table(fedric("predict", "m.h5", paths[0], "--interval", 0.95).stdout)
    x = design(parts[0])
    np.testing.assert_allclose(lines[:, 2] - lines[:, 0],
                               stats.t.ppf(0.975, 59) * np.sqrt(np.sum(x @ covariance * x, 1)),
                               rtol=1e-8)
    by_site = fedric.json("train", *paths, *RANDOM, "--job", "job.toml")
    for k, part in enumerate(parts):
        part["w"] = np.full(80, 3 if k == 2 else 1)
    assert_matches(fedric.json("train", *write(parts), *RANDOM, "--weight-column", "w"), by_site, 1e-11,
                   ["coef", "stderr", "loglik"])


def test_a_change_drops_robust_errors(fedric):
    parts = [patients(seed) for seed in range(3)]
    paths = write(parts)
    assert "only 2 clusters" in fedric("train", *paths[:2], "--formula", "y ~ a + b + c", "--cluster", "site", "-o",
                                       "m.h5").stderr
    assert "clustered by site" in fedric("show", "m.h5").stdout
    assert "robust errors no longer hold" in fedric("tune", "m.h5", "--ridge", 1, "-o", "tuned.h5").stderr
    assert "robust errors no longer hold" in fedric("add", "m.h5", paths[2]).stderr
    model = fedric.json("show", "m.h5")
    assert model["errors"] == "classical" and model["rounds"] == 1
    assert_matches(model, fit(parts))


def test_the_rules_see_the_residuals(fedric):
    columns = patients(0)
    # One row has nearly all the squared residual of its level, and yet a modest leverage.
    columns["g"] = np.where(np.arange(80) < 20, "few", "many")
    columns["died"] = np.where(np.arange(80) < 20, np.arange(80) == 3, np.arange(80) % 2)
    call = ("train", write_csv("s.csv", columns), "--formula", "died ~ g", "--private", "-o", "m.h5")
    fedric(*call)
    assert "weighted by its squared residual" in fedric.refuses(*call, "--errors", "hc0")


def test_what_cannot_be_told_is_refused(fedric):
    columns = patients(0) | {"row": np.arange(80), "level": np.arange(80) % 20 * 1.0, "one": 1 * (np.arange(80) == 5)}
    call = ("train", write_csv("s.csv", columns), "-o", "m.h5", "--formula")
    for rest, words in [(["y ~ a + (1 | site)"], "two groups or more"), (["y ~ a + (1 | row)"], "its own value"),
                        (["y ~ who + (1 | who)"], "its own mean"), (["level ~ a + (1 | who)"], "no residuals within"),
                        (["y ~ a + (1 | who)", "--ridge", 1], "no --ridge"), (["y ~ a", "--ml"], "--ml is for"),
                        (["y ~ a", "--cluster", "site"], "two clusters or more"),
                        (["y ~ a", "--cluster", "who", "--errors", "hc3"], "hc0 or hc1"),
                        (["y ~ a", "--errors", "hc1", "--ridge", 1], "not valid under a penalty"),
                        (["y ~ a + one", "--errors", "hc3"], "line 7: this row alone")]:
        assert words in fedric.refuses(*call, *rest), rest
    fedric(*call, "y ~ a + (1 | who)")
    assert "--start MODEL" in fedric.refuses("forget", "m.h5", "s.csv")


def test_simulate_keeps_groups_whole(fedric):
    path = write_csv("all.csv", patients(0, 40) | {"half": np.arange(160) < 80})
    assert_matches(fedric.json("simulate", path, "--sites", 4, *RANDOM), fedric.json("train", path, *RANDOM), 1e-11)
    assert "more than one site" in fedric.refuses("simulate", path, "--by", "half", *RANDOM)
    result = fedric.json("simulate", path, "--by", "who", "--formula", "y ~ a + b + c + (1 | site)", "-o", "s.h5")
    assert_matches(result, fedric.json("show", "m.h5"), 1e-11)
    assert result["simulation"]["pooled_difference"] < 1e-11
