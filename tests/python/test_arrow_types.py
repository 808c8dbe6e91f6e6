"""Each type of Arrow and Parquet is read for what it means, or refused by name. All the data is synthetic."""
import datetime
import json
import uuid
import warnings
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fedric as fd

LINE = pa.table({"x": [1.0, 2, 3, 4], "y": [2.0, 4, 6, 8]})


class Door:
    """The program and the package each have their own reader of Parquet. This gives a fit and all that was said."""

    def __init__(self, fedric, is_program):
        self.fedric, self.is_program = fedric, is_program

    def __call__(self, path, formula, **options):
        if self.is_program:
            flags = [f"--{name}={value}" for name, value in options.items()]
            result = self.fedric.run("train", path, "--formula", formula, "-o", "m.h5", *flags)
            assert result.returncode in (0, 2)
            return fd.load("m.h5") if result.returncode == 0 else None, result.stderr
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return fd.train(path, formula, **options), " ".join(str(warning.message) for warning in caught)
            except fd.InputError as error:
                return None, str(error)


@pytest.fixture(params=["program", "package"])
def fit(request, fedric):
    return Door(fedric, request.param == "program")


@pytest.mark.parametrize("marker, name", [
    ("_delta_log/00000000000000000000.json", "Delta Lake"), (".hoodie/hoodie.properties", "Hudi"),
    ("metadata/v1.metadata.json", "Iceberg"), ("snapshot/snapshot-1", "Paimon"), ("_spark_metadata/0", "Streaming")])
def test_a_table_whose_log_says_which_rows_are_current(fit, marker, name):
    for path in (Path("lake/table", marker), Path("lake/table/data/year=2024/part-0.parquet")):
        path.parent.mkdir(parents=True)
        pq.write_table(LINE, path)
    for folder in ("lake", "lake/table", "lake/table/data", "lake/table/data/year=2024"):
        model, said = fit(folder, "y ~ x")
        assert model is None and f"{name} table, which may have rows that were changed or deleted" in said
    model, said = fit("lake/table/data/year=2024/part-0.parquet", "y ~ x")
    assert model.rows == 4 and name in said


def test_int96_keeps_far_dates_and_nanoseconds(fit):
    dates = [datetime.datetime(2020, 1, 1), datetime.datetime(1, 1, 1), datetime.datetime(9999, 12, 31)]
    days = [float((date - datetime.datetime(1970, 1, 1)).days) for date in dates]
    pq.write_table(pa.table({"t": dates, "y": days}), "far.parquet", use_deprecated_int96_timestamps=True)
    assert fit("far.parquet", "y ~ days(t)")[0].coef == pytest.approx([0, 1], abs=1e-9)
    fine = pa.table({"t": pa.array([1700000000_000000900, 5, 7], pa.timestamp("ns")), "y": days})
    pq.write_table(fine, "fine.parquet", use_deprecated_int96_timestamps=True)
    with pytest.warns(fd.EstimatesWarning, match="no rows"):
        assert fit("fine.parquet", "y ~ seconds(t)")[0].forget({"same": fine}).rows == 0


@pytest.mark.parametrize("kind", ["date", "timestamp", "timestamp_ns"])
@pytest.mark.parametrize("end", ["infinity", "-infinity"])
def test_an_infinite_date_is_no_date(fit, kind, end):
    duckdb.sql(f"select d::{kind} d, y from (values ('2020-01-01', 1.0), ('2020-01-03', 5.0), ('{end}', 0.0)) "
               "rows(d, y)").write_parquet("a.parquet")
    model, said = fit("a.parquet", "y ~ days(d)")
    assert model is None and "row 3, column 'd': the date is infinite" in said
    assert fit("a.parquet", "y ~ days(d)", na=end)[0].coef[1] == pytest.approx(2)


def test_a_marker_for_a_stored_time(fit):
    dates = [datetime.date(2021, 1, day) for day in (1, 2, 3, 4)] + [datetime.date(9999, 12, 31)]
    pq.write_table(pa.table({"end": dates, "y": [1, 2, 3, 4, 0]}), "a.parquet")
    assert "holds 9999-12-31" in fit("a.parquet", "y ~ days(end)")[1]
    assert fit("a.parquet", "y ~ days(end)", na="9999-12-31")[0].coef[1] == pytest.approx(1)


def test_uuids_and_intervals(fit):
    rows = duckdb.sql("select ('00000000-0000-0000-0000-0000000000a' || k % 3)::uuid patient, to_hours(36 * k) stay, "
                      "to_months(k) term, 3.0 * k y, sin(k) z from range(9) ks(k)")
    rows.write_parquet("a.parquet")
    assert fit("a.parquet", "y ~ patient")[0].terms[1] == f"patient[{uuid.UUID(int=0xa1)}]"
    assert fit("a.parquet", "y ~ z", cluster="patient")[0].to_dict()["cluster"]["groups"] == 3
    assert fit("a.parquet", "y ~ days(stay)")[0].coef == pytest.approx([0, 2], abs=1e-12)
    assert fd.train(rows, "y ~ days(stay)").coef == pytest.approx([0, 2], abs=1e-12)
    assert "row 2, column 'term': the interval has months" in fit("a.parquet", "y ~ days(term)")[1]


@pytest.mark.parametrize("frequency", ["Y", "Q", "M", "D"])
def test_periods_are_the_same_levels_from_a_frame_and_a_file(fit, frequency):
    periods = pd.period_range("1969-12-30", periods=3, freq=frequency).repeat(3)
    frame = pd.DataFrame({"p": periods, "y": np.arange(9.0) ** 2})
    frame.to_parquet("a.parquet")
    wanted = ["(Intercept)", f"p[{periods[3]}]", f"p[{periods[6]}]"]
    assert fit("a.parquet", "y ~ p")[0].terms == fd.train(frame, "y ~ p").terms == wanted


@pytest.mark.parametrize("values, extension, words", [
    (pa.array([1, 2, 3, 4]), ("pandas.period", json.dumps({"freq": "W-SUN"})), "periods of the frequency 'W-SUN'"),
    (pa.array([1, 2, 3, 4]), ("acme.money", ""), "extension type 'acme.money'"),
    (pa.array([b"ab"] * 4, pa.binary(2)), None, "bytes of a fixed length"), (pa.array([[1]] * 4), None, "lists")])
def test_other_types_are_refused_by_name(fit, values, extension, words):
    metadata = extension and dict(zip(["ARROW:extension:name", "ARROW:extension:metadata"], extension))
    pq.write_table(LINE.append_column(pa.field("odd", values.type, metadata=metadata), values), "a.parquet")
    model, said = fit("a.parquet", "y ~ odd")
    assert model is None and words in said
    assert fit("a.parquet", "y ~ x")[0].rows == 4


def test_floats_are_compared_as_floats(fit):
    table = pa.table({"dose": pa.array([0.1, 0.1, 0.2, 0.2, 0.3, 0.3], pa.float32()), "y": [1, 2, 3, 4, 5, 7]})
    pq.write_table(table, "a.parquet")
    assert fit("a.parquet", "y ~ 1", where="dose <= 0.2")[0].coef.tolist() == [2.5]
    assert fd.train(table.to_pandas(), "y ~ 1", where="dose <= 0.2").coef.tolist() == [2.5]
    # A fit in several rounds keeps the values between them.
    assert fit("a.parquet", "y ~ 1", where="dose <= 0.2", family="poisson")[0].coef == pytest.approx([np.log(2.5)])


def test_an_ordered_response_names_its_event(fit):
    status = pd.Categorical.from_codes([0, 0, 1, 0, 1, 1], ["control", "case"], ordered=True)
    pd.DataFrame({"x": np.arange(6.0), "s": status}).to_parquet("a.parquet")
    assert "the event is s = 'control'" in fit("a.parquet", "s ~ x", family="binomial")[1]


def test_a_null_row_of_a_struct_is_missing():
    rows = pa.StructArray.from_arrays([pa.array([9.0, 1, 2, 3, 4]), pa.array([9, 2, 4, 99, 8])], ["x", "y"],
                                      mask=pa.array([False, False, False, True, False]))
    with pytest.warns(fd.MissingWarning, match="dropped 1 of 4"):
        assert fd.train(pa.chunked_array([rows[1:]]), "y ~ x").coef == pytest.approx([0, 2], abs=1e-12)


def test_a_boolean_in_a_byte():
    flags = pa.ExtensionArray.from_storage(pa.bool8(), pa.array([0, 1, -1, 0], pa.int8()))
    assert fd.train(pa.table({"flag": flags, "y": [1, 3, 3, 1]}), "y ~ flag").coef.tolist() == [1, 2]
