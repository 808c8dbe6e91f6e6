"""What the examples share: running fedric, passing it CSV files, and presenting the results."""
import argparse
import csv
import io
import json
import os
import subprocess
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Array = NDArray[np.float64]
Columns = dict[str, Array]

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = (Path(os.environ["FEDRIC"]) if "FEDRIC" in os.environ else ROOT / "build" / "fedric").resolve()
BLUE, ORANGE, GREEN, GREY = "#0b63b6", "#d9600b", "#12866b", "#555b63"

matplotlib.rcParams.update({"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False,
                            "axes.edgecolor": GREY, "xtick.color": GREY, "ytick.color": GREY, "font.size": 11,
                            "axes.prop_cycle": matplotlib.cycler(color=[BLUE, ORANGE, GREEN]), "savefig.dpi": 110})


def enter_output_folder(name: str, description: str, **sizes: int) -> argparse.Namespace:
    """Returns the script's arguments. Each of `sizes` becomes an option, with that default."""
    parser = argparse.ArgumentParser(description=description)
    for option, default in sizes.items():
        parser.add_argument(f"--{option}", type=int, default=default, help="(default %(default)s)")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "examples" / name,
                        help="for the shards, models, tables and figures (default %(default)s)")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.chdir(arguments.folder)
    print(f"Writing to {Path.cwd()}")
    return arguments


def fedric(*arguments: object, ranks: int = 0, stdin: str = "") -> str:
    """The standard output of a command, run alone or on this many ranks."""
    start = [ROOT / "launch" / "fedric-run", "-n", ranks] if ranks else [PROGRAM]
    result = subprocess.run([str(word) for word in (*start, *arguments)], input=stdin, text=True,
                            stdout=subprocess.PIPE, env={**os.environ, "FEDRIC": str(PROGRAM)})
    if result.returncode != 0:
        raise SystemExit(f"fedric {arguments[0]} failed")
    return result.stdout


def coefficients(model: str) -> Array:
    """A row for each response."""
    return np.array([response["coef"] for response in json.loads(fedric("show", model, "--json"))["responses"]])


def to_csv(columns: Columns, rows: slice = slice(None)) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *zip(*(values[rows].tolist() for values in columns.values()))])
    return text.getvalue()


def from_csv(text: str) -> Columns:
    header, *lines = csv.reader(text.splitlines())
    return dict(zip(header, np.array(lines, dtype=float).T))


def write_csv(name: str, columns: Columns, rows: slice = slice(None)) -> str:
    path = Path(f"{name}.csv")
    path.write_text(to_csv(columns, rows))
    return path.name


def write_shards(name: str, columns: Columns, sites: int) -> list[str]:
    """Cuts the rows, in their order, into a file for each site."""
    rows = len(next(iter(columns.values())))
    return [write_csv(f"{name}-{k}", columns, slice(k * rows // sites, (k + 1) * rows // sites)) for k in range(sites)]


def predict(model: str, points: str, operator: str = "u") -> Array:
    return next(iter(from_csv(fedric("predict", model, points, "--operator", operator)).values()))


def error_percent(estimate: Array, truth: Array) -> float:
    return float(100 * np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def print_table(name: str, title: str, columns: dict[str, Any]) -> None:
    """Prints four digits, and keeps them all in NAME.csv."""
    cells = [[heading, *(f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)]
             for heading, values in columns.items()]
    print(f"\n{title}")
    for line in zip(*cells):
        print("  ".join(cell.rjust(max(map(len, column))) for cell, column in zip(line, cells)))
    write_csv(name, {heading: np.array(values) for heading, values in columns.items()})


def new_figure(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    """A figure that is drawn by Agg when it is saved, so it needs no display."""
    figure = Figure(figsize=(11, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)
