"""The error under differential privacy, beside AdaSSP (Wang, 2018) and diffprivlib, on eight public data sets."""
import json
import math
import os
from pathlib import Path
from typing import Callable

import numpy as np

from harness import BENCH, Array, Bench, peer, print_table

DELTA = 1e-6
DRAWS = 5
Fit = Callable[[Array, Array, float], Array]


def prepared(folder: Path) -> tuple[Array, Array, Array]:
    """As Wang has them: standardised inputs in rows of norm 1, and a centred response within ±1."""
    data = np.loadtxt(folder / "data.csv.gz", delimiter=",")
    x, y = data[:, :-1] - data[:, :-1].mean(axis=0), data[:, -1] - data[:, -1].mean()
    x /= np.where(x.std(axis=0) > 0, x.std(axis=0), 1)
    folds = np.loadtxt(folder / "test_mask.csv.gz", delimiter=",")
    return x / np.linalg.norm(x, axis=1, keepdims=True), y / abs(y).max(), folds


def not_private(x: Array, y: Array, _epsilon: float) -> Array:
    """With a ridge of 1. Without one, nearly constant inputs make it worse on elevators than the private fits."""
    return np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y)


def adassp(x: Array, y: Array, epsilon: float) -> Array:
    """Algorithm 2 of the paper, with a third of the budget for each of its three releases."""
    random, d, gram = np.random.default_rng(), x.shape[1], x.T @ x
    scale = math.sqrt(math.log(6 / DELTA)) / (epsilon / 3)
    least = max(np.linalg.eigvalsh(gram)[0] + scale * (random.normal() - math.sqrt(math.log(6 / DELTA))), 0)
    ridge = max(0, scale * math.sqrt(d * math.log(2 * d * d / 0.05)) - least)
    noise = random.normal(size=(d, d))
    return np.linalg.solve(gram + scale * (noise + noise.T) / 2 + (ridge + 1) * np.eye(d),
                           x.T @ y + scale * random.normal(size=d))


def with_diffprivlib(bench: Bench, data: tuple[Array, Array, Array], epsilon: float) -> float:
    """It needs an older scikit-learn, and so has an environment of its own."""
    np.savez(bench.folder / "set.npz", x=data[0], y=data[1], folds=data[2])
    return float(bench.run([bench.build / "diffprivlib-venv/bin/python", *peer("diffprivlib", "set.npz", epsilon)[1:]]))


def privacy(bench: Bench) -> None:
    def with_fedric(x: Array, y: Array, epsilon: float) -> Array:
        names = [f"x{k}" for k in range(x.shape[1])] + ["y"]
        np.save(bench.folder / "fold.npy", np.c_[x, y].copy(order="C").view([(name, "f8") for name in names])[:, 0])
        printed = bench.run(bench.fedric("train", "fold.npy", "--formula", "y ~ 0 + .", "--epsilon", epsilon,
                                         "--row-norm", 1, "--range", "y=-1:1", "-o", "model.h5", "--json"))
        return np.array(json.loads(printed)["responses"][0]["coef"])

    def error(fit: Fit, data: tuple[Array, Array, Array], epsilon: float, draws: int = DRAWS) -> float:
        x, y, folds = data
        return float(np.mean([np.mean((x[test] @ fit(x[~test], y[~test], epsilon) - y[test]) ** 2)
                              for test in folds.T == 1 for _ in range(draws)]))

    folder = Path(os.environ.get("FEDRIC_REFERENCE_DATA", BENCH.parent.parent / "shared" / "data"), "uci")
    if not folder.is_dir():
        print("The section on privacy needs the UCI sets; set FEDRIC_REFERENCE_DATA.\n")
        return
    sets = {path.name: prepared(path) for path in sorted(folder.iterdir())}
    for epsilon in (1, 0.1):
        lines: list[list[object]] = []
        ratios = []
        for name, data in sets.items():
            exact = error(not_private, data, 0, 1)
            ours, theirs = error(with_fedric, data, epsilon), error(adassp, data, epsilon, 10 * DRAWS)
            ratios.append((ours - exact) / (theirs - exact))
            errors = (exact, ours, theirs, with_diffprivlib(bench, data, epsilon))
            lines.append([name, *(f"{value:.3g}" for value in errors), f"{ratios[-1]:.2f}"])
        print_table([f"ε = {epsilon}", "Not private", "fedric", "AdaSSP", "diffprivlib", "fedric's excess / AdaSSP's"],
                    [*lines, ["mean", "", "", "", "", f"{np.mean(ratios):.2f}"]])
