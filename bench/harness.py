"""Synthetic data, and whole processes timed in turn."""
import os
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Callable, Iterator, Sequence

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

BENCH = Path(__file__).resolve().parent
Array = NDArray[np.float64]
Command = list[object]

ENVIRONMENT = {**{name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")},
               "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


@dataclass
class Measurement:
    times: list[float] = field(default_factory=list)
    megabytes: float = 0  # the peak resident memory of the largest process
    outputs: list[str] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return statistics.median(self.times)


@dataclass
class Bench:
    build: Path
    folder: Path
    repeats: int
    against: Path | None = None  # another build

    def fedric(self, *arguments: object, ranks: int = 0) -> Command:
        return [*(mpirun(ranks) if ranks else []), self.build / "fedric", *arguments]

    def run(self, command: Command, into: Measurement | None = None) -> str:
        start = time.perf_counter()
        result = subprocess.run(["/usr/bin/time", "-f", "%M", "-o", "peak.txt", *map(str, command)], cwd=self.folder,
                                env=ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if result.returncode != 0:
            sys.exit(f"{' '.join(map(str, command))[:300]} failed:\n{result.stderr}")
        if into is not None:
            into.times.append(seconds)
            into.megabytes = max(into.megabytes, int((self.folder / "peak.txt").read_text()) * 1024 / 1e6)
            into.outputs.append(result.stdout)
        return result.stdout

    def race(self, commands: dict[str, Command]) -> dict[str, Measurement]:
        """Runs the commands in turn, once to warm the cache and then `repeats` times."""
        results = {name: Measurement() for name in commands}
        for repeat in range(self.repeats + 1):
            for name, command in commands.items():
                self.run(command, results[name] if repeat else None)
        return results

    def coef(self, name: str) -> Array:
        if not name.endswith(".h5"):
            return np.loadtxt(self.folder / name)
        with h5py.File(self.folder / name) as model:
            return np.asarray(model["coef"][:, 0])

    def made(self, name: str, write: Callable[[Path], object]) -> Path:
        """Makes the file, unless an earlier run has."""
        path = self.folder / name
        if not path.exists():
            write(partial := path.with_suffix(".partial"))
            partial.rename(path)
            os.sync()
        return path

    def shards(self, rows: int, columns: int, suffix: str = "h5", count: int = 2) -> list[Path]:
        write = {"csv": write_csv, "h5": write_hdf5, "parquet": write_parquet}[suffix]
        return [self.made(f"{rows}x{columns}-{seed}of{count}.{suffix}",
                          lambda path: write(path, rows // count, columns, seed)) for seed in range(count)]


def peer(script: str, *arguments: object) -> Command:
    return [sys.executable, BENCH / "peers" / f"with_{script}.py", *arguments]


def mpirun(ranks: int) -> Command:
    return ["mpirun", "-n", ranks, *(["--oversubscribe"] if ranks > 2 else [])]


def blocks(rows: int, columns: int, seed: int) -> Iterator[tuple[Array, Array]]:
    random = np.random.default_rng([seed, rows, columns])
    theta = np.cos(np.arange(columns)) / (1 + np.arange(columns) % 10) ** 2
    step = 2 ** 22 // columns
    for at in range(0, rows, step):
        x = random.standard_normal((min(step, rows - at), columns))
        x += 0.5 * random.standard_normal((len(x), 1))
        yield x, 1 + x @ theta + random.standard_normal(len(x))


def write_hdf5(path: Path, rows: int, columns: int, seed: int) -> None:
    with h5py.File(path, "w") as file:
        x_rows, y_rows, at = file.create_dataset("X", (rows, columns), "f8"), file.create_dataset("y", (rows,), "f8"), 0
        for x, y in blocks(rows, columns, seed):
            x_rows[at:at + len(y)], y_rows[at:at + len(y)] = x, y
            at += len(y)


def write_csv(path: Path, rows: int, columns: int, seed: int) -> None:
    with open(path, "w") as file:
        print(*(f"x{k}" for k in range(columns)), "y", sep=",", file=file)
        for x, y in blocks(rows, columns, seed):
            np.savetxt(file, np.column_stack([x, y]), "%.9g", ",")


def write_parquet(path: Path, rows: int, columns: int, seed: int) -> None:
    """With pyarrow's defaults."""
    values = np.asfortranarray(np.vstack([np.column_stack(block) for block in blocks(rows, columns, seed)]))
    pq.write_table(pa.table(list(values.T), [*(f"x{k}" for k in range(columns)), "y"]), path)


def check_agree(name: str, ours: Array, theirs: Array, tolerance: float = 1e-8) -> float:
    gap = float(np.abs(ours - theirs).max() / np.abs(ours).max())
    if not gap <= tolerance:
        sys.exit(f"{name} differs from fedric by {gap:.1e}")
    return gap


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print()
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
    sys.stdout.flush()


def times(ratio: float) -> str:
    return f"{ratio:.2f}×"
