"""Usage: with_estimator.py fedric|sklearn OUTPUT   Prints the seconds of a fit in memory, and the MB that it adds."""
import resource
import sys
import time

import numpy as np
from fedric.sklearn import RiccatiRegressor
from sklearn.linear_model import Ridge

x = np.random.default_rng(0).random((2_000_000, 100))
y = x @ np.cos(np.arange(100)) + np.sin(np.arange(len(x)))
with open("/proc/self/statm") as status:
    before = int(status.read().split()[1]) * resource.getpagesize()
start = time.perf_counter()
model = (RiccatiRegressor if sys.argv[1] == "fedric" else Ridge)(alpha=1).fit(x, y)
print(time.perf_counter() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - before) / 1e6)
np.savetxt(sys.argv[2], model.coef_)
