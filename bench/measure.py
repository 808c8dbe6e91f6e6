"""Runs the benchmarks, and prints their tables in Markdown. bench/run sets up what it needs."""
import argparse
from pathlib import Path
from typing import Callable

import accuracy
import against_build
import against_peers
import flower
import privacy
import scaling
import simulation
import study
import whole_job
import wide
from harness import Bench

SECTIONS: list[Callable[[Bench], None]] = [
    against_peers.csv, against_peers.parquet, against_peers.hdf5, whole_job.integers, whole_job.python,
    whole_job.logistic, whole_job.nonlinear, whole_job.cox,
    wide.wide, wide.widest, wide.clients, wide.choices,
    whole_job.intervals, whole_job.levels, whole_job.rules, flower.flower, simulation.baselines, simulation.sums,
    against_peers.kernel, against_peers.lasso, against_peers.stream,
    scaling.cores, scaling.memory, scaling.changes, scaling.terms, scaling.masks, scaling.traffic, study.sites,
    accuracy.nist, accuracy.curves, privacy.privacy, against_build.against]


def main() -> None:
    by_name = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(by_name)} (default: all)")
    parser.add_argument("--build", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("--data", type=Path, help="where to keep 17 GB of synthetic data (default: build/bench-data)")
    parser.add_argument("--repeats", type=int, default=5, help="timed runs of each command (default 5)")
    parser.add_argument("--against", type=lambda text: Path(text).resolve(), metavar="BUILD",
                        help="for the section 'against': another build folder, with its kernel_benchmark")
    options = parser.parse_args()
    if "against" in options.sections and options.against is None:
        parser.error("the section 'against' needs --against BUILD")
    for name in set(options.sections) - set(by_name):
        parser.error(f"there is no section {name}")
    folder = (options.data or options.build / "bench-data").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for name in options.sections or by_name:
        by_name[name](Bench(options.build.resolve(), folder, options.repeats, options.against))


if __name__ == "__main__":
    main()
