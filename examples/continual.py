#!/usr/bin/python3
"""Learns sin(10x) from 50,000 very noisy points that reach four sites in batches, and never revisits a batch."""
import numpy as np

from common import (GREY, Array, coefficients, enter_output_folder, error_percent, fedric, new_figure, predict,
                    print_table, write_csv, write_shards)

FREQUENCIES = (1, 5, 8, 9, 10, 12)
FORMULA = "y ~ poly(x, 3) + " + " + ".join(f"sin({k}*x)" for k in FREQUENCIES)
RIDGE = 100
MODEL_OPTIONS = ("--formula", FORMULA, "--ridge", RIDGE, "--penalize-intercept")
TOTALS = (200, 500, 1000, 3000, 10000, 50000)
SITES = 4
GRID = np.linspace(0, 10, 1001)


def direct_solution(x: Array, y: Array) -> Array:
    design = np.column_stack([x ** k for k in range(4)] + [np.sin(k * x) for k in FREQUENCIES])
    stacked = np.vstack([design, RIDGE ** 0.5 * np.eye(10)])
    orthogonal, triangle = np.linalg.qr(stacked)
    return np.asarray(np.linalg.solve(triangle, orthogonal[:len(y)].T @ y), dtype=float)


def draw(history: Array, fits: dict[int, Array]) -> None:
    figure, (left, right) = new_figure(1, 2, 3.8, width_ratios=(2, 3))
    others = left.semilogx(TOTALS, np.delete(history, 8, axis=1), color=GREY, linewidth=0.8)
    others[0].set_label("the other nine terms")
    left.semilogx(TOTALS, history[:, 8], "o-", label="sin(10x)")
    left.set(xlabel="rows learned", title="Coefficients")
    left.legend()
    for total in (200, 1000, 50000):
        right.plot(GRID, fits[total], label=f"{total:,} rows")
    right.plot(GRID, np.sin(10 * GRID), "k:", label="truth")
    right.set(xlim=(0, 2.5), ylim=(-1.2, 1.6), xlabel="x", title="The fit, on the first quarter of its range")
    right.legend(ncol=4, loc="upper center")
    figure.savefig("continual.png")


def main() -> None:
    random = np.random.default_rng(1)
    x = random.uniform(0, 10, TOTALS[-1])
    y = np.sin(10 * x) + random.normal(size=len(x))
    grid = write_csv("grid", {"x": GRID})

    all_shards: list[str] = []
    history, fits = [], {}
    for start, total in zip((0, *TOTALS), TOTALS):
        shards = write_shards(f"batch-{total}", {"x": x[start:total], "y": y[start:total]}, SITES)
        if start == 0:
            fedric("train", *shards, *MODEL_OPTIONS, "-o", "exact.h5", ranks=SITES)
        else:
            fedric("add", "exact.h5", *shards, ranks=SITES)
        all_shards += shards
        history.append(coefficients("exact.h5")[0])
        fits[total] = predict("exact.h5", grid)
    for integrator in ("rk4", "rls"):
        fedric("train", *all_shards, *MODEL_OPTIONS, "--integrator", integrator, "-o", f"{integrator}.h5", ranks=SITES)

    print_table("learning", "The fit as batches arrive", {
        "rows": TOTALS, "coefficient of sin(10x)": [theta[8] for theta in history],
        "error of y (%)": [error_percent(fit, np.sin(10 * GRID)) for fit in fits.values()]})
    direct, integrators = direct_solution(x, y), ("exact", "rk4", "rls")
    print_table("integrators", "The coefficients against a QR solve of all rows", {
        "integrator": integrators,
        "l1 distance": [np.abs(coefficients(f"{name}.h5")[0] - direct).sum() for name in integrators]})
    draw(np.array(history), fits)


if __name__ == "__main__":
    enter_output_folder("continual", __doc__)
    main()
