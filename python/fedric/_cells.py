"""One column of cells in memory, as an Arrow array."""
import numbers
import sys
from typing import Any


def is_pandas(data: Any, kind: str = "DataFrame") -> bool:
    return "pandas" in sys.modules and isinstance(data, getattr(sys.modules["pandas"], kind))


def is_null(cell: Any) -> bool:
    """None, NaN, NaT, a masked cell, or pandas' NA. The last two are not even unequal to themselves."""
    return cell is None or type(cell).__name__ in ("NAType", "MaskedConstant") or (cell != cell) is True or (
        hasattr(cell, "dtype") and cell.ndim == 0 and bool(cell != cell))


def has_mixed_types(cells: Any) -> bool:
    """Arrow would give them all the type of the first, and so read 45002 after a date as a time in 1970."""
    if getattr(cells, "dtype", None) != object or len(set(map(type, cells))) < 2:
        return False
    types = {type(cell) for cell in cells if not is_null(cell)}
    return len(types) > 1 and not all(
        issubclass(kind, numbers.Real) and kind.__name__ not in ("bool", "timedelta64") for kind in types)


def as_text(cells: Any) -> Any:
    import pyarrow as pa
    return pa.array([None if is_null(cell) else str(cell) for cell in cells], pa.string())


def arrow_array(cells: Any) -> Any:
    """Mixed objects mean what their text would in a file. So do intervals, periods and UUIDs."""
    import pyarrow as pa
    if isinstance(cells, pa.ChunkedArray):
        return cells.combine_chunks()
    if has_mixed_types(cells):
        return as_text(cells)
    try:
        if getattr(getattr(cells, "dtype", None), "isnative", True) is False:
            cells = cells.astype(cells.dtype.newbyteorder("="))
        array = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        return as_text(cells)
    is_category = pa.types.is_dictionary(array.type)
    values = array.type.value_type if is_category else array.type
    if not isinstance(values, pa.BaseExtensionType):
        return array
    is_level = is_category or values.extension_name == "pandas.period"
    return as_text(cells).dictionary_encode() if is_level else as_text(cells)


def is_typed_column(values: Any) -> bool:
    """True for a column of pandas, polars or Arrow, whose type NumPy may not have."""
    if is_pandas(values, "Series") or is_pandas(values, "Index"):
        return True
    library, name = type(values).__module__.partition(".")[0], type(values).__name__
    return library in ("pandas", "polars", "pyarrow") and name.endswith(("Series", "Array", "Categorical"))


def typed_cells(column: Any) -> Any:
    """The cells of such a column, in a form that can be sliced and then given to `arrow_array`."""
    if type(column).__module__.startswith("pandas"):
        cells = getattr(column, "array", column)
        return cells.to_numpy() if type(cells).__name__ in ("NumpyExtensionArray", "PandasArray") else cells
    import pyarrow as pa
    return pa.chunked_array([column] if isinstance(column, pa.Array) else column)
