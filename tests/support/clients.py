"""Synthetic clients for simulations, as files and as arrays."""
from pathlib import Path

import numpy as np


def make_rows(seed, count, width, classes=0, responses=1):
    """Each seed has its own shift of the inputs, and its own mix of the classes."""
    random, truth = np.random.default_rng(seed), np.random.default_rng(99).normal(size=(width, classes or responses))
    if not classes:
        x = random.normal(size=(count, width)) * np.linspace(1, 9, width) + random.normal(size=width) + 20
        return x, x @ truth + 5 * random.normal(size=(count, responses))
    y = random.choice(classes, count, p=random.dirichlet(np.full(classes, 0.7)) if seed else None)
    return truth.T[y] * 2 / width ** 0.5 + random.normal(size=(count, width)) + 1, y


def write_rows(path, rows):
    x, y = rows
    names = [f"x{k}" for k in range(x.shape[1])] + ["y", "z"][:1 if y.ndim == 1 else y.shape[1]]
    np.savetxt(path, np.c_[x, y], delimiter=",", header=",".join(names), comments="", fmt="%.17g")
    return str(path)


def with_intercept(rows):
    return np.c_[np.ones(len(rows[0])), rows[0]], rows[1]


class Clients:
    """A file for each size, and test.csv. `call` simulates them."""

    def __init__(self, sizes, width=4, classes=0, responses=1):
        self.classes = classes
        self.rows = [make_rows(k + 1, size, width, classes, responses) for k, size in enumerate(sizes)]
        self.test = make_rows(0, 500, width, classes, responses)
        self.files = [write_rows(Path(f"c{k:02}.csv"), rows) for k, rows in enumerate(self.rows)]
        self.formula = ("C(y)" if classes else "y + z" if responses == 2 else "y") + " ~ ."
        self.call = ("simulate", *self.files, "--test", write_rows("test.csv", self.test), "--formula", self.formula,
                     "-o", "m.h5")
        self.metric = "accuracy" if classes else "rmse"

    def targets(self, y):
        return np.where(y[:, None] == np.arange(self.classes), 1.0, -1.0) if self.classes else y

    def ridge_fit(self, parts, ridge):
        """With a free intercept, by least squares on the rows and the roots of the penalties."""
        x, y = with_intercept([np.concatenate(part) for part in zip(*parts)])
        penalty = np.diag(np.sqrt(np.r_[0, np.broadcast_to(ridge, x.shape[1] - 1)]))
        y = self.targets(y)
        return np.linalg.lstsq(np.r_[x, penalty], np.r_[y, np.zeros((len(penalty), y.shape[1]))], rcond=None)[0]

    def score(self, theta, rows=None, classes=None):
        x, y = with_intercept(rows or self.test)
        if not self.classes:
            return np.sqrt(np.mean((x @ theta - y) ** 2, axis=0))
        seen = y < (classes or self.classes)
        return np.mean((x @ theta)[seen, :classes].argmax(axis=1) == y[seen])
