"""Runs each script in examples/, and checks its tables against what its noise and its method allow."""
import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread


@pytest.fixture
def example(fedric, tmp_path):
    def run(name, figures, *options):
        result = subprocess.run([sys.executable, "-B", fedric.root / "examples" / f"{name}.py", tmp_path, *options],
                                env=fedric.env, capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stderr
        assert sorted(path.stem for path in tmp_path.glob("*.png")) == figures
        for figure in figures:
            assert (imread(f"{figure}.png")[..., :3].std(axis=2) > 0.1).mean() > 0.002, f"{figure} has no colour"
        return result.stdout
    return run


def column(table, heading):
    with open(f"{table}.csv", newline="") as file:
        return np.array([float(row[heading]) for row in csv.DictReader(file)])


def falls(values):
    return (np.diff(values) < 0).all()


def test_continual(example):
    assert "The fit as batches arrive" in example("continual", ["continual"])
    errors = column("learning", "error of y (%)")
    # Ten terms on 50,000 rows with unit noise leave about sqrt(10 / 50000) / sqrt(1 / 2) = 2%.
    assert falls(errors) and errors[-1] < 3
    assert column("learning", "coefficient of sin(10x)")[-1] == pytest.approx(1, abs=0.02)
    assert (column("integrators", "l1 distance") <= [1e-12, 1e-10, 1e-10]).all()


def test_reaction(example):
    assert "Removing outliers" in example("reaction", ["calibration", "outliers", "stream", "weights"])
    for table, first, last in [("weights", 50, 8), ("calibration", 50, 8), ("outliers", 20, 8), ("stream", 30, 5)]:
        for heading in ("error of f (%)", "error of u (%)"):
            errors = column(table, heading)
            assert falls(errors) and errors[0] > first and errors[-1] < last, (table, heading)


def test_poisson(example):
    assert "Lowering the ridge" in example("poisson", ["pareto", "solution"])
    np.testing.assert_allclose(column("tuning", "ridge"), 10.0 ** -np.arange(6), rtol=1e-14)
    assert falls(column("tuning", "fit")) and falls(-column("tuning", "penalty"))
    errors = column("tuning", "error of u (%)")
    assert errors.max() < 6 and errors.min() < 3 < errors[0]


def test_kraichnan(example, fedric):
    assert "dx1 = 0.99" in example("kraichnan", ["kraichnan"])
    assert (column("trajectories", "error (%)") < 0.5).all()
    np.testing.assert_array_equal(column("trajectories", "terms kept"), [1, 2, 2])
    a, b, c, *rates = (np.concatenate([column(f"quarter-{k}", name) for k in range(4)])
                       for name in ("x1", "x2", "x3", "dx1", "dx2", "dx3"))
    design = np.column_stack([a ** 0, a, b, c, a * a, b * b, c * c, a * b, b * c, a * c])
    theta = np.array([response["coef"] for response in fedric.json("show", "model.h5")["responses"]])
    # The lasso's optimality conditions.
    pull = (rates - theta @ design.T) @ design
    np.testing.assert_allclose(pull[theta != 0], 0.1 * np.sign(theta[theta != 0]), rtol=0, atol=1e-10)
    assert (np.abs(pull[theta == 0]) < 0.1).all()


@pytest.mark.skipif(not Path("/usr/share/datasets/fashion-mnist").is_dir(), reason="needs dataset-fashion-mnist")
def test_fashion(example):
    example("fashion", ["fashion"], "--features", "150", "--rows", "4000", "--rounds", "20")
    federated = column("splits", "federated")
    assert (federated == column("splits", "pooled")).all() and federated[0] == federated[1] > 0.7
    assert (column("phases", "federated") == column("phases", "pooled")).all()
    assert column("phases", "rows")[4] == 4000 > column("phases", "rows")[5]
    # Without the earlier rows, FedAvg loses the earlier classes. It does send far less.
    assert column("phases", "fedavg")[4] < 0.5 < column("phases", "fedavg_replay")[4]
    assert column("methods", "MB")[1] < column("methods", "MB")[0] / 5
    assert column("clients", "personal") > column("clients", "federated") + 0.05
