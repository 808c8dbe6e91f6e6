"""Results whose every digit can be checked: the ridge path, equations, and values that are exactly 0 or 1."""
import re

import mpmath
import numpy as np
import pytest
from reference import sample, table, write_csv


class Ridge:
    """Ridge regression with a free intercept, from the normal equations in 120 digits."""

    def __init__(self, columns):
        self.mp = mpmath.mp.clone()
        self.mp.dps = 120
        *terms, y = columns.values()
        self.x = self.mp.matrix(np.column_stack([np.ones(len(y)), *terms]).tolist())
        self.y = self.mp.matrix(y.tolist())
        self.gram, self.side = self.x.T * self.x, self.x.T * self.y

    def at(self, ridge):
        """fit, penalty, df, gcv, then the coefficients."""
        size, rows = self.gram.rows, self.x.rows
        inverse = (self.gram + self.mp.diag([0] + [ridge] * (size - 1))) ** -1
        theta, hat = inverse * self.side, inverse * self.gram
        squares, df = sum(r * r for r in self.x * theta - self.y), sum(hat[k, k] for k in range(size))
        return [squares / 2, sum(t * t for t in theta[1:]) / 2, df, rows * squares / (rows - df) ** 2, *theta]

    def best_near(self, ridge):
        def slope(at):
            return self.at(at * (1 + self.mp.mpf("1e-30")))[3] / self.at(at)[3] - 1
        start = self.mp.mpf(ridge)
        return float(self.mp.findroot(slope, (start, start * 1.0001), tol=1e-70, verify=False, maxsteps=8))


def collinear(kind, scale, seed=0):
    a, b, c, noise = np.random.default_rng(seed).normal(size=(4, 40))
    large, other = np.round(scale * a), np.round(scale * b)
    terms = {"multiple": [large, 3 * large, c],
             "sum": [large, other, large + other, c],
             "small part": [large, large + np.round(9 * b), np.round(9 * b), c],
             "rounded": [scale * a, 0.3048 * (scale * a), c],
             "rounded sum": [scale * a, c, scale * b, scale * a + scale * b],
             "near": [scale * a, c, scale * a + b],
             "offset": [scale + a, c, scale + a + b / 10],
             "powers": [(scale ** 0.2 * (2 + a / 4)) ** k for k in range(1, 6)]}[kind]
    return {**{f"x{k}": term for k, term in enumerate(terms)}, "y": 1 + a + b + c + noise}


KINDS = ["multiple", "sum", "small part", "rounded", "rounded sum", "near", "offset", "powers"]


@pytest.mark.parametrize("kind, scale", [(kind, scale) for kind in KINDS for scale in (1e4, 1e8)]
                         + [("multiple", 1e14), ("sum", 1e14), ("small part", 1e10)])
def test_the_ridge_path_of_large_collinear_terms(fedric, kind, scale):
    columns = collinear(kind, scale)
    reference = Ridge(columns)
    fedric("train", write_csv("a.csv", columns), "--formula", "y ~ .", "-o", "m.h5")
    for ridge, *found in table(fedric("path", "m.h5", "--from", 0.01, "--to", 1e20, "--points", 12).stdout)[1]:
        np.testing.assert_allclose(found, np.array(reference.at(ridge), float), rtol=1e-10, err_msg=str(ridge))


@pytest.mark.parametrize("kind", KINDS)
def test_the_automatic_ridge_of_large_collinear_terms(fedric, kind):
    columns = collinear(kind, 1e8)
    reference = Ridge(columns)
    model = fedric.json("train", write_csv("a.csv", columns), "--formula", "y ~ .", "--ridge", "auto", "-o", "m.h5")
    ridge = model["ridge"][1]
    assert ridge == pytest.approx(reference.best_near(ridge), rel=1e-10)
    np.testing.assert_allclose(model["responses"][0]["coef"], np.array(reference.at(ridge)[4:], float), rtol=1e-10)


@pytest.mark.parametrize("options", [(), ("--penalty", "l1", "--strength", 1e-9)])
def test_the_equations_reproduce_predict(fedric, options):
    x = np.linspace(1000, 1010, 30)
    path = write_csv("a.csv", {"x": x, "y": (x - 1005) ** 2 + np.sin(x)})
    fedric("train", path, "--formula", "y ~ poly(x, 4)", "-o", "m.h5", *options)
    equation = fedric("show", "m.h5", "--equations").stdout
    assert not options or equation in fedric("show", "m.h5").stdout
    parts = re.findall(r"(?:= |([-+]) )(\S+)( x\^?(\d?))?", equation)
    with mpmath.workdps(50):
        values = [sum(mpmath.mpf(float(sign + coef)) * float(mpmath.mpf(at) ** (int(power or 1) if term else 0))
                      for sign, coef, term, power in parts) for at in x.tolist()]
    np.testing.assert_allclose(np.array(values, float), table(fedric("predict", "m.h5", path).stdout)[1][:, 0],
                               rtol=1e-14)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [("y ~ 1",), ("y ~ 1", "--weight-column", "w"), ("y ~ 1", "--ridge", 3),
                                     ("y ~ 1", "--precision", "double"), ("y ~ I(0*a + 0.1)",),
                                     ("y ~ a + b", "--penalty", "l1", "--strength", 1e9)], ids=str)
def test_the_mean_alone_explains_exactly_nothing(fedric, seed, options):
    model = fedric.json("train", write_csv("a.csv", sample(seed, 37 + 300 * seed)), "-o", "m.h5", "--formula", *options)
    assert model["responses"][0]["r2"] == 0
    assert len(model["terms"]) > 1 or model["condition"] == 1
    assert not re.search(r"R-squared: (?!0(,|\n))", fedric("show", "m.h5").stdout)


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_fit_leaves_no_residue(fedric, seed):
    a, b = np.random.default_rng(seed).integers(-99, 99, size=(2, 23))
    path = write_csv("a.csv", {"a": a, "b": b, "y": 3 * a})
    fit = fedric.json("train", path, "--formula", "y ~ b + a", "-o", "m.h5")["responses"][0]
    assert [fit[key] for key in ("coef", "stderr", "r2", "residual_sd", "loss")] == [[0, 0, 3], [0, 0, 0], 1, 0, 0]
    assert fedric("show", "m.h5", "--equations").stdout == "y = 3 a\n"
    call = ("train", write_csv("b.csv", sample(seed, 4)), "--formula", "y ~ a + b + c", "-o", "m.h5")
    for precision in ("extended", "double"):
        fit = fedric.json(*call, "--precision", precision)["responses"][0]
        assert (fit["r2"], fit["loss"]) == (1, 0)


def test_a_tiny_residual_is_still_reported(fedric):
    x = np.arange(8.0)
    path = write_csv("a.csv", {"x": x, "y": x + 2.0 ** -36 * np.array([1, -1, -1, 1, 1, -1, -1, 1]) + 2.0 ** -45})
    fit = fedric.json("train", path, "--formula", "y ~ x", "-o", "m.h5")["responses"][0]
    np.testing.assert_allclose([fit["residual_sd"], fit["coef"][0]], [2.0 ** -36 * (8 / 6) ** 0.5, 2.0 ** -45],
                               rtol=1e-6)
