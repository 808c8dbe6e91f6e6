"""The simulator's baselines beside examples/fedavg.py, and what Sums cost. The rows are synthetic."""
import json
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from harness import Bench, Measurement, check_agree, peer, print_table, times

CLIENTS, ROUNDS, FEATURES, ROWS = 20, 20, 500, 500


def write_client(classes: int, seed: int, path: Path) -> None:
    random = np.random.default_rng(seed)
    x = random.standard_normal((ROWS, FEATURES)) + 0.5 * random.standard_normal((ROWS, 1))
    scores = x @ np.random.default_rng(0).standard_normal((FEATURES, classes or 1)) + random.standard_normal((ROWS, 1))
    with h5py.File(path, "w") as file:
        file["X"], file["y"] = x, scores.argmax(axis=1) if classes else scores[:, 0]


def baselines(bench: Bench) -> None:
    lines = []
    for name, classes, settings in [
            ("Ten classes, tuned", 10, ()), ("Ten classes, one setting", 10, ("--rate", 0.1, "--mu", 0.1)),
            ("A number, tuned", 0, ()),
            ("A number, one setting", 0, ("--rate", 0.01, "--mu", 0.1, "--local-epochs", 20))]:
        *files, test = [bench.made(f"client-{classes}-{k}.h5", partial(write_client, classes, k + 1))
                        for k in range(CLIENTS + 1)]
        call = bench.fedric("simulate", *files, "--test", test, "--formula", "C(y) ~ X" if classes else "y ~ X",
                            "--ridge", 1, "-o", "m.h5", "--json")
        found = json.loads(bench.run([*call, "--rounds", ROUNDS, *settings]))["simulation"]
        results = bench.race({"fedric": [*call, "--rounds", ROUNDS, *settings], "without": [*call, "--rounds", 0]})
        # It can take minutes, so it runs once.
        bench.run(peer("numpy_fedavg", json.dumps(found["settings"]), ROUNDS, test, *files), numpy := Measurement())
        stages = found["fedavg"] + found["fedprox"]
        ours = np.ravel([stage["accuracy" if classes else "rmse"] for stage in stages])
        # At the best rate of the softmax, rounding grows until a change in the rate's last bit shows by round 10.
        is_stable = [stage["rounds"] <= 5 or not classes or bool(settings) for stage in stages]
        check_agree("NumPy", ours[is_stable], np.array(json.loads(numpy.outputs[-1]))[is_stable])
        whole, theirs = results["fedric"].seconds, numpy.seconds
        lines.append([name, len(found["settings"]), whole, whole - results["without"].seconds, theirs,
                      times(whole / theirs)])
    print_table([f"{ROUNDS} rounds of {CLIENTS} clients, each {ROWS} × {FEATURES}", "Settings", "All of `simulate` (s)",
                 "Its baselines (s)", "NumPy (s)", "Ratio"], lines)


def sums(bench: Bench) -> None:
    package = bench.build / "python"
    print_table(["Rows × features", "`nbytes` over the rows as doubles", "Over a model's state", "`Sums.of` (s)",
                 "`train` (s)"],
                [[f"{rows} × {features:,}", *json.loads(bench.run(peer("sums", package, rows, features)))]
                 for rows, features in [(10, 1000), (50, 10_000), (600, 10_000)]])
