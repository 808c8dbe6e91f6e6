"""Ridge regression and classification for scikit-learn, which can add and forget rows exactly."""
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.multiclass import check_classification_targets, unique_labels
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from ._errors import InputError
from ._model import Model
from ._sites import run

__all__ = ["RiccatiClassifier", "RiccatiRegressor"]

# A sparse matrix is made dense a part at a time, and other types become doubles in the same way.
ACCEPTED = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


def _weights(given: ArrayLike, rows: int) -> NDArray[np.float64]:
    weights = np.asarray(check_array(np.full(rows, given) if np.isscalar(given) else given, ensure_2d=False,
                                     dtype=np.float64, input_name="sample_weight"))
    if weights.shape != (rows,) or not weights.any():
        raise InputError(f"sample_weight must have one weight for each of the {rows} rows, and not all zero")
    return weights


class _Riccati(BaseEstimator):  # type: ignore[misc]
    model_: Model
    coef_: NDArray[np.float64]
    intercept_: Any

    def __init__(self, alpha: float | str = 1.0, *, fit_intercept: bool = True) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def _change(self, command: str, x: Any, y: Any, left: str, sample_weight: ArrayLike | None) -> NDArray[np.float64]:
        """Returns the intercepts and then the coefficients, with a column for each response."""
        if np.ndim(self.alpha) != 0:
            raise InputError("alpha must be one number, or 'auto'")
        rows = {"x": x, "y": np.asarray(y, np.float64)}
        # Rows with weights are a site of their own, so that the others take the faster path.
        site = "rows"
        if sample_weight is not None:
            rows["weight"], site = _weights(sample_weight, x.shape[0]), "weighted rows"
        options: dict[str, Any] = {"ridge": self.alpha, "allow_duplicates": True,
                                   "weight_column": "" if sample_weight is None else "weight"}
        if command == "train":
            formula = f"{left} ~ {'' if self.fit_intercept else '0 + '}."
            native = run(command, options, sites={site: rows}, formula=formula, holds_all_rows=True).model
            assert native is not None
            self.model_ = Model(native)
        elif ("(Intercept)" in self.model_.terms) != bool(self.fit_intercept):
            raise InputError("fit_intercept has changed since the model was fitted; call fit")
        else:
            result = run(command, options | {"site": site}, sites={site: rows}, model=self.model_._native,
                         holds_all_rows=True)
            self.model_ = Model(self.model_._native)._take(result)
        theta = np.nan_to_num(self.model_.coef.reshape(len(self.model_.terms), -1), nan=0)
        return theta if len(theta) > x.shape[1] else np.vstack([np.zeros(theta.shape[1]), theta])

    def _scores(self, X: ArrayLike) -> Any:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, **ACCEPTED)
        return safe_sparse_dot(x, self.coef_.T, dense_output=True) + self.intercept_


class RiccatiRegressor(MultiOutputMixin, RegressorMixin, _Riccati):  # type: ignore[misc]
    """As `sklearn.linear_model.Ridge`, with `partial_fit` and `forget` that give what a fresh `fit` would.

    `alpha` may be 0, or "auto" for generalised cross-validation. `model_` is the fedric.Model, with the standard
    errors. An aliased feature has coefficient 0.
    """

    def _update(self, command: str, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None) -> Self:
        x, target = validate_data(self, X, y, reset=command == "train", multi_output=True, y_numeric=True, **ACCEPTED)
        count = 1 if target.ndim == 1 else target.shape[1]
        if command != "train" and count != len(self.model_.responses):
            raise InputError(f"y has {count} columns, but the model has {len(self.model_.responses)}")
        left = "y" if count == 1 else " + ".join(f"`y[{k}]`" for k in range(count))
        theta = self._change(command, x, target, left, sample_weight)
        self.intercept_ = theta[0, 0] if target.ndim == 1 else theta[0]
        self.coef_ = theta[1:, 0] if count == 1 else theta[1:].T
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits afresh."""
        return self._update("train", X, y, sample_weight)

    def partial_fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Adds rows."""
        return self._update("add" if hasattr(self, "model_") else "train", X, y, sample_weight)

    def forget(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Takes out rows that were added, with the weights that they had."""
        check_is_fitted(self)
        return self._update("forget", X, y, sample_weight)

    def predict(self, X: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(self._scores(X))


class RiccatiClassifier(ClassifierMixin, _Riccati):  # type: ignore[misc]
    """As `sklearn.linear_model.RidgeClassifier`, with `partial_fit` and `forget` that give what a fresh `fit` would.

    Later rows may bring new classes. In `model_`, the classes are numbered in the order in which they came.
    """

    def _update(self, command: str, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None,
                classes: ArrayLike | None = None) -> Self:
        x, target = validate_data(self, X, y, reset=command == "train", **ACCEPTED)
        check_classification_targets(target)
        labels, places = np.unique(target, return_inverse=True)
        codes: dict[Any, int] = {} if command == "train" else dict(self._codes)
        coded = np.array([codes.setdefault(label, len(codes)) for label in labels.tolist()])[places]
        declared = classes if classes is not None or command == "train" else self._declared
        known = unique_labels(*([] if command == "train" else [self._known]), labels,
                              *([] if declared is None else [declared]))
        theta = self._change(command, x, coded, "C(y)", sample_weight)
        self._codes: dict[Any, int] = codes
        self._declared: ArrayLike | None = declared
        self._known: NDArray[Any] = known

        place_of = {name: place for place, name in enumerate(self.model_.responses)}
        columns = np.array([place_of.get(f"y[{codes.get(label)}]", -1) for label in known.tolist()])
        kept = (columns >= 0) | np.isin(known, [] if declared is None else declared)
        self.classes_, columns = known[kept], columns[kept]
        theta = theta[:, columns]
        if len(columns) == 2:
            theta = theta[:, 1:] if columns[1] >= 0 else -theta[:, :1]
        else:
            # A class with no rows is -1 in all of them. Without an intercept to say so, it must still never win.
            theta[:, columns < 0] = 0
            theta[0, columns < 0] = -1 if self.fit_intercept else -np.inf
        self.intercept_, self.coef_ = theta[0], theta[1:].T
        return self

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fits afresh."""
        return self._update("train", X, y, sample_weight)

    def partial_fit(self, X: ArrayLike, y: ArrayLike, classes: ArrayLike | None = None,
                    sample_weight: ArrayLike | None = None) -> Self:
        """Adds rows. `classes` are listed in `classes_` even while they have none."""
        return self._update("add" if hasattr(self, "model_") else "train", X, y, sample_weight, classes)

    def forget(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Takes out rows that were added, with the weights that they had."""
        check_is_fitted(self)
        return self._update("forget", X, y, sample_weight)

    def decision_function(self, X: ArrayLike) -> NDArray[np.float64]:
        """A score for each class, or with two classes that of the second."""
        scores = np.asarray(self._scores(X))
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        scores = self.decision_function(X)
        return np.asarray(self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)])
