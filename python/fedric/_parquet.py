"""Parquet files through pyarrow, as src/parquet/module.cpp reads them for the program."""
import itertools
import os
from typing import Any

from ._errors import InputError
from ._rows import Streams


class ParquetFile(Streams):
    """A part is a row group."""

    in_memory = False

    def __init__(self, path: bytes) -> None:
        import pyarrow.parquet as pq
        self.path = os.path.abspath(os.fsdecode(path))
        with pq.ParquetFile(self.path) as file:
            self.metadata = file.metadata
            self.types = {column.path: "INT96" if column.physical_type == "INT96" else str(column.logical_type)
                          for column in map(file.schema.column, range(len(file.schema)))}
            self.schema = self.with_types(file.schema_arrow).with_metadata(file.schema_arrow.metadata or {})
        self.sizes = [self.metadata.row_group(group).num_rows for group in range(self.metadata.num_row_groups)]
        self.starts = [0, *itertools.accumulate(self.sizes)][:-1]

    def with_types(self, fields: Any) -> Any:
        """A schema that has each column's Parquet type, some of which Arrow's own types lose."""
        import pyarrow as pa
        return pa.schema(field.with_metadata({**(field.metadata or {}),
                                              "fedric.parquet_type": self.types.get(field.name, "")})
                         for field in fields)

    def reader(self, int96_unit: str) -> Any:
        import pyarrow.parquet as pq
        return pq.ParquetFile(self.path, metadata=self.metadata, buffer_size=2 ** 16, pre_buffer=False,
                              page_checksum_verification=True, coerce_int96_timestamp_unit=int96_unit)

    def fits_nanoseconds(self, part: int, names: list[str]) -> bool:
        """False if an INT96 time in these columns would wrap around as a count of nanoseconds."""
        times, most_seconds = [name for name in names if self.types.get(name) == "INT96"], 2 ** 63 // 10 ** 9
        batches = self.reader("s").iter_batches(8192, [part], times, use_threads=False) if times else ()
        seconds = (column.drop_null().cast("int64").to_numpy() for batch in batches for column in batch.columns)
        return all(((-most_seconds <= values) & (values < most_seconds)).all() for values in seconds)

    def open(self, part: int, columns: list[str]) -> Any:
        import pyarrow as pa
        names = list(dict.fromkeys(columns))
        file = self.reader("ns" if self.fits_nanoseconds(part, names) else "us")

        def batches() -> Any:
            left = self.sizes[part]
            for batch in file.iter_batches(8192, [part], names, use_threads=False):
                left -= batch.num_rows
                yield batch.select(names)
            if left:
                raise InputError("some of its rows are missing")

        return pa.RecordBatchReader.from_batches(self.with_types(map(file.schema_arrow.field, names)), batches())
