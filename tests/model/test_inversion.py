"""invert, and the warning of extrapolation."""
import csv

import numpy as np
import pytest
from reference import table, write_csv
from scipy import stats


def curve(fedric, formula, x, y, *options):
    fedric("train", write_csv("standards.csv", {"x": x, "y": y}), "--formula", formula, "-o", "m.h5", *options)


def invert(fedric, readings, *options):
    result = fedric("invert", "m.h5", write_csv("new.csv", {"y": readings}), "--for", "x", *options)
    return table(result.stdout)[1], result.stderr


def test_a_line_gives_fiellers_interval(fedric):
    x = np.linspace(0, 10, 12)
    y = 1 + 2 * x + np.random.default_rng(0).normal(size=12)
    curve(fedric, "y ~ x", x, y)
    found, errors = invert(fedric, [3, 15, 24], "--interval", 0.9, "--weight", 3)
    line = stats.linregress(x, y)
    squares = ((x - 5) ** 2).sum()
    reach = stats.t.ppf(0.95, 10) ** 2 * line.stderr ** 2 * squares
    for gap, row in zip(np.array([3, 15, 24]) - y.mean(), found):
        ends = np.roots([line.slope ** 2 - reach / squares, -2 * line.slope * gap, gap ** 2 - reach * (1 / 3 + 1 / 12)])
        assert row == pytest.approx(5 + np.array([gap / line.slope, *sorted(ends)]), rel=1e-11)
    assert errors == ""


def test_intervals_cover_as_they_say(fedric):
    """400 calibrations of 12 standards each, with noise that grows with x, and 25 readings after each."""
    random, x, covered = np.random.default_rng(1), np.linspace(1, 10, 12), []

    def read(at):
        return 1 + 3 * at - 0.08 * at ** 2 + 0.03 * at * random.normal(size=len(at))

    for _ in range(400):
        curve(fedric, "y ~ poly(x, 2)", x, read(x), "--weight", "1/x^2")
        truth = random.uniform(1.5, 9.5, 25)
        found, _ = invert(fedric, read(truth), "--interval", 0.95)
        covered += list((found[:, 1] <= truth) & (truth <= found[:, 2]))
    print(f"\ncoverage {np.mean(covered):.4f}")
    assert 0.94 <= np.mean(covered) <= 0.96


def test_it_says_when_there_is_no_one_answer(fedric):
    x = np.linspace(-3, 3, 31)
    noise = np.random.default_rng(2).normal(size=31)
    curve(fedric, "y ~ poly(x, 2)", x, x ** 2 + 0.01 * noise)
    found, errors = invert(fedric, [4, -1, 12, "NA"])
    assert np.isnan(found).all()
    assert "more than one solution, so none is given, for 2 rows, first at new.csv, line 2" in errors
    assert "no solution for 1 row, first at new.csv, line 3" in errors and "no response for 1 row" in errors
    assert invert(fedric, [4, 30], "--range", "x=0:3")[0][:, 0] == pytest.approx([2, np.nan], abs=0.01, nan_ok=True)

    curve(fedric, "y ~ x", x, 0.01 * x + noise)
    for reading in (0, 30):
        found, errors = invert(fedric, [reading], "--interval", 0.95)
        assert list(found[0, 1:]) == [-np.inf, np.inf] and "unbounded" in errors
    curve(fedric, "y ~ x + I(x > 0)", x, x + 10 * (x > 0) + 0.01 * noise)
    assert "no solution" in invert(fedric, [5])[1]
    curve(fedric, "y ~ x + cut(x, c(-9, 0, 9))", x, x + noise)
    assert "cannot be solved for" in fedric.refuses("invert", "m.h5", "new.csv", "--for", "x")
    assert "inputs are x" in fedric.refuses("invert", "m.h5", "new.csv", "--for", "y")


def test_other_inputs_expressions_and_far_solutions(fedric):
    x, t, g = np.geomspace(1, 100, 40), np.arange(40) % 7, np.array(["p", "q"] * 20)
    y = np.exp(1 + 0.5 * np.log(x) + 0.1 * t + (g == "q"))
    write_csv("standards.csv", {"x": x, "t": t, "g": g, "y": y})
    fedric("train", "standards.csv", "--formula", "log(y) ~ log(x) + t + g", "-o", "m.h5")
    result = fedric("invert", "m.h5", "standards.csv", "--for", "x")
    assert table(result.stdout)[1][:, 0] == pytest.approx(x, rel=1e-13) and result.stderr == ""
    write_csv("new.csv", {"t": [0, 0], "g": ["p", "p"], "y": np.exp(1) * np.array([1e-6, 1e5])})
    result = fedric("invert", "m.h5", "new.csv", "--for", "x")
    assert table(result.stdout)[1][:, 0] == pytest.approx([1e-12, 1e10], rel=1e-11, abs=0)
    assert "extrapolates for 2 rows" in result.stderr


@pytest.mark.parametrize("columns", [1, 30])
def test_predict_warns_only_far_from_the_rows(fedric, columns):
    random = np.random.default_rng(3)
    rows = {f"x{j}": random.uniform(size=2000) for j in range(columns)} | {"g": ["rare"] * 3 + ["usual"] * 1997}
    fedric("train", write_csv("s.csv", rows | {"y": random.normal(size=2000)}), "--formula", "y ~ .", "-o", "m.h5")
    assert fedric("predict", "m.h5", "s.csv").stderr == ""
    rows["x0"][5:7] = 3 if columns == 1 else 12
    assert "extrapolates for 2 rows, first at far.csv, line 7" in fedric("predict", "m.h5",
                                                                         write_csv("far.csv", rows)).stderr


def test_intervals_cover_under_stated_shared_and_input_uncertainties(fedric):
    """300 calibrations by three laboratories of 6 standards each, and 10 readings after each."""
    random, x, covered, within = np.random.default_rng(4), np.linspace(1, 10, 6), [], []

    def read(at):
        return 1 + 3 * at - 0.08 * at ** 2 + (0.05 + 0.01 * at) * random.normal(size=len(at))

    for _ in range(300):
        paths = [write_csv(f"lab{k}.csv", {"x": x + 0.04 * random.normal(size=6), "u": 0.05 + 0.01 * x,
                                           "y": read(x) + 0.2 * random.normal()}) for k in range(3)]
        fedric("train", *paths, "--formula", "y ~ poly(x, 2)", "--uncertainty", "u", "--uncertainty-of", "x=0.04",
               "--shared-uncertainty", 0.2, "-o", "m.h5")
        truth = random.uniform(1.5, 9.5, 10)
        found, _ = invert(fedric, read(truth), "--interval", 0.95, "--uncertainty", "0.05 + 0.01*x")
        covered += list((found[:, 1] <= truth) & (truth <= found[:, 2]))
        within += list(abs(found[:, 0] - truth) <= 1.96 * found[:, 3])
    print(f"\ncoverage {np.mean(covered):.4f}, and {np.mean(within):.4f} within 1.96 standard uncertainties")
    assert [np.mean(covered), np.mean(within)] == pytest.approx([0.95, 0.95], abs=0.015)


def test_the_standard_uncertainty_is_the_first_order_one(fedric):
    x, t = np.linspace(1, 10, 20), np.arange(20) % 3
    p = np.exp(0.5 + 0.2 * x + 0.1 * t + 0.01 * np.random.default_rng(5).normal(size=20))
    fedric("train", write_csv("s.csv", {"x": x, "t": t, "p": p}), "--formula", "log(p) ~ x + t", "-o", "m.h5")
    fit = fedric.json("show", "m.h5", "--state")["responses"][0]
    a, b, c = fit["coef"]
    new = write_csv("new.csv", {"t": [2], "p": [5.0], "up": [0.1]})
    phi = np.array([1, (np.log(5) - a - 2 * c) / b, 2])
    for options, variance in {"--with-uncertainty --weight 4": fit["residual_sd"] ** 2 / 4,
                              "--uncertainty up/p": 0.02 ** 2, "--uncertainty up --back-transform": 0.02 ** 2,
                              "--uncertainty 0.001*x*p": (0.005 * phi[1]) ** 2,
                              "--uncertainty 0.02 --uncertainty-of t=0.5": 0.02 ** 2 + (0.5 * c) ** 2}.items():
        header, found = table(fedric("invert", "m.h5", new, "--for", "x", *options.split()).stdout)
        assert header == ["x", "x_uncertainty"]
        assert found[0] == pytest.approx([phi[1], np.sqrt(phi @ fit["vcov"] @ phi + variance) / b], rel=1e-10), options
    assert "solved for" in fedric.refuses("invert", "m.h5", new, "--for", "x", "--uncertainty-of", "t=0.1*x")


@pytest.mark.parametrize("response", ["dead", "outcome", "cbind(dead, 1 - dead)"])
def test_a_logistic_model_gives_effective_doses(fedric, response):
    dose = np.repeat([1, 2, 4, 8, 16, 32], 20)
    dead = (np.random.default_rng(6).uniform(size=120) < dose / (dose + 6)).astype(int)
    rows = write_csv("s.csv", {"dose": dose, "dead": dead, "outcome": np.array(["alive", "died"])[dead]})
    fedric("train", rows, "--formula", f"{response} ~ log(dose)", "--family", "binomial", "-o", "m.h5")
    fit = fedric.json("show", "m.h5", "--state")["responses"][0]
    (a, b), vcov, shares = fit["coef"], np.array(fit["vcov"]), np.array([0.5, 0.8])
    new = write_csv("new.csv", {"dead": shares, "outcome": shares})
    found = table(fedric("invert", "m.h5", new, "--for", "dose", "--interval", 0.95, "--with-uncertainty").stdout)[1]
    measured = table(fedric("invert", "m.h5", new, "--for", "dose", "--uncertainty", 0.05).stdout)[1]
    reach = stats.norm.ppf(0.975) ** 2 * vcov
    for share, row, own in zip(shares, found, measured):
        gap = np.log(share / (1 - share)) - a
        ends = np.roots([b ** 2 - reach[1, 1], -2 * (b * gap + reach[0, 1]), gap ** 2 - reach[0, 0]])
        variance = np.array([1, gap / b]) @ vcov @ [1, gap / b]
        assert row == pytest.approx([*np.exp([gap / b, *sorted(ends)]), np.exp(gap / b) * np.sqrt(variance) / b])
        assert own[1] == pytest.approx(row[0] * np.sqrt(variance + (0.05 / share / (1 - share)) ** 2) / b)


def test_a_rate_is_inverted_at_its_own_offset(fedric):
    x, time = np.linspace(0, 3, 30), np.arange(30) % 4 + 1
    counts = np.random.default_rng(7).poisson(time * np.exp(1 + x))
    a, b = fedric.json("train", write_csv("s.csv", {"x": x, "time": time, "n": counts}), "--formula",
                       "n ~ x + offset(log(time))", "--family", "poisson", "-o", "m.h5")["responses"][0]["coef"]
    found = fedric("invert", "m.h5", write_csv("new.csv", {"n": [30, 30], "time": [1, 3]}), "--for", "x")
    assert table(found.stdout)[1][:, 0] == pytest.approx((np.log([30, 10]) - a) / b, rel=1e-12)
    assert "offset is worked out" in fedric.refuses("invert", "m.h5", "new.csv", "--for", "time")


def test_kept_columns_stay_as_they_are_written(fedric):
    curve(fedric, "y ~ x", np.arange(9.0), 2 * np.arange(9.0))
    names = ["007", "7.0", 'a, "b"', "=1+1", "NA", *(f"sample {k}" for k in range(20000))]
    x = ["1", "", *["3"] * 20003]
    new = write_csv("new.csv", {"id": names, "x": x, "y": x})
    for call, header in ((["predict"], ["id", "y_given", "y"]), (["invert", "--for", "x"], ["id", "y", "x"])):
        lines = list(csv.reader(fedric(*call, "m.h5", new, "--keep", "id", "--keep", "y").stdout.splitlines()))
        assert lines[0] == header and lines[2] == ["7.0", "NA", "NA"] and lines[3][1] == "3"
        assert [line[0] for line in lines[1:]] == [*names[:3], "'=1+1", *names[4:]]
    assert fedric("invert", "m.h5", new, "--for", "x", "--keep", "x").stdout.startswith("x_given,x\n1,0.5")
    assert "no column 'name'" in fedric.refuses("predict", "m.h5", new, "--keep", "name")
    fedric("train", "standards.csv", "--formula", 'y ~ I(x == "7")', "-o", "m.h5")
    sevens = fedric("predict", "m.h5", write_csv("seven.csv", {"x": ["007"]}), "--keep", "x").stdout
    assert sevens == "x,y\n007,14\n"
    curve(fedric, "C(y > 8) ~ x", np.arange(9.0), 2 * np.arange(9.0))
    assert fedric("predict", "m.h5", new, "--keep", "id").stdout.splitlines()[1].startswith("007,FALSE,")


@pytest.mark.parametrize("response, undo", [
    ("log(p)", np.exp), ("log10(p/1000)", lambda v: 1000 * 10 ** v), ("I(1/p)", lambda v: 1 / v),
    ("sqrt(p + 1)", lambda v: v ** 2 - 1), ("I(3 - p^0.25)", lambda v: (3 - v) ** 4)])
def test_a_transformed_response_is_taken_back(fedric, response, undo):
    x = np.linspace(1, 3, 15)
    p = 5 + x + 0.1 * np.random.default_rng(8).normal(size=15)
    fedric("train", write_csv("s.csv", {"x": x, "p": p}), "--formula", f"{response} ~ x", "-o", "m.h5")
    plain = undo(table(fedric("predict", "m.h5", "s.csv", "--interval", 0.95).stdout)[1])
    printed = fedric("predict", "m.h5", "s.csv", "--interval", 0.95, "--residuals", "--back-transform")
    header, back = table(printed.stdout)
    assert header == ["p", "p_conf_lower", "p_conf_upper", "p_pred_lower", "p_pred_upper", "p_residual"]
    assert back == pytest.approx(np.column_stack([plain[:, 0], np.sort(plain[:, 1:3]), np.sort(plain[:, 3:]),
                                                  p - plain[:, 0]]), rel=1e-10)


def test_an_interval_across_a_pole_has_no_end_and_not_all_can_be_undone(fedric):
    curve(fedric, "I(1/y) ~ x", np.arange(5.0), [1, 9, 1, 9, 1])
    back = table(fedric("predict", "m.h5", "standards.csv", "--interval", 0.95, "--back-transform").stdout)[1]
    assert (back[:, 4] == np.inf).all() and (back[:, 3] > 0).all()
    curve(fedric, "I(y^2) ~ x", np.arange(5.0), [1, 9, 1, 9, 1])
    assert "cannot undo" in fedric.refuses("predict", "m.h5", "standards.csv", "--back-transform")
