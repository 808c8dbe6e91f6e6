"""Usage: with_frames.py polars|duckdb OUTPUT SHARD...   A ridge of 1 in NumPy, on rows that the library reads.

With `read` for the output, polars only reads the CSV files, and DuckDB sums their columns.
"""
import sys
from typing import Any, Iterator

library, output, *shards = sys.argv[1:]


def matrices() -> Iterator[Any]:
    """Batches of rows, with the response last."""
    import numpy as np
    if library == "polars":
        for shard in shards:
            yield from (part.to_numpy() for part in polars.read_parquet(shard).iter_slices(2 ** 14))
    else:
        for batch in duckdb.read_parquet(shards).to_arrow_reader(2 ** 14):
            yield np.array([column.to_numpy() for column in batch.columns]).T


if library == "polars":
    import polars
else:
    import duckdb

if output == "read":
    print([polars.read_csv(shard).height for shard in shards] if library == "polars"
          else duckdb.sql(f"select sum(columns(*)) from read_csv({shards})").fetchall())
else:
    import numpy as np
    products, sums, rows = map(sum, zip(*((z.T @ z, np.ones(len(z)) @ z, len(z)) for z in matrices())))
    gram = np.block([[rows, sums], [np.c_[sums], products]])
    np.savetxt(output, np.linalg.solve(gram[:-1, :-1] + np.diag([0] + [1] * (len(gram) - 2)), gram[:-1, -1]))
