"""Limits of detection, the test of lack of fit, and each site's gain. All the rows are synthetic."""
import numpy as np
import pytest
from reference import pooled, solve, table, write_csv
from scipy import optimize, stats


def standards(seed, gain=1):
    x = np.repeat(np.linspace(0, 10, 6), 3)
    return {"x": x, "w": 1 / (1 + x), "y": gain * (2 * x - 10) + 0.03 * np.random.default_rng(seed).normal(size=18)}


def line(rows, *more):
    return np.column_stack([np.ones(len(rows["x"])), rows["x"], *more])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_limits_of_a_line_are_those_of_hubaux_and_vos(fedric, sign):
    rows = standards(0, sign)
    fedric("train", write_csv("a.csv", rows), "--formula", "y ~ x", "-o", "m.h5")
    fit = solve(line(rows), rows["y"])
    limits = fedric.json("limits", "m.h5", "--alpha", 0.01, "--weight", 2, "--relative-uncertainty", 0.05)

    def uncertainty(x):
        spread = np.sum((rows["x"] - 5) ** 2)
        return fit["residual_sd"] / abs(fit["coef"][1]) * np.sqrt(1 / 2 + 1 / 18 + (x - 5) ** 2 / spread)

    critical = stats.t.ppf(0.99, 16) * uncertainty(0)
    wanted = {"critical_value": critical, "critical_reading": fit["coef"][0] + fit["coef"][1] * critical,
              "detection": optimize.brentq(lambda x: x - critical - stats.t.ppf(0.95, 16) * uncertainty(x), 0, 9),
              "quantification": optimize.brentq(lambda x: uncertainty(x) - 0.05 * x, 0, 9)}
    assert {key: limits[key] for key in wanted} == pytest.approx(wanted, rel=1e-9)
    assert "Limit of detection" in fedric("limits", "m.h5").stdout


def test_the_limits_follow_a_stated_uncertainty_and_the_other_inputs(fedric):
    rows = standards(1) | {"t": np.arange(18) % 3, "g": ["p", "q"] * 9}
    fedric("train", write_csv("a.csv", rows), "--formula", "y ~ x + t + g", "--uncertainty", "0.03 + 0.02*x",
           "-o", "m.h5")
    fit = fedric.json("show", "m.h5", "--state")["responses"][0]

    def uncertainty(x):
        phi = np.array([1, x, 2, 1])
        return np.sqrt(phi @ fit["vcov"] @ phi + (0.03 + 0.02 * x) ** 2) / fit["coef"][1]

    limits = fedric.json("limits", "m.h5", "--for", "x", "--at", "t=2", "--at", "g=q")
    assert limits["at"] == {"t": "2", "g": "q"}
    limit = limits["detection"]
    assert limit == pytest.approx(stats.norm.ppf(0.95) * (uncertainty(0) + uncertainty(limit)))
    assert fedric.json("limits", "m.h5", "--for", "x", "--relative-uncertainty", 0.001)["quantification"] is None
    assert "outside the range" in fedric("limits", "m.h5", "--for", "x", "--uncertainty", 20).stderr
    for options, words in {"": "--for", "--for x --at g=r": "never seen", "--for x --at z=1": "other inputs",
                           "--for x --at t=warm": "a number", "--for x --beta 0.6": "at most 0.5",
                           "--for x --relative-uncertainty 10": "a fraction",
                           "--for x --uncertainty 0.01*x": "of a blank", "--for x --uncertainty u": "no file"}.items():
        assert words in fedric.refuses("limits", "m.h5", *options.split()), options


def test_an_error_of_gain_is_found_where_the_offset_shows_nothing(fedric):
    parts = [standards(0), standards(1), standards(2, gain=1.02), standards(3, gain=1.02)]
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    fedric("train", *paths[:3], "--formula", "y ~ x", "--weight", 2, "--weight-column", "w", "-o", "m.h5")
    sites = fedric.json("validate", "m.h5", *paths, ranks=2)["sites"]
    rows, own = pooled(parts[:3]), np.repeat([0, 0, 1], 18)
    fit = solve(line(rows), rows["y"], 2 * rows["w"])
    added = solve(line(rows, own, own * (line(rows) @ fit["coef"])), rows["y"], 2 * rows["w"])
    gain, error = added["coef"][3], added["stderr"][3]
    assert sites[2]["gain"] + sites[2]["gain_stderr"] + sites[2]["gain_p"] == pytest.approx(
        [gain, error, 2 * stats.t.sf(gain / error, 50)], rel=1e-9, abs=0)
    assert gain == pytest.approx(0.02, abs=0.003)
    # A site outside the model: the slope of its own line over the model's.
    new = solve(line(parts[3]), parts[3]["y"], parts[3]["w"])
    variance = (new["stderr"][1] / new["residual_sd"] * fit["residual_sd"]) ** 2 + fit["stderr"][1] ** 2
    assert sites[3]["gain"] + sites[3]["gain_stderr"] == pytest.approx(
        [new["coef"][1] / fit["coef"][1] - 1, np.sqrt(variance) / fit["coef"][1]], rel=1e-9)

    fedric("train", *paths[:3], "--formula", "y ~ x", "-o", "m.h5")
    site = fedric.json("validate", "m.h5", *paths[:3])["sites"][2]
    assert site["offset_p"][0] > 0.3 and site["gain_p"][0] < 1e-10
    fedric("train", *paths[:3], "--formula", "y ~ x + site", "-o", "m.h5")
    site = fedric.json("validate", "m.h5", *paths[:3])["sites"][2]
    assert site["offset"] == [None] and site["gain_p"][0] < 1e-10
    fedric("train", *paths[:3], "--formula", "y ~ x*site", "-o", "m.h5")
    assert fedric.json("validate", "m.h5", *paths[:3])["sites"][2]["gain"] == [None]


@pytest.mark.parametrize("options", [["--weight-column", "w"], ["--uncertainty", "1/sqrt(w)"]])
def test_lack_of_fit_is_the_f_test_against_a_mean_for_each_standard(fedric, options):
    parts = [standards(0), standards(1)]
    for part in parts:
        part["y"] += 0.002 * part["x"] ** 2
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    fedric("train", *paths, "--formula", "y ~ x", *options, "-o", "m.h5")
    fedric("reweight", "m.h5", paths[1], "--weight", 3)
    rows = pooled(parts)
    weights = rows["w"] * np.repeat([1, 3], 18)
    whole = solve(line(rows), rows["y"], weights)["squares"]
    pure = solve(np.repeat(np.eye(12), 3, axis=0), rows["y"], weights)["squares"]
    statistic = (whole - pure) / 10 / (pure / 24)
    assert fedric.json("validate", "m.h5", *paths, "--lack-of-fit", ranks=2)["lack_of_fit"] == [pytest.approx(
        {"statistic": statistic, "df": 10, "pure_df": 24, "p": stats.f.sf(statistic, 10, 24)}, rel=1e-9)]
    assert "on 10 and 24 degrees" in fedric("validate", "m.h5", *paths, "--lack-of-fit").stdout
    assert "site 's1'" in fedric.refuses("validate", "m.h5", paths[0], "--lack-of-fit")
    assert "rules for instruments" in fedric.refuses("validate", "m.h5", *paths, "--lack-of-fit", "--private")


def test_lack_of_fit_needs_replicates(fedric):
    rows = write_csv("a.csv", {name: column[::3] for name, column in standards(0).items()})
    fedric("train", rows, "--formula", "y ~ x", "-o", "m.h5")
    assert "no site has rows with equal inputs" in fedric("validate", "m.h5", rows, "--lack-of-fit").stderr


def test_standardised_residuals_are_those_of_rstandard(fedric):
    parts = [standards(0), standards(1)]
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    fedric("train", *paths, "--formula", "y ~ x", "--weight-column", "w", "-o", "m.h5")
    fedric("reweight", "m.h5", paths[1], "--weight", 3)
    rows = pooled(parts)
    root = np.sqrt(rows["w"] * np.repeat([1, 3], 18))
    design = line(rows) * root[:, None]
    hat = design @ np.linalg.pinv(design)
    residuals = root * rows["y"] - hat @ (root * rows["y"])
    wanted = residuals / np.sqrt(residuals @ residuals / 34 * (1 - np.diag(hat)))
    printed = fedric("predict", "m.h5", paths[1], "--residuals", "--standardized-residuals")
    header, values = table(printed.stdout)
    assert header == ["y", "y_residual", "y_standardized"] and printed.stderr == ""
    assert values[:, 2] == pytest.approx(wanted[18:], rel=1e-9)
