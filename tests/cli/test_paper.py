"""The four experiments of Chen, Meng, Zou, Darbon and Karniadakis (arXiv:2303.12928), on the authors' inputs.

The tests that print their errors give the figures of docs/examples.md; run pytest with -s to see them.
"""
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from reference import exact, solve, table, write_csv

REACTION = "0.01*d(u,x,x) - u"
FOURIER = ("--formula", "value ~ fourier(x, 10)", "--ridge", 1, "--penalize-intercept")


def read(path):
    header, numbers = table(path.read_text())
    return dict(zip(header, numbers.T))


def split(columns, sites):
    return [write_csv(f"part-{k}.csv", {name: values[k::sites] for name, values in columns.items()})
            for k in range(sites)]


def coefficients(model):
    return np.array([response["coef"] for response in model["responses"]])


def error_percent(fedric, points, truth, *options):
    estimate = table(fedric("predict", "m.h5", points, *options).stdout)[1][:, 0]
    return 100 * np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("options, ranks, tolerance", [
    ((), None, 1e-12), ((), 4, 1e-12),
    (("--integrator", "rk4", "--step", 0.001), None, 1e-10), (("--integrator", "rk4", "--step", 0.001), 3, 1e-10)])
def test_continual_learning(fedric, data, expected, options, ranks, tolerance):
    answer, shards = expected["continual"], [data / "paper/continual/stream.h5"]
    if ranks:
        with h5py.File(shards[0]) as file:
            shards = split({name: file[name][:] for name in "xy"}, ranks)
    model = fedric.json("train", *shards, "--formula", answer["formula"], "--ridge", answer["ridge"],
                        "--penalize-intercept", *options, "-o", "m.h5", ranks=ranks)
    error = np.abs(coefficients(model) - answer["coef"]).sum()
    print(f"continual {options} on {ranks or 1} ranks: l1 error {error:.2g}")
    assert model["rows"] == answer["rows"]
    assert error <= tolerance


@pytest.mark.parametrize("ranks", [None, 2])
def test_reaction_diffusion(fedric, data, expected, ranks):
    folder = data / "paper/reaction"
    points, truth = folder / "truth.csv", read(folder / "truth.csv")
    fedric("train", *split(read(folder / "interior.csv"), ranks or 1), *FOURIER, "--operator", REACTION, "-o", "m.h5",
           ranks=ranks)
    errors = {"error_percent_f": [], "error_percent_u": []}
    for command, shard, *options in [("add", "boundary.csv", "--operator", "u"), ("add", "extra.csv"),
                                     ("reweight", "boundary.csv", "--weight", 10)]:
        fedric(command, "m.h5", folder / shard, *options, ranks=ranks)
        errors["error_percent_f"].append(round(error_percent(fedric, points, truth["f"]), 2))
        errors["error_percent_u"].append(round(error_percent(fedric, points, truth["u"], "--operator", "u"), 2))
    print(f"reaction: {errors}")
    assert errors == expected["reaction"]


def network_laplacians(path, x, y):
    """The Laplacian of x(1-x)y(1-y) times each output, by the chain rule along each axis in extended precision."""
    with h5py.File(path) as file:
        layers = [[file[f"{k}/{name}"][:].astype(np.longdouble) for name in ("weight", "bias")] for k in range(3)]
    points, total = np.column_stack([x, y]).astype(np.longdouble), 0
    for axis in (0, 1):
        value, first, second = points, np.eye(2)[[axis]], np.zeros((1, 2))
        for weight, bias in layers:
            value, first, second = np.tanh(value @ weight.T + bias), first @ weight.T, second @ weight.T
            first, second = (1 - value ** 2) * first, (1 - value ** 2) * (second - 2 * value * first ** 2)
        s, other = points[:, [axis]], points[:, [1 - axis]]
        total = total + other * (1 - other) * (s * (1 - s) * second + 2 * (1 - 2 * s) * first - 2 * value)
    return total.astype(float)


def direct_ridge(design, y, ridge):
    """The normal equations, refined with residuals in rational arithmetic until only the rounding of θ is left."""
    matrix = design.T @ design + ridge * np.eye(design.shape[1])
    design, y, ridge, theta = exact(design), exact(y), exact(ridge), np.zeros(len(matrix))
    for _ in range(4):
        residual = design.T @ (y - design @ exact(theta)) - ridge * exact(theta)
        step = np.linalg.solve(matrix, residual.astype(float))
        theta += step
    assert np.abs(step).sum() < 1e-13
    return theta


def test_poisson_by_transfer_learning(fedric, data, expected):
    folder, answer = data / "paper/poisson", expected["poisson"]
    rows, truth = read(folder / "train.csv"), read(folder / "truth.csv")
    design = network_laplacians(folder / "basis.h5", rows["x"], rows["y"])
    shutil.copyfile(folder / "basis.h5", "basis.h5")
    fedric("train", *split(rows, 4), "--formula", 'value ~ 0 + I(x*(1-x)*y*(1-y)):net("basis.h5", x, y)',
           "--operator", "d(u,x,x) + d(u,y,y)", "--ridge", 1, "-o", "m.h5", ranks=4)
    Path("basis.h5").unlink()
    for ridge, published in zip(answer["ridge"], answer["error_percent_u"], strict=True):
        theta = coefficients(fedric.json("tune", "m.h5", "--ridge", ridge))
        drift = np.abs(theta - direct_ridge(design, rows["value"], ridge)).sum()
        error = error_percent(fedric, folder / "truth.csv", truth["u"], "--operator", "u")
        print(f"poisson at {ridge:g}: error of u {error:.4f}%, l1 error {drift:.2g}")
        assert abs(error - published) <= 0.001
        assert drift <= 1e-8


@pytest.mark.parametrize("ranks", [None, 4])
def test_kraichnan_orszag_equations(fedric, data, expected, ranks):
    answer = expected["kraichnan"]
    model = fedric.json("train", *split(read(data / "paper/kraichnan/train.csv"), ranks or 1),
                        "--formula", answer["formula"], "--penalty", "l1", "--strength", answer["l1"],
                        "--penalize-intercept", "-o", "m.h5", ranks=ranks)
    theta = coefficients(model)
    print(f"kraichnan: largest error {np.abs(theta - answer['coef']).max():.2g}")
    np.testing.assert_allclose(theta, answer["coef"], rtol=0, atol=1e-8)
    np.testing.assert_array_equal(theta == 0, np.array(answer["coef"]) == 0)
    equations = fedric("show", "m.h5", "--equations").stdout
    assert re.sub(r"(\d\.\d{3})\d*", r"\1", equations).splitlines() == [
        "dx1 = 0.993 x2:x3", "dx2 = 0.016 x3 + 0.976 x1:x3", "dx3 = -0.016 x2 - 1.977 x1:x2"]


class TestSitesWithTheirOwnOperators:
    """Three sites measure u, u' and 2u'' - u of one cubic. These tests need no reference data."""

    OPERATORS = {"mixed": "2*d(u,x,x) - u", "value": "u", "slope": "d(u,x)"}
    OPTIONS = ("--formula", "y ~ poly(x, 3)", "-o", "m.h5")

    @pytest.fixture(autouse=True)
    def sites(self, fedric):
        x, y = np.random.default_rng(0).integers(-64, 64, (2, 3, 12)) / 16
        self.x, self.y = dict(zip(self.OPERATORS, x)), dict(zip(self.OPERATORS, y))
        for site, operator in self.OPERATORS.items():
            shard = write_csv(f"{site}.csv", {"x": self.x[site], "y": self.y[site]})
            start = ("train", *self.OPTIONS) if site == "mixed" else ("add", "m.h5")
            fedric(*start, shard, "--operator", operator)

    def design(self, site):
        x = self.x[site]
        terms = {"value": [x ** 0, x, x * x, x * x * x], "slope": [0 * x, x ** 0, 2 * x, 3 * x * x],
                 "mixed": [-x ** 0, -x, 4 - x * x, 12 * x - x * x * x]}
        return np.column_stack(terms[site])

    def assert_fits(self, model, **weights):
        design = np.vstack([self.design(site) for site in weights])
        y = np.concatenate([self.y[site] for site in weights])
        direct = solve(design, y, np.repeat(list(weights.values()), [len(self.y[site]) for site in weights]))
        np.testing.assert_allclose(coefficients(model)[0], direct["coef"], rtol=1e-13)

    @pytest.mark.parametrize("ranks", [None, 2])
    def test_reweight_and_forget_remember_them(self, fedric, ranks):
        model = fedric.json("reweight", "m.h5", "slope.csv", "value.csv", "--weight", 8, ranks=ranks)
        self.assert_fits(model, mixed=1, value=8, slope=8)
        self.assert_fits(fedric.json("forget", "m.h5", "slope.csv", "mixed.csv", ranks=ranks), value=8)

    def test_forgetting_some_rows_remembers_them(self, fedric):
        write_csv("some.csv", {"x": self.x["slope"][:5], "y": self.y["slope"][:5]})
        self.x["slope"], self.y["slope"] = self.x["slope"][5:], self.y["slope"][5:]
        self.assert_fits(fedric.json("forget", "m.h5", "some.csv", "--site", "slope"), mixed=1, value=1, slope=1)

    @pytest.mark.parametrize("operator", ["u*d(u,x)", "sin(u)", "d(u^2,x)", "u + x"])
    def test_a_nonlinear_one_is_refused(self, fedric, operator):
        before = Path("m.h5").read_bytes()
        shard = write_csv("new.csv", {"x": range(9), "y": range(9)})
        for command in [("train", *self.OPTIONS), ("add", "m.h5"), ("predict", "m.h5")]:
            assert "linear" in fedric.refuses(*command, shard, "--operator", operator)
        assert Path("m.h5").read_bytes() == before
