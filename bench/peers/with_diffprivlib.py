"""Usage: with_diffprivlib.py SET.npz EPSILON   Prints its mean squared test error over the folds."""
import sys
import warnings

import numpy as np
from diffprivlib.models import LinearRegression

warnings.simplefilter("ignore")
data = np.load(sys.argv[1])
x, y = data["x"], data["y"]
model = LinearRegression(epsilon=float(sys.argv[2]), bounds_X=(-1, 1), bounds_y=(-1, 1), fit_intercept=False)
print(np.mean([np.mean((model.fit(x[~test], y[~test]).predict(x[test]) - y[test]) ** 2)
               for test in data["folds"].T == 1]))
