"""Labels, columns and sites keep what they mean on their way through Python. All the data is synthetic."""
import datetime
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import Ridge, RidgeClassifier

import fedric as fd
from fedric.sklearn import RiccatiClassifier, RiccatiRegressor

pytestmark = pytest.mark.filterwarnings("ignore::fedric.FedricWarning")
RANDOM = np.random.default_rng(0)
CLASSES = np.arange(300) % 3
X = 8 * np.eye(3, 4)[CLASSES] + RANDOM.normal(size=(300, 4))
Y = X @ [1, 2, 3, 4] + RANDOM.normal(size=300)
SAVED = [[3, -1, 10], [0.5, 2.0, 1e-7], [True, False, True], ["b", "a", "c"], ["1", "02", "3.50"],
         [2 ** 60 + 1, 2 ** 60, 0], ["true", "false", "true"], ["two\nlines", "b", "c"]]
DAY = datetime.date(2024, 1, 1)


def assert_same_labels(found, wanted):
    assert [(type(label), label) for label in np.asarray(found).tolist()] == [(type(label), label) for label in wanted]


@pytest.mark.parametrize("labels", SAVED, ids=str)
@pytest.mark.parametrize("form", [np.array, pd.Series, pd.Categorical, pl.Series])
def test_predictions_have_the_type_and_the_value_of_the_labels(tmp_path, labels, form):
    y = [labels[k] for k in CLASSES]
    model = fd.train((X, form(y)), "C(y) ~ .")
    model.save(tmp_path / "m.h5")
    for same in (model, pickle.loads(pickle.dumps(model)), fd.load(tmp_path / "m.h5"), fd.train([model], "C(y) ~ .")):
        assert_same_labels(same.predict(X), y)
    assert model.predict_table(X).to_pandas()["class"].tolist() == y and set(model.classes) == set(labels)


@pytest.mark.parametrize("labels", [[DAY + datetime.timedelta(k) for k in range(3)], pd.interval_range(0, 3),
                                    pd.date_range("2024-01-01", periods=3, freq="12h")])
def test_labels_that_are_objects(labels):
    frame = pd.DataFrame(X, columns=list("abcd")).assign(y=[labels[k] for k in CLASSES])
    assert fd.train(frame, "C(y) ~ .").predict(frame).tolist() == frame.y.tolist()


def test_labels_from_a_file_and_from_later_rows(tmp_path):
    pd.DataFrame(X, columns=["x1", "x2", "x3", "x4"]).assign(y=CLASSES).to_csv(tmp_path / "a.csv", index=False)
    model = fd.train(tmp_path / "a.csv", "y ~ .", family="multinomial", ridge=1)
    assert_same_labels(model.predict(X), CLASSES.tolist())
    texts = np.array(["01", "02", "03"])[CLASSES]
    model = fd.train((X[CLASSES < 2], texts[CLASSES < 2]), "C(y) ~ .").add((X[CLASSES == 2], texts[CLASSES == 2]))
    assert_same_labels(model.predict(X), texts.tolist())


@pytest.mark.parametrize("labels", [[5, 1, 3], [True, False, True], ["a", "A", "NA"], ["1", "01", "1.0"],
                                    ["", " ", "x "]], ids=str)
@pytest.mark.parametrize("form", [np.asarray, lambda x: pd.DataFrame(x, columns=list("abcd"))])
def test_a_classifier_and_its_model_agree(tmp_path, labels, form):
    y = np.array(labels)[CLASSES]
    estimator = RiccatiClassifier().fit(form(X), y)
    estimator.model_.save(tmp_path / "m.h5")
    assert_same_labels(estimator.predict(form(X)), y.tolist())
    assert_same_labels(estimator.model_.predict(form(X)), y.tolist())
    assert_same_labels(fd.load(tmp_path / "m.h5").predict(X), y.tolist())


@pytest.mark.parametrize("name", [int, "class {}".format])
def test_the_models_of_classifiers_add_up(name):
    x, codes = RANDOM.normal(size=(500, 5)), np.arange(500) % 10
    y = np.array([name(code) for code in codes])
    one, other = (RiccatiClassifier().fit(x[part], y[part]) for part in (codes < 5, codes >= 5))
    one.model_.add(other.model_)
    pooled = RidgeClassifier().fit(x, y)
    assert one.classes_.tolist() == pooled.classes_.tolist()
    np.testing.assert_allclose(one.coef_, pooled.coef_, atol=1e-12)
    assert one.predict(x).tolist() == one.model_.predict(x).tolist() == pooled.predict(x).tolist()


@pytest.mark.parametrize("x, y", [(X, Y), (X[:, :1], Y), (X, np.c_[Y, -Y])])
def test_a_regressor_follows_its_model(x, y):
    estimator = RiccatiRegressor().fit(x[:100], y[:100])
    estimator.model_.tune(ridge=50).add((x[100:200], y[100:200]))
    estimator.partial_fit(x[200:], y[200:])
    np.testing.assert_allclose(estimator.coef_, Ridge(50).fit(x, y).coef_)
    np.testing.assert_allclose(estimator.model_.predict(x), estimator.predict(x))
    np.testing.assert_allclose(estimator.set_params(alpha=2).partial_fit(x, y).coef_, Ridge(1).fit(x, y).coef_)


@pytest.mark.parametrize("kind, y", [(RiccatiClassifier, CLASSES), (RiccatiRegressor, Y)])
def test_threads_lose_no_rows(kind, y):
    estimator = kind()
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda k: estimator.partial_fit(X[k::60], y[k::60]), range(60)))
    assert estimator.model_.rows == 300
    np.testing.assert_allclose(estimator.coef_, kind().fit(X, y).coef_)


def test_a_classifier_that_numbered_its_classes_can_be_unpickled():
    numbered = RiccatiClassifier().fit(X, CLASSES)
    names = np.array(["z", "y", "x"])
    state = {**vars(numbered), "_codes": {"z": 0, "y": 1, "x": 2}, "_known": np.sort(names),
             "model_": fd.Model.__new__(fd.Model)}
    state["model_"].__setstate__(numbered.model_.__getstate__()[0])
    estimator = RiccatiClassifier.__new__(RiccatiClassifier)
    estimator.__setstate__(state)
    assert estimator.partial_fit(X, names[CLASSES]).predict(X).tolist() == names[CLASSES].tolist()


@pytest.mark.parametrize("model", [lambda: fd.train((X, Y), "y ~ ."), lambda: RiccatiRegressor().fit(X, Y).model_])
def test_an_array_of_another_width_is_refused(model):
    wide = np.c_[X, X]
    for call in (lambda: model().predict(wide), lambda: model().add((wide, Y)),
                 lambda: model().predict(pd.DataFrame(wide))):
        with pytest.raises(fd.InputError, match="has 8 columns, but the model's had 4"):
            call()


@pytest.mark.parametrize("formula, options", [("y ~ x1 + x2", {}), ("y ~ . - x4", {}),
                                              ("y ~ .", {"weight_column": "x4"})])
def test_an_array_may_have_columns_that_are_no_terms(formula, options):
    assert fd.train((abs(X), Y), formula, **options).predict(abs(X)).shape == (300,)


@pytest.mark.parametrize("x, y", [(pl.DataFrame(X), pl.Series(Y)), (pl.DataFrame(X), Y),
                                  (pd.DataFrame(X), pd.Series(Y)),
                                  (pa.table(dict(zip("abcd", X.T))), pa.array(Y))])
def test_a_pair_of_any_library(x, y):
    np.testing.assert_array_equal(fd.train((x, y), "y ~ .").predict(x), fd.train((X, Y), "y ~ .").predict(X))


@pytest.mark.parametrize("series", [lambda cells: pd.Series(cells, dtype="category"), pd.Categorical,
                                    lambda cells: pl.Series(cells.astype(str), dtype=pl.Categorical),
                                    lambda cells: pa.array(cells).dictionary_encode()])
def test_categories_stay_levels_in_a_mapping(series):
    assert fd.train({"dose": series(10 * CLASSES), "y": Y}, "y ~ dose").terms == ["(Intercept)", "dose[10]", "dose[20]"]


@pytest.mark.parametrize("first", [datetime.datetime(2023, 3, 1), datetime.date(2023, 3, 1)])
@pytest.mark.parametrize("rows", [3, 200])
def test_a_number_among_dates_is_as_in_a_text_file(first, rows):
    cells = [first + datetime.timedelta(k) for k in range(rows)] + [None, -999]
    frame = pd.DataFrame({"t": pd.Series(cells, dtype=object), "y": np.arange(rows + 2.0)})
    with pytest.raises(fd.InputError, match="'-999' is not a date"):
        fd.train(frame, "y ~ days(t)")
    model = fd.train(frame, "y ~ days(t)", na=-999)
    assert model.rows == rows and model.coef[1] == pytest.approx(1)


def test_a_time_among_dates_keeps_its_hour():
    cells = pd.Series([DAY, datetime.datetime(2024, 1, 1, 12), datetime.date(2024, 1, 2)], dtype=object)
    assert fd.train({"t": cells, "y": np.array([0.0, 12, 24])}, "y ~ hours(t)").coef[1] == pytest.approx(1)


def test_keys_name_the_sites_of_models():
    one, other = (fd.train((X[k::2], Y[k::2]), "y ~ .") for k in (0, 1))
    pooled = fd.train({"a": one, "b": other}, "y ~ .")
    assert pooled.sites == ["a", "b"] and one.sites == ["rows"]
    assert pooled.forget({"a": (X[::2], Y[::2])}).sites == ["b"]
    assert fd.train([one, other], "y ~ .").sites == ["rows", "site-2"]


def test_markers_for_single_columns():
    rows = {"x": np.array([0, -9, 1, 2, 3, 4.0]), "y": np.array([5, 5, 0, 1, 2, 3.0])}
    assert fd.train(rows, "y ~ x", na={"x": [0, -9]}).coef.tolist() == [-1, 1]


def test_a_list_of_levels_may_have_commas():
    rows = {"g": np.array(["Japan", "Korea, South", '5"'])[CLASSES], "y": CLASSES / 2}
    model = fd.train(rows, "y ~ g", epsilon=1, range={"y": (0, 1)}, levels={"g": ["Japan", "Korea, South", '5"']})
    assert model.terms == ["(Intercept)", "g[Japan]", "g[Korea, South]"]


def test_each_category_of_warning_has_its_class():
    (option,) = [option for option in fd._catalogue.COMMANDS["train"] if option.name == "no-warn"]
    assert option.help.split(": ")[1].split(";")[0].split(", ") == list(fd._errors.CATEGORIES)
    rows = {"x": np.array([1, 2, 3, np.nan, 5]), "z": np.array([2.0, 4, 6, 8, 10]), "y": np.arange(5.0)}
    for options, wanted in [({}, [fd.MissingWarning, fd.EstimatesWarning]),
                            ({"no_warn": "missing"}, [fd.EstimatesWarning])]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fd.train(rows, "y ~ x + z", **options)
        assert [warning.category for warning in caught] == wanted


ODD = ["dog (small)", "<=50K", "01", "NA", "n/a", " x", "a, b", "5 kg", "1,5", "true", "?"]


@pytest.mark.parametrize("form", [lambda x, y: (x, y), lambda x, y: pl.DataFrame({"x": x[:, 0], "y": y})])
def test_a_classifiers_model_takes_rows_with_any_labels(tmp_path, form):
    x, y = X[:, :1], np.array(ODD)[np.arange(300) % len(ODD)]
    estimator = RiccatiClassifier().fit(x[:100], y[:100])
    estimator.model_.save(tmp_path / "m.h5")
    for model in (fd.load(tmp_path / "m.h5"), estimator.model_):
        assert sorted(model.add(form(x[100:], y[100:])).classes) == sorted(ODD)
    np.testing.assert_allclose(estimator.coef_, RidgeClassifier().fit(x, y).coef_, atol=1e-12)
    assert estimator.model_.validate(form(x, y)).details["sites"][0]["accuracy"] == estimator.score(x, y)


def test_two_classes_never_share_a_label():
    one, other = RiccatiClassifier().fit(X, CLASSES == 1), RiccatiClassifier().fit(X, CLASSES)
    with pytest.raises(fd.InputError, match="would both have the label"):
        one.model_.add(other.model_)
    assert one.model_.rows == 300


@pytest.mark.parametrize("labels", [[0.0, 1.0, 2.0], [0, 1, "other"]], ids=str)
def test_a_file_keeps_the_type_of_each_label(tmp_path, labels):
    y = [labels[k] for k in CLASSES]
    fd.train((X, y), "C(y) ~ .").save(tmp_path / "m.h5")
    assert_same_labels(fd.load(tmp_path / "m.h5").predict(X), y)


def test_a_class_with_no_rows_is_never_predicted():
    for seen in (0, 1):
        estimator = RiccatiClassifier(fit_intercept=False).partial_fit(X, np.full(300, seen), classes=[0, 1])
        assert set(estimator.predict(np.r_[X, -X])) == {seen}


def test_a_change_to_an_earlier_model_is_not_lost_in_silence():
    estimator = RiccatiRegressor().fit(X[:100], Y[:100])
    earlier = estimator.model_
    estimator.partial_fit(X[100:200], Y[100:200])
    assert earlier.rows == 100
    with pytest.warns(fd.JobWarning, match="does not get the change"):
        earlier.add((X[200:], Y[200:]))


def test_a_fit_that_fails_changes_nothing():
    estimator = RiccatiRegressor().fit(pd.DataFrame(X, columns=list("abcd")), Y)
    before = estimator.coef_
    with pytest.raises(ValueError):
        estimator.fit(X[:, :2], Y, sample_weight=-np.ones(300))
    assert estimator.coef_.tolist() == before.tolist() and estimator.feature_names_in_.tolist() == list("abcd")


def test_the_model_of_a_weighted_fit_takes_rows_without_weights():
    weights = np.r_[1 + CLASSES[:100], np.ones(200)]
    estimator = RiccatiRegressor().fit(X[:100], Y[:100], weights[:100])
    estimator.model_.add((X[100:], Y[100:]))
    np.testing.assert_allclose(estimator.coef_, Ridge().fit(X, Y, weights).coef_)


def test_features_in_another_order_are_not_added_up():
    frame = pd.DataFrame(X, columns=list("abcd"))
    one, other = (RiccatiRegressor().fit(frame[list(order)], Y).model_ for order in ("abcd", "dcba"))
    for call in (lambda: one.add(other), lambda: fd.train([one, other])):
        with pytest.raises(fd.InputError, match="in another order"):
            call()
    with pytest.warns(fd.DataWarning, match="by position"):
        fd.train((X, Y), "y ~ .").predict(pd.DataFrame(X)[[3, 2, 1, 0]])


def test_rows_that_pandas_would_pair_otherwise():
    frame, y = pd.DataFrame(X, columns=list("abcd")), pd.Series(Y)
    for rows in ({"a": frame.a, "y": y.sort_values()}, (frame, y.sort_values())):
        with pytest.warns(fd.DataWarning, match="different indexes"):
            fd.train(rows, "y ~ a")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fd.train((frame[100:], pd.Series(Y[100:])), "y ~ a")


def test_more_responses_than_the_model_has():
    with pytest.raises(fd.InputError, match="has 3 columns, but the model's had 2"):
        fd.train((X, np.c_[Y, -Y]), "y1 + y2 ~ .").add((X + 1, np.c_[Y, Y, Y]))


@pytest.mark.parametrize("cells", [np.array(["a", "b", "c"], object)[CLASSES], X[:, 0].astype(object),
                                   X[:, 0].astype(np.longdouble)])
def test_masked_cells_of_any_type_are_missing(cells):
    kept = np.arange(300) % 7 > 0
    np.testing.assert_allclose(fd.train({"x": np.ma.array(cells, mask=~kept), "y": Y}, "y ~ x").coef,
                               fd.train({"x": cells[kept], "y": Y[kept]}, "y ~ x").coef, rtol=1e-13)


def test_columns_may_be_lists():
    assert fd.train({"g": ["a", "b", "a", None], "y": [1, 4, 3, 9]}, "y ~ g").coef.tolist() == [2, 2]


@pytest.mark.parametrize("cells", [pl.Series(CLASSES, dtype=pl.Int128),
                                   np.array([np.timedelta64(1, "D")] * 299 + [-999], object)])
def test_cells_that_arrow_cannot_take_are_refused_by_site(cells):
    with pytest.raises(fd.InputError, match="site lab"):
        fd.train({"lab": {"x": cells, "y": Y}}, "y ~ days(x)")
