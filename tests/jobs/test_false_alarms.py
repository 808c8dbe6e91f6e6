"""Ordinary data gets no warning, a true fault in the same data does, and each category can be silenced. The data is
synthetic, or else the handwritten digits of Alpaydin and Kaynak that come with scikit-learn."""
import numpy as np
import pytest
from reference import sample, write_csv
from sklearn.datasets import load_breast_cancer, load_digits

PIXELS, DIGITS = load_digits(return_X_y=True)


def write(path, x, y, **more):
    return write_csv(path, {f"p{k}": column for k, column in enumerate(x.T)} | {"y": y} | more)


def train(fedric, *paths, formula="C(y) ~ ."):
    return fedric("train", *paths, "--formula", formula, "--ridge", 1, "-o", "m.h5").stderr


def skewed(seed, sites=8):
    random = np.random.default_rng(seed)
    shares = random.dirichlet([0.1] * sites, 10)
    owners = np.array([random.choice(sites, p=shares[digit]) for digit in DIGITS])
    return [owners == site for site in range(sites) if (owners == site).sum() > 2]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("features", [0, 100])
def test_a_skewed_split_of_images_is_no_slip_in_the_units(fedric, seed, features):
    x = np.maximum(PIXELS @ np.random.default_rng(seed).normal(size=(64, features)), 0) if features else PIXELS
    paths = [write(f"{k}.csv", x[own], DIGITS[own]) for k, own in enumerate(skewed(seed))]
    warnings = train(fedric, *paths)
    assert "[units]" not in warnings and "[levels]" not in warnings


def test_nor_are_classes_that_come_one_at_a_time(fedric):
    paths = [write(f"{digit}.csv", PIXELS[DIGITS == digit], DIGITS[DIGITS == digit]) for digit in range(10)]
    assert train(fedric, *paths) == train(fedric, *paths[:2]) == ""
    # A pixel that is lit in one row does expose that row.
    assert [fedric("add", "m.h5", path, "--no-warn", "privacy").stderr for path in paths[2:]] == [""] * 8


def test_but_a_slip_among_images_is(fedric):
    parts, weights = skewed(0), np.random.default_rng(0).normal(70, 10, len(DIGITS))
    paths = [write(f"{k}.csv", PIXELS[own], DIGITS[own], kg=weights[own] * (1000 if k else 1))
             for k, own in enumerate(parts)]
    warnings = train(fedric, *paths)
    assert warnings.count("[units]") == 1 and "'kg' is on another scale at site 0 " in warnings
    paths = [write(f"{k}.csv", PIXELS[own] / (1 if k else 255), DIGITS[own]) for k, own in enumerate(parts)]
    assert "is on another scale at site 0" in train(fedric, *paths)


def test_a_column_of_zeros_at_one_site(fedric):
    paths = [write_csv(f"{k}.csv", sample(k) | {"female": np.arange(40) % 2 * (k > 0), "a": sample(k)["a"] * (k > 0)})
             for k in range(3)]
    warnings = train(fedric, *paths, formula="y ~ a + b + female")
    assert "'a' is 0 in every row at site 0," in warnings and warnings.count("warning") == 1
    for term in ("poly(a, 2)", "sin(a)"):
        assert train(fedric, *paths, formula=f"y ~ {term} + b + female").count("--na 'a=0'") == 1


def test_cholesterol_in_switzerland(fedric, data, expected):
    paths = sorted((data / "heart").glob("*.data"))
    options = ("--columns", expected["heart"]["columns"], "--formula", "I(num > 0) ~ age + chol", "-o", "m.h5")
    assert "'chol' is 0 in every row at site switzerland" in fedric("train", *paths, *options).stderr
    assert fedric.json("train", *paths, *options, "--na", "chol=0", "--skip-failed")["responses"][0]["coef"][2] > 0


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("load", [load_digits, load_breast_cancer])
def test_an_ordinary_test_set_is_no_extrapolation(fedric, seed, load):
    x, y = load(return_X_y=True)
    held = np.random.default_rng(seed).random(len(y)) < 0.2
    train(fedric, write("a.csv", x[~held], y[~held]), formula="y ~ .")
    assert fedric("predict", "m.h5", write("new.csv", x[held], y[held])).stderr == ""
    assert "extrapolates" in fedric("predict", "m.h5", write("new.csv", 5 * x[held], y[held])).stderr
    wild = x[held].copy()
    wild[7] *= 1000
    assert "extrapolates" in fedric("predict", "m.h5", write("new.csv", wild, y[held])).stderr


def test_a_category_can_be_silenced(fedric):
    rows = sample(0) | {"twice": 2 * sample(0)["a"]}
    rows["b"][0], rows["c"][1] = np.nan, -9999
    call = ("train", write_csv("a.csv", rows), "--formula", "y ~ a + b + c + twice", "-o", "m.h5")

    def categories(*words):
        return [line.rpartition(" ")[2] for line in fedric(*words).stderr.splitlines()]

    assert categories(*call) == ["[data]", "[missing]", "[estimates]"]
    assert categories(*call, "--no-warn", "missing") == ["[data]", "[estimates]"]
    assert categories(*call, "--no-warn", "data,missing", "--no-warn", "estimates") == []
    assert categories("show", "m.h5") == ["[estimates]"] and categories("show", "m.h5", "--no-warn", "estimates") == []
    assert "did you mean 'units'" in fedric.refuses(*call, "--no-warn", "unit")
