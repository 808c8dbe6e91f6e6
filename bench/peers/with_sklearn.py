"""Usage: with_sklearn.py OUTPUT RIDGE SHARD...   Pools the shards and fits scikit-learn's Ridge."""
import sys

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import Ridge


def load_hdf5(paths: list[str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    import h5py
    files = [h5py.File(path) for path in paths]
    y = np.concatenate([file["y"][:] for file in files])
    x, at = np.empty((len(y), files[0]["X"].shape[1])), 0
    for file in files:
        file["X"].read_direct(x, dest_sel=np.s_[at:at + len(file["X"])])
        at += len(file["X"])
    return x, y


def load_csv(paths: list[str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    import pandas
    frame = pandas.concat([pandas.read_csv(path, dtype=np.float64) for path in paths])
    y = frame.pop("y").to_numpy()
    return frame.to_numpy(), y


output, ridge, *shards = sys.argv[1:]
model = Ridge(alpha=float(ridge), solver="cholesky", copy_X=False)
model.fit(*(load_csv if shards[0].endswith(".csv") else load_hdf5)(shards))
np.savetxt(output, [model.intercept_, *model.coef_])
