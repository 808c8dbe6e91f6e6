"""The work around a plain fit: intervals, the disclosure rules, many levels, whole numbers, iterated fits, Python."""
from functools import partial
from pathlib import Path
from typing import Callable

import h5py
import numpy as np
from against_peers import TRAIN, print_race, with_mpi4py
from harness import Array, Bench, blocks, check_agree, peer, print_table
from scipy import linalg, signal, stats


def altered_shards(bench: Bench, name: str, rows: int, columns: int,
                   alter: Callable[[Array, Array], tuple[Array, Array]]) -> list[Path]:
    def write(seed: int, path: Path) -> None:
        xs, ys = zip(*blocks(rows // 2, columns, seed))
        x, y = alter(np.concatenate(xs), np.concatenate(ys))
        with h5py.File(path, "w") as file:
            file["X"], file["y"] = x, y

    return [bench.made(f"{name}-{seed}.h5", partial(write, seed)) for seed in range(2)]


def pixels(x: Array, y: Array) -> tuple[Array, Array]:
    """Whole numbers to 255 that are far from centred, and close to their neighbours, as in an image."""
    smooth = signal.lfilter([0.2], [1, -0.98], x - x.mean(axis=1, keepdims=True), axis=1)
    return np.clip(np.round(40 * smooth + 128), 0, 255), y


def intervals(bench: Bench) -> None:
    shards = altered_shards(bench, "pixels", 50_000, 1000, pixels)
    bench.run(bench.fedric("train", shards[0], "--formula", "y ~ .", "-o", "wide.h5"))
    with h5py.File(shards[0]) as file:
        x, y = np.c_[np.ones(25_000), file["X"][:]], file["y"][:]
    inverse = linalg.solve_triangular(np.linalg.cholesky(x.T @ x), np.eye(1001), lower=True)
    theta, df = inverse.T @ (inverse @ (x.T @ y)), len(x) - 1001
    np.savez(bench.folder / "fit.npz", theta=theta, inverse=inverse,
             half=stats.t.ppf(0.975, df) * np.sqrt(((y - x @ theta) ** 2).sum() / df))
    results = bench.race({"fedric": bench.fedric("predict", "wide.h5", shards[1], "--interval", 0.95, "-o", "ours.csv"),
                          "NumPy, given the inverse factor":
                          peer("numpy_intervals", "theirs.csv", "fit.npz", shards[1])})
    check_agree("NumPy", np.loadtxt(bench.folder / "ours.csv", delimiter=",", skiprows=1),
                np.loadtxt(bench.folder / "theirs.csv", delimiter=","), 1e-9)
    print_race("predict --interval, 25,000 × 1000 pixels", results)


def rules(bench: Bench) -> None:
    train = bench.fedric("train", *bench.shards(50_000, 1000), *TRAIN, "-o", "m.h5", ranks=2)
    print_race("The disclosure rules, 50,000 × 1000",
               bench.race({"fedric": train, "with --private": [*train, "--private"]}))


def levels(bench: Bench) -> None:
    def write(count: int, path: Path) -> None:
        x, y = map(np.concatenate, zip(*blocks(2_000_000, 10, 0)))
        level = np.random.default_rng(1).integers(0, count, len(y))
        with h5py.File(path, "w") as file:
            file.update({f"x{k}": x[:, k] for k in range(10)} | {"g": level, "y": y + np.sin(level)})

    files = {count: bench.made(f"levels-{count}.h5", partial(write, count)) for count in (3000, 30)}
    results = bench.race({
        **{f"fedric, {count:,} levels": bench.fedric("train", file, "--formula", "y ~ . - g + C(g)", "-o",
                                                     f"{count}.h5")
           for count, file in files.items()},
        "pyfixest, 3,000 levels": peer("pyfixest", "a.txt", files[3000])})
    check_agree("pyfixest", bench.coef("3000.h5")[1:11], bench.coef("a.txt"))
    print_race("A factor, 2,000,000 × 10, in one process", results)
    print(f"\nThe model of 3,000 levels takes {(bench.folder / '3000.h5').stat().st_size / 1e6:.1f} MB.")


def integers(bench: Bench) -> None:
    shards = altered_shards(bench, "integers", 50_000, 1000, lambda x, y: (np.clip(np.round(40 * x + 128), 0, 255), y))
    results = bench.race({"fedric": bench.fedric("train", *shards, *TRAIN, "-o", "m.h5", ranks=2),
                          "mpi4py + NumPy": with_mpi4py("a.txt", 1, *shards)})
    check_agree("mpi4py", bench.coef("m.h5"), bench.coef("a.txt"))
    print_race("Whole numbers to 255, 50,000 × 1000", results)


def logistic(bench: Bench) -> None:
    def outcomes(x: Array, y: Array) -> tuple[Array, Array]:
        return x, (y / 3 + np.random.default_rng(len(y)).logistic(size=len(y)) > 1).astype(float)

    shards = altered_shards(bench, "logistic", 1_000_000, 100, outcomes)
    solvers = {"scikit-learn, lbfgs": "lbfgs", "scikit-learn, newton-cholesky": "newton-cholesky", "glum": "glum"}
    results = bench.race({
        "fedric": bench.fedric("train", *shards, "--formula", "y ~ .", "--family", "binomial", "-o", "m.h5", ranks=2),
        **{name: peer("logistic", f"{solver}.txt", solver, *shards) for name, solver in solvers.items()}})
    for solver in solvers.values():
        check_agree(solver, bench.coef("m.h5"), bench.coef(f"{solver}.txt"), 1e-4)
    print_race("Logistic, 1,000,000 × 100", results)


def nonlinear(bench: Bench) -> None:
    def write(rows: int, seed: int, path: Path) -> None:
        random = np.random.default_rng([seed, rows])
        x = 10 ** random.uniform(-2, 3, rows)
        with h5py.File(path, "w") as file:
            file["x"], file["y"] = x, 2.4 - 2.35 / (1 + (x / 4) ** 1.3) ** 0.7 + 0.05 * random.standard_normal(rows)

    def shards(rows: int) -> list[Path]:
        return [bench.made(f"curve-{rows}-{seed}.h5", partial(write, rows // 2, seed)) for seed in range(2)]

    def train(rows: int) -> list[object]:
        return bench.fedric("train", *shards(rows), "--formula", "y ~ logistic5(x)", "--parameters",
                            "y0=0,yinf=2,x0=10,hill=1,asymmetry=1", "-o", f"{rows}.h5", ranks=2)

    results = bench.race({
        "fedric": train(5_000_000),
        **{f"SciPy, {method}": peer("least_squares", f"{method}.txt", method, "0,2,10,1,1", *shards(5_000_000))
           for method in ("lm", "trf")},
        "fedric, a tenth of the rows": train(500_000)})
    for method in ("lm", "trf"):
        check_agree(method, bench.coef("5000000.h5"), bench.coef(f"{method}.txt"), 1e-6)
    print_race("A curve of five parameters, 5,000,000 rows", results)


def cox(bench: Bench) -> None:
    """Times are whole days, so there are ties. R's own time leaves out its reading of the files."""
    terms = 20

    def write(rows: int, seed: int, path: Path) -> None:
        random = np.random.default_rng([seed, rows])
        x = random.standard_normal((rows, terms)).round(4)
        death, end = random.exponential(1500 * np.exp(x @ np.linspace(-0.3, 0.3, terms))), random.uniform(0, 3650, rows)
        np.savetxt(path, np.column_stack([np.ceil(np.minimum(death, end)), death < end, x]), "%.10g", ",", comments="",
                   header=",".join(["time", "event", *(f"x{k}" for k in range(terms))]))

    def shards(rows: int) -> list[Path]:
        return [bench.made(f"cox-{rows}-{seed}.csv", partial(write, rows // 2, seed)) for seed in range(2)]

    def train(rows: int, ranks: int) -> list[object]:
        return bench.fedric("train", *shards(rows), "--formula", "Surv(time, event) ~ .", "-o", f"{rows}.h5",
                            ranks=ranks)

    results = bench.race({"fedric": train(1_000_000, 2), "fedric, one process": train(1_000_000, 0),
                          "R, `coxph`": ["Rscript", Path(__file__).parent / "peers/with_coxph.R", "coxph.txt",
                                         *shards(1_000_000)],
                          "fedric, half the rows": train(500_000, 2)})
    check_agree("coxph", bench.coef("1000000.h5"), bench.coef("coxph.txt"), 1e-8)
    print_race("A Cox model, 1,000,000 × 20", results)
    print(f"coxph itself took {np.median(np.loadtxt(results['R, `coxph`'].outputs, ndmin=1)):.1f} s.\n")


def python(bench: Bench) -> None:
    results = bench.race({name: ["env", f"PYTHONPATH={bench.build / 'python'}", *peer("estimator", name, f"{name}.txt")]
                          for name in ("fedric", "sklearn")})
    check_agree("Ridge", bench.coef("fedric.txt"), bench.coef("sklearn.txt"))
    print_table(["`fit` in memory, 2,000,000 × 100", "Seconds", "MB beyond the array"],
                [[title, seconds, round(megabytes)]
                 for title, result in zip(("RiccatiRegressor", "Ridge"), results.values())
                 for seconds, megabytes in [np.median(np.loadtxt(result.outputs, ndmin=2), axis=0).tolist()]])
