"""Synthetic rows of curves, and their least-squares fits by SciPy with derivatives from complex steps."""
import shutil
import subprocess

import numpy as np
import pytest
from reference import write_csv
from scipy import optimize

ENZYME = ("--formula", "y ~ Vm*x/(K + x)", "--parameters", "Vm=200,K=0.1")


def enzyme(x, vm, k):
    return vm * x / (k + x)


def enzyme_rows(seed, rows=30, gain=1):
    random = np.random.default_rng(seed)
    x, u = random.uniform(0.02, 1.1, rows), random.uniform(2, 6, rows)
    return {"x": x, "y": gain * enzyme(x, 210, 0.07) + u * random.normal(size=rows), "u": u,
            "g": np.arange(rows) // 3 + 100 * seed}


def enzyme_sites(gains=(1, 1, 1), rows=30):
    parts = [enzyme_rows(seed, rows, gain) for seed, gain in enumerate(gains)]
    return [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)], parts


def jacobian(function, values):
    return np.column_stack([function(values + 1e-30j * step).imag / 1e-30 for step in np.eye(len(values))])


def least_squares(residuals, start, is_known=False):
    """`residuals` takes an array of all the parameters. Gauss-Newton steps give SciPy's result its last digits."""
    values = optimize.least_squares(residuals, start, lambda at: jacobian(residuals, at), x_scale="jac").x
    for _ in range(100):
        values = values - np.linalg.lstsq(jacobian(residuals, values), residuals(values), rcond=None)[0]
    slopes, left = jacobian(residuals, values), residuals(values)
    variance = 1 if is_known else left @ left / (len(left) - len(values))
    vcov = variance * np.linalg.inv(slopes.T @ slopes)
    return {"coef": values, "vcov": vcov, "stderr": np.sqrt(np.diag(vcov)), "deviance": left @ left,
            "residual_sd": np.sqrt(variance), "slopes": slopes, "residuals": left}


def assert_fit(model, wanted, keys=("coef", "stderr", "deviance", "residual_sd"), tolerance=1e-7, count=None):
    """With `count`, only so many of the wanted parameters are compared."""
    for key in keys:
        value = wanted[key] if count is None or np.ndim(wanted[key]) == 0 else wanted[key][:count]
        np.testing.assert_allclose(np.array(model["responses"][0][key], float), value, rtol=tolerance, err_msg=key)


def in_r(script):
    """The numbers that an R script prints with `give`, a list for each call."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    start = 'give <- function(x) cat(sprintf("%.17g", x), "\\n"); '
    printed = subprocess.run(["Rscript", "-e", start + script], capture_output=True, text=True, check=True).stdout
    return [[float(word) for word in line.split()] for line in printed.splitlines()]


def theophylline():
    """Writes R's Theoph as three sites. Returns their files, and the fit by nls of the equation's solution."""
    coef, stderr, deviance = in_r("""
        rows <- with(Theoph, data.frame(subject = paste0("p", Subject), dose = Dose, time = Time, conc))
        for (k in 0:2) write.csv(rows[44 * k + 1:44, ], sprintf("t%d.csv", k), row.names = FALSE)
        curve <- deriv(~ dose * ka / (volume * (ka - ke)) * (exp(-ke * time) - exp(-ka * time)),
                       c("ka", "ke", "volume"), function(dose, time, ka, ke, volume) NULL)
        fit <- nls(conc ~ curve(dose, time, ka, ke, volume), rows, list(ka = 1, ke = 0.1, volume = 0.5),
                   control = list(tol = 1e-7))
        give(coef(fit)); give(sqrt(diag(vcov(fit)))); give(deviance(fit))""")
    return [f"t{k}.csv" for k in range(3)], {"coef": coef, "stderr": stderr, "deviance": deviance[0]}
