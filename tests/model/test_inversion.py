"""invert, and the warning of extrapolation."""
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
