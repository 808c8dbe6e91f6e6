"""Runs examples/fedavg.py at each of some settings, and prints the test scores of the best, as simulate finds them."""
import json
import sys

import h5py
import numpy as np
from fedavg import Client, Federation, Settings


def read(path: str) -> Client:
    with h5py.File(path) as file:
        x, y = file["X"][:], file["y"][:]
    return np.c_[np.ones(len(x)), x], y if y.dtype.kind == "i" else y[:, None]


np.seterr(all="ignore")
rounds, test, federation = int(sys.argv[2]), read(sys.argv[3]), Federation([*map(read, sys.argv[4:])], ridge=1)
best: dict[tuple[bool, int], tuple[float, float]] = {}
for one in json.loads(sys.argv[1]):
    settings, theta = Settings(one["rate"], one["mu"], one["local_steps"], one["batch_size"]), federation.start
    for number in range(rounds):
        theta = federation.round(theta, number, settings)
        if number + 1 in (1, 2, 3, 5, 10, rounds):
            key, loss = (settings.mu > 0, number), federation.loss(theta)
            if loss < best.get(key, (np.inf, 0))[0]:
                best[key] = loss, float(np.squeeze(federation.score(theta, test)))
print(json.dumps([score for _, (_, score) in sorted(best.items())]))
