"""The calibration certificate, on the synthetic nitrate data and other synthetic rows."""
import base64
import re
from pathlib import Path

import numpy as np
import pytest
from pages import Figure, report, rows, words
from reference import write_csv
from scipy import stats

READING = ("--uncertainty", "0.001 + 0.002*absorbance")


def nitrate(fedric, *options):
    labs = sorted((fedric.root / "datasets" / "nitrate").glob("lab-?.csv"))
    fedric("train", *labs, "--formula", "absorbance ~ poly(nitrate, 2)", "--uncertainty", "u", "--shared-uncertainty",
           "u_stock*0.022*nitrate", *options, "-o", "m.h5")
    Path("scores.json").write_text(fedric("validate", "m.h5", *labs, "--lack-of-fit", "--json").stdout)
    return labs


def certificate(fedric, *options):
    page = report(fedric, "--certificate", *options)
    return page, {words(section.find("h2")): section for section in page.iter("section")}


def numbers(table):
    return np.array([[float(cell.strip("*") or "nan") for cell in row] for row in table])


def test_its_figures_follow_from_the_covariance(fedric):
    labs = nitrate(fedric, "--calibrated", "nitrate=0:50")
    page, sections = certificate(fedric, "--validation", "scores.json", "--unit", "nitrate=mg/L", *READING)
    fit = fedric.json("show", "m.h5", "--state")["responses"][0]
    coef, vcov = np.array(fit["coef"]), np.array(fit["vcov"])

    def curve(x):
        design = np.vander(x, 3, increasing=True)
        return design @ coef, 2 * np.sqrt(np.einsum("ij,jk,ik->i", design, vcov, design)), coef[1] + 2 * coef[2] * x

    x, response, *expanded = numbers(rows(sections["Expanded uncertainties"])).T
    fitted, of_curve, slope = curve(x)
    assert x.tolist() == list(range(0, 55, 5)) and response == pytest.approx(fitted, abs=5e-5)
    wanted = [of_curve, of_curve / slope, np.hypot(of_curve, 2 * (0.001 + 0.002 * fitted)) / slope]
    assert np.array(expanded).tolist() == [[float(f"{value:.2g}") for value in column] for column in wanted]

    estimates, matrix = (numbers([row[1:] for row in rows(table)]) for table in sections["Coefficients"].iter("table"))
    assert estimates[:, 0] == pytest.approx(coef, rel=1e-6)
    assert estimates[:, 1] == pytest.approx(fit["stderr"], rel=1e-3)
    assert np.nan_to_num(matrix) == pytest.approx(np.tril(vcov), rel=1e-4, abs=0)

    figure = Figure(sections["Curve"].find(".//figure"))
    times = float(re.search(r"drawn (\d+) times", words(figure.element))[1])
    (x, heights), = figure.shapes("polygon")
    figure.assert_heights(heights, curve(x)[0] + times * np.repeat([-1, 1], len(x) // 2) * curve(x)[1])

    for row, site in zip(rows(sections["Agreement"]), fedric.json("validate", "m.h5", *labs)["sites"], strict=True):
        assert row[0] == site["name"] and float(row[4].strip("*")) == pytest.approx(site["en"][0], abs=0.005)
        assert float(row[6].strip("*")) == pytest.approx(100 * site["gain"][0], abs=0.005)
        assert ("*" in row[6]) == (abs(site["gain"][0]) > 2 * site["gain_stderr"][0])
    assert f"χ² = {fit['chi2']:.4g} on 69" in words(page) and "Lack of fit" in words(page)
    limits = fedric.json("limits", "m.h5", *READING)
    assert f"detection is {limits['detection']:.2g} mg/L" in words(sections["Limits"])
    assert "nitrate from 0 to 50 mg/L" in words(page) and "Signature" in words(page)


def test_it_says_what_it_does_not_know(fedric):
    nitrate(fedric)
    page, sections = certificate(fedric)
    assert "Estimated range" in words(page) and "only an estimate" in words(page) and "Limits" not in sections
    assert "new reading is not included" in words(page) and "not compared one by one" in words(page)
    assert "only an estimate" in fedric("report", "m.h5", "--certificate", "-o", "page.html").stderr
    for options, said in {"--certificate --unit nitrite=g": "did you mean", "--title T": "goes with --certificate",
                          "--certificate --range nitrate=0:1": "--calibrated"}.items():
        assert said in fedric.refuses("report", "m.h5", "-o", "page.html", *options.split())


def test_an_estimated_scale_held_inputs_and_a_transformed_response(fedric):
    x, t = np.linspace(1, 10, 9), np.arange(9) % 3
    p = np.exp(0.3 * x + 0.1 * t + 0.01 * np.random.default_rng(0).normal(size=9))
    fit = fedric.json("train", write_csv("s.csv", {"x": x, "t": t, "p": p}), "--formula", "log(p) ~ x + t",
                      "--calibrated", "x=1:10", "-o", "m.h5")["responses"][0]
    text = "<script>alert(1)</script>"
    page, sections = certificate(fedric, "--at", "t=2", "--back-transform", "--title", text, "--unit", f"p={text}")
    table = numbers(rows(sections["Expanded uncertainties"]))
    a, b, c = fit["coef"]
    assert table[:, 1] == pytest.approx(np.exp(a + b * table[:, 0] + 2 * c), rel=1e-3)
    assert f"k = {stats.t.ppf(stats.norm.cdf(2), 6):.3g}, from 6 degrees" in words(page) and "t = 2" in words(page)
    assert words(page).count(text) > 2 and page.find(".//script") is None


def test_a_consensus_value(fedric):
    masses = [10.0, 9.97, 10.05, 10.02]
    paths = [write_csv(f"lab{k}.csv", {"mass": [mass], "u": [0.03]}) for k, mass in enumerate(masses)]
    fedric("train", *paths, "--formula", "mass ~ 1", "--uncertainty", "u", "-o", "m.h5")
    Path("scores.json").write_text(fedric("validate", "m.h5", *paths, "--json").stdout)
    page, sections = certificate(fedric, "--validation", "scores.json", "--unit", "mass=g")
    assert "mass = 10.010 ± 0.030 g" in words(page)
    assert rows(sections["Agreement"])[1][:5] == ["lab1", "1", "-0.040", "0.052", "-0.77"]
    # The consensus plus a laboratory's d is its own result.
    assert "holds no row" not in words(page) + words(report(fedric, "--validation", "scores.json"))
    assert "holds no row" in words(report(fedric))


def test_the_printed_covariance_gives_the_uncertainties_far_from_zero(fedric):
    x = np.linspace(290, 310, 21)
    rows_of_curve = write_csv("s.csv", {"T": x, "R": 0.39 * x + 0.001 * np.random.default_rng(0).normal(size=21)})
    fedric("train", rows_of_curve, "--formula", "R ~ poly(T, 2)", "--uncertainty", 0.001, "--calibrated", "T=290:310",
           "-o", "m.h5")
    _, sections = certificate(fedric)
    estimates, lower = (numbers([row[1:] for row in rows(table)]) for table in sections["Coefficients"].iter("table"))
    table, vcov = numbers(rows(sections["Expanded uncertainties"])), np.fmax(lower, lower.T)
    design = np.vander(table[:, 0], 3, increasing=True)
    assert design @ estimates[:, 0] == pytest.approx(table[:, 1], abs=6e-5)
    assert 2 * np.sqrt(np.einsum("ij,jk,ik->i", design, vcov, design)) == pytest.approx(table[:, 2], rel=0.05)


def test_whatever_would_mislead_is_on_the_page(fedric):
    def page_after(*validation, options=()):
        Path("scores.json").write_text(fedric("validate", "m.h5", *validation, "--json").stdout)
        return words(certificate(fedric, "--validation", "scores.json", *options)[0])

    labs = nitrate(fedric, "--calibrated", "nitrate=0:50")
    assert "covers only 0 of the model's 72 rows" in page_after(*labs, "--uncertainty", "3*u")
    assert "covers only 36 of" in page_after(*labs[:2])
    fedric("forget", "m.h5", labs[3])
    page = page_after(*labs)
    assert page.count("(not in the result)") == 1 and "lab-d (not in" in page and "Warning" not in page
    assert "next to nothing" in page_after(*labs, options=["--uncertainty", 5])
    assert "abs()" in fedric.refuses("report", "m.h5", "--certificate", "--uncertainty", "nitrate - 9", "-o", "p.html")
    fedric("reweight", "m.h5", labs[0], "--weight", 0.01)
    assert "lab-a has the weight 0.01, so all its stated uncertainties are multiplied by 10" in page_after(*labs)
    fedric("train", *labs, "--formula", "absorbance ~ nitrate + u_stock", "--calibrated", "u_stock=0.003:0.004",
           "--calibrated", "nitrate=0:50", "-o", "m.h5")
    page = page_after(*labs, "--lack-of-fit", options=["--at", "u_stock=1"])
    assert "lack of fit fails" in page and "held at 1, which is outside" in page


@pytest.mark.parametrize("paper", [(8.27, 11.69), (8.5, 11)])
def test_it_prints_on_two_pages(fedric, browser, paper):
    nitrate(fedric, "--calibrated", "nitrate=0:50")
    certificate(fedric, "--validation", "scores.json", "--unit", "nitrate=mg/L", "--title", "A photometer", *READING)
    browser.open("page.html", 700)
    assert browser.value("document.documentElement.scrollWidth") <= 700
    pdf = base64.b64decode(browser.call("Page.printToPDF", paperWidth=paper[0], paperHeight=paper[1])["data"])
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 2
