"""Correct digits on NIST's least-squares problems; on the linear ones, beside R's QR and scikit-learn."""
import json
import math
import os
from decimal import Decimal
from pathlib import Path
from typing import Any, Iterable, Iterator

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


def problems(bench: Bench, collection: str, ranks: int) -> Iterator[tuple[str, dict[str, Any], list[str]]]:
    """Each one's name, certified values and rows, which are dealt to the files nist{rank}.csv."""
    folder = Path(os.environ.get("FEDRIC_REFERENCE_DATA", BENCH / "../../shared/data")) / collection
    if not folder.is_dir():
        print(f"\nSkipped {collection}: no reference data; set FEDRIC_REFERENCE_DATA")
        return
    for name, certified in json.loads((folder / "certified.json").read_text()).items():
        header, *rows = (folder / f"{name}.csv").read_text().splitlines()
        for k in range(ranks):
            (bench.folder / f"nist{k}.csv").write_text("\n".join([header, *rows[k::ranks], ""]))
        yield name, certified, rows


def curves(bench: Bench) -> None:
    correct, rounds = [], []
    for _, certified, _ in problems(bench, "nist-nonlinear", 2):
        for start in certified["starts"]:
            values = ",".join(f"{name}={value}" for name, value in zip(certified["parameters"], start))
            model = json.loads(bench.run(bench.fedric("train", "nist{rank}.csv", "--formula", certified["formula"],
                                                      "--parameters", values, "-o", "m.h5", "--json", ranks=2)))
            correct.append(min(11.0, float(digits(model["responses"][0]["coef"], certified["coef"]))))
            rounds.append(model["rounds"])
    if rounds:
        print_table([f"Over the {len(rounds)} starts", "Least", "Median", "Mean", "Most"],
                    [[title, *map(float, (min(figures), np.median(figures), np.mean(figures), max(figures)))]
                     for title, figures in (("Correct digits of the worst parameter", correct), ("Rounds", rounds))])


def nist(bench: Bench) -> None:
    lines = []
    for name, certified, rows in problems(bench, "nist", 3):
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
    if lines:
        print_table(["Problem", "fedric", "Its standard errors", "R's lm.fit (QR)", "scikit-learn"], lines)
