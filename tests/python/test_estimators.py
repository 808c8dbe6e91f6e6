"""The estimators beside scikit-learn's own."""
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fedric as fd
from fedric.sklearn import RiccatiClassifier, RiccatiRegressor

pytestmark = pytest.mark.filterwarnings("ignore::fedric.FedricWarning")
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(400, 6)) * (RANDOM.random((400, 6)) < 0.6)
Y = X @ RANDOM.normal(size=(6, 3)) + RANDOM.normal(size=(400, 3)) + 2
WEIGHTS = RANDOM.uniform(0, 3, 400)
CASES = [(RiccatiRegressor, Ridge, Y[:, 0]), (RiccatiRegressor, Ridge, Y), (RiccatiRegressor, Ridge, Y[:, :1]),
         (RiccatiClassifier, RidgeClassifier, Y[:, 0] > 2),
         (RiccatiClassifier, RidgeClassifier, np.array(["z", "NA", "Z"])[Y.argmax(axis=1)])]


def assert_alike(ours, theirs):
    np.testing.assert_allclose(np.squeeze(ours.coef_), np.squeeze(theirs.coef_), atol=1e-11)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-11)
    assert ours.predict(X).tolist() == (theirs.predict(X).tolist() if hasattr(ours, "classes_")
                                        else pytest.approx(theirs.predict(X)))


@pytest.mark.parametrize("estimator", [RiccatiRegressor(), RiccatiClassifier()], ids=repr)
def test_every_check_passes(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 50
    # As for RidgeClassifier, there are no probabilities to check.
    assert [(result["check_name"], result["exception"]) for result in results if result["status"] != "passed"
            and result["check_name"] != "check_classifiers_multilabel_output_format_predict_proba"] == []


@pytest.mark.parametrize("ours, theirs, y", CASES)
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize("intercept, weights", [(True, None), (True, WEIGHTS), (False, None)])
def test_they_are_ridge(ours, theirs, y, form, intercept, weights):
    assert_alike(ours(3, fit_intercept=intercept).fit(form(X), y, weights),
                 theirs(3, fit_intercept=intercept).fit(X, y, weights))


@pytest.mark.parametrize("ours, theirs, y", CASES)
def test_adding_and_forgetting_are_exact(ours, theirs, y):
    model = ours().partial_fit(X[:1], y[:1]).partial_fit(X[1:200], y[1:200])
    model.partial_fit(X[200:], y[200:], sample_weight=WEIGHTS[200:])
    assert_alike(model, theirs().fit(X, y, np.r_[np.ones(200), WEIGHTS[200:]]))
    model.forget(X[:100], y[:100]).forget(X[200:], y[200:], WEIGHTS[200:])
    assert_alike(model, theirs().fit(X[100:200], y[100:200]))
    with pytest.raises(ValueError, match="not all in the model"):
        model.forget(X[:50] * 100, y[:50])


def test_the_intercept_cannot_go_between_two_parts():
    with pytest.raises(ValueError, match="fit_intercept has changed"):
        RiccatiRegressor().fit(X, Y).set_params(fit_intercept=False).partial_fit(X, Y)


def test_a_class_can_be_forgotten_or_declared():
    y = Y.argmax(axis=1)
    model = RiccatiClassifier().fit(X, y).forget(X[y == 1], y[y == 1])
    assert_alike(model, RidgeClassifier().fit(X[y != 1], y[y != 1]))
    early = RiccatiClassifier().partial_fit(X[y != 1], y[y != 1], classes=[0, 1, 2])
    assert early.classes_.tolist() == [0, 1, 2] and (early.predict(X) == model.predict(X)).all()


@pytest.mark.parametrize("ours, theirs, y", CASES[::2])
def test_in_a_pipeline_and_a_search(ours, theirs, y):
    def scores(estimator):
        grid = {f"{estimator.__name__.lower()}__alpha": [0.1, 10, 1000]}
        search = GridSearchCV(make_pipeline(StandardScaler(), estimator()), grid, n_jobs=2 if estimator is ours else 1)
        return search.fit(X, y).cv_results_["mean_test_score"]

    assert scores(ours) == pytest.approx(scores(theirs))


@pytest.mark.parametrize("name, degree", [("Longley", 1), ("Norris", 1), ("Wampler1", 5), ("Wampler5", 5)])
def test_the_regressor_has_the_commands_digits(fedric, data, name, degree):
    (path,) = [path for path in (data / "nist").iterdir() if path.name.lower() == f"{name.lower()}.csv"]
    table = pd.read_csv(path)
    x = table.drop(columns="y") if degree == 1 else np.vander(table.x, degree + 1, increasing=True)[:, 1:]
    formula = "y ~ ." if degree == 1 else f"y ~ poly(x, {degree})"
    expected = fedric.json("train", path, "--formula", formula, "-o", "m.h5")["responses"][0]["coef"]
    model = RiccatiRegressor(0).fit(x, table.y)
    assert [model.intercept_, *model.coef_] == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("class_weight", [{0: 5, 2: 0.25}, {1: 0}, "balanced"], ids=str)
@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_class_weights_are_those_of_scikit_learn(class_weight, weights):
    y = Y.argmax(axis=1)
    assert_alike(RiccatiClassifier(class_weight=class_weight).fit(X, y, weights),
                 RidgeClassifier(class_weight=class_weight).fit(X, y, weights))


def test_rows_of_a_class_of_weight_0_change_nothing():
    y = Y.argmax(axis=1)
    model = RiccatiClassifier(class_weight={1: 0}).partial_fit(X[y != 1], y[y != 1])
    assert_alike(model.partial_fit(X[y == 1], y[y == 1]), RidgeClassifier(class_weight={1: 0}).fit(X, y))
    with pytest.raises(ValueError, match="class_weight is 0 for every class"):
        model.fit(X[y == 1], y[y == 1])


def test_rows_come_and_go_at_the_weights_of_their_classes():
    y, class_weight = Y.argmax(axis=1), {0: 5, 2: 0.25}
    model = RiccatiClassifier(class_weight=class_weight).partial_fit(X[y == 1], y[y == 1])
    model.partial_fit(X[y != 1], y[y != 1]).forget(X[:50], y[:50])
    assert_alike(model, RidgeClassifier(class_weight=class_weight).fit(X[50:], y[50:]))
    class_weight[0] = 6
    with pytest.raises(ValueError, match="class_weight has changed"):
        model.forget(X[50:60], y[50:60])
    with pytest.raises(ValueError, match="goes by all the rows"):
        RiccatiClassifier(class_weight="balanced").fit(X, y).partial_fit(X, y)
    with pytest.raises(ValueError, match="not in class_weight"):
        RiccatiClassifier(class_weight={"0": 5}).fit(X, y)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("form, class_weight", [(np.asarray, None), (sparse.csr_array, None), (np.asarray, "balanced")])
def test_several_labels_to_a_row(count, form, class_weight):
    labels = (Y[:, :count] > 2).astype(int)
    ours = RiccatiClassifier(class_weight=class_weight).fit(X, form(labels))
    theirs = RidgeClassifier(class_weight=class_weight).fit(X, labels)
    assert_alike(ours, theirs)
    assert ours.classes_.tolist() == [*range(count)] and ours.score(X, labels) == theirs.score(X, labels)


def test_several_labels_come_and_go():
    labels = (Y > 2).astype(int)
    model = RiccatiClassifier().partial_fit(X[:1], labels[:1]).partial_fit(X[1:], labels[1:])
    assert_alike(model.forget(X[:99], labels[:99]), RidgeClassifier().fit(X[99:], labels[99:]))
    with pytest.raises(ValueError, match="several labels to a row"):
        model.partial_fit(X, labels[:, 0])


@pytest.mark.parametrize("ours, theirs, y", CASES[::3])
def test_alpha_is_the_one_in_force(ours, theirs, y):
    assert not hasattr(ours(), "alpha_") and ours(3).fit(X, y).alpha_ == 3
    model = ours("auto").fit(X, y)
    assert_alike(model, theirs(model.alpha_).fit(X, y))
    first = model.alpha_
    assert model.forget(X[:300], y[:300]).alpha_ != first
    assert_alike(model, theirs(model.alpha_).fit(X[300:], y[300:]))


def test_a_refused_forget_changes_nothing():
    y = Y.argmax(axis=1)
    model = RiccatiClassifier().fit(X, y)
    before = model.model_.to_dict(True)
    for x, labels in [(X[:50] * 100, y[:50]), (X[:3], [7, 7, 7])]:
        with pytest.raises(ValueError, match="not all in the model"):
            model.forget(x, labels)
        assert model.classes_.tolist() == [0, 1, 2] and model.model_.to_dict(True) == before


def test_a_pair_takes_weights_as_a_third_part():
    model = fd.train({"a": (X[:200], Y[:200, 0], WEIGHTS[:200]), "b": (X[200:], Y[200:, 0])}, "y ~ .", ridge=3)
    theirs = Ridge(3).fit(X, Y[:, 0], np.r_[WEIGHTS[:200], np.ones(200)])
    assert model.coef == pytest.approx([theirs.intercept_, *theirs.coef_], abs=1e-11)
    assert model.predict(X) == pytest.approx(theirs.predict(X))
    theirs = Ridge(3).fit(X[200:], Y[200:, 0])
    assert model.forget({"a": (X[:200], Y[:200, 0], WEIGHTS[:200])}).coef[1:] == pytest.approx(theirs.coef_, abs=1e-11)
    for weights, cause in [(WEIGHTS[:5], "equally long"), (Y, "one weight for each row"), (-WEIGHTS, "negative")]:
        with pytest.raises(fd.InputError, match=cause):
            fd.train((X, Y[:, 0], weights), "y ~ .")
