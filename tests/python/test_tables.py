"""Frames, streams and Parquet files mean what the same rows mean in a text file."""
import datetime
import decimal
import random
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fedric as fd

pytestmark = pytest.mark.filterwarnings("ignore::fedric.FedricWarning")
FORMULA = "y ~ x + count + flag + g + kind + price + days(day) + hours(moment) + C(code)"


def mixed(rows=5000):
    draw = random.Random(1)

    def column(make):
        return [None if draw.random() < 0.01 else make() for _ in range(rows)]

    start = datetime.datetime(1969, 12, 25)
    return pa.table({
        "y": column(draw.random), "x": column(draw.random), "count": column(lambda: draw.randint(-5, 5000)),
        "flag": column(lambda: draw.random() < 0.5), "code": pa.array(column(lambda: draw.randint(1, 3)), pa.int8()),
        "g": column(lambda: draw.choice(["né", "b", "a level of more than twelve bytes"])),
        "kind": pa.array(column(lambda: draw.choice("uvw"))).dictionary_encode(),
        "price": pa.array(column(lambda: decimal.Decimal(draw.randint(-10 ** 20, 10 ** 20)).scaleb(-18)),
                          pa.decimal128(25, 18)),
        "day": column(lambda: start.date() + datetime.timedelta(draw.randint(0, 900))),
        "moment": column(lambda: start + datetime.timedelta(microseconds=draw.randint(0, 10 ** 14))),
        "unused": column(lambda: [1, 2])})


def assert_same_rows(model, rows):
    """Only rows with the site's own fingerprint can forget it."""
    assert fd.load(model).forget({"other": rows}).rows == 0


@pytest.fixture
def table(fedric):
    table = mixed()
    lines = [",".join("" if cell is None else str(cell) for cell in row.values())
             for row in table.drop_columns("unused").to_pylist()]
    Path("rows.csv").write_text("\n".join([",".join(table.column_names[:-1]), *lines, ""]))
    fedric("train", "rows.csv", "--formula", FORMULA, "-o", "text.h5")
    return table


SOURCES = {
    "pyarrow": lambda table: table,
    "sliced": lambda table: pa.concat_tables([table[:1234], table[1234:]]),
    "reader": lambda table: table.to_reader(700),
    "pandas": lambda table: table.to_pandas(),
    "pandas on Arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.from_arrow,
    "duckdb": lambda table: duckdb.from_arrow(table).project("*"),
    "arrays": lambda table: {name: np.array(table[name].to_pylist(), object) for name in table.column_names[:-1]}}


@pytest.mark.parametrize("source", SOURCES)
def test_the_same_rows_have_the_same_fingerprint(table, source):
    model, text = fd.train(SOURCES[source](table), FORMULA, threads=2), fd.load("text.h5")
    assert (model.terms, model.rows) == (text.terms, text.rows)
    assert model.coef == pytest.approx(text.coef, rel=1e-13)
    assert_same_rows("text.h5", SOURCES[source](table))


WRITERS = {
    "pandas": lambda table: table.to_pandas().sample(frac=1).to_parquet("rows.parquet"),
    "polars": lambda table: pl.from_arrow(table).write_parquet("rows.parquet"),
    "duckdb": lambda table: duckdb.from_arrow(table).write_parquet("rows.parquet"),
    "groups": lambda table: pq.write_table(table, "rows.parquet", row_group_size=300),
    "pyarrow folder": lambda table: pq.write_to_dataset(table, "rows.parquet", ["g", "code"]),
    "polars folder": lambda table: pl.from_arrow(table).write_parquet("rows.parquet", partition_by="g"),
    "duckdb folder": lambda table: duckdb.from_arrow(table).write_parquet("rows.parquet", partition_by=["g"])}


@pytest.mark.parametrize("writer", WRITERS)
def test_parquet_as_programs_write_it(fedric, table, writer):
    WRITERS[writer](table)
    assert_same_rows("text.h5", "rows.parquet")
    model = fedric.json("train", "rows.parquet", "--formula", FORMULA, "-o", "m.h5", "--checkpoint", "saved")
    assert model["terms"] == fd.load("text.h5").terms and model["sites"][0]["name"] == "rows"
    assert fedric.json("forget", "m.h5", "rows.csv")["rows"] == 0


def test_matrices_in_any_order_and_type(fedric):
    values = np.random.default_rng(0).integers(0, 50, (3000, 7)).astype(float)
    np.savetxt("rows.csv", values, delimiter=",", header="x1,x2,x3,x4,x5,x6,y", comments="")
    fd.train("rows.csv", "y ~ . - x2 + C(x2)").save("text.h5")
    names = "x1 x2 x3 x4 x5 x6 y".split()
    for matrix in (values, np.asfortranarray(values), values[::-1], values.astype("f4"), values.astype(">i2")):
        assert_same_rows("text.h5", (matrix[:, :6].copy(order="K"), matrix[:, 6]))
        assert_same_rows("text.h5", fd.Site(matrix, columns=names))
        assert_same_rows("text.h5", np.rec.fromarrays(matrix.T, names=names))
    holed = np.ma.masked_equal(values[:, :6], 7)
    assert fd.train((holed, values[:, 6]), "y ~ .").rows == (~holed.mask.any(axis=1)).sum()
    assert fd.train((values[:, :6], values[:, 6]), "y ~ x1", na=7).rows == ((values[:, [0, 6]] != 7).all(axis=1)).sum()


def test_a_reader_is_not_taken_for_empty_the_second_time(table):
    with pytest.raises(fd.InputError, match="read it twice"):
        fd.train(table.to_reader(), "y ~ x", private=True)
    assert fd.train(table.to_reader(), "flag ~ x", family="binomial").coef == pytest.approx(
        fd.train(table, "flag ~ x", family="binomial").coef)


def test_a_stream_that_fails_is_an_error(table):
    def batches():
        yield from table.to_batches(1000)[:2]
        raise OSError("the disk is gone")

    with pytest.raises(fd.InputError, match="the disk is gone"):
        fd.train(pa.RecordBatchReader.from_batches(table.schema, batches()), "y ~ x")


def values_read(fedric, path, term):
    """What the program and the package read, through a model whose prediction is its one term."""
    own = pq.read_table(path).slice(0, 0)
    name = term.split("`")[1]
    cell = "1970-01-01 00:00:01" if term.startswith("seconds") else "1"
    Path("unit.csv").write_text(f'"{name}",response\n{cell},1\n{cell},1\n')
    fedric("train", "unit.csv", "--formula", f"response ~ 0 + {term}", "-o", "unit.h5")
    printed = [float(line.replace("NA", "nan")) for line in fedric("predict", "unit.h5", path).stdout.split()[1:]]
    np.testing.assert_array_equal(fd.load("unit.h5").predict(path), printed, str(own.schema))
    return printed


def test_the_public_files_give_what_pyarrow_reads(fedric, data):
    checked = 0
    for path in sorted((data / "parquet").glob("*.parquet")):
        # In nanoseconds, the far dates of INT96 would wrap around.
        table = pq.read_table(path, coerce_int96_timestamp_unit="us")
        for name, column in zip(table.column_names, table.columns):
            kind = column.type
            if pa.types.is_nested(kind):
                assert "lists" in fedric.refuses("train", path, "--formula", f"`{name}` ~ 1", "-o", "m.h5")
            elif pa.types.is_timestamp(kind):
                unit = 1e9 if kind.unit == "ns" else 1e6
                expected = [np.nan if ticks is None else ticks / unit for ticks in column.cast("int64").to_pylist()]
                np.testing.assert_allclose(values_read(fedric, path, f"seconds(`{name}`)"), expected, rtol=3e-16)
            elif pa.types.is_string(kind) or pa.types.is_binary(kind):
                cells = pd.Series(column.cast("string").to_pylist()).dropna().str.strip()
                described = fedric.json("describe", path, "--terms", f"C(`{name}`)", "--many-levels", name,
                                        "--case-sensitive", "--exact-levels")
                assert described["columns"][0]["levels"] == cells.value_counts().to_dict(), (path, name)
            else:
                expected = [np.nan if cell is None else float(cell) for cell in column.to_pylist()]
                np.testing.assert_array_equal(values_read(fedric, path, f"`{name}`"), expected, f"{path} {name}")
            checked += 1
    assert checked > 60


def test_a_damaged_file_is_a_clear_error(fedric, table):
    pq.write_table(table.select(["y", "x"]), "whole.parquet", write_page_checksum=True, row_group_size=2000)
    whole = Path("whole.parquet").read_bytes()
    for damaged in (whole[:-100], whole[:4], b"", whole[:3000] + bytes(8) + whole[3008:],
                    whole[:-9] + b"\xff" * 5 + b"PAR1"):
        Path("bad.parquet").write_bytes(damaged)
        assert "bad.parquet is damaged" in fedric.refuses("train", "bad.parquet", "--formula", "y ~ x", "-o", "m.h5")
        with pytest.raises(fd.InputError, match="bad.parquet is damaged"):
            fd.train("bad.parquet", "y ~ x")


def test_only_the_used_columns_are_read(fedric, table):
    pq.write_table(table.select(["y", "x", "count"]), "rows.parquet", write_page_checksum=True)
    start = pq.read_metadata("rows.parquet").row_group(0).column(2).data_page_offset
    with open("rows.parquet", "r+b") as file:
        file.seek(start + 200)
        file.write(bytes(50))
    fedric("train", "rows.parquet", "--formula", "y ~ x", "-o", "m.h5")
    assert "damaged" in fedric.refuses("train", "rows.parquet", "--formula", "y ~ count", "-o", "m.h5")


def test_a_folder_is_one_table_under_its_files_policies(fedric, table):
    pq.write_to_dataset(table.set_column(1, "x", pa.array([0.5] * 4999 + [np.inf])), "set", ["kind"])
    call = ("train", "set/", "-o", "m.h5", "--formula")
    assert "site set: set/kind=" in fedric.refuses(*call, "y ~ x")
    Path("set/kind=u/fedric-policy.toml").write_text('columns = ["y", "count"]\n')
    assert "does not list the column 'x'" in fedric.refuses(*call, "y ~ x")
    fedric(*call, "y ~ count")
    Path("set/kind=u/fedric-policy.toml").unlink()
    pq.write_table(table.select(["y"]), "set/more.parquet")
    assert "other columns" in fedric.refuses(*call, "y ~ count")


def test_categories_of_numbers_and_intervals_stay_levels(fedric):
    rows = pd.DataFrame({"k": pd.Categorical([1, 2, 5] * 20), "y": np.arange(60.0) % 7})
    rows.to_parquet("k.parquet")
    rows.to_parquet("parts", partition_cols=["k"])
    for source in (rows, "k.parquet", "parts"):
        assert fd.train(source, "y ~ k").terms == ["(Intercept)", "k[2]", "k[5]"]
    assert fd.train(rows.assign(k=pd.cut(np.arange(60), [-1, 9, 99])), "y ~ k").terms[1] == "k[(9, 99]]"


def test_a_column_may_be_empty_in_the_first_file_of_a_folder(fedric):
    Path("parts").mkdir()
    for k, cells in enumerate([[None] * 20, ["a", "b"] * 10]):
        pd.DataFrame({"g": cells, "y": np.arange(20.0)}).to_parquet(f"parts/{k}.parquet")
    assert fedric.json("train", "parts", "--formula", "y ~ g", "-o", "m.h5")["responses"][0]["coef"] == [9, 1]


@pytest.mark.parametrize("dtype, marker, neighbour", [
    ("f8", 99999999, 100000000), ("i8", 99999999, 100000000), ("i4", 99999999, 100000000),
    ("f4", -999.9, -999.8), ("f2", -999.9, -999.5)])
def test_a_missing_value_marker_is_rounded_only_as_its_column_is(fedric, dtype, marker, neighbour):
    rows = pa.table({"x": np.array([marker] * 2 + [neighbour] * 3 + list(range(15)), dtype), "y": np.arange(20.0) % 7})
    pq.write_table(rows, "rows.parquet")
    assert fd.train(rows, "y ~ x", na=marker).rows == 18
    assert fedric.json("train", "rows.parquet", "--formula", "y ~ x", f"--na={marker}", "-o", "m.h5")["rows"] == 18


@pytest.mark.parametrize("dtype, marker, neighbour", [
    ("f8", 99999999, 100000000), ("f4", 99999999, 99999992), ("f4", -999.9, -999.8), ("f2", -999.9, -999.5)])
def test_a_rounded_marker_is_not_a_level(fedric, dtype, marker, neighbour):
    values, codes = np.array([marker, neighbour, 1, 2], dtype), np.array([0] * 2 + [1, 2, 3] * 6, "i1")
    rows = pa.table({"x": values[codes], "y": np.arange(20.0) % 7})
    pq.write_table(rows, "rows.parquet")
    assert fd.train(rows, "y ~ C(x)", na=marker).rows == 18
    assert fedric.json("train", "rows.parquet", "--formula", "y ~ C(x)", f"--na={marker}", "-o", "m.h5")["rows"] == 18
    coded = rows.set_column(0, "x", pa.DictionaryArray.from_arrays(codes, values))
    assert fd.train(coded, "y ~ C(x)", na=marker).rows == 18


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.decimal128(9, 3)])
def test_a_decimal_comma_leaves_stored_numbers_alone(kind):
    x = pa.array(["1.234", "1234", "2.5"] * 4).cast(kind)
    rows = pa.table({"x": x, "y": np.arange(12.0) % 5, "z": x.cast(pa.float64()).dictionary_encode()})
    for formula in ("y ~ C(x)", "y ~ x", "y ~ z"):
        plain, with_comma = fd.train(rows, formula), fd.train(rows, formula, decimal=",")
        assert with_comma.terms == plain.terms and list(with_comma.coef) == list(plain.coef)


def test_without_arrow_the_message_says_how(fedric, table):
    pq.write_table(table, "rows.parquet")
    assert "launch/setup" in fedric.refuses("train", "rows.parquet", "--formula", "y ~ x", "-o", "m.h5",
                                            env={"FEDRIC_PARQUET": "absent.so"})
