"""--ridge cv, --pls cv and --pcr cv, against refits by NumPy and scikit-learn. All the data is synthetic."""
import json
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
from plans import linear, result, write_plan
from reference import FORMULA, shards, write_csv
from sklearn.cross_decomposition import PLSRegression
from studies import Study
from wide import coefficients, features, least_squares, split, with_ones, write

RIDGE = ("--ridge", "cv", "-o", "m.h5")


def folds_of(fedric, x, y, count, *options, **more):
    """The fingerprint of a site of one row is that row's hash."""
    fedric("train", *split(x, y, len(y), **more), *options, "-o", "rows.h5")
    with h5py.File("rows.h5") as file:
        sites = json.loads(np.ravel(file["description"][()])[0])["ledger"]["sites"]
    return np.array([int(site["fingerprint"]) % count for site in sites])


def held_out_rmse(predict, y, folds, weights=None):
    errors = np.zeros(y.shape)
    for fold in set(folds):
        errors[folds == fold] = y[folds == fold] - predict(folds != fold, folds == fold).reshape(-1, *y.shape[1:])
    return np.sqrt(np.average((errors ** 2).reshape(len(y), -1).mean(axis=1), weights=weights))


def ridge_curve(design, y, folds, ridges, weights=None):
    weights = np.ones(len(y)) if weights is None else weights
    return [held_out_rmse(lambda train, test: design[test] @ least_squares(design[train], y[train], weights[train], g),
                          y, folds, weights) for g in ridges]


def assert_chooses(fit, curve, every=1):
    found = fit["cross_validation"]
    assert found["rmse"][::every] == pytest.approx(curve(found["ridge"][::every]), rel=1e-8)
    assert fit["ridge"][1] == found["ridge"][np.argmin(found["rmse"])]


@pytest.mark.parametrize("terms, rows", [(25, 90), (300, 200), (300, 500)])
def test_folds_of_rows_are_the_same_for_any_split(fedric, terms, rows):
    x, y = features(rows, terms)
    folds = folds_of(fedric, x, y, 4, "--formula", "y ~ X")
    options = ("--formula", "y ~ X", "--folds", 4, *RIDGE)
    fit = fedric.json("train", write("all.h5", x, y), *options)
    assert_chooses(fit, lambda ridges: ridge_curve(with_ones(x), y, folds, ridges), 9)
    assert coefficients("m.h5") == pytest.approx(least_squares(with_ones(x), y, ridge=fit["ridge"][1]), abs=1e-12)
    for sites, ranks in [(2, 3), (30, None), (30, 2)]:
        other = fedric.json("train", *split(x[::-1], y[::-1], sites), *options, ranks=ranks)
        assert other["cross_validation"]["rmse"] == pytest.approx(fit["cross_validation"]["rmse"], rel=1e-8)


def test_a_classifier_with_weights_and_a_factor(fedric):
    x, y = features(150, 6)
    random = np.random.default_rng(3)
    y, more = np.digitize(y, [8, 14]), {"w": random.integers(1, 4, 150), "g": random.integers(0, 3, 150)}
    options = ("--formula", "C(y) ~ X + C(g)", "--weight-column", "w")
    folds = folds_of(fedric, x, y, 10, *options, **more)
    design, signs = with_ones(np.c_[x, more["g"] == 1, more["g"] == 2]), 2.0 * (y[:, None] == np.arange(3)) - 1
    fit = fedric.json("train", *split(x, y, 3, **more), *options, "--weight", 2, *RIDGE, ranks=2)
    assert_chooses(fit, lambda ridges: ridge_curve(design, signs, folds, ridges, 2 * more["w"]), 5)


def test_components_are_standardised_within_each_fold(fedric):
    x, y = features(70, 15)
    x *= np.geomspace(1, 1000, 15)
    folds = folds_of(fedric, x, y, 5, "--formula", "y ~ X")
    fit = fedric.json("train", *split(x, y, 2), "--formula", "y ~ X", "--pls", "cv", "--folds", 5, "--standardize",
                      "-o", "m.h5")
    wanted = [held_out_rmse(lambda train, test: PLSRegression(k).fit(x[train], y[train]).predict(x[test]), y, folds)
              for k in range(1, 16)]
    assert fit["cross_validation"]["rmse"] == pytest.approx(wanted, rel=1e-9)
    assert fit["components"] == 1 + np.argmin(wanted)
    shown = fedric("show", "m.h5").stdout
    assert "by cross-validation over 5 folds" in shown and shown.count(" chosen\n") == 1
    fedric("report", "m.h5", "-o", "m.html")
    page = Path("m.html").read_text()
    assert "Each of 5 folds held out in turn" in page and "Choice of ridge" not in page


@pytest.mark.parametrize("folds", [5, "site"])
def test_the_rows_are_read_once(fedric, folds):
    paths, _ = shards(3)
    wanted = fedric.json("train", *paths, "--formula", FORMULA, "--folds", folds, *RIDGE)["cross_validation"]
    found = fedric.json("train", "-", *paths[1:], "--formula", FORMULA, "--folds", folds, *RIDGE,
                        stdin=Path(paths[0]).read_text())["cross_validation"]
    assert found == wanted


def test_a_checkpoint_keeps_the_folds(fedric):
    call = ("train", *shards(2)[0], "--formula", FORMULA, "--checkpoint", "saved", "--json", *RIDGE)
    first, second, other = fedric(*call), fedric(*call), fedric(*call, "--folds", 3)
    assert "resumed" in second.stderr and "read again" in other.stderr
    assert json.loads(second.stdout)["cross_validation"] == json.loads(first.stdout)["cross_validation"]


def test_folds_by_site_take_weights_models_and_the_rules(fedric):
    x, y = features(400, 8)
    paths, folds = split(x, y, 4), np.arange(400) // 100
    Path("job.toml").write_text("".join(f'[[site]]\npath = "{path}"\nweight = {k}\n' for k, path in enumerate(paths)))
    options = ("--formula", "y ~ X", "--folds", "site", *RIDGE)
    fit = fedric.json("train", "--job", "job.toml", *options, ranks=2)
    assert (fit["cross_validation"]["folds"], fit["cross_validation"]["by_site"]) == (3, True)
    assert_chooses(fit, lambda ridges: ridge_curve(with_ones(x), y, folds, ridges, 1.0 * folds), 7)
    fedric("train", paths[0], "--formula", "y ~ X", "-o", "first.h5")
    for call in (["first.h5", *paths[1:]], [*paths, "--private"]):
        assert_chooses(fedric.json("train", *call, *options),
                       lambda ridges: ridge_curve(with_ones(x), y, folds, ridges), 7)


def test_a_study_has_folds_by_site_only(fedric):
    paths, _ = shards(4, rows=60)
    call = ("train", "--formula", FORMULA, *RIDGE)
    study = Study(fedric, {"a": paths[:2], "b": [paths[2]], "c": [paths[3]]})
    assert "needs --folds site" in study.lead(*call, status=2).stderr
    study.finish(*call, "--folds", "site")
    found = fedric.json("show", "m.h5")["cross_validation"]
    fedric("train", *paths[:2], "--formula", FORMULA, "-o", "a.h5")
    wanted = fedric.json(*call, "a.h5", *paths[2:], "--folds", "site")["cross_validation"]
    assert found["ridge"] == wanted["ridge"] and found["rmse"] == pytest.approx(wanted["rmse"], rel=1e-12)


def test_no_policy_lets_the_sums_of_a_fold_out(fedric):
    paths, _ = shards(2, rows=200)
    call = ("train", *paths, "--formula", FORMULA, *RIDGE)
    assert "those sums again for each of 10 folds" in fedric(*call, "--dry-run").stdout
    assert f"'{FORMULA}' --folds site" in fedric(*call, "--folds", "site", "--dry-run").stdout
    assert "give --folds site" in fedric.refuses(*call, "--private")
    assert "needs --folds site" in fedric.refuses("run", write_plan({"rows": linear(FORMULA, ridge="cv")}), *paths,
                                                  "-o", "out")
    fedric("run", write_plan({"sites": linear(FORMULA, ridge="cv", folds="site")}, rules="pooled"), *paths, "-o", "out")
    assert result("sites")["cross_validation"]["by_site"]
    Path("fedric-policy.toml").write_text("")
    assert "give --folds site" in fedric.refuses(*call)
    assert not os.path.exists("m.h5")


def test_the_choice_stays_and_the_errors_go_when_the_rows_change(fedric):
    paths, _ = shards(3)
    before = fedric.json("train", *paths, "--formula", FORMULA, *RIDGE)
    assert "cross_validation" in fedric.json("tune", "m.h5", "--calibrated", "a=0:1")
    assert "stays as cross-validation chose it" in fedric("forget", "m.h5", paths[0]).stderr
    after = fedric.json("show", "m.h5")
    assert after["ridge"] == before["ridge"] and "cross_validation" not in after
    for call in (["tune", "m.h5"], ["add", "m.h5", paths[0]],
                 ["simulate", paths[0], "--sites", 2, "--formula", FORMULA]):
        assert "only train has it" in fedric.refuses(*call, *RIDGE)


@pytest.mark.parametrize("options, cause", [
    (["--folds", 5], "--folds goes with"), (["--ridge", "cv", "--folds", 1], "from 2 to 100"),
    (["--ridge", "cv", "--folds", "site"], "two sites or more"), (["--ridge", "cv", "--threshold", 1], "a ridge alone"),
    (["--ridge", "cv", "--family", "poisson"], "not for a generalised model"),
    (["--ridge", "cv", "--integrator", "rls"], "--integrator exact"),
    (["--ridge", "cv", "--epsilon", 1, "--range", ".=-9:9"], "does not go with --epsilon")])
def test_what_it_cannot_do_is_refused(fedric, options, cause):
    assert cause in fedric.refuses("train", *shards(1)[0], "--formula", FORMULA, *options, "-o", "m.h5")


def test_an_error_names_its_own_line(fedric):
    path = write_csv("a.csv", {"x": [*range(40), 1e200, 3], "y": range(42)})
    assert "a.csv, line 42" in fedric.refuses("train", path, "--formula", "y ~ x", *RIDGE)


def test_doubtful_choices_warn(fedric):
    def warnings(columns, formula="y ~ .", **how):
        return fedric("train", write_csv("a.csv", columns), "--formula", formula, *RIDGE, **how).stderr

    random = np.random.default_rng(0)
    x, noise = random.normal(size=(2, 400))
    assert warnings({"x": x, "y": x + noise}) == ""
    assert "many rows are identical" in warnings({"x": 1 * (x > 0), "y": 1 * (x + noise > 0)})
    assert "least ridge that it tried" in warnings({"x": x, "y": 2 * x})
    assert "do not help to predict" in warnings({"x": np.r_[x, x], "y": np.r_[noise, -noise]})
    assert "show that row to rank 0" in warnings({"x": x[:20], "y": (x + noise)[:20]}, ranks=2)
    small = 1e-4 * random.normal(size=400)
    wide = {f"x{k}": 1e3 * column for k, column in enumerate(random.normal(size=(260, 400)))}
    assert "swamps the smallest" in warnings({**wide, "small": small, "y": 1e5 * small + noise})
    assert "one fold" in fedric.refuses("train", write_csv("a.csv", {"x": [1, 1], "y": [2, 2]}), "--formula", "y ~ x",
                                        *RIDGE)
