"""Usage: with_statsmodels.py OUTPUT ROWS.csv   Prints the seconds that RecursiveLS takes, loading aside."""
import sys
import time

import numpy as np
import pandas
from statsmodels.regression.recursive_ls import RecursiveLS

frame = pandas.read_csv(sys.argv[2])
y = frame.pop("y").to_numpy()
x = np.column_stack([np.ones(len(y)), frame.to_numpy()])
start = time.perf_counter()
result = RecursiveLS(y, x).fit()
print(time.perf_counter() - start)
np.savetxt(sys.argv[1], result.params)
