"""Correct digits on NIST's linear least-squares problems, beside R's QR and scikit-learn."""
import json
import math
import os
from decimal import Decimal
from pathlib import Path
from typing import Iterable

import numpy as np
from harness import BENCH, Bench, print_table
from sklearn.linear_model import LinearRegression

QR = ('rows <- as.matrix(read.table("design.txt")); '
      'cat(sprintf("%.17g", lm.fit(rows[, -1, drop = FALSE], rows[, 1], tol = 1e-14)$coef))')


def digits(values: Iterable[float], certified: Iterable[str]) -> str:
    errors = [
        abs(Decimal(value) / Decimal(wanted) - 1) for value, wanted in zip(values, certified, strict=True)
        if Decimal(wanted)]
    return f"{max(0.0, -math.log10(max(*errors, Decimal('1e-15')))):.1f}" if errors else "all zero"


def nist(bench: Bench) -> None:
    folder = Path(os.environ.get("FEDRIC_REFERENCE_DATA", BENCH / "../../shared/data")) / "nist"
    if not folder.is_dir():
        print("\nSkipped nist: no reference data; set FEDRIC_REFERENCE_DATA")
        return
    lines = []
    for name, certified in json.loads((folder / "certified.json").read_text()).items():
        header, *rows = (folder / f"{name}.csv").read_text().splitlines()
        for k in range(3):
            (bench.folder / f"nist{k}.csv").write_text("\n".join([header, *rows[k::3], ""]))
        degree, intercept = certified["degree"], certified["intercept"]
        formula = f"y ~ {'' if intercept else '0 + '}{f'poly(x, {degree})' if degree else '.'}"
        own = json.loads(
            bench.run(bench.fedric("train", "nist{rank}.csv", "--formula", formula, "-o", "m.h5", "--json",
                                   ranks=3)))["responses"][0]

        table = np.loadtxt(rows, delimiter=",")
        y, x = table[:, 0], np.cumprod([table[:, 1]] * degree, axis=0).T if degree else table[:, 1:]
        np.savetxt(bench.folder / "design.txt", np.column_stack([y, *([np.ones(len(y))] if intercept else []), x]))
        qr = map(float, bench.run(["Rscript", "-e", QR]).split())
        fit = LinearRegression(fit_intercept=intercept, tol=0).fit(x, y)
        lines.append([
            name,
            digits(own["coef"], certified["coef"]),
            digits(own["stderr"], certified["se"]),
            digits(qr, certified["coef"]),
            digits([*([fit.intercept_] if intercept else []), *fit.coef_], certified["coef"])])
    print_table(["Problem", "fedric", "Its standard errors", "R's lm.fit (QR)", "scikit-learn"], lines)
