"""Data that is probably not what it seems gets a warning or a refusal, and ordinary data gets none."""
import csv
from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, fit, pooled, sample, shards, solve, split_by, take, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


def train(fedric, formula, *paths, **options):
    return fedric("train", *paths, "--formula", formula, "-o", "m.h5", **options).stderr


@pytest.mark.parametrize("code", ["-9999", "-200", "-999.99", "9999"])
@pytest.mark.parametrize("row", [0, 29999])
def test_a_sentinel(fedric, code, row):
    part = sample(0, 30000)
    part["b"][row] = float(code)
    path = write_csv("a.csv", part)
    warning = train(fedric, FORMULA, path, "--threads", 2)
    assert f"site a: the column 'b' holds {code}" in warning and f"--na {code}" in warning
    assert "holds" not in train(fedric, FORMULA, path, "--na", code)
    assert f"--na {code}" in fedric("stream", "m.h5", stdin=Path(path).read_text()).stderr


@pytest.mark.parametrize("slip", ["control.", "ｃｏｎｔｒｏｌ", "con trol", "contorl", "contol", "contröl", "con\u200btrol"])
def test_levels_that_differ_by_a_slip(fedric, slip):
    paths, parts = shards(2, 60, levels=["control", "treated"])
    odd = write_csv("odd.csv", {**parts[1], "g": [slip] * 2 + list(parts[1]["g"][2:])})
    assert "levels of 'g' differ only by what may be a slip" in train(fedric, "y ~ g", paths[0], odd, ranks=2)
    assert train(fedric, "y ~ g", paths[0]) == ""
    assert "slip" in fedric("add", "m.h5", odd).stderr
    assert "slip" not in fedric("add", "m.h5", write_csv("more.csv", sample(7, levels=["control", "treated"]))).stderr


def test_levels_that_differ_on_purpose(fedric):
    levels = ["A+", "A-", "A", "batch a", "batch b", "male", "female", "1-1", "11", "Iran", "Iraq", "dose 10",
              "dose 100"]
    assert train(fedric, "y ~ C(g)", write_csv("a.csv", sample(0, 39, levels=levels)),
                 write_csv("b.csv", sample(1, 400, levels=levels[::2]))) == ""


@pytest.fixture
def coded(fedric):
    for name, values in {"words": ["yes", "no"], "truths": ["TRUE", "FALSE"], "bits": [1, 0], "codes": [1, 2]}.items():
        write_csv(f"{name}.csv", {**sample(len(name) + ord(name[0])), "k": values * 20})


@pytest.mark.parametrize("formula", ["y ~ k", "y ~ a:k", "y ~ I(k*a)", "k ~ a"])
@pytest.mark.parametrize("ranks", [None, 2])
def test_sites_that_code_a_column_differently(fedric, coded, formula, ranks):
    message = fedric.refuses("train", "words.csv", "codes.csv", "--formula", formula, "-o", "m.h5", ranks=ranks)
    assert "site codes: the sites code the column 'k' differently: site words" in message
    assert "differently" not in train(fedric, formula, "words.csv", "bits.csv", "truths.csv", ranks=ranks)


def test_a_new_site_that_codes_a_column_differently(fedric, coded):
    train(fedric, "y ~ k", "codes.csv")
    assert "site words: the sites code the column 'k' differently" in fedric.refuses("add", "m.h5", "words.csv")
    train(fedric, "y ~ k", "words.csv")
    assert "check that the sites code it alike" in fedric("add", "m.h5", "codes.csv", "-o", "other.h5").stderr
    assert fedric("add", "m.h5", "bits.csv").stderr == ""


def test_sites_that_share_no_level(fedric, coded):
    warning = train(fedric, "y ~ C(k)", "words.csv", "truths.csv", ranks=2)
    assert "the sites share no level of 'k': site truths has FALSE, TRUE, and the others have no, yes" in warning
    assert "share no level" in fedric("add", "m.h5", "codes.csv").stderr
    own = [write_csv(f"{level}.csv", sample(ord(level), levels=level)) for level in "pqr"]
    assert train(fedric, "y ~ g", *own) == ""


@pytest.mark.parametrize("factor", [100, 1000, 1e-3])
def test_a_site_on_another_scale(fedric, factor):
    paths, parts = shards(4)
    write_csv(paths[2], {**parts[2], "b": parts[2]["b"] * factor})
    others = "site s0, site s1, site s3"
    order = f"at {others} than at site s2" if factor > 1 else f"at site s2 than at {others}"
    assert f"the column 'b' is on another scale {order}" in train(fedric, FORMULA, *paths, ranks=3)
    assert train(fedric, FORMULA, *paths[:2]) == ""
    assert "'b' is on another scale" in fedric("add", "m.h5", paths[2], "-o", "other.h5").stderr
    assert fedric("add", "m.h5", paths[3]).stderr == ""


def test_a_small_site_in_a_smaller_unit(fedric):
    paths, _ = shards(9, 60)
    odd = sample(9, 20)
    warning = train(fedric, FORMULA, *paths, write_csv("odd.csv", {**odd, "b": 100 * odd["b"]}))
    assert "'b' is on another scale at site s0, site s1, site s2, site s3 and 5 more than at site odd" in warning


def test_the_next_file_of_a_site(fedric):
    for seed, month in enumerate(["may", "june"]):
        Path(month).mkdir()
        write_csv(f"{month}/lab-a.csv", sample(seed))
    fedric("train", "may/lab-a.csv", *TRAIN)
    assert "--site 'lab-a'" in fedric("add", "m.h5", "june/lab-a.csv", "-o", "other.h5").stderr
    assert fedric("add", "m.h5", "june/lab-a.csv", "--site", "lab-a").stderr == ""


@pytest.mark.parametrize("start", [["yes", "no"], ["1", "2"], [""]], ids=["boolean", "number", "empty"])
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_kind_does_not_depend_on_the_order_of_the_rows(fedric, start, ranks):
    levels = np.array((start * 3000)[:3000] + ["maybe", "never"] * 2000)
    late = {**sample(0, 7000), "g": levels}
    other = sample(1, levels=["maybe", "never"])
    kept = pooled([take(late, levels != ""), other])
    reference = np.linalg.lstsq(
        np.column_stack([np.ones(len(kept["y"]))] + [kept["g"] == level for level in sorted(set(kept["g"]))[1:]]),
        kept["y"], rcond=None)[0]
    for rows in (late, take(late, slice(None, None, -1))):
        call = ("--formula", "y ~ g", "-o", "m.h5")
        model = fedric.json("train", write_csv("other.csv", other), write_csv("a.csv", rows), *call, ranks=ranks)
        assert model["responses"][0]["coef"] == pytest.approx(reference, rel=1e-9)
        alone = fedric.json("train", "a.csv", *call)
        assert fedric.json("simulate", "a.csv", "--sites", 2, *call)["terms"] == alone["terms"]


def test_simulate_refuses_numbers_behind_text_as_train_does(fedric):
    Path("a.csv").write_text("x,y\n" + "ERR,1\n" * 900 + "".join(f"{k % 20},{k % 7}\n" for k in range(5000)))
    assert "most of it is numbers" in fedric.refuses("simulate", "a.csv", "--sites", 2, "--formula", "y ~ x", "-o",
                                                     "m.h5")


@pytest.mark.parametrize("name", ["wine", "heart", "penguins", "parkinsons"])
def test_none_on_clean_reference_data(fedric, data, expected, name):
    paths = {"wine": lambda: sorted(data.glob("wine/*.csv")),
             "heart": lambda: [*sorted(data.glob("heart/*.data")), "--columns", expected["heart"]["columns"]],
             "penguins": lambda: split_by(data / "penguins/penguins.csv", "island"),
             "parkinsons": lambda: split_by(data / "parkinsons/parkinsons_updrs.data", "subject#")}[name]()
    warnings = train(fedric, expected[name]["formula"], *paths, ranks=2).splitlines()
    assert [line for line in warnings if "for a missing value" not in line] == []


def test_intervals_follow_the_weights(fedric):
    part = sample(0)
    part["w"] *= 1e4
    path = write_csv("a.csv", part)
    fedric("train", path, *TRAIN, "--weight-column", "w", "--weight", 3)
    exact = fit([part], weights=3 * part["w"])
    phi = np.column_stack([np.ones(40), part["a"], part["b"], part["c"]])
    leverage = np.einsum("ij,jk,ik->i", phi, exact["P"], phi)

    def half_widths(*options):
        result = fedric("predict", "m.h5", path, "--interval", 0.95, *options)
        lines = list(csv.DictReader(result.stdout.splitlines()))
        return [float(line["y_pred_upper"]) - float(line["y"]) for line in lines], result.stderr

    widths, notes = half_widths("--weight-column", "w", "--weight", 3)
    t = 2.028094000980451  # for 36 degrees of freedom
    assert widths == pytest.approx(t * exact["residual_sd"] * np.sqrt(leverage + 1 / (3 * part["w"])), rel=1e-12)
    assert notes == ""
    widths, notes = half_widths()
    assert widths == pytest.approx(t * exact["residual_sd"] * np.sqrt(leverage + 1), rel=1e-12)
    assert "--weight-column 'w'" in notes and "--weight 3" in notes
    Path("new.csv").write_text("a,b,c,w\n1,2,3,\n")
    result = fedric("predict", "m.h5", "new.csv", "--interval", 0.95, "--weight-column", "w")
    assert result.stdout.endswith(",NA,NA\n") and result.stdout.count("NA") == 2
    assert "1 row without a weight" in result.stderr


def test_the_report_takes_only_its_own_models_scores(fedric):
    paths, _ = shards(3)
    fedric("train", *paths[:2], *TRAIN)
    Path("scores.json").write_text(fedric("validate", "m.h5", *paths[:2], "--json").stdout)
    page = ("--validation", "scores.json", "-o", "page.html")
    assert fedric("report", "m.h5", *page).stderr == ""
    for change in (("add", "m.h5", paths[2]), ("tune", "m.h5", "--ridge", 1)):
        fedric(*change, "-o", "other.h5")
        assert "another model" in fedric.refuses("report", "other.h5", *page)
    Path("scores.json").write_text(Path("scores.json").read_text().replace('"model"', '"unknown"'))
    assert "does not say which model" in fedric("report", "m.h5", *page).stderr


@pytest.mark.parametrize("scales", [(1, 1e-40), (1e-40, 1e-40), (1e-130, 1e-120)])
def test_tiny_columns_keep_their_digits_under_masks(fedric, scales):
    paths, parts = shards(2)
    for path, part, scale in zip(paths, parts, scales):
        part["b"] *= scale
        write_csv(path, part)
    assert_matches(fedric.json("train", *paths, *TRAIN, ranks=2), fit(parts))


def test_a_far_bump_under_masks(fedric):
    near, far = sample(0), sample(1)
    far["a"] += 15
    paths = [write_csv("near.csv", near), write_csv("far.csv", far)]
    a, y = pooled([near, far])["a"], pooled([near, far])["y"]
    model = fedric.json("train", *paths, "--formula", "y ~ exp(-a^2)", "-o", "m.h5", ranks=2)
    assert_matches(model, solve(np.column_stack([np.ones(80), np.exp(-a ** 2)]), y), 1e-13)


def test_the_masks_quote_their_true_limit(fedric):
    def call(value):
        return ("train", write_csv("a.csv", {"y": [value]}), write_csv("b.csv", {"y": [1]}), "--formula", "y ~ 1", "-o",
                "m.h5")

    assert "below 1.606e+60" in fedric.refuses(*call(1.3e30), ranks=2)
    assert fedric.json(*call(1.6059e60 ** 0.5), ranks=2)["rows"] == 2
