"""pandas' HDF5 is read as its CSV is. All the data is synthetic."""
import datetime
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from formats import X, Y, assert_reads_as, column, refusal
from numpy.testing import assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning", "ignore::tables.NaturalNameWarning")
LAYOUTS = [{}, {"complevel": 1}, {"format": "table"}, {"format": "table", "data_columns": True},
           {"format": "table", "data_columns": ["g", "x"], "complevel": 5, "nan_rep": "absent"}]
TWO_LAYOUTS = pytest.mark.parametrize("layout", ["fixed", "table"])


def sample(rows=5000):
    random = np.random.default_rng(1)
    return pd.DataFrame({"g": random.choice(["low", "é", "high", None], rows), "x": random.normal(size=rows),
                         "n": random.integers(9, size=rows), "ok": random.random(rows) < 0.5,
                         "h": random.choice(["p", "q", np.nan], rows), "y": random.normal(size=rows),
                         "dose µg": random.integers(9, size=rows).astype("f4")})


@pytest.mark.parametrize("options", LAYOUTS, ids=str)
def test_every_type_in_the_frames_order(fedric, options):
    frame = sample().sample(frac=1, random_state=2)
    frame.to_hdf("a.h5", key="df", **options)
    assert assert_reads_as(fedric, "a.h5", frame, "y ~ .") == ""


@pytest.mark.parametrize("data_columns", [None, True])
def test_categories(fedric, data_columns):
    frame = sample().astype({"g": "category", "h": "category"})
    frame["n"] = pd.Categorical(10 * frame.n, range(90, 0, -10))
    frame.to_hdf("a.h5", key="df", format="table", data_columns=data_columns)
    assert_reads_as(fedric, "a.h5", frame, "y ~ g + h + C(n)")
    assert_array_equal(column(fedric, "a.h5", "n"), frame.n.astype(float))
    assert len(fedric.json("train", "a.h5", "--formula", "y ~ n", "-o", "m.h5")["terms"]) == frame.n.nunique()
    with h5py.File("a.h5", "r+") as file:
        file["df/table"][2] = np.full(1, 99).astype(file["df/table"].dtype)[0]
    assert "row 3, column 'g'" in refusal(fedric, "a.h5", "y ~ g")


@TWO_LAYOUTS
def test_times(fedric, layout):
    times = pd.to_datetime(["2024-03-05 06:00:00.25", None, "1960-01-01 00:00:00.00"])
    frame = pd.DataFrame({"t": times, "zoned": times.tz_localize("UTC").tz_convert("Asia/Tokyo"),
                          "span": times - pd.Timestamp(0)}, pd.date_range("1970-01-02", periods=3, name="day"))
    frame.to_hdf("a.h5", key="df", format=layout)
    for name in frame:
        assert_array_equal(column(fedric, "a.h5", f"seconds({name})"), [1709618400.25, np.nan, -315619200])
    assert column(fedric, "a.h5", "seconds(day)") == [86400, 172800, 259200]


@TWO_LAYOUTS
@pytest.mark.parametrize("index", [["x"], ["g"], ["g", "n", "x"]])
def test_a_named_index_is_a_column(fedric, layout, index):
    frame = sample(60).fillna("other").set_index(index)
    frame.to_hdf("a.h5", key="df", format=layout)
    assert_reads_as(fedric, "a.h5", frame.reset_index(), "y ~ .")


@TWO_LAYOUTS
def test_series_numbered_columns_and_unnamed_levels(fedric, layout):
    levels = pd.MultiIndex.from_arrays([list("aabbcc"), range(6)])
    pd.Series(Y, pd.Index(X, name="x"), name="y").to_hdf("series.h5", key="s", format=layout)
    assert_reads_as(fedric, "series.h5", {"x": X, "y": Y}, "y ~ .")
    pd.DataFrame({7: X, 8: Y}).to_hdf("numbered.h5", key="df", format=layout)
    assert column(fedric, "numbered.h5", "`8`") == Y
    pd.DataFrame({"x": X, "y": Y}, levels).to_hdf("levels.h5", key="df", format=layout)
    assert_reads_as(fedric, "levels.h5", {"x": X, "y": Y}, "y ~ .")


def test_several_keys(fedric):
    pd.DataFrame({"x": Y, "y": X}).to_hdf("a.h5", key="first")
    frame = pd.DataFrame({"x": X, "y": Y, "g": pd.Categorical(list("ababab"))})
    frame.to_hdf("a.h5", key="runs/second", format="table")
    assert "(first, runs/second); choose one with --group" in refusal(fedric, "a.h5")
    for group in "runs", "/runs/second":
        assert assert_reads_as(fedric, "a.h5", frame, "y ~ .", "--group", group) == ""


def test_python_objects(fedric):
    pd.DataFrame({"y": Y, "x": [1, 2.5, np.float64(3), pd.NA, "5", True], "lists": [[1]] * 6,
                  "day": [datetime.date(1970, 1, 3)] * 5 + [pd.NaT]}).to_hdf("a.h5", key="df")
    assert_array_equal(column(fedric, "a.h5", "x", "--na", "True"), [1, 2.5, 3, np.nan, 5, np.nan])
    assert_array_equal(column(fedric, "a.h5", "seconds(day)"), [172800] * 5 + [np.nan])
    assert "row 1, column 'lists': the cell is a pickled Python object" in refusal(fedric, "a.h5", "y ~ lists")


class Touch:
    def __reduce__(self):
        return Path.touch, (Path("touched"),)


@pytest.mark.parametrize("names", [pickle.dumps([Touch(), "y"], 0), b"(lp0\ng0\nag0\na.", b"(" * 9999 + b".", b"g7\n."])
def test_a_pickle_is_never_run(fedric, names):
    pd.DataFrame({"x": X, "y": Y}).to_hdf("a.h5", key="df", format="table")
    with h5py.File("a.h5", "r+") as file:
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(names)
    assert "a.h5" in refusal(fedric, "a.h5") and not Path("touched").exists()


def test_refusals(fedric):
    frame = pd.DataFrame({"x": X, "y": Y})
    frame.to_hdf("blosc.h5", key="df", format="table", complib="blosc", complevel=1)
    assert "compressed with 'blosc'" in refusal(fedric, "blosc.h5")
    frame.iloc[:0].to_hdf("empty.h5", key="df")
    assert "no usable rows" in refusal(fedric, "empty.h5")
    pd.concat({"a": frame, "b": frame}, axis=1).to_hdf("levels.h5", key="df")
    assert "several levels" in refusal(fedric, "levels.h5")


def test_the_kind_of_a_column_of_strings_does_not_depend_on_the_order(fedric):
    frame = pd.DataFrame({"g": ["1", "2"] * 600 + ["a", "b"] * 1000, "y": np.arange(3200.0) % 7})
    for name, rows in (("a.h5", frame), ("b.h5", frame[::-1])):
        rows.to_hdf(name, key="df", format="table")
        assert len(fedric.json("train", name, "--formula", "y ~ g", "-o", f"model-{name}")["terms"]) == 4


def make_categorical(file, part, categories):
    """Rewrites an index of the fixed layout as pandas 3 writes a CategoricalIndex."""
    group = file["df"]
    labels = list(group[part][:])
    group.move(part, part + "_categories")
    kept = dict(group[part + "_categories"].attrs)
    del group[part + "_categories"]
    group.create_dataset(part + "_categories", data=categories).attrs.update(kept)
    codes = group.create_dataset(part, data=np.int8([categories.index(label) for label in labels]))
    codes.attrs.update({**kept, "kind": np.bytes_("category")})


def test_categorical_labels_are_not_their_codes(fedric):
    doses = [80, 10, 20, 10, 80, 20]
    pd.DataFrame({"y": Y, "x": X}, pd.Index(doses, name="dose")).to_hdf("a.h5", key="df")
    with h5py.File("a.h5", "r+") as file:
        make_categorical(file, "axis1", [10, 20, 80])
        for part in ("axis0", "block0_items"):
            make_categorical(file, part, [b"x", b"y"])
    assert_reads_as(fedric, "a.h5", {"dose": doses, "x": X, "y": Y}, "y ~ x + C(dose)")
    assert fedric.json("train", "a.h5", "--formula", "y ~ dose", "-o", "m.h5")["terms"][1:] == ["dose[20]", "dose[80]"]


@TWO_LAYOUTS
def test_each_column_may_have_its_own_text_for_a_missing_value(fedric, layout):
    levels = ["a", "_nan_", "b", "a", "b", "b"]
    frame = pd.DataFrame({"y": Y}, pd.Index(levels, name="g"))
    (frame if layout == "fixed" else frame.reset_index()).to_hdf("a.h5", key="df", format=layout, data_columns=True)
    with h5py.File("a.h5", "r+") as file:
        part, name = ("axis1", "nan_rep") if layout == "fixed" else ("table", "g_nan_rep")
        file["df"][part].attrs[name] = np.bytes_("_nan_")
    assert_reads_as(fedric, "a.h5", {"g": ["a", None, *levels[2:]], "y": Y}, "y ~ g")


@TWO_LAYOUTS
def test_periods_are_not_their_counts(fedric, layout):
    pd.DataFrame({"x": X, "y": Y}, pd.period_range("2024-01", periods=6, freq="M", name="month")).to_hdf(
        "a.h5", key="df", format=layout)
    assert "'month' holds pandas periods" in refusal(fedric, "a.h5", "y ~ month")
    assert_reads_as(fedric, "a.h5", {"x": X, "y": Y})
