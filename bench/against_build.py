"""This build beside another build of fedric, such as the last release."""
import dataclasses
import json
from typing import Callable

import scaling
from against_peers import HDF5_WORK, TRAIN
from harness import Bench, Command, Measurement, check_agree, print_table, times

Job = Callable[[Bench], Command]


def jobs(bench: Bench) -> dict[str, Job]:
    """Each job's command for a build. A job that trains nothing uses the model of the one before."""
    def train(*arguments: object, ranks: int = 2) -> Job:
        return lambda build: build.fedric("train", *arguments, "-o", own(build), ranks=ranks)

    def on_model(command: str, *arguments: object) -> Job:
        return lambda build: build.fedric(command, own(build), *arguments)

    def add_and_forget(build: Bench) -> Command:
        return ["sh", "-c", '"$0" add "$1" "$2" && "$0" forget "$1" "$2"', *build.fedric(own(build), small)]

    def stream(build: Bench) -> Command:
        return ["sh", "-c", '"$0" stream "$1" -o streamed.h5 < "$2" > predictions.csv', *build.fedric(own(build), rows)]

    (small,), (rows,) = bench.shards(1000, 100, count=1), bench.shards(100_000, 9, "csv", count=1)
    found = {"CSV, 4,000,000 × 32": train(*bench.shards(4_000_000, 32, "csv"), *TRAIN)}
    for count, columns in HDF5_WORK:
        for precision in ("extended", "double"):
            found[f"HDF5, {count:,} × {columns}, {precision}"] = train(
                *bench.shards(count, columns), *TRAIN, "--precision", precision)
    return found | {
        "1000 terms: train": train(*bench.shards(2200, 1000), *TRAIN),
        "1000 terms: tune": on_model("tune", "--ridge", 0),
        "500 levels": train(scaling.level_shard(bench), "--formula", "y ~ . - few - many + C(many)", ranks=0),
        "Lasso: train": train(*bench.shards(1_000_000, 100), "--formula", "y ~ .", "--penalty", "l1",
                              "--strength", 1e6),
        "Lasso: path": on_model("path", "--from", 1e6, "--to", 1e2, "--points", 100),
        "16 ranks": train(*bench.shards(32_000, 100, count=16), *TRAIN, ranks=16),
        "add, then forget": add_and_forget,
        "A tiny job": train(*bench.shards(20, 9, "csv", count=1), "--formula", "y ~ .", ranks=0),
        "stream": stream}


def own(build: Bench) -> str:
    return "other.h5" if build.against is None else "this.h5"


def kernel_times(result: Measurement) -> dict[str, float]:
    runs = [run for output in result.outputs for run in json.loads(output)["benchmarks"]]
    return {run["name"]: min(other["real_time"] for other in runs if other["name"] == run["name"]) for run in runs}


def against(bench: Bench) -> None:
    """Compares least times: on a shared machine, noise only ever adds."""
    if bench.against is None:
        return
    builds = {"this": bench, "other": dataclasses.replace(bench, build=bench.against, against=None)}
    lines: list[list[object]] = []
    for name, job in jobs(bench).items():
        this, other = (min(result.times) for result in bench.race({k: job(b) for k, b in builds.items()}).values())
        check_agree(name, bench.coef(own(builds["this"])), bench.coef(own(builds["other"])))
        lines.append([name, this, other, times(this / other)])
    options = ["--benchmark_format=json", "--benchmark_min_time=0.1", "--benchmark_filter=kernel/(extended|plain)/"]
    these, others = map(kernel_times, bench.race(
        {name: [build.build / "bench/kernel_benchmark", *options] for name, build in builds.items()}).values())
    lines += [[name, "", "", times(time / others[name])] for name, time in these.items() if name in others]
    print_table(["Job", "This build (s)", "The other (s)", "Ratio"], lines)
