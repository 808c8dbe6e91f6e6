"""Rows in memory, in the two forms that the engine reads: matrices of numbers, and Arrow streams.

NumPy and pyarrow are imported only when they are needed, so that the command starts quickly.
"""
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ._cells import arrow_array, is_pandas, is_typed_column, typed_cells
from ._errors import InputError, warn
from ._names import Expected, indexed, own_names

CELLS_IN_A_PART = 2 ** 20
MANY_COLUMNS = 256
#: The column that the third part of (X, y, weights) becomes.
WEIGHTS = "sample_weight"


class Numbers:
    """Matrices side by side. Those of doubles and floats are read where they lie."""

    def __init__(self, names: list[str], blocks: list[Any]) -> None:
        self.names, self.given = names, blocks
        self.blocks = [block if block.dtype.kind == "f" else block.astype(float) for block in blocks]

    def column(self, place: int) -> Any:
        for block in self.given:
            if place < block.shape[1]:
                break
            place -= block.shape[1]
        return block[:, place]


class Streams:
    """Rows in parts, each of which gives an Arrow stream. Without a schema there is one part."""

    label = "the table"
    names: list[str] = []
    schema: Any = None
    starts: Sequence[int] = (0,)
    rereadable = in_memory = True

    def open(self, part: int, columns: list[str]) -> Any:
        raise NotImplementedError

    def column(self, place: int) -> Any:
        """All the cells of one of `names`."""
        raise NotImplementedError


class Exported(Streams):
    """Anything with `__arrow_c_stream__`. What has a length can give its rows again; a reader cannot."""

    def __init__(self, rows: Any) -> None:
        self.rows, self.label = rows, "the " + type(rows).__name__
        self.rereadable = hasattr(type(rows), "__len__")
        self.in_memory = self.rereadable and not hasattr(type(rows), "execute")
        self.names = (self.in_memory and own_names(rows)) or []

    def open(self, part: int, columns: list[str]) -> Any:
        return self.rows

    def column(self, place: int) -> Any:
        import pyarrow as pa
        return pa.RecordBatchReader.from_stream(self.rows).read_all().column(place)


class Sliced(Streams):
    """Columns that are converted a part at a time, and only if they are used."""

    def __init__(self, label: str, names: list[str], rows: int, samples: Sequence[Any]) -> None:
        import pyarrow as pa
        types = [arrow_array(sample).type for sample in samples]
        self.label, self.names, self.places = label, names, {name: place for place, name in enumerate(names)}
        self.schema = pa.schema([(name, pa.string() if kind == pa.null() else kind)
                                 for name, kind in zip(names, types)])
        self.step = max(CELLS_IN_A_PART // max(len(names), 1), 256)
        self.starts = range(0, rows, self.step)
        self.rows = rows

    def cells(self, rows: slice, places: list[int]) -> list[Any]:
        raise NotImplementedError

    def column(self, place: int) -> Any:
        return self.cells(slice(None), [place])[0]

    def open(self, part: int, columns: list[str]) -> Any:
        import pyarrow as pa
        names = list(dict.fromkeys(columns))
        rows = slice(self.starts[part], min(self.starts[part] + self.step, self.rows))
        if not names:
            return pa.table({"none": pa.nulls(rows.stop - rows.start)})
        return pa.table(list(map(arrow_array, self.cells(rows, [self.places[name] for name in names]))), names)


class Blocks(Sliced):
    """Typed columns, and matrices of any type, dense or sparse, side by side."""

    def __init__(self, names: list[str], blocks: list[Any], rows: int, label: str = "the array") -> None:
        self.parts = [block.tocsr() if hasattr(block, "tocsr") else block for block in blocks]
        self.origins = [(k, j) for k, block in enumerate(blocks) for j in range(width_of(block))]
        super().__init__(label, names, rows, self.cells(slice(100), [*range(len(names))]))

    def cells(self, rows: slice, places: list[int]) -> list[Any]:
        origins = [self.origins[place] for place in places]
        parts = {k: self.parts[k][rows] for k in dict(origins)}
        parts = {k: part.toarray(order="F") if hasattr(part, "toarray") else part for k, part in parts.items()}
        return [parts[k][:, j] if is_matrix(parts[k]) else parts[k] for k, j in origins]


def is_matrix(block: Any) -> bool:
    return getattr(block, "ndim", 1) == 2


def width_of(block: Any) -> int:
    return int(block.shape[1]) if is_matrix(block) else 1


def from_frame(frame: Any) -> Streams:
    """An index counts as columns if it has a name."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    columns = [column for _, column in frame.items()] + [frame.index.get_level_values(name) for name in named]
    return Blocks([*map(str, [*frame.columns, *named])], [*map(typed_cells, columns)], len(frame), "the DataFrame")


def is_numbers(block: Any, columns: int) -> bool:
    """Arrow takes some work for each column, so in a table of many `columns` more types are worth keeping from it."""
    import numpy as np
    if type(block) not in (np.ndarray, np.memmap) or not block.flags.aligned:
        return False
    if block.dtype == np.float64 or columns < MANY_COLUMNS:
        return bool(block.dtype == np.float64)
    is_worth_copying = 0 < block.size <= max(len(block), CELLS_IN_A_PART)
    return bool(block.dtype == np.float32 or (block.dtype.kind in "iu" and is_worth_copying
                                              and max(int(block.max()), -int(block.min())) < 2 ** 53))


def from_blocks(names: list[str], blocks: list[Any], plain: bool) -> Numbers | Streams:
    width = sum(map(width_of, blocks))
    if len(names) != width:
        raise InputError(f"there are {len(names)} names for {width} columns")
    lengths = {block.shape[0] if is_matrix(block) else len(block) for block in blocks}
    if len(lengths) != 1:
        raise InputError("the columns must be equally long, and there must be some")
    if plain and all(is_numbers(block, width) for block in blocks):
        return Numbers(names, [block if is_matrix(block) else block[:, None] for block in blocks])
    return Blocks(names, blocks, lengths.pop())


def blocks_of(values: Any) -> list[Any]:
    """An array, a column or a table. Each column keeps its own type, so that categories stay categories."""
    import numpy as np
    if is_typed_column(values):
        return [typed_cells(values)]
    if is_pandas(values) and any(kind != np.float64 for kind in values.dtypes):
        return [typed_cells(column) for _, column in values.items()]
    if hasattr(values, "__arrow_c_stream__") and not is_pandas(values):
        import pyarrow as pa
        return list(pa.RecordBatchReader.from_stream(values).read_all().columns)
    if not hasattr(values, "tocsr") and not np.ma.isMaskedArray(values):
        array = np.asarray(values)
        # NumPy would make text of all the cells in a list that has some.
        values = np.array(values, object) if array.dtype.kind == "U" and array is not values else array
    if values.ndim not in (1, 2):
        raise InputError(f"an array of {values.ndim} dimensions is not a table")
    return [values.reshape(-1, 1) if values.ndim == 1 else values]


def check_order(parts: Iterable[Any], only_reordered: bool) -> None:
    """Rows are paired by position, where pandas would pair them by their index."""
    indexes = [part.index for part in parts if is_pandas(part) or is_pandas(part, "Series")]
    if any(not index.equals(indexes[0]) and (not only_reordered or index.isin(indexes[0]).all())
           for index in indexes[1:] if len(index) == len(indexes[0])):
        warn(["the columns have different indexes, but their rows are paired by position; to pair them by index, "
              "join them in one DataFrame"], ["data"])


def with_quoted_classes(rows: Numbers | Streams, expected: Expected) -> Numbers | Streams:
    """The same rows, with each label of a class as the model writes it."""
    if not expected.quoted or isinstance(rows, Numbers) or expected.class_column not in rows.names:
        return rows
    import numpy as np
    if isinstance(rows, Blocks):
        blocks = rows.parts
    else:
        blocks = [*map(rows.column, range(len(rows.names)))]
    place = rows.names.index(expected.class_column)
    cells = np.array([expected.quoted.get(cell, cell) for cell in arrow_array(rows.column(place)).to_pylist()], object)
    # The given column may be part of a wider block, so it stays there under another name.
    names = [*rows.names[:place], f"{expected.class_column} as given", *rows.names[place + 1:], expected.class_column]
    return Blocks(names, [*blocks, cells], len(cells), rows.label)


def from_pair(x: Any, y: Any, weights: Any, names: list[str] | None, plain: bool,
              expected: Expected) -> Numbers | Streams:
    """A frame keeps the names of its columns, so that their order does not matter."""
    check_order([x, y, weights], only_reordered=True)
    inputs, targets = blocks_of(x), blocks_of(y)
    if names is None:
        names, count = expected.inputs(x, sum(map(width_of, inputs))), sum(map(width_of, targets))
        responses = ["y"] if count == 1 else own_names(y) or expected.checked(expected.names("y", count))
        if repeated := set(names) & set(responses):
            raise InputError(f"X has a column '{min(repeated)}', which is also the name of the response")
        names = names + responses
    if weights is None:
        return from_blocks(names, inputs + targets, plain)
    if sum(map(width_of, weighing := blocks_of(weights))) != 1 or WEIGHTS in names:
        raise InputError(f"(X, y, weights) needs one weight for each row, and no other column named '{WEIGHTS}'")
    return from_blocks([*names, WEIGHTS], inputs + targets + weighing, plain)


def rows_of(data: Any, names: list[str] | None, plain: bool, expected: Expected) -> Numbers | Streams:
    """`names` are for a matrix. Unless it is `plain`, some option says how to read its cells."""
    if is_pandas(data, "Series"):
        raise InputError("a Series is not a table; for one row write frame.iloc[[k]], and for one column frame[[name]]")
    if (is_pandas(data) or hasattr(data, "__arrow_c_stream__")) and not expected.takes_as_array(data):
        return from_frame(data) if is_pandas(data) else Exported(data)
    if getattr(getattr(data, "dtype", None), "names", None):
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        check_order(data.values(), only_reordered=False)
        parts = [*map(blocks_of, data.values())]
        names = [column for name, part in zip(map(str, data), parts)
                 for column in expected.checked(indexed(name, sum(map(width_of, part))))]
        return from_blocks(names, [block for part in parts for block in part], plain)
    if isinstance(data, tuple) and len(data) in (2, 3):
        return from_pair(data[0], data[1], (*data, None)[2], names, plain, expected)
    if not hasattr(data, "shape"):
        raise InputError(f"this {type(data).__name__} is not a site's rows; give a path, an array, a pair (X, y), a "
                         "mapping of columns, or a table with an Arrow stream, such as a DataFrame")
    blocks = blocks_of(data)
    return from_blocks(names or expected.inputs(data, sum(map(width_of, blocks))), blocks, plain)
