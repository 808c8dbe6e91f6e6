from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, fit, pooled, sample, write_csv

CALL = ("simulate", "all.csv", "--formula", FORMULA, "-o", "m.h5")


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("split", ["random", "order", "dirichlet"])
def test_the_federation_is_the_pooled_fit(fedric, split, ranks):
    columns = sample(0, 200)
    write_csv("all.csv", columns)
    model = fedric.json(*CALL, "--sites", 7, "--split", split, "--write-shards", "out", ranks=ranks)
    assert_matches(model, fit([columns]))
    result = model["simulation"]
    assert result["federated_rmse"] == pytest.approx(result["pooled_rmse"], rel=1e-14)
    assert result["ranks"] == (ranks or 7) and result["train_rows"] + result["test_rows"] == 200
    written = sorted(Path("out").iterdir())
    assert [len(path.read_text().splitlines()) - 1 for path in written] == [site["rows"] for site in model["sites"]]
    assert fedric.json("forget", "m.h5", *written)["rows"] == 0


def test_the_baselines_have_the_errors_that_they_must(fedric):
    # Each site's response is constant, so the errors do not depend on which rows are held out.
    write_csv("all.csv", {"y": [0] * 10 + [6] * 20, "site": ["../a"] * 10 + ["b"] * 20})
    call = ("simulate", "all.csv", "--by", "site", "--formula", "y ~ 1", "-o", "m.h5")
    result = fedric.json(*call, "--write-shards", "out")["simulation"]
    assert result["federated_rmse"] == result["average_rmse"] == pytest.approx([8 ** 0.5])
    assert [site["alone_rmse"][0] for site in result["sites"]] == pytest.approx([24 ** 0.5, 12 ** 0.5])
    assert [site["federated_local_rmse"][0] for site in result["sites"]] == pytest.approx([4, 2])
    assert sorted(path.name for path in Path("out").iterdir()) == ["_._a.csv", "b.csv"]
    assert "One site alone, worst (../a)" in fedric(*call).stdout


def test_skew_is_seeded_and_real(fedric):
    write_csv("all.csv", sample(0, 2000))

    def spread(*options):
        fedric(*CALL, "--sites", 5, *options, "--write-shards", "out")
        return np.std([
            np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)[:, 3].mean() for path in Path("out").iterdir()])

    skewed = spread("--alpha", 0.05, "--seed", 3)
    assert skewed == spread("--alpha", 0.05, "--seed", 3) != spread("--alpha", 0.05, "--seed", 4)
    assert skewed > 4 * spread()


def test_sites_of_one_row_and_duplicates(fedric):
    columns = pooled([sample(0, 45)] * 2)
    write_csv("all.csv", columns)
    assert_matches(fedric.json(*CALL, "--sites", 90), fit([columns]))
    assert "too few" in fedric.refuses(*CALL, "--sites", 91)


def two_sites_of_repeated_rows(fedric, *options):
    """Each site is one row many times over, so its training rows do not depend on which are held out."""
    write_csv("all.csv", {"x": [1] * 10 + [4] * 30, "y": [3] * 10 + [2] * 30, "site": ["a"] * 10 + ["b"] * 30})
    return fedric.json("simulate", "all.csv", "--by", "site", "--formula", "y ~ 0 + x", "-o", "m.h5", *options)


@pytest.mark.parametrize("method", ["fedavg", "fedprox"])
def test_averaging_is_the_published_method(fedric, method):
    result = two_sites_of_repeated_rows(fedric, "--rounds", 7)["simulation"]
    x, y, shares = np.array([1, 4]), np.array([3, 2]), np.array([0.25, 0.75])
    x = x / np.sqrt(shares @ x ** 2)
    assert [stage["rounds"] for stage in result[method]] == [1, 2, 3, 5, 7]
    for stage in result[method]:
        theta = 0
        for _ in range(stage["rounds"]):
            own = np.full(2, theta, float)
            for _ in range(stage["local_steps"]):
                own -= stage["rate"] * (x * (x * own - y) + stage["mu"] * (own - theta))
            theta = shares @ own
        assert stage["rmse"][0] == pytest.approx(np.sqrt(shares @ (x * theta - y) ** 2), rel=1e-10)
        assert stage["bytes"] == stage["rounds"] * 2 * 2 * 8 and (stage["mu"] > 0) == (method == "fedprox")
    assert result[method][-1]["rmse"] == pytest.approx(result["federated_rmse"], rel=1e-3)


def test_averaging_reaches_the_same_ridge_fit(fedric):
    write_csv("all.csv", sample(0, 400))
    result = fedric.json(*CALL, "--sites", 4, "--ridge", 300, "--prior", 1, "--rounds", 3000)["simulation"]
    assert result["fedavg"][-1]["rmse"] == pytest.approx(result["federated_rmse"], rel=1e-6)


def test_a_hundred_sites_with_label_skew_fit_one_screen_and_one_page(fedric):
    random = np.random.default_rng(0)
    labels = random.choice(3, 6000, p=[0.15, 0.25, 0.6])
    write_csv("all.csv", {"a": labels + random.normal(size=6000) / 2, "b": (labels == 1) + random.normal(size=6000) / 2,
                          "kind": ["xyz"[label] for label in labels]})
    call = ("simulate", "all.csv", "--formula", "C(kind) ~ a + b", "--sites", 100, "--alpha", 0.01, "-o", "m.h5")
    assert len(fedric(*call).stdout.splitlines()) <= 40
    result = fedric.json(*call, "--sweep", "--plot", "m.html", "--write-shards", "out")["simulation"]
    kinds = [{line[-1] for line in path.read_text().splitlines()[1:]} for path in Path("out").iterdir()]
    assert sum(len(own) == 1 for own in kinds) >= 90
    assert result["federated_accuracy"] == result["pooled_accuracy"] > 0.8
    skewed, *_, even = result["sweep"]
    assert skewed["alone_accuracy"] + 0.1 < even["alone_accuracy"] and skewed["federated_accuracy"] > 0.8
    assert Path("m.html").read_text().count("<figure") == 7
