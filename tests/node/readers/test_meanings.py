"""Cells whose meaning depends on more than their text, in any format. All the data is synthetic."""
import gzip
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from formats import X, Y, assert_reads_as, refusal, train

DOSES = np.float32([0.1, 0.1, 0.2, 0.2, 0.3, 0.3])
RESPONSES = [1, 2, 3, 4, 5, 7]


def save(path, **columns):
    if path.endswith(".csv"):
        return pd.DataFrame(columns).to_csv(path, index=False, na_rep="NA")
    with h5py.File(path, "w") as file:
        file.update(columns)


@pytest.mark.parametrize("dtype", ["f4", "f2"])
@pytest.mark.parametrize("where", ["dose <= 0.2", "dose < 0.2", "dose == 0.3", "0.3 > dose", "dose != 0.1",
                                   "dose >= 0.3 | dose > 0.2"])
def test_a_number_is_compared_at_the_precision_of_its_column(fedric, dtype, where):
    doses = DOSES.astype(dtype)
    save("a.h5", dose=doses, y=RESPONSES)
    chosen = pd.DataFrame({"dose": DOSES.astype(float).round(1), "y": RESPONSES}).query(where).y
    assert train(fedric, "a.h5", "y ~ 1", "--where", where)[0][1:] == (len(chosen), 0, [pytest.approx(chosen.mean())])


@pytest.mark.parametrize("formula", ["y ~ cut(dose, c(0, 0.1, 0.2, 0.3))", "y ~ I(dose <= 0.2)", "y ~ C(dose > 0.1)",
                                     "y ~ ifelse(dose %in% c(0.2), 5, 1)"])
def test_so_it_is_in_a_formula(fedric, formula):
    save("a.h5", dose=DOSES, y=RESPONSES)
    assert_reads_as(fedric, "a.h5", {"dose": DOSES.astype(float).round(1), "y": RESPONSES}, formula)


@pytest.mark.parametrize("dtype", ["f4", "f2"])
def test_and_in_a_simulation(fedric, dtype):
    save("a.h5", dose=np.tile(DOSES, 5).astype(dtype), y=np.arange(30.0))
    simulation = ("simulate", "a.h5", "--sites", 2, "--formula")
    result = fedric(*simulation, "y ~ 1", "--where", "dose <= 0.2", "-o", "m.h5", "--json")
    assert json.loads(result.stdout)["rows"] == 20 and result.stderr == ""
    fedric(*simulation, "y ~ I(dose <= 0.2)", "--write-shards", "shards", "-o", "m.h5")
    doses = pd.concat(map(pd.read_csv, Path("shards").iterdir())).dose
    assert (doses <= 0.2).sum() == 20 and set(doses) == {0.1, 0.2, 0.3}


def test_floats_have_the_fingerprint_of_their_doubles_unless_their_sums_differ(fedric):
    save("floats.h5", dose=DOSES, y=RESPONSES)
    save("doubles.h5", dose=DOSES.astype(float), y=RESPONSES)
    assert train(fedric, "doubles.h5", "y ~ 1", "--where", "dose <= 0.2")[0][1] == 2
    for formula, status in [("y ~ dose", 0), ("y ~ dose + I(dose < 0.2)", 0), ("y ~ dose + I(dose <= 0.2)", 2)]:
        train(fedric, "doubles.h5", formula)
        assert fedric.run("forget", "m.h5", "floats.h5").returncode == status


@pytest.mark.parametrize("path", ["a.csv", "a.h5"])
def test_a_marker_for_one_column(fedric, path):
    save(path, x=[0, 0, 1, 2, 3, 4], z=[1, 0, 0, 5, 0, 2], y=Y)
    assert_reads_as(fedric, path, {"x": [None, None, 1, 2, 3, 4], "z": [1, 0, 0, 5, 0, 2], "y": Y}, "y ~ x + z",
                    "--na", "X=0")
    assert "--na 'w=0' names none of the columns" in train(fedric, path, "y ~ x", "--na", "w=0")[1]


def test_a_marker_is_one_value(fedric):
    save("a.csv", **{"the dose": [0, 0, 1, 2, 3, 4], "y": Y})
    assert train(fedric, "a.csv", "y ~ .", "--na", "`the dose`=0")[0][1] == 4
    for marker in ("the dose=0,1", "the dose<=0", "the dose==0"):
        assert "takes no list or condition" in train(fedric, "a.csv", "y ~ .", "--na", marker)[1]


def test_a_word_that_is_missing_in_one_column_is_a_level_in_another(fedric):
    levels = ["none", "some"] * 3
    save("a.csv", x=["none"] * 2 + X[2:], g=levels, y=Y)
    assert_reads_as(fedric, "a.csv", {"x": [None] * 2 + X[2:], "g": levels, "y": Y}, "y ~ x + g", "--na", "x=none")


@pytest.mark.parametrize("code, marker", [("9999-12-31", "9999-12-31"), ("9999-12-31 23:59:59.999", "9999-12-31"),
                                          ("1900-01-01", "1900-01-01"), ("1970-01-01", "1970-01-01")])
@pytest.mark.parametrize("path", ["a.csv", "a.npy"])
def test_a_date_that_stands_for_none(fedric, path, code, marker):
    dates = [f"2021-01-0{day}" for day in range(1, 6)]
    save("a.csv", end=[*dates, code], y=Y)
    np.save("a.npy", np.array([*zip([*dates, code], Y)], [("end", "M8[ms]"), ("y", "f8")]))
    assert f"holds {marker}, far from its other values" in train(fedric, path, "y ~ days(end)")[1]
    assert assert_reads_as(fedric, path, {"end": [*dates, None], "y": Y}, "y ~ days(end)", "--na", marker) == ""


@pytest.mark.parametrize("dates, code", [
    ([f"2021-01-0{day}T12:00:00+01:00" for day in range(1, 6)], "1900-01-01T00:00:00+01:00"),
    ([f"{year}-03-04" for year in range(1935, 2010, 15)], "1900-01-01")])
def test_even_in_a_zone_or_among_births(fedric, dates, code):
    save("a.csv", end=[*dates, code], y=Y)
    marker = re.search("--na '(.*?)'", train(fedric, "a.csv", "y ~ days(end)")[1])[1]
    assert assert_reads_as(fedric, "a.csv", {"end": [*dates, None], "y": Y}, "y ~ days(end)", "--na", marker) == ""


@pytest.mark.parametrize("times", [["00:00", "22:00", "22:10", "22:30", "23:00", "23:30"],
                                   [f"{year}-01-01" for year in (1900, 1925, 1950, 1970, 1990, 2010)]])
def test_ordinary_times_get_no_warning(fedric, times):
    save("a.csv", t=times, y=Y)
    assert train(fedric, "a.csv", "y ~ hours(t)")[1] == ""


@pytest.mark.parametrize("word, numbers", [("ND<2", [2, 4]), ("ND (<2)", [3.5]), ("2 U", [2, 4]), ("unknown", [1, 2])])
def test_numbers_among_many_words_are_not_levels_in_silence(fedric, word, numbers):
    save("a.csv", x=([word] * 4 + numbers[:1] + [word] * 4 + numbers[-1:]) * 2, y=range(20))
    result = fedric.run("train", "a.csv", "--formula", "y ~ x", "-o", "m.h5")
    assert "--na" in result.stderr or "write them all" in result.stderr
    assert train(fedric, "a.csv", "y ~ C(x)")[1] == ""


@pytest.mark.parametrize("bands", [["<18", "18-65", ">65"], ["<65", ">=65"], ["<5 kg", "5 to 10 kg", ">10 kg"]])
def test_bands_are_levels(fedric, bands):
    save("a.csv", age=bands * 6, y=range(6 * len(bands)))
    found, warnings = train(fedric, "a.csv", "y ~ age")
    assert len(found[0]) == len(bands) and warnings == ""
    assert all(band in fedric("describe", "a.csv").stdout for band in bands)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_last_row(fedric, end, pack):
    lines = ["A title", "x,y", *(f"{x},{y}" for x, y in zip(X, Y)), "0,99", "a,b,c,d"]
    Path("a.csv").write_bytes(pack(end.join(lines).encode()))
    assert "Passed over 2 lines, starting at line 9, as below --last-row" in assert_reads_as(
        fedric, "a.csv", {"x": X, "y": Y}, "y ~ x", "--last-row", 8)


@pytest.mark.parametrize("label, place", [("Total", 0), ("All", 6), ("Overall", 6)])
def test_a_row_that_may_be_a_total(fedric, label, place):
    lines = [f"region {x:.0f},{x},{y}" for x, y in zip(X, Y)]
    lines.insert(place, f"{label},21,48")
    Path("a.csv").write_text("\n".join(["region,x,y", *lines, ""]))
    assert f"Line {place + 2} looks like a summary" in train(fedric, "a.csv", "y ~ x")[1]
    assert train(fedric, "a.csv", "y ~ x", "--all-rows")[1] == ""


@pytest.mark.parametrize("other, warns", [(0.1 + 0.2, True), (float(np.float32(0.3)), True), (0.31, False)])
def test_levels_that_differ_by_rounding(fedric, other, warns):
    save("a.csv", dose=[0.1, 0.1, 0.3, 0.3, other, other], y=Y)
    assert (repr(other) in train(fedric, "a.csv", "y ~ C(dose)")[1]) == warns


@pytest.mark.parametrize("options, words", [
    (["--last-row", "0"], "from 1"), (["--last-row", 5, "--private"], "may not choose rows by --last-row"),
    (["--last-row", 5, "--epsilon", 1, "--range", ".=0:20"], "does not go with --epsilon")])
def test_the_last_row_cannot_single_out_a_person(fedric, options, words):
    save("a.csv", x=X, y=Y)
    assert words in refusal(fedric, "a.csv", "y ~ x", *options)


def test_a_list_may_have_an_item_with_a_comma(fedric):
    save("a.csv", g=["Japan", "Korea, South"] * 50, y=[0, 1] * 50)
    noisy = ("--epsilon", 5, "--range", "y=0:1", "--levels")
    found, warnings = train(fedric, "a.csv", "y ~ g", *noisy, 'g=Japan, "Korea, South"')
    assert found[0] == ["(Intercept)", "g[Korea, South]"] and "left out" not in warnings.replace("had to leave", "")
    assert "put that level in double quotes" in train(fedric, "a.csv", "y ~ g", *noisy, "g=Japan,Korea, South")[1]
    Path("bare.csv").write_text("1,2\n2,4\n3,7\n")
    assert train(fedric, "bare.csv", "y ~ .", "--columns", '"size, ""net""",y')[0][0][1] == 'size, "net"'


@pytest.mark.parametrize("cell, formula, advice", [("x", "y ~ `Hire Date`", "C(`Hire Date`)"),
                                                   ("2024-01-01", "y ~ log(`Hire Date`)", "days(`Hire Date`)")])
def test_advice_is_a_formula_that_can_be_typed(fedric, cell, formula, advice):
    save("a.csv", **{"Hire Date": [1, 2, 3, cell] if cell == "x" else [cell] * 4, "y": [1, 2, 3, 5]})
    assert advice in refusal(fedric, "a.csv", formula)
    train(fedric, "a.csv", "y ~ " + advice)


@pytest.mark.parametrize("order, warns", [({"control": 0, "case": 1}, True), ({"case": 0, "control": 1}, False)])
def test_an_event_that_the_file_would_not_choose(fedric, order, warns):
    cases = np.array([0, 0, 1, 0, 1, 1])
    save("a.h5", x=X, s=np.array(np.where(cases, order["case"], order["control"]), h5py.enum_dtype(order, "i1")))
    found, warnings = train(fedric, "a.h5", "s ~ x", "--family", "binomial")
    assert found[3][1] == pytest.approx(-1.214, abs=1e-3) and ("the event is s = 'control'" in warnings) == warns
    found, warnings = train(fedric, "a.h5", 'relevel(s, "control") ~ x', "--family", "binomial")
    assert found[3][1] == pytest.approx(1.214, abs=1e-3) and warnings == ""
