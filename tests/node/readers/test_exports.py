"""Exports as instruments and spreadsheets write them give the right model. The files here are synthetic."""
from pathlib import Path

import pytest

POINTS = list(zip(range(1, 7), (3.1, 4.9, 7.2, 8.8, 11.1, 12.9)))
LINE = [1.08, 34.6 / 17.5]


def lines(pattern):
    return "".join(pattern.format(x=x, y=y) + "\n" for x, y in POINTS)


def train(fedric, text, formula, *options):
    """The coefficients, and the warnings."""
    Path("a.txt").write_text(text)
    warnings = fedric("train", "a.txt", "--formula", formula, "-o", "m.h5", *options).stderr
    return fedric.json("show", "m.h5")["responses"][0]["coef"], warnings


@pytest.mark.parametrize("text, formula, options, note", [
    ('"TOA5","st"\n"T","x","y"\n"TS","mV","degC"\n"","Avg","Avg"\n' + lines('"2024-01-0{x}",{x},{y}'), "y ~ x", (),
     "2 lines, starting at line 3"),
    ("Samples\t6\t6\t\nX_Value\tx\ty\tComment\n" + lines("\t{x}\t{y}"), "y ~ .-X_Value-Comment", (), "1 field fewer"),
    ("Gain\t2\t2\n" * 5 + "t\tx\ty\n" + lines("0\t{x}\t{y}"), "y ~ x", (), "header is line 6"),
    ("x,y\n" + lines("{x},{y}") + "\nx: dose\ny: response\n", "y ~ .", (), "2 lines, starting at line 9"),
    ("id,x,y\n" + lines("s{x},{x},{y}") + "Total,21,48\n", "y ~ x", (), "summary"),
    ("x,y\n" + lines("${x}.00,{y} mg"), "y ~ x", (), "amounts in '$'"),
    ("id\tx\ty\n" + lines("s{x}\t{x}\t{y}\t0"), "y ~ x", ("--row-names", "no"), ""),
    ("t,y\n" + lines("0{x}.00.00,{y}"), "y ~ hours(t)", (), ""),
    ('"x" "y"\n' + lines('"{x}" {x} {y}'), "y ~ .", (), ""),
])
def test_exports_give_the_line(fedric, text, formula, options, note):
    found, warnings = train(fedric, text, formula, *options)
    assert found == pytest.approx(LINE, rel=1e-12)
    assert note in warnings if note else "warning" not in warnings


def test_censored_cells_are_refused_however_many(fedric):
    text = "x,y\n" + "<0.5,1\n" * 9 + lines("{x},{y}")
    Path("a.txt").write_text(text)
    assert "--na '<0.5'" in fedric.refuses("train", "a.txt", "--formula", "y ~ x", "-o", "m.h5")
    assert train(fedric, text, "y ~ x", "--na", "<0.5")[0] == pytest.approx(LINE, rel=1e-12)


@pytest.mark.parametrize("levels, options", [(("2.1", "2.10", "2.2"), ("--exact-levels",)),
                                             (("AS", "NA", "EU"), ("--keep-level", "NA"))])
def test_options_keep_levels(fedric, levels, options):
    text = "c,y\n" + "".join(f'"{level}",{10 * k + d}\n' for k, level in enumerate(levels) for d in (-1, 1))
    assert options[0] in train(fedric, text, "y ~ 0 + C(c)")[1]
    assert sorted(train(fedric, text, "y ~ 0 + C(c)", *options)[0]) == pytest.approx([0, 10, 20], abs=1e-12)
    predicted = fedric("predict", "m.h5", "a.txt", *options).stdout.split()[1:]
    assert [float(value) for value in predicted] == pytest.approx([0, 0, 10, 10, 20, 20], abs=1e-12)


def test_a_text_column_may_start_empty(fedric):
    found, _ = train(fedric, "g,y\n" + ",0\n" * 1500 + "a,1\na,3\nb,6\nb,8\n", "y ~ g")
    assert found == pytest.approx([2, 5], rel=1e-12)


@pytest.mark.parametrize("name, formula", [("wine/winequality-red.csv", "quality ~ ."),
                                           ("penguins/penguins.csv", "body_mass_g ~ ."),
                                           ("parkinsons/parkinsons_updrs.data", "PPE ~ age + total_UPDRS"),
                                           ("nist/Wampler3.csv", "y ~ x"), ("paper/reaction/truth.csv", "u ~ x")])
def test_clean_data_gives_no_note(fedric, data, name, formula):
    printed = fedric("train", data / name, "--formula", formula, "-o", "m.h5").stderr.splitlines()
    assert [line for line in printed if "warning" in line and "dropped" not in line] == []
