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
    result = fedric.json(*call, "--write-shards", "out", "--audit", "audit")["simulation"]
    assert result["federated_rmse"] == result["average_rmse"] == pytest.approx([8 ** 0.5])
    assert [site["alone_rmse"][0] for site in result["sites"]] == pytest.approx([24 ** 0.5, 12 ** 0.5])
    assert [site["federated_local_rmse"][0] for site in result["sites"]] == pytest.approx([4, 2])
    assert sorted(path.name for path in Path("out").iterdir()) == ["_._a.csv", "b.csv"]
    assert "One site alone, worst (../a)" in fedric(*call).stdout
    result = fedric.json(*call, "--holdout", 0, "--audit", "once")["simulation"]
    assert result["bytes_sent"] == sum(path.stat().st_size for path in Path("once").glob("*/*.bin")
                                       if "receipt" not in path.name)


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
