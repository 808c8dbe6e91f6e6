#!/usr/bin/python3
"""Solves Poisson's equation from 100 values of a new source, on the last layer of a pre-trained network."""
import shutil

import numpy as np

from common import (GREY, ROOT, Array, Columns, enter_output_folder, error_percent, fedric, from_csv, new_figure,
                    predict, print_table, write_csv, write_shards)

FORMULA = 'value ~ 0 + I(x*(1-x)*y*(1-y)):net("basis.h5", x, y)'
LAPLACIAN = "d(u,x,x) + d(u,y,y)"
WAVE_NUMBER = 2.5
RIDGES = (1, 0.1, 0.01, 1e-3, 1e-4, 1e-5)
SITES = 4
AXIS = np.linspace(0, 1, 65)


def solution() -> Array:
    """The solution on the grid, from the double sine series of the source."""
    m = np.arange(1, 501)
    series = 2 / np.pi * np.sin(np.pi * WAVE_NUMBER) * m * (-1.0) ** m / (WAVE_NUMBER ** 2 - m ** 2)
    modes = series * np.sin(np.pi * np.outer(AXIS, m))
    return np.asarray(modes @ (-1 / (np.pi ** 2 * np.add.outer(m ** 2, m ** 2))) @ modes.T)


def draw_front(front: Columns, errors: list[float]) -> None:
    figure, (left, right) = new_figure(1, 2, 3.8)
    left.loglog(front["fit"], front["penalty"])
    for fit, penalty, ridge in zip(front["fit"][::20], front["penalty"][::20], RIDGES):
        left.plot(fit, penalty, "o", color=GREY)
        left.annotate(f"γ = {ridge:g}", (fit, penalty), (6, 5), textcoords="offset points")
    left.set(xlabel="fit: half the squared residuals", ylabel="penalty: ½‖θ‖²", title="The Pareto front, from path")
    left.margins(0.15)
    right.semilogx(RIDGES, errors, "o-")
    right.set(xlabel="γ", ylabel="error of u (%)", ylim=(0, None), title="The solution, after each tune")
    figure.savefig("pareto.png")


def draw_solution(ridge: float, fit: Array, truth: Array, x: Array, y: Array) -> None:
    figure, axes = new_figure(1, 3, 3.3, sharey=True)
    fields = {"True u, and the samples of f": truth, f"Best model, at γ = {ridge:g}": fit, "Error": fit - truth}
    for panel, (title, field) in zip(axes, fields.items()):
        limit = np.abs(field if title == "Error" else truth).max()
        image = panel.imshow(field, origin="lower", extent=(0, 1, 0, 1), cmap="RdBu_r", vmin=-limit, vmax=limit,
                             interpolation="bilinear")
        figure.colorbar(image, ax=panel, shrink=0.7).formatter.set_powerlimits((0, 0))
        panel.set_title(title, fontsize=11)
    axes[0].plot(x, y, "k.", markersize=3)
    figure.savefig("solution.png")


def main() -> None:
    # One random point in each cell of a 10 x 10 grid. Independent points leave holes, where a small ridge goes astray.
    x, y = (np.indices((10, 10)).reshape(2, 100) + np.random.default_rng(0).uniform(size=(100, 2)).T) / 10
    value = np.sin(WAVE_NUMBER * np.pi * x) * np.sin(WAVE_NUMBER * np.pi * y)
    shards = write_shards("strip", {"x": x, "y": y, "value": value}, SITES)
    grid = write_csv("grid", {name: values.ravel() for name, values in zip("xy", np.meshgrid(AXIS, AXIS))})
    shutil.copyfile(ROOT / "datasets" / "poisson-basis.h5", "basis.h5")

    fedric("train", *shards, "--formula", FORMULA, "--operator", LAPLACIAN, "--ridge", RIDGES[0], "-o", "model.h5",
           ranks=SITES)
    truth, fits = solution(), []
    for ridge in RIDGES:
        fedric("tune", "model.h5", "--ridge", ridge)
        fits.append(predict("model.h5", grid).reshape(truth.shape))
    front = from_csv(fedric("path", "model.h5", "--from", RIDGES[0], "--to", RIDGES[-1], "--points", 101))

    errors = [error_percent(fit, truth) for fit in fits]
    print_table("tuning", "Lowering the ridge, with no data", {
        "ridge": front["ridge"][::20], "fit": front["fit"][::20], "penalty": front["penalty"][::20],
        "error of u (%)": errors})
    draw_front(front, errors)
    best = int(np.argmin(errors))
    draw_solution(RIDGES[best], fits[best], truth, x, y)


if __name__ == "__main__":
    enter_output_folder("poisson", __doc__)
    main()
