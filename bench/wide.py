"""Wide classifiers beside SciPy: synthetic float32 features, as a frozen network with a last ReLU would give."""
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from harness import Bench, Command, check_agree, peer, print_table, times

TRAIN = ["--formula", "C(y) ~ .", "--ridge", 1]
INPUTS = 512


def clients_of(bench: Bench, terms: int, rows: int, clients: int, classes: int = 10) -> list[Path]:
    """The same rows, however many clients share them."""
    def write(client: int, path: Path) -> None:
        own = inputs[client * rows // clients:(client + 1) * rows // clients]
        with h5py.File(path, "w") as file:
            file["X"], file["y"] = np.maximum(own @ weights, 0) / 16, own[:, :classes].argmax(axis=1)

    random = np.random.default_rng([terms, rows])
    inputs, weights = (random.standard_normal(shape, np.float32) for shape in ((rows, INPUTS), (INPUTS, terms)))
    folder = f"wide-{terms}x{rows}-{classes}-{clients}"
    (bench.folder / folder).mkdir(exist_ok=True)
    return [bench.made(f"{folder}/{client}.h5", partial(write, client)) for client in range(clients)]


def train(bench: Bench, shards: list[Path], output: str, *options: object, ranks: int = 0) -> Command:
    return bench.fedric("train", *shards, *TRAIN, "-o", output, *options, ranks=ranks)


def state_megabytes(columns: int) -> float:
    return 8e-6 * columns * (columns + 1)


def wide(bench: Bench) -> None:
    for terms in (4000, 10_000):
        shards = clients_of(bench, terms, 20_000, 10)
        results = bench.race({
            "SciPy": peer("scipy_ridge", "a.txt", 1, 10, *shards),
            "fedric, `--precision double`": train(bench, shards, "double.h5", "--precision", "double"),
            "The same on two masked ranks": train(bench, shards, "ranks.h5", "--precision", "double", ranks=2),
            "fedric": train(bench, shards, "m.h5"),
            "`forget` of a client of 200 rows": forget_one(bench, terms, 20_000, 10)})
        for model in ("double.h5", "ranks.h5", "m.h5"):
            check_agree("SciPy", bench.coef(model), bench.coef("a.txt"), 1e-10)
        print_table([f"{terms:,} terms, 20,000 rows, 10 clients", "Seconds", "Times SciPy's", "Peak over the state"],
                    [[name, result.seconds, times(result.seconds / results["SciPy"].seconds),
                      times(result.megabytes / state_megabytes(terms + 12))] for name, result in results.items()])


def forget_one(bench: Bench, terms: int, rows: int, clients: int) -> Command:
    """From a model that has a hundredth of the rows as one more client."""
    small = clients_of(bench, terms, rows // 100, 1)
    bench.run(train(bench, [*clients_of(bench, terms, rows, clients), *small], "all.h5"))
    return bench.fedric("forget", "all.h5", *small, "-o", "rest.h5")


def widest(bench: Bench) -> None:
    command = train(bench, clients_of(bench, 16_384, 20_000, 10, 100), "m.h5", "--precision", "double")
    result = bench.race({"fedric": command})["fedric"]
    print_table(["16,384 terms, 100 classes, 20,000 rows", "Seconds", "Peak over the state"],
                [["fedric, `--precision double`", result.seconds, times(result.megabytes / state_megabytes(16_486))]])


def clients(bench: Bench) -> None:
    few, many = (clients_of(bench, 1000, 10_000, count) for count in (10, 1000))
    results = bench.race({"fedric": train(bench, few, "few.h5"), "fedric, many": train(bench, many, "many.h5"),
                          "SciPy": peer("scipy_ridge", "a.txt", 1, 10, *few),
                          "SciPy, many": peer("scipy_ridge", "a.txt", 1, 10, *many)})
    check_agree("SciPy", bench.coef("many.h5"), bench.coef("a.txt"), 1e-10)
    print_table(["10,000 × 1,000, a file for each client", "10 clients (s)", "1,000 clients (s)", "Ratio"],
                [[name, results[name].seconds, results[f"{name}, many"].seconds,
                  times(results[f"{name}, many"].seconds / results[name].seconds)] for name in ("fedric", "SciPy")])

    in_memory = bench.race({str(count): ["env", f"PYTHONPATH={bench.build / 'python'}",
                                         *peer("arrays", *clients_of(bench, 1000, 10_000, count))]
                            for count in (10, 100, 1000)})
    print_table(["The same as arrays in Python", "`train` (s)", "`forget` of one (s)", "With its solve (s)"],
                [[f"{count} clients", *np.median(np.loadtxt(result.outputs, ndmin=2), axis=0).tolist()]
                 for count, result in in_memory.items()])


def choices(bench: Bench) -> None:
    shards = clients_of(bench, 2000, 20_000, 10)
    methods = ["--ridge 1", "--ridge auto", "--pcr 30", "--pls 30", "--ridge cv", "--ridge cv --folds site", "--pls cv"]
    commands = {f"`{method}`": bench.fedric("train", *shards, "--formula", "C(y) ~ X", *method.split(), "-o", "m.h5")
                for method in methods}
    commands["`--ridge auto`, with no LAPACK"] = ["env", "FEDRIC_LAPACK=", *commands["`--ridge auto`"]]
    commands["`--ridge 1`, on `random_relu` of 512 inputs"] = bench.fedric(
        "train", *clients_of(bench, INPUTS, 20_000, 10), "--formula", "C(y) ~ random_relu(X, n=2000)", "--ridge", 1,
        "-o", "m.h5")
    results = bench.race(commands)
    print_table(["2,000 terms, 20,000 rows, 10 clients", "Seconds", "Times the first"],
                [[name, result.seconds, times(result.seconds / results["`--ridge 1`"].seconds)]
                 for name, result in results.items()])
