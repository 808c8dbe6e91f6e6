"""A ridge classifier of HDF5 shards, as few lines of SciPy would fit it: dsyrk on the rows, and one Cholesky factor.

Arguments: the output, the ridge, the number of classes, and the shards. Small shards are multiplied together.
"""
import sys

import h5py
import numpy as np
from scipy.linalg import blas, cho_factor, cho_solve

output, ridge, classes, *shards = sys.argv[1:]
with h5py.File(shards[0]) as file:
    terms = file["X"].shape[1] + 1
gram = np.zeros((terms + int(classes),) * 2, order="F")
block, filled = np.ones((2000, len(gram))), 0
for shard in shards:
    with h5py.File(shard) as file:
        x, y = file["X"][:], file["y"][:]
    while len(y):
        count = min(len(y), len(block) - filled)
        block[filled:filled + count, 1:terms] = x[:count]
        block[filled:filled + count, terms:] = np.where(y[:count, None] == np.arange(int(classes)), 1, -1)
        x, y, filled = x[count:], y[count:], filled + count
        if filled == len(block) or (shard == shards[-1] and not len(y)):
            blas.dsyrk(1.0, block[:filled].T, beta=1.0, c=gram, lower=True, overwrite_c=True)
            filled = 0

# The classes' rows become those of an identity, so that the whole matrix can be factored where it lies.
sides = np.zeros((len(gram), int(classes)))
sides[:terms], gram[terms:] = gram[terms:, :terms].T, np.eye(int(classes), len(gram), terms)
gram[range(1, terms), range(1, terms)] += float(ridge)
factor = cho_factor(gram, lower=True, overwrite_a=True, check_finite=False)
np.savetxt(output, cho_solve(factor, sides, check_finite=False)[:terms, 0])
