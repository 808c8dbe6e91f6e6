"""The HTML report, on synthetic rows. The drawings are read back through their own tick labels."""
import json
import re
from pathlib import Path

import numpy as np
import pytest
import reference
from pages import Figure, report, rows, words
from scipy import stats

SCRIPT = "<script>alert(1)<&lt;script>"


def train(fedric, formula, columns, *options):
    fedric("train", reference.write_csv("s.csv", columns), "--formula", formula, "-o", "m.h5", *options)


def section(page, name):
    return page.find(f".//section[@id='{name}']")


def test_intervals_match_exact_least_squares(fedric):
    columns = reference.sample(0)
    train(fedric, reference.FORMULA, columns)
    fit = reference.fit([columns])
    table = rows(section(report(fedric), "coefficients"))
    assert [row[0] for row in table] == ["(Intercept)", "a", "b", "c"]
    np.testing.assert_allclose([float(row[1]) for row in table], fit["coef"], rtol=5e-6)
    np.testing.assert_allclose([[float(end) for end in row[3].split(" to ")] for row in table],
                               np.transpose(stats.t.interval(0.95, 36, fit["coef"], fit["stderr"])), rtol=5e-4)


def test_the_forest_plot_does_not_depend_on_units(fedric):
    plots = []
    for scale in (1, 2.0 ** 40):
        columns = reference.sample(0)
        train(fedric, reference.FORMULA, {**columns, "a": columns["a"] * scale, "b": columns["b"] / scale})
        plots.append([dot.get("cx") for dot in section(report(fedric), "coefficients").iter("circle")])
    assert plots[0] == plots[1] and len(set(plots[0])) == 3


@pytest.mark.parametrize("options, headings", [
    ([], ["Std. error", "95% confidence interval", "p"]),
    (["--ridge", "2"], ["Posterior SD", "95% credible interval"]),
    (["--penalty", "l1", "--strength", "1"], [])])
def test_only_valid_intervals_are_shown(fedric, options, headings):
    train(fedric, "y ~ a", reference.sample(0), *options)
    page = report(fedric)
    assert [words(cell) for cell in section(page, "coefficients").iter("th")][2:-1] == headings
    assert (page.find(".//polygon") is not None) == bool(headings)


def test_curves_and_bands_match_exact_least_squares(fedric):
    columns = reference.sample(1, 60, levels=["q", "p"])
    train(fedric, "y ~ a*g", columns)

    def design(a, is_q):
        return np.column_stack([np.ones_like(a), a, is_q + 0 * a, is_q * a])

    fit = reference.solve(design(columns["a"], columns["g"] == "q"), columns["y"])
    drawn = section(report(fedric, "--range", "a=-1:3"), "fit")
    assert [words(item) for item in drawn.iter("li")] == ["g = p", "g = q"]
    figure = Figure(drawn.find(".//figure"))
    for is_q, (a, y), (_, band) in zip((0, 1), figure.shapes("polyline"), figure.shapes("polygon"), strict=True):
        np.testing.assert_allclose(a[[0, -1]], [-1, 3], atol=1e-3)
        x = design(a, is_q)
        half = stats.t.ppf(0.975, 56) * fit["residual_sd"] * np.sqrt(np.sum(x @ fit["P"] * x, axis=1))
        figure.assert_heights(y, x @ fit["coef"])
        figure.assert_heights(band, np.r_[x @ fit["coef"] - half, (x @ fit["coef"] + half)[::-1]])


def test_a_surface_is_brightest_where_the_fit_is_highest(fedric):
    columns = reference.sample(0)
    train(fedric, "y ~ poly(a, 2) + poly(b, 2)", {**columns, "y": -(columns["a"] - 1) ** 2 - (columns["b"] - 3) ** 2})
    page = report(fedric, "--range", "a=0:4", "--range", "b=0:4")
    assert page.find(".//g").get("transform") == "scale(0.625)"
    left, top, width = np.array(re.findall(r"M(\d+) (\d+)h(\d+)", page.findall(".//path")[-1].get("d")), float).T
    centre = np.average([left + width / 2, top + 0.5], axis=1, weights=width) * 0.625
    figure = Figure(page.find(".//figure"))
    np.testing.assert_allclose([figure.x(centre[0]), figure.y(centre[1])], [1, 3], atol=0.01)


def spread(values):
    return values.mean() + np.sqrt(3) * values.std() * np.array([-1, 1])


@pytest.mark.parametrize("terms, options, ends, reason", [
    ("poly(w, 3)", [], spread, "standard deviations"),
    ("g:w", [], spread, "standard deviations"),
    ("I((3 - w)^2) + I((w - 1)/2)", [], spread, "standard deviations"),
    ("log(w)", [], lambda w: np.exp(spread(np.log(w))), "standard deviations"),
    ("bs(w, df=4, lower=0.25, upper=3)", [], lambda w: [0.25, 3], "splines"),
    ("fourier(w, 2, period=5)", [], lambda w: [0, 5], "period"),
    ("poly(w, 2)", ["--operator", "u + d(u,w)"], lambda w: [0, 1], "default")])
def test_default_ranges(fedric, terms, options, ends, reason):
    columns = reference.sample(0, levels=["p", "q"])
    train(fedric, "y ~ " + terms, columns, *options)
    said = re.search(r"range of w, (\S+) to (\S+), is (.*)--range", words(section(report(fedric), "fit")))
    np.testing.assert_allclose([float(said[1]), float(said[2])], ends(columns["w"]), rtol=5e-3)
    assert reason in said[3]


def test_a_range_that_cannot_be_used_is_refused(fedric):
    train(fedric, "y ~ a", reference.sample(0))
    command = ["report", "m.h5", "-o", "page.html", "--range"]
    assert "not a numeric input" in fedric.refuses(*command, "y=0:1")
    assert "twice" in fedric.refuses(*command, "a=0:1", "--range", "a=0:2")
    fedric("train", "s.csv", "--formula", reference.FORMULA, "-o", "wide.h5")
    assert "one or two" in fedric.refuses("report", "wide.h5", *command[2:], "a=0:1")


def test_the_front_marks_the_models_own_ridge(fedric):
    columns = reference.sample(0)
    train(fedric, reference.FORMULA, {**columns, "y": columns["y"] + 9 * columns["w"]}, "--ridge", "20")
    fit = reference.solve(reference.design(columns), columns["y"] + 9 * columns["w"], ridge=[0, 20, 20, 20])
    path, front, gcv = section(report(fedric), "ridge").iter("figure")
    assert path.find(".//line[@class='own']").attrib == gcv.find(".//line[@class='own']").attrib
    figure, dot = Figure(front), front.find(".//circle")
    np.testing.assert_allclose([figure.x(float(dot.get("cx")[:-1])), figure.y(float(dot.get("cy")[:-1]))],
                               [fit["squares"] / 2, np.sum(fit["coef"][1:] ** 2) / 2], rtol=1e-3)


def test_several_responses_aliased_terms_and_validation(fedric):
    paths, _ = reference.shards(3)
    fedric("train", *paths, "--formula", "y + c ~ a + I(2*a)", "-o", "m.h5")
    scores = fedric.json("validate", "m.h5", *paths)
    Path("scores.json").write_text(json.dumps(scores))
    page = report(fedric, "--validation", "scores.json")
    assert "no estimate for I(2" in words(page.find(".//p[@class='warning']"))
    assert [row[1] == "aliased" for row in rows(section(page, "coefficients"))] == [False, False, True] * 2
    assert len(section(page, "fit").findall(".//figure")) == 2
    np.testing.assert_allclose(
        np.array([row[2:4] for table in section(page, "validation").findall(".//table")[::3]
                  for row in rows(table)], float),
        [[site["rmse"][k], site["held_out_rmse"][k]] for k in (0, 1) for site in scores["sites"]], rtol=5e-4)


def test_a_model_with_no_rows(fedric):
    train(fedric, "y ~ a*g", reference.sample(0, levels=["p", "q"]))
    fedric("forget", "m.h5", "s.csv")
    page = report(fedric)
    assert "the model has no rows" in words(page)
    assert [row[1].split()[0] for row in rows(section(page, "history"))] == ["train", "forget"]


def test_a_thousand_sites(fedric):
    paths, _ = reference.shards(1000, rows=3)
    fedric("train", *paths, "--formula", reference.FORMULA, "-o", "m.h5")
    fedric("reweight", "m.h5", paths[0], "--weight", "1001")
    table = rows(section(report(fedric), "sites"))
    assert len(table) == 1000 and table[0][1:5] == ["3", "0", "1001", "50%"]


def test_a_large_model_says_what_is_left_out(fedric):
    train(fedric, "y ~ rff(a, n=1501)", reference.sample(0, 5))
    page = report(fedric)
    assert "left out" in words(section(page, "ridge")) and section(page, "ridge").find(".//figure") is None


@pytest.mark.parametrize("terms", ["poly(a, 2)", "a + b", "rff(a, b, c, n=299)"])
def test_the_page_fits_a_phone_and_a_desktop(fedric, browser, terms):
    columns = reference.sample(0, 400, scale=1e-7)
    train(fedric, f"{'y' * 90} ~ {terms}", {**columns, "y" * 90: columns["y"]}, "--ridge", "auto")
    report(fedric)
    for width in (360, 1280):
        browser.open("page.html", width)
        assert browser.value("innerWidth") == width
        assert browser.value("[document.documentElement, ...document.querySelectorAll('.scroll')]"
                             ".filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)") == []


def test_names_stay_text_and_nothing_is_fetched(fedric, browser):
    level, site = '"><img src=x.png>', "<img src=y.png onerror='alert(2)'>"
    columns = reference.sample(0, levels=["p", level])
    path = reference.write_csv(site + ".csv", {**columns, SCRIPT: columns["a"]})
    fedric("train", path, "--formula", f"y ~ `{SCRIPT}`*g", "-o", "m.h5")
    Path("scores.json").write_text(fedric("validate", "m.h5", path, "--json").stdout)
    page = report(fedric, "--validation", "scores.json")
    assert not re.search(r"url\(|@import|//", Path("page.html").read_text())
    assert "default-src 'none'" in page.find(".//meta[@http-equiv='Content-Security-Policy']").get("content")

    browser.open("page.html", 360)
    for name, inside in [(SCRIPT, "coefficients"), (SCRIPT, "fit"), (SCRIPT, "ridge"), (level, "fit"),
                         (site, "sites"), (site, "validation")]:
        assert name in browser.value(f"document.getElementById('{inside}').innerText")
    assert browser.value("""document.querySelectorAll('script, img, [src], [href]:not([href^="#"])').length""") == 0
    assert browser.events.count("Network.requestWillBeSent") == 1
    assert "Log.entryAdded" not in browser.events
