"""The generators of the files in datasets/."""
import runpy
import subprocess
import sys
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

FORMULA = "reference ~ poly(reading, 2) + temperature + humidity + probe"


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def test_the_generator_reproduces_the_calibration_files(fedric, tmp_path):
    subprocess.run([sys.executable, fedric.root / "datasets" / "make_calibration.py", tmp_path], check=True)
    assert len(contents(tmp_path)) == 9
    assert contents(tmp_path) == contents(fedric.root / "datasets" / "calibration")


@pytest.mark.parametrize("name, files", [("cohort", 3), ("angina", 4), ("nitrate", 5), ("assay", 5),
                                         ("dosing", 3), ("registry", 4)])
def test_each_other_generator_reproduces_its_files(fedric, tmp_path, name, files):
    subprocess.run([sys.executable, fedric.root / "datasets" / f"make_{name}.py", tmp_path], check=True)
    assert len(contents(tmp_path)) == files and contents(tmp_path) == contents(fedric.root / "datasets" / name)


def test_the_labs_pass_the_disclosure_rules(fedric):
    labs = sorted((fedric.root / "datasets" / "calibration").rglob("lab-?.csv"))
    assert fedric.json("train", *labs, "--formula", FORMULA, "--private", "-o", "m.h5")["rows"] == 750


@pytest.fixture
def pinn(fedric):
    return SimpleNamespace(**runpy.run_path(str(fedric.root / "datasets" / "make_poisson_basis.py")))


@pytest.fixture
def small_network(pinn):
    random = np.random.default_rng(0)
    shapes = [values.shape for values in pinn.initial_parameters(random, (2, 5, 4, 3))]
    return [random.normal(size=shape) for shape in shapes], random.uniform(size=(7, 2))


def finite_difference_loss(parameters, points, step=1e-4):
    """The residual of the four equations by the five-point stencil on a plain forward pass."""
    def heads(at):
        features = at
        for weight, bias in zip(parameters[:-1:2], parameters[1::2]):
            features = np.tanh(features @ weight.T + bias)
        return (at * (1 - at)).prod(axis=1, keepdims=True) * features @ parameters[-1].T

    laplacian = sum(heads(points + h) - 2 * heads(points) + heads(points - h) for h in step * np.eye(2)) / step ** 2
    x, y = np.pi * points.T[:, :, None] * [1, 2, 3, 4]
    return np.mean((laplacian - np.sin(x) * np.sin(y)) ** 2)


def test_the_pinn_loss_is_the_residual_of_poissons_equation(pinn, small_network):
    assert pinn.loss_and_gradient(*small_network)[0] == pytest.approx(finite_difference_loss(*small_network), rel=1e-6)


def test_the_pinn_gradient_matches_finite_differences(pinn, small_network):
    gradient = pinn.loss_and_gradient(*small_network)[1]
    for values, slopes in zip(small_network[0], gradient, strict=True):
        for index, value in np.ndenumerate(values.copy()):
            losses = []
            for step in (1e-6, -1e-6, 0):
                values[index] = value + step
                losses.append(pinn.loss_and_gradient(*small_network)[0])
            assert slopes[index] == pytest.approx((losses[0] - losses[1]) / 2e-6, rel=1e-6, abs=1e-8)


def test_the_committed_basis_solves_its_four_equations(fedric, pinn):
    with h5py.File(fedric.root / "datasets" / "poisson-basis.h5") as file:
        layers = [file[f"{k}/{name}"][:].astype(float) for k in range(3) for name in ("weight", "bias")]
    points = np.random.default_rng(1).uniform(size=(2000, 2))
    features = points
    for weight, bias in zip(layers[::2], layers[1::2]):
        features = np.tanh(features @ weight.T + bias)
    design = (points * (1 - points)).prod(axis=1, keepdims=True) * features
    for k in pinn.WAVE_NUMBERS:
        solution = np.sin(k * np.pi * points).prod(axis=1)
        residual = design @ np.linalg.lstsq(design, solution, rcond=None)[0] - solution
        assert np.linalg.norm(residual) < 1e-3 * np.linalg.norm(solution)


def test_pre_training_lowers_the_loss_and_writes_a_basis(fedric, pinn):
    points = np.random.default_rng(1).uniform(size=(500, 2))
    start, trained = pinn.initial_parameters(np.random.default_rng(0)), pinn.train(steps=200)
    assert finite_difference_loss(trained, points) < 0.9 * finite_difference_loss(start, points)
    pinn.write_basis("basis.h5", trained)
    with h5py.File("rows.h5", "w") as file:
        file["x"], file["y"], file["value"] = *points.T, points.sum(axis=1)
    formula = 'value ~ 0 + net("basis.h5", x, y)'
    model = fedric.json("train", "rows.h5", "--formula", formula, "--ridge", 1, "-o", "m.h5")
    assert len(model["terms"]) == 100
