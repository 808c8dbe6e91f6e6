"""fedric beside what its users would run instead."""
import json
import statistics
import sys

import h5py
import numpy as np
from harness import BENCH, Bench, Command, check_agree, mpirun, print_table, verdict

PEERS = BENCH / "peers"
TRAIN = ["--formula", "y ~ .", "--ridge", 1]
# Columns: rows, then the targets against scikit-learn and mpi4py at each precision.
HDF5_WORK: dict[int, tuple[int, dict[str, tuple[float, float]]]] = {
    16: (16_000_000, {"extended": (3, 1.2), "double": (0, 1.3)}),
    100: (2_000_000, {"extended": (2, 1), "double": (0, 1.2)}),
    1000: (100_000, {"extended": (1, 0), "double": (1.5, 1)})}


def ratio_text(ratio: float, target: float) -> str:
    return verdict(ratio, target) if target else f"{ratio:.2f}×"


def csv(bench: Bench) -> None:
    shards = bench.shards(4_000_000, 32, "csv")
    results = bench.race({"fedric": bench.fedric("train", *shards, *TRAIN, "-o", "m.h5", ranks=2),
                          "pandas + scikit-learn": [sys.executable, PEERS / "with_sklearn.py", "a.txt", 1, *shards],
                          "fread + crossprod": ["Rscript", PEERS / "with_fread.R", "b.txt", 1, *shards],
                          "fread alone": ["Rscript", PEERS / "with_fread.R", "c.txt", "read", *shards]})
    for answer in ("a.txt", "b.txt"):
        check_agree(answer, bench.coef("m.h5"), bench.coef(answer))
    print_table(["CSV, 4,000,000 × 32", "Seconds", "Peak MB", "fedric is faster by"],
                [[
                    name, result.seconds,
                    round(result.megabytes),
                    ratio_text(result.seconds / results["fedric"].seconds, target)]
                 for (name, result), target in zip(results.items(), [0, 5, 0, 1])])


def hdf5(bench: Bench) -> None:
    lines = []
    for columns, (rows, targets) in HDF5_WORK.items():
        shards = bench.shards(rows, columns)
        commands = {
            precision: bench.fedric("train", *shards, *TRAIN, "--precision", precision, "-o", f"{precision}.h5",
                                    ranks=2)
            for precision in targets}
        commands["sklearn"] = [sys.executable, PEERS / "with_sklearn.py", "a.txt", 1, *shards]
        # The peer gets the same quick start-up that fedric chooses for itself on one host.
        commands["mpi4py"] = [
            *mpirun(2), "--mca", "pml", "ob1", sys.executable, PEERS / "with_mpi4py.py", "b.txt", 1, *shards]
        results = bench.race(commands)
        for answer in ("double.h5", "a.txt", "b.txt"):
            check_agree(answer, bench.coef("extended.h5"), bench.coef(answer))
        peers = [results["sklearn"], results["mpi4py"]]
        for precision, wanted in targets.items():
            own = results[precision]
            lines.append([f"{rows:,} × {columns}", precision, own.seconds, *(peer.seconds for peer in peers),
                          *(ratio_text(peer.seconds / own.seconds, target) for peer, target in zip(peers, wanted)),
                          f"{own.megabytes:.0f} / {peers[0].megabytes:.0f}"])
    print_table(["HDF5", "Precision", "fedric (s)", "scikit-learn (s)", "mpi4py (s)", "Against scikit-learn",
                 "Against mpi4py", "Peak MB, a rank / scikit-learn"], lines)


def kernel(bench: Bench) -> None:
    def measure(pattern: str, *settings: str) -> dict[str, float]:
        command: Command = ["env", "OPENBLAS_NUM_THREADS=1", *settings, bench.build / "bench/kernel_benchmark",
                            "--benchmark_format=json", "--benchmark_min_time=0.1", f"--benchmark_filter={pattern}",
                            f"--benchmark_repetitions={bench.repeats}", "--benchmark_enable_random_interleaving"]
        runs = [run for run in json.loads(bench.run(command))["benchmarks"] if run["run_type"] == "iteration"]
        return {name: statistics.median(run["real_time"] for run in runs if run["name"] == name)
                for name in {run["name"] for run in runs if not run.get("error_occurred")}}

    best, lines = measure("."), []
    avx2 = measure("avx2|dsyrk", "OPENBLAS_CORETYPE=Haswell") if "kernel/extended_avx2/16" in best else {}
    for n in (16, 100, 1000):
        extended, products = best[f"kernel/extended/{n}"], 2048 * n * (n + 1) / 2
        qr = min(time for name, time in best.items() if name.startswith(f"dtpqrt/{n}/"))
        lines.append([n, verdict(extended / best[f"dsyrk/{n}"], 2.6 if n == 16 else 2.2, at_most=True),
                      verdict(extended / qr, 1, at_most=True), f"{best[f'kernel/plain/{n}'] / best[f'dsyrk/{n}']:.2f}×",
                      f"{avx2[f'kernel/extended_avx2/{n}'] / avx2[f'dsyrk/{n}']:.2f}×" if avx2 else "no AVX2",
                      f"{2 * products * best['peak'] / 2 ** 20 / extended:.0%}"])
    print_table(["Columns", "Extended / dsyrk", "Extended / dtpqrt", "Plain / dsyrk", "Extended / dsyrk, both on AVX2",
                 "Share of peak FMA rate"], lines)


def lasso(bench: Bench) -> None:
    rows, columns, ends = 1_000_000, 100, (1e6, 1e2)
    shards, raw = bench.shards(rows, columns), bench.folder / "lasso.f8"
    if not raw.exists():
        files = [h5py.File(shard) for shard in shards]
        np.vstack([np.column_stack([file["X"], file["y"]]) for file in files]).T.tofile(raw)
    results = bench.race({
        "train":
        bench.fedric("train", *shards, "--formula", "y ~ .", "--penalty", "l1", "--strength", ends[0], "-o", "m.h5",
                     ranks=2),
        "path":
        bench.fedric("path", "m.h5", "--from", ends[0], "--to", ends[1], "--points", 100),
        "glmnet": ["Rscript", PEERS / "with_glmnet.R", "a.txt", rows, columns, *ends, 100, raw]})
    path = np.loadtxt(results["path"].outputs[0].splitlines(), delimiter=",", skiprows=1)[:, 5:]
    gap = check_agree("glmnet", path.ravel(), bench.coef("a.txt"), 1e-5)
    own, inside = results["train"].seconds + results["path"].seconds, statistics.median(
        map(float, results["glmnet"].outputs))
    print_table(["100-point lasso path, 1,000,000 × 100", "Seconds", "fedric is faster by"],
                [["fedric train, then path", own, ""],
                 [
                     f"glmnet, whole process (agrees to {gap:.0e})", results["glmnet"].seconds,
                     verdict(results["glmnet"].seconds / own, 1)],
                 ["glmnet, the call alone", inside, verdict(inside / own, 1)]])


def stream(bench: Bench) -> None:
    rows = 100_000
    (shard,) = bench.shards(rows, 9, "csv", count=1)
    (start,) = bench.shards(20, 9, "csv", count=1)
    bench.run(bench.fedric("train", start, "--formula", "y ~ .", "--weight", 0, "-o", "start.h5"))
    results = bench.race({
        "fedric": ["sh", "-c", '"$0" stream start.h5 -o m.h5 < "$1" > predictions.csv', *bench.fedric(shard)],
        "peer": [sys.executable, PEERS / "with_statsmodels.py", "a.txt", shard]})
    check_agree("RecursiveLS", bench.coef("m.h5"), bench.coef("a.txt"))
    own, inside = results["fedric"].seconds, statistics.median(map(float, results["peer"].outputs))
    print_table(["Streaming 100,000 rows of 10 terms", "Rows a second", "fedric is faster by"],
                [["fedric stream, whole process", f"{rows / own:,.0f}", ""],
                 [
                     "RecursiveLS, whole process", f"{rows / results['peer'].seconds:,.0f}",
                     verdict(results["peer"].seconds / own, 20)],
                 ["RecursiveLS, the fit alone", f"{rows / inside:,.0f}",
                  verdict(inside / own, 20)]])
