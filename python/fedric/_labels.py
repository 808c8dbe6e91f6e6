"""The caller's own labels for the classes of a model, which itself knows each class only by a text."""
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _core
from ._cells import arrow_array, is_null
from ._errors import InputError
from ._rows import Numbers, Streams

Labels = dict[str, Any]


def distinct(cells: Any) -> list[Any]:
    import numpy as np
    if hasattr(cells, "to_pylist"):
        values = cells.unique().to_pylist()
    elif not isinstance(cells, np.ndarray):
        values = cells.unique()
    else:
        values = dict.fromkeys(cells) if cells.dtype == object else np.unique(np.ma.compressed(cells))
    return [str(value) if isinstance(value, str) else value for value in values if not is_null(value)]


def texts_of(value: Any) -> list[str]:
    """The ways in which the engine may have written a value."""
    import numpy as np
    if isinstance(value, np.datetime64):
        value = arrow_array(np.array([value]))[0].as_py()
    if isinstance(value, (bool, np.bool_)):
        return [str(value).upper()]
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return [text, text.removesuffix(" 00:00:00")]


def labels_in(model: _core.Model, all_rows: Iterable[object]) -> Labels:
    """The labels of those classes that occur in rows in memory. Where several are one class, the first counts."""
    labels: Labels = {}
    classes = {model.level_key(label): label for label in model.classes}
    exact = {*model.classes}
    for rows in all_rows if classes else ():
        if not isinstance(rows, (Numbers, Streams)) or model.class_column not in rows.names:
            continue
        for value in distinct(rows.column(rows.names.index(model.class_column))):
            # Integers past 2**53 are told apart only by their texts.
            texts = {*texts_of(value)}
            for label in texts & exact or {classes[key] for key in map(model.level_key, texts) if key in classes}:
                labels.setdefault(label, value)
    return labels


def guessed(classes: Sequence[str]) -> list[Any]:
    """Classes from a file have the type that pandas would give their column."""
    if all(label.lower() in ("true", "false") for label in classes):
        return [label.lower() == "true" for label in classes]
    if all(re.fullmatch(r"0|-?[1-9]\d*", label) for label in classes):
        return [*map(int, classes)]
    if all(re.fullmatch(r"-?\d+(\.\d+)?(e[-+]\d+)?", label) and _core.level_label(label) == label for label in classes):
        return [*map(float, classes)]
    return [*classes]


def saved_labels(model: _core.Model) -> Labels:
    return {label: json.loads(text) for label, text in model.class_values.items()}


def all_labels(model: _core.Model, known: Mapping[str, Any]) -> Labels:
    """A label for each of the model's classes, in its order."""
    classes = model.classes
    known = {**saved_labels(model), **known}
    is_text = any(isinstance(known.get(label), str) for label in classes)
    return {label: known.get(label, guess) for label, guess in zip(classes, classes if is_text else guessed(classes))}


def check_distinct(model: _core.Model, known: Mapping[str, Any]) -> None:
    """Refuses a model in which two classes have equal labels, such as True and 1."""
    first: dict[Any, str] = {}
    for label, value in all_labels(model, known).items():
        if first.setdefault(value, label) != label:
            raise InputError(f"the classes {first[value]} and {label} would both have the label {value!r}; give the "
                             "labels of all the rows in one type, and not from a file if an estimator made the model")


def for_file(model: _core.Model, known: Mapping[str, Any]) -> _core.Model:
    """The model, with those labels that JSON can hold, unless `guessed` would give them all back."""
    labels = {label: value.item() if hasattr(value, "dtype") and value.dtype.kind in "biuf" else value
              for label, value in all_labels(model, known).items()}
    values = {label: json.dumps(value) for label, value in labels.items() if isinstance(value, (str, int, float))}
    if all(values.get(label, text) == text for label, text in zip(labels, map(json.dumps, guessed([*labels])))):
        values = {}
    return model if values == model.class_values else model.with_class_values(values)


def label_array(labels: Sequence[Any]) -> Any:
    """Numbers and booleans get an array of their own type, and anything else one of objects."""
    import numpy as np
    if all(isinstance(label, (int, float, np.number, np.bool_)) for label in labels):
        if (array := np.array(labels)).tolist() == [*labels]:
            return array
    return np.fromiter(labels, object, len(labels))
