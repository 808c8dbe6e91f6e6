"""Ridge regression and classification for scikit-learn, which can add and forget rows exactly."""
import copy
import json
import re
import threading
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.utils.class_weight import compute_sample_weight
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.multiclass import check_classification_targets, is_multilabel, unique_labels
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d, validate_data

from . import _core
from ._errors import InputError
from ._labels import Labels, all_labels, texts_of
from ._model import Model
from ._sites import Site, run

__all__ = ["RiccatiClassifier", "RiccatiRegressor"]

# A sparse matrix is made dense a part at a time, and other types become doubles in the same way.
ACCEPTED = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}
MISSING = ("na", "nan", "null", "n/a", "<na>")
# Words, numbers, and phrases with a letter and the usual punctuation.
PLAIN_LABEL = r"\w([\w .+-]*\w)?|(?=.*[A-Za-z])[\w()<>=/&:,.+-]+( [\w()<>=/&:,.+-]+)*"
_LOCKS: WeakKeyDictionary[object, threading.Lock] = WeakKeyDictionary()
_LOCKING = threading.Lock()


def _weights(given: ArrayLike, rows: int) -> NDArray[np.float64]:
    weights = np.asarray(check_array(np.full(rows, given) if np.isscalar(given) else given, ensure_2d=False,
                                     dtype=np.float64, input_name="sample_weight"))
    if weights.shape != (rows,) or not weights.any():
        raise InputError(f"sample_weight must have one weight for each of the {rows} rows, and not all zero")
    return weights


def _lock_of(estimator: object) -> threading.Lock:
    """It is kept apart from the estimator, which must be fit to clone and to pickle."""
    with _LOCKING:
        return _LOCKS.setdefault(estimator, threading.Lock())


class _Riccati(BaseEstimator):  # type: ignore[misc]
    """All that is fitted lies in `model_`, and the other attributes are read from it."""

    model_: Model

    def __init__(self, alpha: float | str = 1.0, *, fit_intercept: bool = True) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _update(self, command: str, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None, **more: Any) -> Self:
        """Changes from several threads take turns."""
        if np.ndim(self.alpha) != 0:
            raise InputError("alpha must be one number, or 'auto'")
        with _lock_of(self):
            before = dict(vars(self))
            model = before.get("model_")
            with model._changing if model else nullcontext():
                try:
                    self._fit(command if model else "train", X, y, sample_weight, **more)
                except BaseException:
                    self.__dict__ = before
                    raise
                if model and command != "train" and model is not self.model_:
                    model._is_superseded = True
        return self

    def _change(self, command: str, x: Any, y: Any, left: str, sample_weight: ArrayLike | None, labels: Labels) -> None:
        rows = {"x": x, "y": y}
        # Rows with weights are a site of their own, so that the others take the faster path.
        site = "rows"
        if sample_weight is not None:
            rows["weight"], site = _weights(sample_weight, x.shape[0]), "weighted rows"
        # A penalty that `model_.tune` has set stays until alpha changes.
        is_new = command == "train" or self.alpha != getattr(self, "_fitted_alpha", None)
        options: dict[str, Any] = {"ridge": self.alpha if is_new else None, "allow_duplicates": True}
        sites = {site: Site(rows, weight_column="" if sample_weight is None else "weight")}
        if command == "train":
            native = run(command, options | {"case_sensitive": bool(labels)}, sites=sites, holds_all_rows=True,
                         formula=f"{left} ~ {'' if self.fit_intercept else '0 + '}.").model
        elif ("(Intercept)" in self.model_.terms) != bool(self.fit_intercept):
            raise InputError("fit_intercept has changed since the model was fitted; call fit")
        else:
            native = run(command, options | {"site": site}, sites=sites, model=self.model_._native,
                         holds_all_rows=True).model
        assert native is not None
        self.model_ = Model(native, labels, [*getattr(self, "feature_names_in_", ())])
        self._fitted_alpha = self.alpha

    def _change_responses(self, command: str, x: Any, y: NDArray[Any], sample_weight: ArrayLike | None) -> None:
        """Each column of `y` is a numeric response."""
        count = 1 if y.ndim == 1 else y.shape[1]
        if command != "train" and count != len(self.model_.responses):
            raise InputError(f"y has {count} columns, but the model has {len(self.model_.responses)}")
        left = "y" if count == 1 else " + ".join(f"`y[{k}]`" for k in range(count))
        self._change(command, x, np.asarray(y, np.float64), left, sample_weight, {})

    def _theta(self, model: Model) -> NDArray[np.float64]:
        """The intercepts and then the coefficients, with a column for each response."""
        theta = np.nan_to_num(model.coef.reshape(len(model.terms), -1), nan=0)
        return theta if len(theta) > self.n_features_in_ else np.vstack([np.zeros(theta.shape[1]), theta])

    def _scores(self, X: ArrayLike, coef: NDArray[np.float64], intercept: Any) -> NDArray[np.float64]:
        x = validate_data(self, X, reset=False, **ACCEPTED)
        return np.asarray(safe_sparse_dot(x, coef.T, dense_output=True) + intercept)

    def _fitted(self) -> tuple[NDArray[np.float64], Any]:
        raise NotImplementedError

    @property
    def coef_(self) -> NDArray[np.float64]:
        return self._fitted()[0]

    @property
    def intercept_(self) -> Any:
        return self._fitted()[1]

    @property
    def alpha_(self) -> Any:
        """The ridge in force, which "auto" has chosen. It is an array if `model_.tune` has given each feature one."""
        ridge = np.array(self.model_._solved(errors=False).ridge[-self.n_features_in_:])
        return float(ridge[0]) if (ridge == ridge[0]).all() else ridge

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits afresh."""
        return self._update("train", X, y, sample_weight)

    def forget(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Takes out rows that were added, with the weights that they had."""
        check_is_fitted(self)
        return self._update("forget", X, y, sample_weight)


class RiccatiRegressor(MultiOutputMixin, RegressorMixin, _Riccati):  # type: ignore[misc]
    """As `sklearn.linear_model.Ridge`, with `partial_fit` and `forget` that give what a fresh `fit` would.

    `alpha` may be 0, or "auto" for generalised cross-validation. `model_` is the fedric.Model, with the standard
    errors. An aliased feature has coefficient 0.
    """

    def _fit(self, command: str, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> None:
        x, target = validate_data(self, X, y, reset=command == "train", multi_output=True, y_numeric=True, **ACCEPTED)
        self._change_responses(command, x, target, sample_weight)
        self._has_matrix_target = target.ndim > 1

    def _fitted(self) -> tuple[NDArray[np.float64], Any]:
        theta = self._theta(self.model_)
        if theta.shape[1] > 1:
            return theta[1:].T, theta[0]
        return theta[1:, 0], theta[0] if getattr(self, "_has_matrix_target", False) else theta[0, 0]

    def partial_fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Adds rows."""
        return self._update("add", X, y, sample_weight)

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        return self._scores(X, *self._fitted())


def _class_text(label: Any, taken: Collection[str]) -> str:
    """The text by which a model knows a label. It is in quotes if it would be read as another one, or as missing."""
    is_number, text = isinstance(label, (int, float)), texts_of(label)[-1]
    if is_number and abs(label) < 2 ** 53:
        text = _core.level_label(text)
    if not is_number and (not re.fullmatch(PLAIN_LABEL, text) or text != _core.level_label(text)
                          or text.lower() in MISSING or not unicodedata.is_normalized("NFKC", text)):
        text = json.dumps(text)
    while text in taken:
        text = json.dumps(text)
    return text


class RiccatiClassifier(ClassifierMixin, _Riccati):  # type: ignore[misc]
    """As `sklearn.linear_model.RidgeClassifier`, with `partial_fit` and `forget` that give what a fresh `fit` would.

    Later rows may bring new classes. `model_` is the fedric.Model, which has the same labels. For several labels to a
    row, `y` has a column of 0 and 1 for each. `class_weight="balanced"` is only for `fit`.
    """

    _is_multilabel = False

    def __init__(self, alpha: float | str = 1.0, *, fit_intercept: bool = True, class_weight: Any = None) -> None:
        super().__init__(alpha, fit_intercept=fit_intercept)
        self.class_weight = class_weight

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _row_weights(self, command: str, y: NDArray[Any], sample_weight: ArrayLike | None) -> ArrayLike | None:
        """The weights of the rows, times those of their classes."""
        given = self.class_weight
        if command != "train" and given != getattr(self, "_fitted_class_weight", None):
            raise InputError("class_weight has changed since the model was fitted; call fit")
        self._fitted_class_weight = copy.deepcopy(given)
        if given is None:
            return sample_weight
        weights = np.ones(len(y)) if sample_weight is None else _weights(sample_weight, len(y))
        if given == "balanced" and command != "train":
            raise InputError("class_weight='balanced' goes by all the rows, so rows cannot come and go exactly; give "
                             "a dict of the weights, such as sklearn.utils.compute_class_weight finds")
        if isinstance(given, Mapping) and y.ndim == 1:
            # A part of the rows may lack some of the classes, so only `fit` can find a misspelt one.
            return weights * np.array([given.get(label, 1) for label in y.tolist()], np.float64)
        return np.asarray(weights * compute_sample_weight(given, y))

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits afresh."""
        if isinstance(self.class_weight, Mapping) and y is not None and not is_multilabel(y):
            compute_sample_weight(self.class_weight, column_or_1d(y))
        return super().fit(X, y, sample_weight)

    def _fit(self, command: str, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None,
             classes: ArrayLike | None = None) -> None:
        x, target = validate_data(self, X, y, reset=command == "train", multi_output=True, **ACCEPTED)
        has_several_labels = is_multilabel(target)
        if command != "train" and has_several_labels != self._is_multilabel:
            raise InputError(f"the model was fitted with {'several labels' if self._is_multilabel else 'one label'} "
                             "to a row, and y is not of that kind")
        self._is_multilabel = has_several_labels
        if has_several_labels:
            target = target.toarray() if hasattr(target, "toarray") else target
            weights = self._row_weights(command, target, sample_weight)
            return self._change_responses(command, x, np.where(target > 0, 1, -1), weights)
        target = column_or_1d(target, warn=True)
        check_classification_targets(target)
        sample_weight = self._row_weights(command, target, sample_weight)
        found, places = np.unique(target, return_inverse=True)
        declared = classes if classes is not None or command == "train" else self._declared
        # The model never sees a class of weight 0, but `classes_` lists it.
        if isinstance(self.class_weight, Mapping):
            unweighted = found[[self.class_weight.get(label, 1) == 0 for label in found.tolist()]]
            if len(unweighted):
                declared = unique_labels(unweighted, *([] if declared is None else [declared]))
            if len(unweighted) == len(found) and command == "train":
                raise InputError("class_weight is 0 for every class of these rows")
            if len(unweighted) == len(found):
                self._declared: ArrayLike | None = declared
                return None
        known = unique_labels(*([] if command == "train" else [self.classes_]), found,
                              *([] if declared is None else [declared]))
        labels = {} if command == "train" else all_labels(self.model_._native, self.model_._labels)
        texts = {label: text for text, label in labels.items()}
        for label in found.tolist():
            if label not in texts:
                texts[label] = text = _class_text(label, labels)
                labels[text] = label
        column = np.array([texts[label] for label in found.tolist()], object)
        # Doubles take the faster path.
        if all(re.fullmatch(r"-?\d{1,15}", text) for text in column):
            column = column.astype(np.float64)
        self._change(command, x, column[places], "C(y)", sample_weight, labels)
        self._declared = declared
        self._known: NDArray[Any] = known

    def _fitted_classes(self) -> tuple[NDArray[np.float64], Any, NDArray[Any]]:
        model = self.model_
        with model._changing:
            theta, own = self._theta(model), model.classes
        if self._is_multilabel:
            return theta[1:].T, theta[0], np.arange(theta.shape[1])
        place_of = {label: place for place, label in enumerate(own)}
        listed = sorted({*own, *([] if self._declared is None else np.asarray(self._declared).tolist())})
        classes = np.array(listed, self._known.dtype if {*listed} <= {*self._known.tolist()} else None)
        columns = np.array([place_of.get(label, -1) for label in listed])
        theta = theta[:, columns]
        has_intercept = "(Intercept)" in model.terms
        if len(columns) == 2 and (has_intercept or columns.min() >= 0):
            theta = theta[:, 1:] if columns[1] >= 0 else -theta[:, :1]
        elif len(columns) == 2:
            theta = np.zeros((len(theta), 1))
            theta[0] = np.inf if columns[1] >= 0 else -np.inf
        else:
            # A class with no rows is -1 in all of them. Without an intercept to say so, it must still never win.
            theta[:, columns < 0] = 0
            theta[0, columns < 0] = -1 if has_intercept else -np.inf
        return theta[1:].T, theta[0], classes

    def _fitted(self) -> tuple[NDArray[np.float64], Any]:
        return self._fitted_classes()[:2]

    @property
    def classes_(self) -> NDArray[Any]:
        return self._fitted_classes()[2]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"class_weight": None, **state})
        # Release 1.1 numbered the classes of its model.
        if "_codes" in state:
            self.model_._labels = {str(code): label for label, code in state["_codes"].items()}
            delattr(self, "_codes")

    def partial_fit(self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None,
                    sample_weight: ArrayLike | None = None) -> Self:
        """Adds rows. `classes` are listed in `classes_` even while they have none."""
        return self._update("add", X, y, sample_weight, classes=classes)

    def _decide(self, X: ArrayLike) -> tuple[NDArray[np.float64], NDArray[Any]]:
        check_is_fitted(self)
        coef, intercept, classes = self._fitted_classes()
        scores = self._scores(X, coef, intercept)
        return scores[:, 0] if len(classes) == 2 and not self._is_multilabel else scores, classes

    def decision_function(self, X: ArrayLike) -> NDArray[np.float64]:
        """A score for each class, or with two classes that of the second."""
        return self._decide(X)[0]

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        scores, classes = self._decide(X)
        if self._is_multilabel:
            return (scores > 0).astype(int)
        return np.asarray(classes[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)])
