#!/usr/bin/python3
"""Recovers the Kraichnan-Orszag equations with the lasso, from four sites that each saw a quarter of one trajectory."""
import numpy as np
from scipy.integrate import solve_ivp

from common import (Array, coefficients, enter_output_folder, error_percent, fedric, new_figure, print_table,
                    write_shards)

FORMULA = "dx1 + dx2 + dx3 ~ x1 + x2 + x3 + I(x1^2) + I(x2^2) + I(x3^2) + x1:x2 + x2:x3 + x1:x3"
TRUE_COEFFICIENTS = np.zeros((3, 10))
TRUE_COEFFICIENTS[(0, 1, 2), (8, 9, 7)] = 1, 1, -2
STATES = ("x1", "x2", "x3")
TIMES = np.linspace(0, 10, 10001)
SITES = 4


def trajectory(theta: Array) -> Array:
    """A row for each state, of the system with these coefficients of FORMULA."""
    def rate(_: float, x: Array) -> Array:
        return np.asarray(theta @ [1, *x, *x ** 2, x[0] * x[1], x[1] * x[2], x[0] * x[2]])

    return np.asarray(solve_ivp(rate, (0, 10), [1, 0.8, 0.5], "DOP853", TIMES, rtol=1e-11, atol=1e-11).y)


def draw(found: Array, truth: Array) -> None:
    figure, (left, right) = new_figure(1, 2, 3.8)
    left.plot(TIMES, found.T, linewidth=2.2, label=STATES)
    left.plot(TIMES, truth.T, "k--", linewidth=1)[0].set_label("truth")
    left.set(xlabel="time", ylim=(-1.5, 1.8), title="The identified system")
    left.legend(ncol=4, loc="upper center")
    right.plot(TIMES, (found - truth).T)
    right.set(xlabel="time", title="Its error")
    figure.savefig("kraichnan.png")


def main() -> None:
    truth = trajectory(TRUE_COEFFICIENTS)
    rates = np.gradient(truth, TIMES, axis=1)
    columns = dict(zip([*STATES, *(f"d{state}" for state in STATES)], np.vstack([truth, rates])[:, 1::100]))
    fedric("train", *write_shards("quarter", columns, SITES), "--formula", FORMULA, "--penalty", "l1",
           "--strength", 0.1, "--penalize-intercept", "-o", "model.h5", ranks=SITES)

    print("\n" + fedric("show", "model.h5", "--equations"), end="")
    theta = coefficients("model.h5")
    found = trajectory(theta)
    print_table("trajectories", "Integrating the identified system", {
        "state": STATES, "terms kept": np.count_nonzero(theta, axis=1),
        "error (%)": [error_percent(*pair) for pair in zip(found, truth)]})
    draw(found, truth)


if __name__ == "__main__":
    enter_output_folder("kraichnan", __doc__)
    main()
