"""fedric beside what its users would run instead."""
import json
import statistics

import h5py
import numpy as np
import scipy_openblas32
from harness import BENCH, Bench, Command, Measurement, check_agree, mpirun, peer, print_table, times

PEERS = BENCH / "peers"
TRAIN = ["--formula", "y ~ .", "--ridge", 1]
HDF5_WORK = [(16_000_000, 16), (2_000_000, 100), (50_000, 1000)]


def print_race(title: str, results: dict[str, Measurement]) -> None:
    """The first is fedric."""
    own = next(iter(results.values()))
    print_table([title, "Seconds", "Peak MB", "Times fedric's"],
                [[name, result.seconds, round(result.megabytes),
                  "" if result is own else times(result.seconds / own.seconds)]
                 for name, result in results.items()])


def with_mpi4py(*arguments: object) -> Command:
    """It gets the same quick start-up that fedric chooses for itself on one host."""
    return [*mpirun(2), "--mca", "pml", "ob1", *peer("mpi4py", *arguments)]


def csv(bench: Bench) -> None:
    shards = bench.shards(2_000_000, 32, "csv")
    results = bench.race({"fedric": bench.fedric("train", *shards, *TRAIN, "-o", "m.h5", ranks=2),
                          "polars' read_csv alone": peer("frames", "polars", "read", *shards),
                          "DuckDB summing the columns": peer("frames", "duckdb", "read", *shards),
                          "R's fread + crossprod": ["Rscript", PEERS / "with_fread.R", "b.txt", 1, *shards],
                          "pandas + scikit-learn": peer("sklearn", "a.txt", 1, *shards)})
    for answer in ("a.txt", "b.txt"):
        check_agree(answer, bench.coef("m.h5"), bench.coef(answer))
    print_race("CSV, 2,000,000 × 32", results)


def parquet(bench: Bench) -> None:
    shards = bench.shards(8_000_000, 32, "parquet")
    results = bench.race({"fedric": bench.fedric("train", *shards, *TRAIN, "-o", "m.h5", ranks=2),
                          "polars + NumPy": peer("frames", "polars", "a.txt", *shards),
                          "DuckDB + NumPy": peer("frames", "duckdb", "b.txt", *shards)})
    for answer in ("a.txt", "b.txt"):
        check_agree(answer, bench.coef("m.h5"), bench.coef(answer))
    print_race("Parquet, 8,000,000 × 32", results)


def hdf5(bench: Bench) -> None:
    lines = []
    for rows, columns in HDF5_WORK:
        shards = bench.shards(rows, columns)
        results = bench.race({
            **{precision: bench.fedric("train", *shards, *TRAIN, "--precision", precision, "-o", f"{precision}.h5",
                                       ranks=2)
               for precision in ("extended", "double")},
            "sklearn": peer("sklearn", "a.txt", 1, *shards), "mpi4py": with_mpi4py("b.txt", 1, *shards)})
        for answer in ("double.h5", "a.txt", "b.txt"):
            check_agree(answer, bench.coef("extended.h5"), bench.coef(answer))
        lines.append([f"{rows:,} × {columns}", *(result.seconds for result in results.values()),
                      f"{results['extended'].megabytes:.0f} / {results['sklearn'].megabytes:.0f}"])
    print_table(["HDF5, in seconds", "fedric", "with --precision double", "scikit-learn", "mpi4py + NumPy",
                 "Peak MB, a rank / scikit-learn"], lines)


def kernel(bench: Bench) -> None:
    library = f"{scipy_openblas32.get_lib_dir()}/libscipy_openblas.so"

    def measure(pattern: str, *settings: str) -> dict[str, float]:
        command: Command = ["env", "OPENBLAS_NUM_THREADS=1", f"FEDRIC_OPENBLAS={library}", *settings,
                            bench.build / "bench/kernel_benchmark",
                            "--benchmark_format=json", "--benchmark_min_time=0.1", f"--benchmark_filter={pattern}",
                            f"--benchmark_repetitions={bench.repeats}", "--benchmark_enable_random_interleaving"]
        runs = [run for run in json.loads(bench.run(command))["benchmarks"] if run["run_type"] == "iteration"]
        return {name: statistics.median(run["real_time"] for run in runs if run["name"] == name)
                for name in {run["name"] for run in runs if not run.get("error_occurred")}}

    best, lines = measure("."), []
    avx2 = measure("avx2|dsyrk", "OPENBLAS_CORETYPE=Haswell") if "kernel/extended_avx2/16" in best else {}
    for n in (16, 100, 1000, 4000):
        extended, products = best[f"kernel/extended/{n}"], 2048 * n * (n + 1) / 2
        qr = min(time for name, time in best.items() if name.startswith(f"dtpqrt/{n}/"))
        lines.append([n, times(extended / best[f"dsyrk/{n}"]),
                      times(extended / qr), f"{best[f'kernel/plain/{n}'] / best[f'dsyrk/{n}']:.2f}×",
                      f"{avx2[f'kernel/extended_avx2/{n}'] / avx2[f'dsyrk/{n}']:.2f}×" if avx2 else "no AVX2",
                      f"{2 * products * best['peak'] / 2 ** 20 / extended:.0%}"])
    print_table(["Columns", "Extended / dsyrk", "Extended / dtpqrt", "Plain / dsyrk", "Extended / dsyrk, both on AVX2",
                 "Share of peak FMA rate"], lines)
    print_table(["Columns", "The factor in doubles / dpotrf"],
                [[n, times(best[f"cholesky/{n}"] / best[f"dpotrf/{n}"])] for n in (1000, 4000)])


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
                     times(results["glmnet"].seconds / own)],
                 ["glmnet, the call alone", inside, times(inside / own)]])


def stream(bench: Bench) -> None:
    rows = 100_000
    (shard,) = bench.shards(rows, 9, "csv", count=1)
    (start,) = bench.shards(20, 9, "csv", count=1)
    bench.run(bench.fedric("train", start, "--formula", "y ~ .", "--weight", 0, "-o", "start.h5"))
    results = bench.race({
        "fedric": ["sh", "-c", '"$0" stream start.h5 -o m.h5 < "$1" > predictions.csv', *bench.fedric(shard)],
        "peer": peer("statsmodels", "a.txt", shard)})
    check_agree("RecursiveLS", bench.coef("m.h5"), bench.coef("a.txt"))
    own, inside = results["fedric"].seconds, statistics.median(map(float, results["peer"].outputs))
    print_table(["Streaming 100,000 rows of 10 terms", "Rows a second", "fedric is faster by"],
                [["fedric stream, whole process", f"{rows / own:,.0f}", ""],
                 [
                     "RecursiveLS, whole process", f"{rows / results['peer'].seconds:,.0f}",
                     times(results["peer"].seconds / own)],
                 ["RecursiveLS, the fit alone", f"{rows / inside:,.0f}",
                  times(inside / own)]])
