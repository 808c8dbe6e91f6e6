"""NetCDF-4 is read as netCDF4-python reads it. All the data is synthetic."""
import datetime
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from formats import X, Y, assert_reads_as, column, refusal
from numpy.testing import assert_array_equal


def start(length=6):
    file = netCDF4.Dataset("a.nc", "w")
    file.createDimension("t", length)
    file.createVariable("y", "f8", ["t"])[:] = Y
    return file


def add(file, name, kind, values, attributes=None, dimensions=("t",), **options):
    variable = file.createVariable(name, kind, dimensions, **options)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes or {})
    variable[:len(values)] = np.array(values, object if kind is str else kind)


def reference(name):
    with netCDF4.Dataset("a.nc") as file:
        return np.ma.filled(file[name][:].astype(float), np.nan)


STORED = [-100, 0, 7, 50, 99, 120]
CODINGS = {
    "packed": ("i2", STORED, {"scale_factor": 0.01, "add_offset": 20.0}, {}),
    "single precision": ("i2", STORED, {"scale_factor": np.float32(0.1), "add_offset": np.float32(273.15)}, {}),
    "scale alone": ("i4", STORED, {"scale_factor": np.float32(0.1)}, {}),
    "offset alone": ("f8", STORED, {"add_offset": -3.5}, {}),
    "fill": ("f4", [1, -999.9, 3, 4, 5, 6], {}, {"fill_value": -999.9}),
    "packed fill": ("i2", STORED, {"scale_factor": 2.0}, {"fill_value": 50, "zlib": True}),
    "fill replaces the default": ("i2", [-32767, 1, 2, 3, 4, 5], {}, {"fill_value": 1}),
    "missing values": ("i4", STORED, {"missing_value": np.int32([7, 99])}, {"fill_value": 0}),
    "range": ("i2", STORED, {"valid_range": np.int16([0, 99]), "scale_factor": 10.0}, {}),
    "least": ("f8", STORED, {"valid_min": 7.0}, {}),
    "most": ("f4", STORED, {"valid_max": np.float32(50)}, {}),
    "unsigned": ("i1", [-1, -2, -128, 0, 1, 127], {"_Unsigned": "true", "scale_factor": 0.5}, {"fill_value": -1}),
    "bytes that were not filled": ("u1", [255, 1, 2, 3, 4, 5], {}, {"fill_value": False}),
    "other byte order": (">i2", STORED, {"scale_factor": 0.5}, {"fill_value": 7, "endian": "big"}),
    "unwritten chunks": ("f8", [1, 2, 3], {}, {"chunksizes": [2]}),
    **{f"default fill of {kind}": (kind, [1, 2, 3, 4], {}, {}) for kind in "i2 u2 i4 u4 i8 u8 f4 f8".split()},
}


@pytest.mark.parametrize("length", [6, None])
@pytest.mark.parametrize("case", CODINGS)
def test_values(fedric, case, length):
    kind, values, attributes, options = CODINGS[case]
    with start(length) as file:
        add(file, "x", kind, values, attributes, **options)
    assert_array_equal(column(fedric, "a.nc", "x"), reference("x"))


@pytest.mark.parametrize("numbered", [True, False])
def test_a_dot_takes_the_variables_along_the_response(fedric, numbered):
    with start() as file:
        for name, length in {"depth": 3, "ends": 2, "one": 1, "x": 4}.items():
            file.createDimension(name, length)
        add(file, "depth", "f8", [1, 2, 3], dimensions=["depth"])
        add(file, "x", "i2", [-1900, -1800, -1700, -1600, -1500, -1400], {"scale_factor": 0.01, "add_offset": 20.0,
                                                                          "bounds": "edges"})
        add(file, "edges", "f8", np.ones((6, 2)), dimensions=["t", "ends"])
        file.createVariable("crs", "i4")
    if not numbered:
        with h5py.File("a.nc", "r+") as file:
            del file["y"].attrs["_Netcdf4Coordinates"]
    assert assert_reads_as(fedric, "a.nc", {"y": Y, "x": X}, "y ~ .") == ""
    assert "equally long" in refusal(fedric, "a.nc", "y ~ depth")


def test_a_damaged_heap_of_references_is_not_read(fedric):
    with start() as file:
        add(file, "x", "f8", X)
    content = Path("a.nc").read_bytes()
    heap = content.index(b"GCOL") + 16
    Path("a.nc").write_bytes(content[:heap] + bytes(16) + content[heap + 16:])
    assert_reads_as(fedric, "a.nc", {"y": Y, "x": X})


def test_shapes(fedric):
    with start() as file:
        for name, length in {"one": 1, "two": 2, "other": 6}.items():
            file.createDimension(name, length)
        add(file, "point", "f8", np.reshape(X, (6, 1, 1)), dimensions=["t", "one", "one"], zlib=True)
        add(file, "stations", "f8", [Y, X], dimensions=["two", "t"])
        add(file, "grid", "f8", np.ones((6, 2, 2)), dimensions=["t", "two", "two"])
        add(file, "apart", "f8", X, dimensions=["other"])
    assert_reads_as(fedric, "a.nc", {"y": Y, "point": X}, "y ~ point")
    assert_reads_as(fedric, "a.nc", {"y": Y, "stations[1]": X}, "y ~ `stations[1]`")
    assert "different dimensions" in assert_reads_as(fedric, "a.nc", {"y": Y, "apart": X}, "y ~ apart")
    assert "grid of 3 dimensions" in refusal(fedric, "a.nc", "y ~ grid")


def test_text_and_groups(fedric):
    words = ["low", "high", "low", "é", "high"]
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("t", None)
        file.createDimension("letters", 4)
        for group in file.createGroup("a"), file.createGroup("b"):
            add(group, "y", "f8", Y)
            add(group, "c", "S1", np.array([word.encode() for word in words], "S4").view("S1").reshape(5, 4),
                dimensions=["t", "letters"])
            add(group, "s", str, [*words, "unknown"], fill_value="unknown")
    for name in "cs":
        assert_reads_as(fedric, "a.nc", {"y": Y, name: [*words, None]}, f"y ~ {name}", "--group", "b")


@pytest.mark.parametrize("units, calendar", [
    ("days since 2000-01-01", None), ("Hours since 1900-1-1 6:30:0.5", "gregorian"),
    ("seconds since 2020-03-01T12:00:00Z", None), ("minutes since 1992-10-08 15:15:42 -06:00", "standard"),
    ("milliseconds since 2024-02-29 00:00:00 UTC", "proleptic_gregorian"), ("hours since 1-1-1 00:00:0.0", None),
    ("days since 0001-01-01", "proleptic_gregorian"), ("days since 1500-03-01", "standard")])
def test_times(fedric, units, calendar):
    dates = [datetime.datetime(2024, 3, day, 6) for day in range(1, 7)]
    with start() as file:
        add(file, "t", "f8", netCDF4.date2num(dates, units, calendar or "standard"),
            {"units": units, **({"calendar": calendar} if calendar else {})})
    seconds = [date.replace(tzinfo=datetime.timezone.utc).timestamp() for date in dates]
    np.testing.assert_allclose(column(fedric, "a.nc", "seconds(t)"), seconds, rtol=0, atol=1e-5)
    assert "days(t)" in assert_reads_as(fedric, "a.nc", {"y": Y, "t": reference("t")}, "y ~ .")


@pytest.mark.parametrize("attributes, term, words", [
    ({"units": "days since 2000-01-01", "calendar": "360_day"}, "days(x)", "360_day"),
    ({"units": "months since 2000-01-01"}, "days(x)", "not a fixed length"),
    ({"units": "days since the start"}, "days(x)", "1970-01-01"),
    ({"units": "kg"}, "days(x)", "not dates"),
    ({"scale_factor": "a tenth"}, "x", "scale_factor"),
    ({"scale_factor": 0.0}, "x", "scale_factor")])
def test_conventions_that_cannot_be_followed(fedric, attributes, term, words):
    with start() as file:
        add(file, "x", "f8", X, attributes)
        add(file, "z", "f8", X)
    assert words in refusal(fedric, "a.nc", f"y ~ {term}")
    assert assert_reads_as(fedric, "a.nc", {"y": Y, "z": X}, "y ~ z") == ""


def test_attributes_that_are_not_packed(fedric):
    with start() as file:
        add(file, "x", "i2", [-9999, 10, 20, 30, 41, 900],
            {"scale_factor": 0.1, "valid_max": 50.5, "missing_value": 2.0})
    assert_array_equal(column(fedric, "a.nc", "x", "--na", -999.9), [np.nan, 1, np.nan, 3, 41 * 0.1, np.nan])


def test_a_range_that_is_none_is_ignored_aloud(fedric):
    with start() as file:
        add(file, "x", "f8", X, {"valid_range": "from 2 to 3"})
    assert "valid_range of 'x' was ignored" in assert_reads_as(fedric, "a.nc", {"y": Y, "x": X})


def test_plain_hdf5_may_borrow_the_attributes(fedric):
    with h5py.File("a.h5", "w") as file:
        file["y"], file["x"] = Y, np.int16([2, 4, -1, 8, -32767, 12])
        file["x"].attrs.update(scale_factor=0.5, _FillValue=np.int16(-1))
    assert "scale_factor" in assert_reads_as(fedric, "a.h5", {"y": Y, "x": [1, 2, None, 4, -16383.5, 6]})


@pytest.mark.parametrize("origin, start_time", [
    ("since 20240315", "2024-03-15T00:00"), ("since 2024-03-15 1215", "2024-03-15T12:15"),
    ("since 20240315T121530Z", "2024-03-15T12:15:30"), ("after 2024-3-15 12:15 +530", "2024-03-15T06:45"),
    ("since 2024-03-15 00:00:00 0:00", "2024-03-15T00:00")])
def test_an_origin_in_any_form(fedric, origin, start_time):
    with start() as file:
        add(file, "x", "f8", X, {"units": "hours " + origin})
    epoch = datetime.datetime.fromisoformat(start_time + "+00:00").timestamp()
    assert column(fedric, "a.nc", "seconds(x)") == [epoch + 3600 * x for x in X]


@pytest.mark.parametrize("origin", ["15-03-2024", "2024-075", "202403", "2024-03-15 915", "2024-03-15 12.5"])
def test_an_origin_that_could_be_misread(fedric, origin):
    with start() as file:
        add(file, "x", "f8", X, {"units": "hours since " + origin})
    assert "whose date is not of the form" in refusal(fedric, "a.nc", "y ~ days(x)")


@pytest.mark.parametrize("units, seconds", [("days", 86400), ("hours", 3600), ("milliseconds", 0.001)])
def test_durations_as_xarray_writes_them(fedric, units, seconds):
    stored = [1000, 2000, -2 ** 63, 4000, 5000, 6000]
    with start() as file:
        add(file, "x", "i8", stored, {"units": units, "dtype": "timedelta64[us]"})
        add(file, "early", "i8", stored, {"units": units})
    wanted = [np.nan if count < 0 else count * seconds for count in stored]
    assert_array_equal(column(fedric, "a.nc", "seconds(x)"), wanted)
    assert_array_equal(column(fedric, "a.nc", "seconds(early)"), wanted)
    assert "days(`x`)" in refusal(fedric, "a.nc") and "use days(x)" in refusal(fedric, "a.nc", "y ~ log(x)")
    assert f"count of {units}; days(early)" in fedric("train", "a.nc", "--formula", "y ~ early", "-o", "m.h5").stderr


def test_sites_whose_files_give_other_units(fedric):
    for name, unit, shift in [("b.nc", "K", 273.15), ("c.nc", "degrees_Celsius", 16), ("a.nc", "degC", 15)]:
        with start() as file:
            add(file, "x", "f8", np.add(X, shift), {"units": unit})
        Path("a.nc").rename(name)
    assert "'x' is in 'degC' at site a, but in 'K' at site b" in fedric(
        "train", "a.nc", "b.nc", "--formula", "y ~ x", "-o", "m.h5").stderr
    assert fedric("train", "a.nc", "c.nc", "--formula", "y ~ x", "-o", "m.h5").stderr == ""


@pytest.mark.parametrize("kind, values, attributes, wanted", [
    ("u1", [0, 100, 254, 255, 255, 7], {}, None), ("i1", [-127, -100, 0, 1, 127, 5], {}, None),
    ("u1", [0, 1, 255, 254, 128, 127], {"_Unsigned": "false"}, [0, 1, -1, -2, -128, 127])])
def test_every_value_of_a_byte_is_data(fedric, kind, values, attributes, wanted):
    with start() as file:
        add(file, "x", kind, values, attributes)
    assert assert_reads_as(fedric, "a.nc", {"x": wanted or values, "y": Y}) == ""


@pytest.mark.parametrize("kind", ["i1", "u1"])
def test_but_bytes_past_the_end_of_a_variable_are_missing(fedric, kind):
    with start(None) as file:
        add(file, "x", kind, [1, 2, 3, 4])
    assert_array_equal(column(fedric, "a.nc", "x"), reference("x"))


def test_codes_that_look_like_numbers_get_a_warning(fedric):
    with start() as file:
        add(file, "x", "i1", [1, 2, 3, 1, 2, 3], {"flag_values": np.int8([1, 2, 3]), "flag_meanings": "sand silt clay"})
        add(file, "unwritten", "u1", [0, 1, 1, 0])
    assert "holds the codes of categories" in fedric("train", "a.nc", "--formula", "y ~ x", "-o", "m.h5").stderr
    assert "warning" not in fedric("train", "a.nc", "--formula", "y ~ C(x)", "-o", "m.h5").stderr
    assert "--na 255" in fedric("train", "a.nc", "--formula", "y ~ unwritten", "-o", "m.h5").stderr
