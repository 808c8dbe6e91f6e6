"""Synthetic wide data in HDF5 files, and least squares on it by NumPy."""
import math

import h5py
import numpy as np

TERMS = 300


def features(rows, terms=TERMS, seed=0):
    random = np.random.default_rng(seed)
    x = np.maximum(random.standard_normal((rows, 40)) @ np.random.default_rng(1).standard_normal((40, terms)), 0)
    return x, x[:, :5].sum(axis=1) + random.standard_normal(rows)


def write(name, x, y, **more):
    with h5py.File(name, "w") as file:
        file.update({"X": x, "y": y, **more})
    return name


def split(x, y, count, **more):
    parts = np.array_split(np.arange(len(y)), count)
    return [write(f"s{k}.h5", x[part], y[part], **{name: more[name][part] for name in more})
            for k, part in enumerate(parts)]


def coefficients(model):
    with h5py.File(model) as file:
        return file["coef"][:]


def least_squares(design, y, weights=None, ridge=0):
    """By NumPy's singular value decomposition. The first column is not penalised."""
    root = np.ones(len(y)) if weights is None else np.sqrt(weights)
    damping = math.sqrt(ridge) * np.eye(design.shape[1])[1:]
    rows = np.vstack([design * root[:, None], damping])
    sides = np.vstack([y.reshape(len(y), -1) * root[:, None], np.zeros((len(damping), y[0].size))])
    return np.linalg.lstsq(rows, sides, rcond=None)[0]


def with_ones(x):
    return np.c_[np.ones(len(x)), x]
