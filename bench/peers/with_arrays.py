"""Usage: with_arrays.py SHARD...   Prints the seconds of training on the shards as arrays in memory, up to the
coefficients; then those of forgetting the first, and of that with the new coefficients."""
import sys
import time

import fedric
import h5py

sites = {}
for shard in sys.argv[1:]:
    with h5py.File(shard) as file:
        sites[shard] = file["X"][:], file["y"][:]
start = time.perf_counter()
model = fedric.train(sites, "C(y) ~ .", ridge=1)
before = model.coef
trained = time.perf_counter()
model.forget({sys.argv[1]: sites[sys.argv[1]]})
forgotten = time.perf_counter()
assert (model.coef != before).any()
print(trained - start, forgotten - trained, time.perf_counter() - trained)
