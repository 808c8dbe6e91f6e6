"""Wide arrays, which skip Arrow, and wide models, which are solved only at need. All the data is synthetic."""
import pickle
import warnings

import fedric
import numpy as np
import pytest


@pytest.fixture
def rows():
    random = np.random.default_rng(0)
    return random.integers(0, 20, (900, 300)).astype(np.float32) / 10, random.integers(3, 6, 900)


@pytest.mark.parametrize("order", "CF")
def test_floats_and_integers_are_read_as_arrow_reads_them(rows, order):
    x, y = rows
    formula = "C(y) ~ . - x1 - x2 + C(x1) + I(x2 <= 0.3)"
    direct = fedric.train({"a": (np.asarray(x, order=order), y)}, formula, ridge=1)
    through_arrow = fedric.train({"a": (x, y)}, formula, ridge=1, na="-99")
    assert direct.terms == through_arrow.terms and "x1[0.1]" in direct.terms
    assert direct.classes == [3, 4, 5] and isinstance(direct.classes[0], (int, np.integer))
    assert direct.coef == pytest.approx(through_arrow.coef, rel=4e-16, abs=0)
    assert direct.add({"b": (x[:400] + 0, y[:400][::-1])}).forget({"a": (x, y)}, na="-99").rows == 400


def test_changes_wait_for_a_result_and_then_equal_a_fresh_fit(rows):
    x, y = rows
    sites = {f"s{k}": (x[k::30], y[k::30]) for k in range(30)}
    model = fedric.train({"s0": sites["s0"]}, "y ~ .", ridge=1)
    for name in [*sites][1:]:
        model.add({name: sites[name]})
    model.forget({"s4": sites.pop("s4")}).tune(ridge=0)
    assert model._native.needs_solving(False) and model.sites == [*sites] and model.rows == 870
    fresh = fedric.train(sites, "y ~ .")
    assert pickle.loads(pickle.dumps(model)).coef == pytest.approx(fresh.coef, rel=4e-16, abs=0)
    assert model.stderr == pytest.approx(fresh.stderr, rel=1e-10)
    intervals = model.tune(ridge=0).predict(x[:3], interval=0.9).values
    assert intervals == pytest.approx(fresh.predict(x[:3], interval=0.9).values)


def test_the_warnings_of_a_change_come_once_with_its_result(rows):
    x, y = rows
    model = fedric.train({"a": (x[:200], y[:200]), "b": (x[200:], y[200:])}, "y ~ .")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.forget({"b": (x[200:], y[200:])})
        assert not caught
        assert np.isnan(model.coef).sum() == np.isnan(model.coef).sum() == 101
    assert ["aliased" in str(warning.message) for warning in caught] == [True]


def test_a_prior_may_be_a_matrix_or_a_model(rows):
    x = rows[0]
    y = np.digitize(x[:, :9].sum(axis=1), [7.5, 9.5])
    whole = fedric.train({"a": (x, y)}, "C(y) ~ .", ridge="cv", folds=3)
    assert whole.to_dict()["cross_validation"]["folds"] == 3
    for prior in (whole.coef, whole):
        own = fedric.train({"b": (x[:50], y[:50])}, "C(y) ~ .", ridge=1e20, prior=prior)
        assert own.coef[1:] == pytest.approx(whole.coef[1:], rel=1e-9)
    with pytest.raises(fedric.InputError, match="3 rows of 301 values"):
        own.tune(prior=whole.coef.T)


def test_tune_takes_a_smaller_formula_and_components(rows):
    x, y = rows
    model = fedric.train({"a": (x[:500], y[:500]), "b": (x[500:], y[500:])}, "y ~ .").tune("~ x7 + x2 + x9", pls=2)
    fresh = fedric.train({"a": (x[:500], y[:500])}, "y ~ x7 + x2 + x9", pls=2)
    assert model.forget({"b": (x[500:], y[500:])}).coef == pytest.approx(fresh.coef, rel=1e-13)
    assert model.predict(x[:3]) == pytest.approx(fresh.predict(x[:3]))
    assert model.export("csv").splitlines()[2].startswith("x7,")
