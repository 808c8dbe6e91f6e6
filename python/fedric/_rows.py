"""Rows in memory, in the two forms that the engine reads: matrices of doubles, and Arrow streams.

NumPy and pyarrow are imported only when they are needed, so that the command starts quickly.
"""
import itertools
import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from ._errors import InputError

CELLS_IN_A_PART = 2 ** 20


class Doubles:
    """Matrices of doubles side by side, which are read where they lie."""

    def __init__(self, names: list[str], blocks: list[Any]) -> None:
        self.names, self.blocks = names, blocks


class Streams:
    """Rows in parts, each of which gives an Arrow stream. Without a schema there is one part."""

    label = "the table"
    schema: Any = None
    starts: Sequence[int] = (0,)
    rereadable = in_memory = True

    def open(self, part: int, columns: list[str]) -> Any:
        raise NotImplementedError


class Exported(Streams):
    """Anything with `__arrow_c_stream__`. What has a length can give its rows again; a reader cannot."""

    def __init__(self, rows: Any) -> None:
        self.rows, self.label = rows, "the " + type(rows).__name__
        self.rereadable = hasattr(type(rows), "__len__")
        self.in_memory = self.rereadable and not hasattr(type(rows), "execute")

    def open(self, part: int, columns: list[str]) -> Any:
        return self.rows


def arrow_array(cells: Any) -> Any:
    import pyarrow as pa
    try:
        if getattr(getattr(cells, "dtype", None), "isnative", True) is False:
            cells = cells.astype(cells.dtype.newbyteorder("="))
        array = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # Mixed objects mean what their text would in a file.
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())
    is_category = pa.types.is_dictionary(array.type)
    if not isinstance(array.type.value_type if is_category else array.type, pa.BaseExtensionType):
        return array
    # So do intervals, periods and UUIDs.
    text = pa.array([None if null else str(cell)
                     for cell, null in zip(cells, array.is_null().to_pylist())], pa.string())
    return text.dictionary_encode() if is_category else text


class Sliced(Streams):
    """Columns that are converted a part at a time, and only if they are used."""

    def __init__(self, label: str, names: list[str], rows: int, samples: Sequence[Any]) -> None:
        import pyarrow as pa
        types = [arrow_array(sample).type for sample in samples]
        self.label, self.places = label, {name: place for place, name in enumerate(names)}
        self.schema = pa.schema([(name, pa.string() if kind == pa.null() else kind)
                                 for name, kind in zip(names, types)])
        self.step = max(CELLS_IN_A_PART // max(len(names), 1), 256)
        self.starts = range(0, rows, self.step)
        self.rows = rows

    def cells(self, rows: slice, places: list[int]) -> list[Any]:
        raise NotImplementedError

    def open(self, part: int, columns: list[str]) -> Any:
        import pyarrow as pa
        names = list(dict.fromkeys(columns))
        rows = slice(self.starts[part], min(self.starts[part] + self.step, self.rows))
        if not names:
            return pa.table({"none": pa.nulls(rows.stop - rows.start)})
        return pa.table(list(map(arrow_array, self.cells(rows, [self.places[name] for name in names]))), names)


class Pandas(Sliced):
    """An index counts as columns if it has a name."""

    def __init__(self, frame: Any) -> None:
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.columns = [column.array for _, column in frame.items()]
        self.columns += [frame.index.get_level_values(name).array for name in named]
        samples = [column.to_numpy()[:100] if self.is_plain(column) else column[:100] for column in self.columns]
        super().__init__("the DataFrame", [*map(str, [*frame.columns, *named])], len(frame), samples)

    @staticmethod
    def is_plain(column: Any) -> bool:
        return type(column).__name__ in ("NumpyExtensionArray", "PandasArray")

    def cells(self, rows: slice, places: list[int]) -> list[Any]:
        parts = [self.columns[place][rows] for place in places]
        return [part.to_numpy() if self.is_plain(part) else part for part in parts]


class Blocks(Sliced):
    """Matrices side by side, of any type, dense or sparse."""

    def __init__(self, names: list[str], blocks: list[Any]) -> None:
        self.matrices = [block.tocsr() if hasattr(block, "tocsr") else block for block in blocks]
        self.origins = [(k, j) for k, block in enumerate(blocks) for j in range(block.shape[1])]
        super().__init__("the array", names, blocks[0].shape[0], self.cells(slice(100), [*range(len(names))]))

    def cells(self, rows: slice, places: list[int]) -> list[Any]:
        parts = [block[rows] for block in self.matrices]
        parts = [part.toarray(order="F") if hasattr(part, "toarray") else part for part in parts]
        return [parts[k][:, j] for k, j in map(self.origins.__getitem__, places)]


class ParquetFile(Streams):
    """A part is a row group."""

    in_memory = False

    def __init__(self, path: bytes) -> None:
        import pyarrow.parquet as pq
        self.path = os.fsdecode(path)
        with pq.ParquetFile(os.path.abspath(self.path)) as file:
            self.metadata, self.schema = file.metadata, file.schema_arrow
        self.sizes = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self.starts = [0, *itertools.accumulate(self.sizes)][:-1]

    def open(self, part: int, columns: list[str]) -> Any:
        import pyarrow as pa
        import pyarrow.parquet as pq
        file = pq.ParquetFile(os.path.abspath(self.path), metadata=self.metadata, buffer_size=2 ** 16, pre_buffer=False,
                              page_checksum_verification=True)
        names = list(dict.fromkeys(columns))

        def batches() -> Any:
            left = self.sizes[part]
            for batch in file.iter_batches(8192, [part], names, use_threads=False):
                left -= batch.num_rows
                yield batch.select(names)
            if left:
                raise InputError("some of its rows are missing")

        return pa.RecordBatchReader.from_batches(pa.schema(map(self.schema.field, names)), batches())


def from_blocks(names: list[str], blocks: list[Any], plain: bool) -> Doubles | Streams:
    import numpy as np
    width = sum(block.shape[1] for block in blocks)
    if len(names) != width:
        raise InputError(f"there are {len(names)} names for {width} columns")
    if len({block.shape[0] for block in blocks}) != 1:
        raise InputError("the columns must be equally long, and there must be some")
    if plain and all(type(block) in (np.ndarray, np.memmap) and block.dtype == np.float64 and block.flags.aligned
                     for block in blocks):
        return Doubles(names, blocks)
    return Blocks(names, blocks)


def as_matrix(values: Any) -> Any:
    import numpy as np
    if not hasattr(values, "tocsr") and not np.ma.isMaskedArray(values):
        values = np.asarray(values)
    if values.ndim not in (1, 2):
        raise InputError(f"an array of {values.ndim} dimensions is not a table")
    return values.reshape(-1, 1) if values.ndim == 1 else values


def numbered(letter: str, count: int) -> list[str]:
    return [f"{letter}{k + 1}" for k in range(count)]


def own_names(table: Any) -> list[str] | None:
    names = [*getattr(table, "column_names", getattr(table, "columns", ()))]
    return names if names and all(isinstance(name, str) for name in names) else None


def is_pandas(data: Any, kind: str = "DataFrame") -> bool:
    return "pandas" in sys.modules and isinstance(data, getattr(sys.modules["pandas"], kind))


def from_pair(x: Any, y: Any, names: list[str] | None, plain: bool) -> Doubles | Streams:
    """A frame keeps the names of its columns, so that their order does not matter."""
    targets = as_matrix(y)
    responses = ["y"] if targets.shape[1] == 1 else own_names(y) or numbered("y", targets.shape[1])
    if names is None and (inputs := own_names(x)):
        if repeated := set(inputs) & set(responses):
            raise InputError(f"X has a column '{min(repeated)}', which is also the name of the response")
        if is_pandas(x) and len(x) == len(targets) and not hasattr(targets, "tocsr"):
            return Pandas(x.reset_index(drop=True).assign(**dict(zip(responses, targets.T))))
        names = inputs + responses
    matrix = as_matrix(x)
    return from_blocks(names or numbered("x", matrix.shape[1]) + responses, [matrix, targets], plain)


def rows_of(data: Any, names: list[str] | None, plain: bool) -> Doubles | Streams:
    """`names` are for a matrix. Unless it is `plain`, some option says how to read its cells."""
    if is_pandas(data):
        return Pandas(data)
    if is_pandas(data, "Series"):
        raise InputError("a Series is not a table; for one row write frame.iloc[[k]], and for one column frame[[name]]")
    if hasattr(data, "__arrow_c_stream__"):
        return Exported(data)
    if getattr(getattr(data, "dtype", None), "names", None):
        data = {name: data[name] for name in data.dtype.names}
    if isinstance(data, Mapping):
        blocks = list(map(as_matrix, data.values()))
        names = [name if block.shape[1] == 1 else f"{name}[{j}]"
                 for name, block in zip(map(str, data), blocks) for j in range(block.shape[1])]
    elif isinstance(data, tuple) and len(data) == 2:
        return from_pair(data[0], data[1], names, plain)
    elif hasattr(data, "shape"):
        blocks = [as_matrix(data)]
        names = names or numbered("x", blocks[0].shape[1])
    else:
        raise InputError(f"this {type(data).__name__} is not a site's rows; give a path, an array, a pair (X, y), a "
                         "mapping of columns, or a table with an Arrow stream, such as a DataFrame")
    return from_blocks(names, blocks, plain)
