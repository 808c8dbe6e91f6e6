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
    assert [(result["check_name"], result["exception"]) for result in results if result["status"] != "passed"] == []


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
