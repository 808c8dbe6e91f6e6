#!/usr/bin/python3
"""Solves 0.01 u'' - u = f with u(0) = u(1) = 0 from noisy values of f, then calibrates the model without retraining."""
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from common import (BLUE, GREEN, GREY, ORANGE, Array, Columns, enter_output_folder, error_percent, fedric, new_figure,
                    predict, print_table, to_csv, write_csv, write_shards)

OPERATOR = "0.01*d(u,x,x) - u"
MODEL_OPTIONS = ("--formula", "value ~ fourier(x, 10)", "--ridge", 1, "--penalize-intercept")
GRID = np.linspace(0, 1, 257)
BOUNDARY = {"x": np.array([0.0, 1.0]), "value": np.zeros(2)}
NO_ROWS = {"x": np.zeros(0), "value": np.zeros(0)}


class Stage(NamedTuple):
    """The model after one step, the values of f that it has learned, by kind."""
    name: str
    f: Array
    u: Array
    rows: Columns
    added: Columns
    outliers: Columns


def solution(x: Array) -> Array:
    return np.asarray(np.sin(2 * np.pi * x) ** 3)


def source(x: Array) -> Array:
    curvature = np.pi ** 2 * (9 * np.sin(6 * np.pi * x) - 3 * np.sin(2 * np.pi * x))
    return np.asarray(0.01 * curvature - solution(x))


def measure(x: Array, noise: float, seed: int) -> Columns:
    return {"x": x, "value": source(x) + np.random.default_rng(seed).normal(0, noise, len(x))}


def take(columns: Columns, rows: ArrayLike) -> Columns:
    return {name: values[np.asarray(rows, dtype=int)] for name, values in columns.items()}


def stage(name: str, model: str, rows: Columns = NO_ROWS, added: Columns = NO_ROWS,
          outliers: Columns = NO_ROWS) -> Stage:
    return Stage(name, predict(model, "grid.csv", OPERATOR), predict(model, "grid.csv"), rows, added, outliers)


def train(model: str, shards: list[str]) -> None:
    """The shards measure the equation's left side, and the boundary is one more site that measures u itself."""
    fedric("train", *shards, *MODEL_OPTIONS, "--operator", OPERATOR, "-o", model, ranks=len(shards))
    fedric("add", model, "boundary.csv", "--operator", "u")


def measure_with_gaps() -> tuple[Columns, Columns]:
    """Rows that miss the two peaks of f, and the rows that fill those gaps."""
    rows = measure(np.arange(1, 32) / 32, noise=0.1, seed=0)
    near_peak = np.abs(np.abs(rows["x"] - 0.5) - 0.25) < 0.05
    return take(rows, np.flatnonzero(~near_peak)), take(rows, np.flatnonzero(near_peak))


def enforce_boundary() -> list[Stage]:
    interior, extra = measure_with_gaps()
    train("weights.h5", write_shards("interior", interior, sites=3))
    stages = [stage("train on three sites", "weights.h5", interior)]
    fedric("add", "weights.h5", write_csv("extra", extra))
    stages.append(stage("add a site at the peaks", "weights.h5", interior, added=extra))
    fedric("reweight", "weights.h5", "boundary.csv", "--weight", 10)
    return stages + [stage("reweight the boundary to 10", "weights.h5", interior, added=extra)]


def calibrate() -> list[Stage]:
    """The picture in the README: both kinds of fault in one model."""
    interior, extra = measure_with_gaps()
    interior["value"][13] += 3
    good, outlier = take(interior, np.delete(np.arange(25), 13)), take(interior, [13])
    train("calibration.h5", write_shards("third", interior, sites=3))
    stages = [stage("train on three sites", "calibration.h5", good, outliers=outlier)]
    fedric("add", "calibration.h5", write_csv("extra", extra))
    stages.append(stage("add a site at the peaks", "calibration.h5", good, added=extra, outliers=outlier))
    fedric("forget", "calibration.h5", write_csv("outlier", outlier), "--site", "third-1")
    return stages + [stage("forget the outlier", "calibration.h5", good, added=extra)]


def remove_outliers() -> list[Stage]:
    rows, faulty = measure(np.arange(1, 41) / 41, noise=0.1, seed=1), [18, 34]
    rows["value"][faulty] += [2, -2.5]
    train("outliers.h5", write_shards("half", rows, sites=2))
    good = take(rows, np.delete(np.arange(40), faulty))
    stages = [stage("train with two outliers", "outliers.h5", good, outliers=take(rows, faulty))]
    for site, name in enumerate(("forget the first", "forget the second")):
        outlier = write_csv(f"outlier-{site}", take(rows, [faulty[site]]))
        fedric("forget", "outliers.h5", outlier, "--site", f"half-{site}")
        stages.append(stage(name, "outliers.h5", good, outliers=take(rows, faulty[site + 1:])))
    return stages


def stream() -> list[Stage]:
    rows = measure(np.random.default_rng(2).uniform(size=50000), noise=2, seed=3)
    train("stream.h5", write_shards("start", take(rows, range(100)), sites=2))
    stages = [stage("train on 100 rows", "stream.h5")]
    for start, total in ((100, 1000), (1000, 50000)):
        fedric("stream", "stream.h5", stdin=to_csv(rows, slice(start, total)))
        stages.append(stage(f"stream to {total:,}", "stream.h5"))
    return stages


def draw(name: str, stages: list[Stage]) -> None:
    figure, axes = new_figure(2, 3, 5.4, sharex=True, sharey="row")
    for step, (top, bottom) in zip(stages, axes.T):
        for panel, fit, truth, left in ((top, step.f, source(GRID), 0.04), (bottom, step.u, solution(GRID), 0.6)):
            panel.fill_between(GRID, fit, truth, color=BLUE, alpha=0.13, linewidth=0)
            panel.plot(GRID, fit, color=BLUE, linewidth=2.2, label="model")
            panel.plot(GRID, truth, "--", color="black", linewidth=1, label="truth")
            panel.text(left, 0.95, f"error {error_percent(fit, truth):.1f}%", transform=panel.transAxes,
                       color=BLUE, fontweight="bold", va="top")
            panel.margins(y=0.12)
        for panel, rows, style, colour, label in ((top, step.rows, "o", GREY, "measured f"),
                                                  (top, step.added, "D", GREEN, "the new site"),
                                                  (top, step.outliers, "X", ORANGE, "outlier"),
                                                  (bottom, BOUNDARY, "s", "black", "boundary")):
            if len(rows["x"]) > 0:
                panel.plot(rows["x"], rows["value"], style, color=colour, markeredgecolor="white", label=label,
                           markersize=11 if style == "X" else 6)
        top.set_title(step.name)
        bottom.set(xlabel="x", xticks=(0, 0.5, 1))
    axes[0, 0].set_ylabel("source f = 0.01 u″ − u")
    axes[1, 0].set_ylabel("solution u")
    entries = {line.get_label(): line for panel in axes.flat for line in panel.lines}
    figure.get_layout_engine().set(rect=(0, 0.06, 1, 0.94))
    figure.legend(entries.values(), entries, loc="lower center", ncol=len(entries), borderaxespad=0.1)
    figure.savefig(f"{name}.png")


def present(name: str, title: str, stages: list[Stage]) -> None:
    print_table(name, title, {"step": [step.name for step in stages],
                              "error of f (%)": [error_percent(step.f, source(GRID)) for step in stages],
                              "error of u (%)": [error_percent(step.u, solution(GRID)) for step in stages]})
    draw(name, stages)


if __name__ == "__main__":
    enter_output_folder("reaction", __doc__)
    write_csv("grid", {"x": GRID})
    write_csv("boundary", BOUNDARY)
    present("weights", "Adding a site, and enforcing the boundary", enforce_boundary())
    present("outliers", "Removing outliers", remove_outliers())
    present("calibration", "Adding a site, and removing an outlier", calibrate())
    present("stream", "Learning from a stream with noise of deviation 2", stream())
