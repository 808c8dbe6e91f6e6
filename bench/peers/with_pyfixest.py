"""Usage: with_pyfixest.py OUTPUT ROWS.h5   The slopes of the x columns, with a fixed effect for g."""
import sys

import h5py
import numpy as np
import pandas
import pyfixest

with h5py.File(sys.argv[2]) as file:
    frame = pandas.DataFrame({name: file[name][:] for name in file})
np.savetxt(sys.argv[1], pyfixest.feols(f"y ~ {' + '.join(frame.filter(like='x'))} | g", frame, vcov="iid").coef())
