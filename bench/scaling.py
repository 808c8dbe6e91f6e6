"""fedric beside itself: more cores, rows, terms, levels and ranks."""
import csv
import shutil
from pathlib import Path

import h5py
import numpy as np
from harness import Bench, Command, print_table, times

TRAIN = ["--formula", "y ~ .", "-o", "m.h5"]


def cores(bench: Bench) -> None:
    """The control is two unrelated processes, one on each core: all that this machine gives an even split."""
    def ways(files: list[Path]) -> dict[str, Command]:
        alone = 'taskset -c {0} "$0" train "${1}" --formula "y ~ ." -o m{0}.h5'
        both = alone.format(0, 1) + " & " + alone.format(1, 2) + " && wait $!"
        return {"1 rank": bench.fedric("train", *files, *TRAIN, "--threads", 1, ranks=1),
                "2 ranks": bench.fedric("train", *files, *TRAIN, "--threads", 1, ranks=2),
                "control": ["sh", "-c", both, *bench.fedric(*files)],
                "1 thread": bench.fedric("train", files[0], *TRAIN, "--threads", 1),
                "2 threads": bench.fedric("train", files[0], *TRAIN, "--threads", 2)}

    lines = []
    for rows, columns, suffix in ((4_000_000, 32, "csv"), (2_000_000, 100, "h5")):
        large, tiny = (bench.race(ways(bench.shards(size, columns, suffix))) for size in (rows, 400))
        work = {way: large[way].seconds - tiny[way].seconds for way in large}
        lines.append([f"{rows:,} × {columns}, {suffix}", times(work["1 rank"] / work["2 ranks"]),
                      f"{work['1 rank'] / work['control']:.2f}×", times(work["1 thread"] / work["2 threads"])])
    print_table(["Speed-up, less the time of a tiny job", "2 ranks", "2 unrelated processes", "2 threads on one file"],
                lines)


def memory(bench: Bench) -> None:
    lines = []
    for rows, columns, suffix, count in ((2_500_000, 100, "h5", 1), (4_000_000, 32, "csv", 2)):
        shards = [bench.shards(size, columns, suffix, count)[0] for size in (rows // 10, rows)]
        results = bench.race({str(shard): bench.fedric("train", shard, *TRAIN, ranks=2) for shard in shards})
        lines.append([f"{shards[1].stat().st_size / 1e9:.1f} GB, {columns} columns, {suffix}",
                      *(round(result.megabytes) for result in results.values())])
    print_table(["Shard", "Peak MB of a rank at a tenth of the rows", "At all the rows"], lines)


def changes(bench: Bench) -> None:
    (small,), sizes = bench.shards(1000, 100, count=1), (20_000, 2_000_000)
    arguments: dict[str, Command] = {"add": [small], "forget": [small], "tune": ["--ridge", 2]}
    for rows in sizes:
        bench.run(bench.fedric("train", *bench.shards(rows, 100), "--formula", "y ~ .", "-o", f"{rows}.h5"))
    results = bench.race({f"{change} {rows}": bench.fedric(change, f"{rows}.h5", *arguments[change])
                          for change in arguments for rows in sizes})
    lines = [[f"{rows:,}", *(1000 * results[f"{change} {rows}"].seconds for change in arguments)] for rows in sizes]
    print_table(["Rows already learned, 100 terms", "add 1,000 rows (ms)", "forget them (ms)", "tune (ms)"], lines)


def level_shard(bench: Bench) -> Path:
    path, random, rows = bench.folder / "levels.h5", np.random.default_rng(1), 2_000_000
    if not path.exists():
        with h5py.File(path, "w") as file:
            file.update({"X": random.standard_normal((rows, 10)), "y": random.standard_normal(rows),
                         "few": random.integers(5, size=rows), "many": random.integers(500, size=rows)})
    return path


def terms(bench: Bench) -> None:
    lines = []
    for columns in (1000, 4096):
        train = bench.fedric("train", *bench.shards(2 * columns + 200, columns), *TRAIN, ranks=2)
        results = bench.race({
            "train": train,
            "tune": bench.fedric("tune", "m.h5", "--ridge", 0),
            "show": bench.fedric("show", "m.h5")})
        lines.append([
            columns, results["train"].seconds,
            round(results["train"].megabytes), results["tune"].seconds, results["show"].seconds])
    print_table(["Terms", "train on twice as many rows (s)", "Peak MB", "Load, solve and save (s)", "show (s)"], lines)

    results = bench.race({
        term: bench.fedric("train", level_shard(bench), "--formula", f"y ~ . - few - many + {term}", "-o", "m.h5")
        for term in ("1", "C(few)", "C(many)")})
    print_table(["2,000,000 × 10, and a column of", "no levels", "5 levels", "500 levels"],
                [["Seconds", *(result.seconds for result in results.values())]])


def masks(bench: Bench) -> None:
    lines = []
    for rows, ranks in ((2_000_000, 2), (64_000, 64)):
        train = bench.fedric("train", *bench.shards(rows, 100, count=ranks), *TRAIN, ranks=ranks)
        masked, clear = bench.race({"masked": train, "clear": [*train, "--no-mask"]}).values()
        ratio = masked.seconds / clear.seconds
        lines.append([f"{rows:,} × 100 on {ranks} ranks", masked.seconds, clear.seconds,
                      times(ratio)])
    print_table(["Job", "Masked (s)", "--no-mask (s)", "Ratio"], lines)


def traffic(bench: Bench) -> None:
    """Sets the bytes in the audit beside the cost model of docs/clusters.md."""
    lines = []
    for ranks, sites, columns in ((4, 4, 100), (4, 1000, 10), (64, 64, 10), (64, 64, 100)):
        for topology in ("chain", "tree"):
            shutil.rmtree(bench.folder / "audit", ignore_errors=True)
            names = [shard.name for shard in bench.shards(sites * 200, columns, count=sites)]
            command: Command = bench.fedric("train", *names, *TRAIN, "--topology", topology, "--audit", "audit",
                                            ranks=ranks)
            bench.run(command)
            messages = [
                line for index in (bench.folder / "audit").glob("*/index.tsv")
                for line in csv.DictReader(index.read_text().splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE)]
            state = sum(int(message["bytes"]) for message in messages if message["kind"] == "state")
            other = sum(int(message["bytes"]) for message in messages) - state
            size, hops = columns + 3, ranks if topology == "chain" else ranks - 1
            each_rank = 1500 + 25 * columns + sites // ranks * (400 + 18 * columns)
            lines.append([ranks, sites, columns + 1, topology, f"{hops * 32 * size * (size + 1):,}", f"{state:,}",
                          f"{(ranks - 1) * each_rank:,}", f"{other:,}"])
    print_table(
        ["Ranks", "Sites", "Terms", "Topology", "State bytes, model", "Measured", "Other bytes, model", "Measured"],
        lines)
