"""Partial least squares, principal components and thresholding. All the data but R's gasoline is synthetic."""
import csv

import numpy as np
import pytest
from curves import in_r
from scipy.integrate import solve_ivp
from reference import write_csv
from wide import coefficients, features, least_squares, split, with_ones, write

PLS = "suppressMessages(library(pls)); "


@pytest.fixture(scope="module")
def gasoline():
    spectra, octane = in_r(PLS + "give(t(gasoline$NIR)); give(gasoline$octane)")
    return np.reshape(spectra, (60, 401)), np.array(octane)


@pytest.mark.parametrize("lapack", [{}, {"FEDRIC_LAPACK": ""}])
@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("option, function", [("--pls", "plsr"), ("--pcr", "pcr")])
def test_gasoline_as_in_r(fedric, gasoline, option, function, scale, lapack):
    counts = (1, 3, 10, 25)
    wanted = in_r(PLS + f"""m <- {function}(octane ~ NIR, 25, data = gasoline, scale = {str(scale).upper()})
        sds <- if (is.null(m$scale)) 1 else m$scale
        for (k in c{counts}) give(coef(m, k, intercept = TRUE) / c(1, rep_len(sds, 401)))""")
    fedric("train", *split(*gasoline, 3), "--formula", "y ~ X", option, 1, *["--standardize"] * scale, "-o", "m.h5",
           ranks=3)
    for count, coef in zip(counts, wanted):
        fit = fedric.json("tune", "m.h5", option, count, env=lapack)
        assert (fit["penalty"], fit["components"], fit["strength"]) == (option[2:], count, None)
        assert fit["responses"][0]["coef"] == pytest.approx(coef, abs=1e-10 * np.abs(coef).max())


@pytest.mark.parametrize("option, function", [("--pls", "plsr"), ("--pcr", "pcr")])
def test_gasoline_cross_validated_by_site_as_in_r(fedric, gasoline, option, function):
    [wanted] = in_r(PLS + f"""m <- {function}(octane ~ NIR, 30, data = gasoline, validation = "CV", segments = 6,
                                              segment.type = "consecutive"); give(sqrt(m$validation$PRESS / 60))""")
    fit = fedric.json("train", *split(*gasoline, 6), "--formula", "y ~ X", option, "cv", "--folds", "site",
                      "-o", "m.h5", ranks=2)
    assert fit["cross_validation"]["components"] == [*range(1, 50)]
    assert fit["cross_validation"]["rmse"][:30] == pytest.approx(wanted, rel=1e-9)
    assert fit["components"] == 1 + np.argmin(wanted)


@pytest.mark.parametrize("intercept", [True, False])
def test_several_responses_share_their_components_as_in_r(fedric, intercept):
    x, y = features(80, 12)
    responses = np.c_[y, x[:, 7] - y, np.sin(y)]
    np.savetxt("rows.txt", np.c_[x, responses], fmt="%.17g")
    [wanted] = in_r(PLS + f"""d <- as.matrix(read.table("rows.txt"))
        give(coef(plsr(d[, 13:15] ~ d[, 1:12], 4, center = {str(intercept).upper()})))""")
    fedric("train", write("a.h5", x, responses), "--formula", "y ~ X" + " + 0" * (not intercept), "--pls", 4,
           "-o", "m.h5")
    assert coefficients("m.h5")[-12:].T.ravel() == pytest.approx(wanted, abs=1e-11)


@pytest.mark.parametrize("precision", ["extended", "double"])
@pytest.mark.parametrize("option", ["--pls", "--pcr"])
@pytest.mark.parametrize("rows, terms", [(60, 8), (10, 30), (50, 300)])
def test_too_many_components_give_the_shortest_least_squares_solution(fedric, option, rows, terms, precision):
    x, y = features(rows, terms)
    x[:, 3], x[:, 4] = x[:, 0] + 100, 7
    result = fedric("train", write("a.h5", x, y), "--formula", "y ~ X", option, 70, "--precision", precision,
                    "-o", "m.h5")
    assert "so the fit is that of least squares" in result.stderr
    wanted = np.linalg.pinv(x - x.mean(axis=0), 1e-10) @ (y - y.mean())
    assert coefficients("m.h5")[1:, 0] == pytest.approx(wanted, abs=1e-11 if precision == "extended" else 1e-7)


@pytest.mark.parametrize("option", [("--pls", 3), ("--pcr", 3), ("--threshold", 0.5)])
def test_they_follow_a_forgotten_site_and_have_no_intervals(fedric, option):
    a, b, c = split(*features(300, 20), 3)
    fedric("train", a, b, c, "--formula", "y ~ X", *option, "-o", "m.h5")
    fedric("forget", "m.h5", b)
    fedric("train", a, c, "--formula", "y ~ X", *option, "-o", "fresh.h5")
    assert coefficients("m.h5") == pytest.approx(coefficients("fresh.h5"), rel=1e-13, abs=0)
    assert f"no interval is valid under {option[0]}" in fedric.refuses("predict", "m.h5", a, "--interval", 0.9)
    rows = ",".join([*(f"X[{k}]" for k in range(20)), "y"]) + "\n" + "1," * 20 + "1\n"
    assert f"stream cannot follow {option[0]}" in fedric.refuses("stream", "m.h5", stdin=rows)
    held_out = fedric.json("validate", "m.h5", a, c)["sites"][0]["held_out_rmse"][0]
    fedric("train", c, "--formula", "y ~ X", *option, "-o", "c.h5")
    assert held_out == pytest.approx(fedric.json("validate", "c.h5", a)["sites"][0]["rmse"][0], rel=1e-12)
    fedric("report", "m.h5", "-o", "m.html")
    assert "other penalty" in fedric("path", "m.h5", "--from", 1, "--to", 2).stderr
    assert fedric.json("tune", "m.h5", "--penalty", "none")["responses"][0]["stderr"][0] > 0


@pytest.mark.parametrize("options, cause", [
    (["--pls", 0], "from 1 to"), (["--pls", "auto"], "a whole number or 'cv'"), (["--threshold", 0], "above 0"),
    (["--pls", 2, "--pcr", 2], "only one of"), (["--pcr", 2, "--ridge", 1], "does not go with a ridge"),
    (["--pls", 2, "--penalize-intercept"], "centres the terms"), (["--pls", 2, "--lower", 0], "do not go with --pls"),
    (["--penalty", "pls"], "write --pls"), (["--pls", 2, "--family", "poisson"], "not for a generalised model"),
    (["--threshold", 1, "--errors", "hc0"], "not valid under a penalty")])
def test_what_does_not_go_together_is_refused(fedric, options, cause):
    assert cause in fedric.refuses("train", write("a.h5", *features(30, 4)), "--formula", "y ~ X", *options, "-o", "m")


def test_a_change_of_method_says_how_to_take_the_old_one_off(fedric):
    fedric("train", write("a.h5", *features(30, 4)), "--formula", "y ~ X", "--ridge", "auto", "-o", "m.h5")
    assert "add --ridge 0" in fedric.refuses("tune", "m.h5", "--pls", 2)
    assert "partial least squares with 2 components" in fedric("tune", "m.h5", "--pls", 2, "--ridge", 0).stdout
    assert "add --penalty none" in fedric.refuses("tune", "m.h5", "--ridge", 1)
    assert "components" not in fedric.json("tune", "m.h5", "--ridge", 1, "--penalty", "none")


def test_thresholding_recovers_the_lorenz_system_from_a_cubic_library(fedric):
    def rates(_, state):
        x, y, z = state
        return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    shards = []
    for k, start in enumerate([(-8, 7, 27), (1, 1, 1), (5, -3, 12)]):
        path = solve_ivp(rates, (0, 10), start, t_eval=np.linspace(0, 10, 2000), rtol=1e-9).y
        noisy = rates(0, path) + np.random.default_rng(k).normal(0, 0.5, path.shape)
        shards.append(write_csv(f"run{k}.csv", dict(zip(["x", "y", "z", "dx", "dy", "dz"], [*path, *noisy]))))
    fedric("train", *shards, "--formula", "cbind(dx, dy, dz) ~ poly(x, y, z, degree=3)", "--threshold", 0.2,
           "-o", "m.h5", ranks=3)
    found = [*csv.DictReader(fedric("export", "m.h5", "--format", "csv").stdout.splitlines())]
    assert len(found) == 20
    for rate, wanted in {"dx": {"x": -10, "y": 10}, "dy": {"x": 28, "y": -1, "x*z": -1},
                         "dz": {"x*y": 1, "z": -8 / 3}}.items():
        assert {row["term"]: float(row[rate]) for row in found if row[rate] != "0"} == pytest.approx(
            wanted, rel=0.01)


@pytest.mark.parametrize("ridge, standardize", [(0, False), (30, False), (0, True)])
def test_thresholding_equals_the_plain_loop(fedric, ridge, standardize):
    x, y = features(120, 30)
    design, kept = with_ones(x), np.arange(31)
    y = y + 5
    scale = np.r_[1, x.std(axis=0)] if standardize else np.ones(31)
    for fits in range(1, 32):
        wanted = np.zeros(31)
        wanted[kept] = least_squares(design[:, kept], y, ridge=ridge)[:, 0]
        before, kept = kept, np.flatnonzero(np.abs(wanted * scale) >= 0.04)
        if len(before) == len(kept):
            break
    fit = fedric.json("train", write("a.h5", x, y), "--formula", "y ~ X", "--threshold", 0.04, "--ridge", ridge,
                      *["--standardize"] * standardize, "-o", "m.h5")["responses"][0]
    assert fit["iterations"] == fits > 1 and fit["coef"] == pytest.approx(wanted, rel=1e-11, abs=0)
    assert not any(fedric.json("tune", "m.h5", "--threshold", 1e6)["responses"][0]["coef"])
