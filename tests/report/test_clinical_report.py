"""The figures of a clinical paper, on the synthetic registry. Each is read back through its own tick labels."""
import re
from pathlib import Path

import numpy as np
import pytest
from pages import Figure, report, rows, words
from scipy import stats

REGISTRY = sorted((Path(__file__).parents[2] / "datasets/registry").glob("*.csv"))
MODELS = {"Odds ratio": ["readmitted ~ age + stage + drug", "--family", "binomial"],
          "Hazard ratio": ["Surv(days, died) ~ age + stage + drug"]}


def train(fedric, *model):
    return fedric.json("train", *REGISTRY, "-o", "m.h5", "--formula", *model)


def validated(fedric, *options):
    Path("scores.json").write_text(fedric("validate", "m.h5", *REGISTRY, "--json", *options).stdout)
    return report(fedric, "--validation", "scores.json").find(".//section[@id='validation']")


def plotted(table):
    """The positions of a table's dots, the positions of its axis's ticks, and the values at those ticks."""
    ticks = list(table.find(".//thead").iter("text"))
    places = [float(tick.get("x")[:-1]) for tick in ticks]
    dots = [float(dot.get("cx")[:-1]) for dot in table.find(".//tbody").iter("circle")]
    return dots, places, [float(words(tick)) for tick in ticks]


@pytest.mark.parametrize("ratio", MODELS)
def test_a_ratio_has_its_own_interval_on_a_logarithmic_axis(fedric, ratio):
    model = train(fedric, *MODELS[ratio])
    coef, error = (np.array(model["responses"][0][key][-4:]) for key in ("coef", "stderr"))
    table = report(fedric).find(".//section[@id='coefficients']//table")
    assert [words(cell) for cell in table.iter("th")][3:5] == [ratio, "95% confidence interval"]
    lines = rows(table)[-5:]
    assert [line[0] for line in lines] == ["age", "stage[I]", "stage[II]", "stage[III]", "drug"]
    assert lines.pop(1)[3:5] == ["1", "reference"]
    np.testing.assert_allclose([[float(end) for end in line[4].split(" to ")] for line in lines],
                               np.exp(stats.norm.interval(0.95, coef, error)).T, rtol=5e-3)
    dots, places, values = plotted(table)
    assert len(values) > 2
    np.testing.assert_allclose(np.polyval(np.polyfit(places, np.log(values), 1), dots), np.insert(coef, 1, 0),
                               atol=2e-3)


def test_a_name_does_not_break_in_mid_word(fedric, browser):
    train(fedric, "readmitted ~ age + stage * sex + log(marker)", "--family", "binomial")
    report(fedric)
    for width in (360, 1280):
        browser.open("page.html", width)
        lines = browser.value("""[...document.querySelectorAll('#coefficients tbody tr > :first-child')].map(cell => {
            const range = document.createRange();
            range.selectNodeContents(cell);
            return [cell.innerText, new Set([...range.getClientRects()].map(box => box.top)).size]; })""")
        assert len(lines) == 10 and all(count <= len(name.split(":")) for name, count in lines), lines


def test_a_bias_that_is_only_rounding_is_drawn_as_none(fedric):
    fedric("train", REGISTRY[0], "--formula", "marker ~ age", "-o", "m.h5")
    Path("scores.json").write_text(fedric("validate", "m.h5", REGISTRY[0], "--json").stdout)
    table = report(fedric, "--validation", "scores.json").find(".//section[@id='validation']//table")
    assert not re.search(r"e-\d|×", words(table)) and np.ptp(plotted(table)[2]) > 1


def test_the_roc_curve_has_the_auc_under_it(fedric):
    train(fedric, *MODELS["Odds ratio"])
    (figure,) = (one for one in validated(fedric).iter("figure") if "ROC" in words(one))
    x, y = max(Figure(figure).shapes("polyline"), key=lambda line: len(line[0]))
    auc = fedric.json("validate", "m.h5", *REGISTRY)["total"]["auc"]
    assert np.sum(np.diff(x) * (y[1:] + y[:-1]) / 2) == pytest.approx(auc, abs=2e-3)


def test_the_forest_plot_by_site_has_each_sites_own_fit(fedric):
    model = ["Surv(days, died) ~ drug"]
    alone = [fedric.json("train", path, "-o", "one.h5", "--formula", *model) for path in REGISTRY]
    coef = [fit["responses"][0]["coef"][0] for fit in (*alone, train(fedric, *model))]
    table = validated(fedric, "--site-estimates").find(".//details//table")
    assert [line[0] for line in rows(table)] == [*(path.stem for path in REGISTRY), "The model"]
    dots, places, values = plotted(table)
    np.testing.assert_allclose(np.polyval(np.polyfit(places, np.log(values), 1), dots), coef, atol=2e-3)
