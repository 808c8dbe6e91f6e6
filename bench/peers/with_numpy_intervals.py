"""Usage: with_numpy_intervals.py OUTPUT FIT.npz ROWS.h5   Predictions and 95% intervals, from a ready L⁻¹."""
import sys

import h5py
import numpy as np

fit = np.load(sys.argv[2])
theta, inverse, half = fit["theta"], fit["inverse"], fit["half"]
with h5py.File(sys.argv[3]) as file:
    x = file["X"][:]
mean = x @ theta[1:] + theta[0]
z = x @ inverse[:, 1:].T
z += inverse[:, 0]
leverage = np.einsum("ij,ij->i", z, z)
narrow, wide = half * np.sqrt(leverage), half * np.sqrt(1 + leverage)
np.savetxt(sys.argv[1], np.c_[mean, mean - narrow, mean + narrow, mean - wide, mean + wide], "%.17g", ",")
