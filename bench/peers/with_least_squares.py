"""Usage: with_least_squares.py OUTPUT METHOD START SHARD...   A five-parameter logistic curve, with its exact Jacobian.

START is the five values with commas between them. The Jacobian reuses the powers of the residuals at the same point.
"""
import sys

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Array = NDArray[np.float64]

output, method, start, *shards = sys.argv[1:]
x, y = (np.concatenate([h5py.File(path)[name][:] for path in shards]) for name in "xy")
log_x = np.log(x)
last: dict[bytes, tuple[Array, Array, Array, Array]] = {}


def parts(values: Array) -> tuple[Array, Array, Array, Array]:
    if values.tobytes() not in last:
        log_ratio = log_x - np.log(values[2])
        power = np.exp(values[3] * log_ratio)
        log_base = np.log1p(power)
        last.clear()
        last[values.tobytes()] = log_ratio, power, log_base, np.exp(-values[4] * log_base)
    return last[values.tobytes()]


def residuals(values: Array) -> Array:
    return np.asarray(values[1] + (values[0] - values[1]) * parts(values)[3] - y)


def jacobian(values: Array) -> Array:
    y0, yinf, x0, hill, asymmetry = values
    log_ratio, power, log_base, share = parts(values)
    height = (yinf - y0) * share
    slope = asymmetry * height * power / (1 + power)
    return np.array([share, 1 - share, slope * (-hill / x0), slope * log_ratio, height * log_base]).T


np.savetxt(output, optimize.least_squares(residuals, np.array(start.split(","), float), jacobian, method=method).x)
