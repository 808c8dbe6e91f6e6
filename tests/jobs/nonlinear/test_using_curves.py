"""What is done with a fitted nonlinear model, against the delta method in NumPy. All the rows are synthetic."""
import ctypes
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from curves import ENZYME, enzyme, enzyme_rows, enzyme_sites, jacobian, least_squares
from reference import pooled, table, write_csv
from scipy import optimize, stats

NEW = np.array([0.05, 0.3, 1.0])


@pytest.fixture
def fitted(fedric):
    sites, parts = enzyme_sites((1, 1.03, 1))
    fedric("train", *sites, *ENZYME, "--calibrated", "x=0:1.1", "-o", "m.h5")
    rows = pooled(parts)
    return {**least_squares(lambda at: enzyme(rows["x"], *at) - rows["y"], [200, 0.1]), "rows": rows}


def error_at(fit, x):
    slopes = jacobian(lambda at: enzyme(np.atleast_1d(x), *at), fit["coef"])
    return np.sqrt(np.einsum("ij,jk,ik->i", slopes, fit["vcov"], slopes))


def test_predict_gives_the_curve_and_its_intervals(fedric, fitted):
    write_csv("new.csv", {"x": NEW, "y": [90, 170, 200]})
    header, lines = table(fedric("predict", "m.h5", "new.csv", "--interval", 0.9, "--residuals").stdout)
    curve, error, t = enzyme(NEW, *fitted["coef"]), error_at(fitted, NEW), stats.t.ppf(0.95, 88)
    whole = np.hypot(error, fitted["residual_sd"])
    np.testing.assert_allclose(lines.T, [curve, curve - t * error, curve + t * error, curve - t * whole,
                                         curve + t * whole, [90, 170, 200] - curve], rtol=1e-7)
    leverages = (error_at(fitted, fitted["rows"]["x"]) / fitted["residual_sd"]) ** 2
    np.testing.assert_allclose(table(fedric("predict", "m.h5", "s0.csv", "--standardized-residuals").stdout)[1][:, 1],
                               (-fitted["residuals"] / fitted["residual_sd"] / np.sqrt(1 - leverages))[:30], rtol=1e-7)


def test_predict_names_a_row_outside_the_curves_domain_and_warns_far_from_the_rows(fedric):
    fedric("train", *enzyme_sites()[0], "--formula", "y ~ a + b*log(x + c)", "--parameters", "a=1,b=1,c=1",
           "-o", "m.h5")
    write_csv("new.csv", {"x": [0.5, -3]})
    assert "new.csv, line 3: the curve" in fedric.refuses("predict", "m.h5", "new.csv")
    write_csv("new.csv", {"x": [0.5, 50]})
    assert "extrapolates for 1 row, first at new.csv, line 3" in fedric("predict", "m.h5", "new.csv").stderr
    assert fedric("predict", "m.h5", "s0.csv").stderr == ""


def inverted(fit, reading):
    """The solution, the ends of its 95% interval, and its standard uncertainty."""
    top, half = fit["coef"]
    x = half * reading / (top - reading)

    def excess(at):
        whole = np.hypot(error_at(fit, at)[0], fit["residual_sd"])
        return abs(enzyme(at, top, half) - reading) - stats.t.ppf(0.975, 88) * whole

    return [x, optimize.brentq(excess, 0, x, xtol=1e-14), optimize.brentq(excess, x, 50, xtol=1e-14),
            np.hypot(error_at(fit, x)[0], fit["residual_sd"]) * (half + x) ** 2 / (top * half)]


def test_invert_solves_for_the_input(fedric, fitted):
    write_csv("new.csv", {"y": [90, 170, 250]})
    ran = fedric("invert", "m.h5", "new.csv", "--for", "x", "--interval", 0.95, "--with-uncertainty")
    lines = [line.split(",") for line in ran.stdout.splitlines()[1:]]
    np.testing.assert_allclose(np.array(lines)[:2, :4].astype(float), [inverted(fitted, 90), inverted(fitted, 170)],
                               rtol=1e-7)
    assert lines[2][0] == "NA" and "no solution for 1 row" in ran.stderr


def test_a_pole_below_the_rows_is_no_part_of_their_estimated_range(fedric):
    x = np.tile(2.0 ** np.arange(-5, 5), 3)
    write_csv("s.csv", {"x": x, "y": enzyme(x, 2, 0.5) + 0.01 * np.cos(np.arange(30))})
    fedric("train", "s.csv", "--formula", "y ~ SSmicmen(x)", "-o", "m.h5")
    write_csv("new.csv", {"y": [2.5]})
    assert fedric("invert", "m.h5", "new.csv", "--for", "x").stdout.split() == ["x", "NA"]
    fedric("report", "m.h5", "-o", "m.html")
    assert "The range of x, 0 to" in Path("m.html").read_text()


@pytest.mark.parametrize("curve", ["SSfpl(log(conc))", "logistic4(conc)", "a/(1 + (conc/b)^-h)"])
def test_the_python_export_has_the_curves_limit_at_a_blank(fedric, curve):
    starts = ("--parameters", "a=2,b=4,h=1") if curve[0] == "a" else ()
    fedric("train", fedric.root / "datasets/assay/lab-a.csv", "--formula", f"density ~ {curve}", *starts, "-o", "m.h5")
    fedric("export", "m.h5", "--format", "python", "-o", "curve.py")
    wanted = float(fedric("predict", "m.h5", write_csv("new.csv", {"conc": [0]})).stdout.split()[1])
    assert runpy.run_path("curve.py")["predict"](conc=0) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize("term", ["log(conc)", "I(log(conc)^3)", "I(-conc^-0.5)"])
def test_the_python_export_has_no_value_where_a_term_is_infinite(fedric, term):
    fedric("train", fedric.root / "datasets/assay/lab-a.csv", "--formula", f"density ~ {term}", "--where", "conc > 0",
           "-o", "m.h5")
    fedric("export", "m.h5", "--format", "python", "-o", "line.py")
    assert np.isnan(runpy.run_path("line.py")["predict"](conc=0))


def test_export_gives_the_curve_and_its_inverse_in_both_languages(fedric, fitted):
    for name, options in {"forward": (), "inverse": ("--for", "x")}.items():
        fedric("export", "m.h5", "--format", "python", *options, "-o", f"{name}.py")
        fedric("export", "m.h5", "--format", "c", *options, "-o", f"{name}.c")
        subprocess.run(["cc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", f"{name}.c", "-o",
                        f"{name}.so", "-lm"], check=True)
    forward, inverse = ctypes.CDLL("./forward.so").predict, ctypes.CDLL("./inverse.so").invert
    forward.restype = inverse.restype = ctypes.c_double
    for x in NEW:
        np.testing.assert_allclose([forward(ctypes.c_double(x)), runpy.run_path("forward.py")["predict"](x=x)],
                                   enzyme(x, *fitted["coef"]), rtol=1e-10)
    uncertainty = ctypes.c_double()
    value = inverse(ctypes.c_double(170), ctypes.c_double(fitted["residual_sd"]), ctypes.byref(uncertainty), None)
    for found in ([value, uncertainty.value], runpy.run_path("inverse.py")["invert"](170)[:2]):
        np.testing.assert_allclose(found, inverted(fitted, 170)[::3], rtol=1e-7)


def test_a_blank_has_a_prediction_and_limits_though_its_logarithm_does_not_exist(fedric):
    labs = sorted((fedric.root / "datasets" / "assay").glob("lab-?.csv"))
    found = []
    for curve in ("logistic4(conc)", "SSfpl(log(conc))"):
        fedric("train", *labs, "--formula", f"density ~ {curve}", "--calibrated", "conc=0:25.6", "-o", "m.h5")
        fedric("export", "m.h5", "--format", "c", "--for", "conc", "-o", "m.c")
        found.append([*table(fedric("predict", "m.h5", labs[0], "--interval", 0.95).stdout)[1][0],
                      fedric.json("limits", "m.h5")["detection"]])
    np.testing.assert_allclose(*found, rtol=1e-7, equal_nan=False)


def test_validate_tests_each_sites_offset_and_gain_in_the_linear_approximation(fedric, fitted):
    write_csv("other.csv", other := enzyme_rows(9, gain=1.1))
    scores = fedric.json("validate", "m.h5", "s1.csv", "other.csv", ranks=2)["sites"]
    own, residuals = np.repeat([0, 1, 0], 30), -fitted["residuals"]
    np.testing.assert_allclose([scores[0]["rmse"][0], scores[0]["bias"][0]],
                               [np.sqrt(np.mean(residuals[30:60] ** 2)), residuals[30:60].mean()], rtol=1e-8)
    design = fitted["slopes"]
    for name, column in {"offset": own, "gain": own * enzyme(fitted["rows"]["x"], *fitted["coef"])}.items():
        design = np.column_stack([design, column])
        coef, squares = np.linalg.lstsq(design, residuals, rcond=None)[:2]
        error = np.sqrt(squares[0] / (90 - design.shape[1]) * np.linalg.inv(design.T @ design)[-1, -1])
        np.testing.assert_allclose([scores[0][name][0], scores[0][f"{name}_stderr"][0]], [coef[-1], error], rtol=1e-6)
    assert [score["in_model"] for score in scores] == [True, False] and scores[1]["offset_p"][0] < 1e-9
    assert scores[1]["bias"][0] == pytest.approx(np.mean(other["y"] - enzyme(other["x"], *fitted["coef"])), rel=1e-8)
    assert sum(part["rows"] for part in scores[0]["bins"][0]) == 30


def test_the_shares_of_chi_squared_add_up_and_a_linear_curve_scores_as_its_linear_model(fedric):
    sites, _ = enzyme_sites()
    stated = ("--uncertainty", "u", "--shared-uncertainty", 2)
    for more in ((), ("--uncertainty-of", "x=0.01")):
        found = []
        for formula in (("y ~ a + b*log(x)", "--parameters", "a=0,b=0"), ("y ~ log(x)",)):
            model = fedric.json("train", *sites, "--formula", *formula, *stated, *more, "-o", "m.h5")
            scores = fedric.json("validate", "m.h5", *sites)["sites"]
            found.append([[score[key][0] for score in scores] for key in ("chi2", "equivalence", "en", "offset_p")])
            assert sum(found[-1][0]) == pytest.approx(model["responses"][0]["chi2"], rel=1e-8)
        np.testing.assert_allclose(*found, rtol=1e-6)


def test_a_model_with_parameters_of_each_site_is_used_with_a_sites_rows(fedric):
    sites, parts = enzyme_sites((1, 1.3, 0.6))
    fedric("train", *sites, *ENZYME, "--per-site", "Vm", "--calibrated", "x=0:1.1", "-o", "m.h5")
    rows = pooled(parts)
    joint = least_squares(lambda at: enzyme(rows["x"], np.repeat(at[:3], 30), at[3]) - rows["y"], [200, 200, 200, 0.1])
    own = {"coef": joint["coef"][[1, 3]], "vcov": joint["vcov"][np.ix_([1, 3], [1, 3])]}
    write_csv("new.csv", {"x": NEW})
    for call in (("predict", "m.h5", "new.csv"), ("invert", "m.h5", "s1.csv", "--for", "x"), ("limits", "m.h5"),
                 ("export", "m.h5", "--format", "c"), ("report", "m.h5", "--certificate", "-o", "m.html")):
        assert "--effects SHARD" in fedric.refuses(*call)
        fedric(*call, "--effects", "s1.csv")
    lines = table(fedric("predict", "m.h5", "new.csv", "--effects", "s1.csv", "--interval", 0.95).stdout)[1]
    curve = enzyme(NEW, *own["coef"])
    np.testing.assert_allclose(lines.T[[0, 2]], [curve, curve + stats.t.ppf(0.975, 86) * error_at(own, NEW)], rtol=1e-8)
    score = fedric.json("validate", "m.h5", *sites)["sites"][1]
    assert score["rmse"][0] == pytest.approx(np.sqrt(np.mean(joint["residuals"][30:60] ** 2)), rel=1e-8)
    assert score["bins"] == [[]] and score["gain"] == [None]
    fedric("report", "m.h5", "-o", "m.html")


def test_the_pages_draw_the_curve_and_state_its_equation(fedric, fitted):
    Path("scores.json").write_text(fedric("validate", "m.h5", "s0.csv", "s1.csv", "s2.csv", "--json").stdout)
    for options in ((), ("--certificate",)):
        fedric("report", "m.h5", "--validation", "scores.json", *options, "-o", "m.html")
        page = Path("m.html").read_text()
        assert "y against x" in page and "Nonlinear least squares" in page and "times its coefficient" not in page
    assert "y = Vm*x/(K + x)" in page.replace(" * ", "*").replace(" / ", "/")
    assert ", with Vm = 21" in fedric("show", "m.h5", "--equations").stdout
