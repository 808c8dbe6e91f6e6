"""Usage: with_logistic.py OUTPUT SOLVER SHARD...   With no penalty, by glum or by a solver of scikit-learn's."""
import sys

import h5py
import numpy as np

output, solver, *shards = sys.argv[1:]
files = [h5py.File(path) for path in shards]
y = np.concatenate([file["y"][:] for file in files])
x, at = np.empty((len(y), files[0]["X"].shape[1])), 0
for file in files:
    file["X"].read_direct(x, dest_sel=np.s_[at:at + len(file["X"])])
    at += len(file["X"])
if solver == "glum":
    from glum import GeneralizedLinearRegressor
    model = GeneralizedLinearRegressor(family="binomial", alpha=0, gradient_tol=1e-8).fit(x, y)
else:
    from sklearn.linear_model import LogisticRegression
    model = LogisticRegression(C=np.inf, solver=solver, tol=1e-8, max_iter=1000).fit(x, y)
np.savetxt(output, np.r_[np.ravel(model.intercept_), np.ravel(model.coef_)])
