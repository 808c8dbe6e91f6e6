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
           "u_stock*absorbance", *options, "-o", "m.h5")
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
    assert estimates[:, 0] == pytest.approx(coef, rel=1e-6) and estimates[:, 1] == pytest.approx(fit["stderr"], rel=1e-3)
    assert np.nan_to_num(matrix) == pytest.approx(np.tril(vcov), rel=1e-5, abs=0)

    figure = Figure(sections["Curve"].find(".//figure"))
    times = float(re.search(r"± (\d+) U", words(figure.element))[1])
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
    assert table[:, 1] == pytest.approx(np.exp(fit["coef"][0] + fit["coef"][1] * table[:, 0] + 2 * fit["coef"][2]), rel=1e-3)
    assert f"k = {stats.t.ppf(stats.norm.cdf(2), 6):.3g}, from 6 degrees" in words(page) and "t = 2" in words(page)
    assert words(page).count(text) > 2 and page.find(".//script") is None


def test_a_consensus_value(fedric):
    paths = [write_csv(f"lab{k}.csv", {"mass": [mass], "u": [0.03]}) for k, mass in enumerate([10.0, 9.97, 10.05, 10.02])]
    fedric("train", *paths, "--formula", "mass ~ 1", "--uncertainty", "u", "-o", "m.h5")
    Path("scores.json").write_text(fedric("validate", "m.h5", *paths, "--json").stdout)
    page, sections = certificate(fedric, "--validation", "scores.json", "--unit", "mass=g")
    assert "mass = 10.010 ± 0.030 g" in words(page)
    assert rows(sections["Agreement"])[1][:5] == ["lab1", "1", "-0.040", "0.052", "-0.77"]


@pytest.mark.parametrize("paper", [(8.27, 11.69), (8.5, 11)])
def test_it_prints_on_two_pages(fedric, browser, paper):
    nitrate(fedric, "--calibrated", "nitrate=0:50")
    certificate(fedric, "--validation", "scores.json", "--unit", "nitrate=mg/L", "--title", "A photometer", *READING)
    browser.open("page.html", 700)
    assert browser.value("document.documentElement.scrollWidth") <= 700
    pdf = base64.b64decode(browser.call("Page.printToPDF", paperWidth=paper[0], paperHeight=paper[1])["data"])
    assert len(re.findall(rb"/Type /Page\b", pdf)) == 2
