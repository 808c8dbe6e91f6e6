"""Prints the size of one client's Sums, and the time to make them and to train on the same rows."""
import importlib
import json
import sys
import time

import numpy as np

sys.path.insert(0, sys.argv[1])
fedric = importlib.import_module("fedric")
rows, features = map(int, sys.argv[2:])
client = np.random.default_rng(0).standard_normal((rows, features)), np.arange(rows) % 10.0
start = time.perf_counter()
sums = fedric.Sums.of(client, "C(y) ~ .")
middle = time.perf_counter()
fedric.train(client, "C(y) ~ .", ridge=1)
print(json.dumps([sums.nbytes / client[0].nbytes, sums.nbytes / (8 * (features + 12) * (features + 13)), middle - start,
                  time.perf_counter() - middle]))
