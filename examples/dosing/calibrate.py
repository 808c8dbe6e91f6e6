"""Calibrates the differential equation of simulator.py through a Python function. It needs the package and SciPy."""
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp

import fedric

Array = NDArray[np.float64]


def concentration(rows: dict[str, Array], ka: float, ke: float, volume: float) -> Array:
    times, places = np.unique(rows["time"], return_inverse=True)
    solution = solve_ivp(lambda _, held: [-ka * held[0], ka * held[0] / volume - ke * held[1]], (0, times[-1]), [1, 0],
                         "LSODA", t_eval=times, rtol=1e-10, atol=1e-12)
    return np.asarray(rows["dose"] * solution.y[1][places])


if __name__ == "__main__":
    clinics = sorted((Path(__file__).resolve().parents[2] / "datasets" / "dosing").glob("*.csv"))
    model = fedric.calibrate(clinics, concentration, {"ka": 1.0, "ke": 0.1, "volume": 1.0}, response="conc")
    print(model.summary())
