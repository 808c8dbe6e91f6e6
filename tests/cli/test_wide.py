"""Wide models and factors of many levels take faster paths, which must give the same answers."""
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from reference import table
from scipy import special, stats


def save(path, **columns):
    with h5py.File(path, "w") as file:
        file.update(columns)


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("formula", ["y ~ x + C(g) + z", "y ~ x + C(g) + z + I(g * 2)"])
def test_a_factor_of_many_levels(fedric, ranks, formula):
    random = np.random.default_rng(0)
    rows = pd.DataFrame({"g": random.permutation(6000) % 600, "x": random.normal(size=6000), "z": random.random(6000)})
    rows["y"] = rows.x + np.sin(rows.g) + random.normal(size=6000)
    for k in range(3):
        rows[k::3].to_csv(f"{k}.csv", index=False)
    model = fedric.json("train", "0.csv", "1.csv", "2.csv", "--formula", formula, "-o", "m.h5", ranks=ranks)
    design = np.c_[np.ones(6000), rows.x, rows.g.to_numpy()[:, None] == np.arange(1, 600), rows.z]
    theta, squares = np.linalg.lstsq(design, rows.y, rcond=None)[:2]
    errors = np.sqrt(squares / (6000 - 602) * np.diag(np.linalg.inv(design.T @ design)))
    response = model["responses"][0]
    assert response["coef"][:602] == pytest.approx(theta, abs=1e-11) and response["coef"][602:] in ([], [None])
    assert response["stderr"][:602] == pytest.approx(errors, rel=1e-10)
    assert Path("m.h5").stat().st_size < 600_000
    fedric("forget", "m.h5", "2.csv")
    assert fedric.json("add", "m.h5", "2.csv")["responses"][0]["coef"][:602] == pytest.approx(theta, abs=1e-11)


def test_intervals_of_a_wide_model(fedric):
    random = np.random.default_rng(1)
    x, g = random.normal(size=(3000, 90)), random.integers(0, 3, 3000)
    y = x.sum(axis=1) + g + random.normal(size=3000)
    save("a.h5", X=x, g=g, y=y)
    fedric("train", "a.h5", "--formula", "y ~ . - g + C(g)", "-o", "m.h5")
    x[5] *= 50
    x[9, 3] = np.nan
    save("new.h5", X=x, g=g)
    result = fedric("predict", "m.h5", "new.h5", "--interval", 0.9)
    with h5py.File("a.h5") as file:
        design, new = (np.c_[np.ones(3000), rows, g == 1, g == 2] for rows in (file["X"][:], x))
    theta, squares = np.linalg.lstsq(design, y, rcond=None)[:2]
    leverage = (new @ np.linalg.inv(design.T @ design) * new).sum(axis=1)
    half = stats.t.ppf(0.95, 3000 - 93) * np.sqrt(squares / (3000 - 93) * np.c_[leverage, 1 + leverage])
    lines = np.array(table(result.stdout)[1], float)
    np.testing.assert_allclose(lines[:, [2, 4]] - lines[:, :1], half, rtol=1e-9)
    np.testing.assert_allclose(lines[:, 0], new @ theta, atol=1e-10)
    assert "extrapolates for 1 row, first at new.h5, row 6" in result.stderr


@pytest.mark.parametrize("size, refused", [(2.5, False), (12, True)])
def test_the_rules_see_one_row_of_a_wide_shard(fedric, size, refused):
    x = np.random.default_rng(2).normal(size=(700, 100))
    x[650] *= size
    leverage = (np.linalg.qr(np.c_[np.ones(700), x])[0] ** 2).sum(axis=1).max()
    assert (leverage > 0.9) == refused
    save("a.h5", X=x[:, 1:], y=x[:, 0])
    result = fedric.run("train", "a.h5", "--formula", "y ~ .", "--private", "-o", "m.h5")
    assert ("max_leverage" in result.stderr) == ("row 651" in fedric.site_log()) == refused


def test_a_large_logistic_fit_ends_on_an_exact_round(fedric):
    random = np.random.default_rng(3)
    x = random.normal(size=(60_000, 135))
    y = (x[:, :9].sum(axis=1) / 2 + random.logistic(size=len(x)) > 1).astype(float)
    save("a.h5", X=x, y=y)
    response = fedric.json("train", "a.h5", "--formula", "y ~ .", "--family", "binomial", "-o", "m.h5")["responses"][0]
    design = np.c_[np.ones(len(x)), x]
    mean = special.expit(design @ response["coef"])
    covariance = np.linalg.inv(design.T * (mean * (1 - mean)) @ design)
    assert abs(covariance @ (design.T @ (y - mean))).max() < 1e-14
    assert response["stderr"] == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-8)
