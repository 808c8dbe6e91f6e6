"""Exported functions, compiled or imported, give what predict does."""
import csv
import ctypes
import math
import re
import runpy
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import sample, write_csv

AWKWARD = 'it\'s */ "x" \\ ??/ é /* {0}'
FORMULAS = [
    "y ~ 1", "y ~ .", "y + w ~ a*g + C(k):b", "y ~ poly(a, b, degree=4) + I(w^-3)", "y ~ poly(I(b + 100), 5)",
    "y ~ fourier(t, 3, period=86400.5) + days(day)", "y ~ bs(a, df=6, lower=-2, upper=2):g", "y ~ rff(a, b, n=30)",
    'y ~ net("net.h5", a, b)', 'y ~ cut(a, c(-9, 0, 1, 9)) + C(b > 2 & g != "q", ref=TRUE) + C(floor(w))',
    'y ~ I(g %in% c("p", "q")):a + site',
    "y ~ log(w) + log2(w + 1) + log10(w + 2) + log1p(w + 3) + exp(a) + expm1(b) + sqrt(w) + abs(a) + sign(c)"
    " + floor(b)",
    "y ~ sin(a) + cos(a) + tan(w/2) + asin(w/2) + acos(w/3) + atan(b) + sinh(a) + cosh(c) + tanh(b) + I(w^a) + I(-a/w)",
    "y ~ pmin(a, b, 1) + pmax(c, 0) + ifelse(a > 0, log(a), b) + I(!(a <= c) | k == 2)", "C(g) ~ a + b",
    "y ~ `AWKWARD`"]


def predicted(fedric, *options):
    return list(csv.reader(fedric("predict", "m.h5", "rows.csv", *options).stdout.splitlines()))[1:]


def check_both(fedric, rows, *options):
    lines = predicted(fedric, *options)
    classifies = fedric.json("show", "m.h5")["formula"].startswith("C(")
    wanted = np.array([line[classifies:] for line in lines], dtype=float)
    fedric("export", "m.h5", "--format", "python", "-o", "model.py", *options)
    fedric("export", "m.h5", "--format", "c", "-o", "model.c", *options)
    subprocess.run("cc -std=c99 -pedantic -Wall -Wextra -Werror -O2 -shared -fPIC model.c -o model.so -lm".split(),
                   check=True)
    module, function = runpy.run_path("model.py"), ctypes.CDLL(str(Path("model.so").resolve())).predict
    function.restype = ctypes.c_char_p if classifies else ctypes.c_double
    texts = [bool(text)
             for text in re.findall(r'^ \*   (?:x\d+|\w+s\[\d+]): ".*"(, as text)?', Path("model.c").read_text(), re.M)]
    for k, line in enumerate(lines):
        row = {name: values[k] for name, values in rows.items()} | {"site": "rows", "day": 86400.0 * (k % 28)}
        values = [str(row[name]).encode() if text else ctypes.c_double(row[name]) for name,
                  text in zip(module["INPUTS"], texts, strict=True)]
        if len(values) > 100:
            values = [(ctypes.c_double * len(values))(*values)]
        out = (ctypes.c_double * wanted.shape[1])()
        in_python, in_c = module["predict"](row), function(*values, *([out] if wanted.shape[1] > 1 else []))
        if classifies:
            assert in_python[0] == in_c.decode() == line[0]
        for found in (in_python[1] if classifies else in_python, list(out) if wanted.shape[1] > 1 else in_c):
            np.testing.assert_allclose(found, wanted[k], rtol=1e-12, atol=1e-12 * np.abs(wanted).mean())
    return module["predict"], function


@pytest.fixture
def rows(fedric):
    made = sample(0, 90, levels=["p", "q", AWKWARD]) | {"k": np.arange(90) % 4, "t": 1.7e9 + 1234.5 * np.arange(90)}
    made[AWKWARD] = made["a"] ** 3
    write_csv("rows.csv", made | {"day": [f"1970-01-{k % 28 + 1:02}" for k in range(90)]})
    random = np.random.default_rng(0)
    with h5py.File("net.h5", "w") as file:
        for k, activation in enumerate(["tanh", "sin", "softplus", "relu", "sigmoid", "identity"]):
            file[f"{k}/weight"], file[f"{k}/bias"] = random.normal(size=(5, 5 if k else 2)), random.normal(size=5)
            file[str(k)].attrs["activation"] = activation
    return made


@pytest.mark.parametrize("formula", FORMULAS)
def test_every_kind_of_term(fedric, rows, formula):
    formula = formula.replace("AWKWARD", AWKWARD.replace("\\", "\\\\")).replace("~ .", "~ . - day")
    fedric("train", "rows.csv", "--formula", formula, "-o", "m.h5", *(["--ridge", 0.1] * ("net" in formula)))
    check_both(fedric, rows)


def test_an_operator(fedric, rows):
    fedric("train", "rows.csv", "--formula", "y ~ bs(a, df=5, lower=-3, upper=3) + log(w):fourier(a, 2)", "--operator",
           "d(u,a,a) - b*d(u,w) + u", "-o", "m.h5")
    check_both(fedric, rows)


def test_many_inputs_come_as_a_list(fedric):
    rows = {f"x{k}": column for k, column in enumerate(np.random.default_rng(1).normal(size=(130, 20)))}
    fedric("train", write_csv("rows.csv", rows), "--formula", "x0 ~ .", "--ridge", 1, "-o", "m.h5")
    check_both(fedric, rows)


def test_missing_values_and_unknown_levels(fedric, rows):
    fedric("train", "rows.csv", "--formula", "y ~ I(a > 0) + g", "-o", "m.h5")
    in_python, in_c = check_both(fedric, rows)
    assert in_python(a=1, g=" P ") == in_c(ctypes.c_double(1), b"P") == in_python(a=1, g="p")
    assert all(map(math.isnan,
                   [in_python(a=None, g="p"), in_c(ctypes.c_double(math.nan), b"p"), in_c(ctypes.c_double(1), b"z")]))
    with pytest.raises(ValueError, match="never seen"):
        in_python(a=1, g="z")


@pytest.mark.parametrize("level", ["two\nlines", "a\ttab", "next\u0085line", "new\u2028line", "back\\x0aslash"])
def test_a_level_with_a_control_character(fedric, level):
    made = sample(0, 12, levels=["plain", level])
    fedric("train", write_csv("rows.csv", made), "--formula", "y ~ a + g", "-o", "m.h5")
    check_both(fedric, made)


@pytest.mark.parametrize("response", ["log10(w)", "I(2/sqrt(w + 1))"])
def test_a_transformed_response_is_taken_back(fedric, response):
    rows = sample(0)
    fedric("train", write_csv("rows.csv", rows), "--formula", f"{response} ~ a", "-o", "m.h5")
    check_both(fedric, rows, "--back-transform")


@pytest.mark.parametrize("formula, trained, both", [
    ("y ~ poly(x, 2) + t + g", "--uncertainty 0.05 --uncertainty-of x=0.01 --calibrated t=0:2", "--calibrated x=1:10"),
    ("y ~ poly(x, 6)*g + t", "--errors hc1", "--calibrated x=2:9"),
    ("log(y) ~ log(x) + t + g", "--weight 1/x", "--back-transform --calibrated x=0:10"),
    ("y ~ x + t + g", "--family gamma --link log", "--calibrated x=1:10")])
def test_the_inverse_function_gives_what_invert_does(fedric, formula, trained, both):
    x, t, g = np.linspace(1, 10, 60), np.arange(60) % 3, np.array(["p", "q"] * 30)
    y = 1 + 2 * x - 0.03 * x ** 2 + 0.2 * t + (g == "q") + 0.05 * np.random.default_rng(0).normal(size=60)
    fedric("train", write_csv("rows.csv", {"x": x, "t": t, "g": g, "y": y}), "--formula", formula, *trained.split(),
           "-o", "m.h5")
    new = {"y": [2.8, 7.0, 15.0, 19.2, math.nan], "t": [0, 1, 2, 0, 0], "g": ["p", "q", "p", "p", "p"]}
    printed = fedric("invert", "m.h5", write_csv("new.csv", new), "--for", "x", "--uncertainty", 0.1, *both.split())
    for language, path in (("python", "model.py"), ("c", "model.c")):
        fedric("export", "m.h5", "--format", language, "--for", "x", "-o", path, *both.split())
    subprocess.run("cc -std=c99 -pedantic -Wall -Wextra -Werror -O2 -shared -fPIC model.c -o model.so -lm".split(),
                   check=True)
    in_python, in_c = runpy.run_path("model.py")["invert"], ctypes.CDLL(str(Path("model.so").resolve())).invert
    in_c.restype = ctypes.c_double
    order = re.findall(r'\*   x\d: "(\w)"', Path("model.c").read_text())
    for k, line in enumerate(csv.DictReader(printed.stdout.replace("NA", "nan").splitlines())):
        wanted = pytest.approx([float(line["x"]), float(line["x_uncertainty"])], rel=1e-7, nan_ok=True)
        found = in_python(new["y"][k], 0.1, t=new["t"][k], g=new["g"][k])
        assert [found.value, found.uncertainty] == wanted and (found.range or "nan") == line["x_range"]
        uncertainty, side = ctypes.c_double(), ctypes.c_int()
        others = {"t": ctypes.c_double(new["t"][k]), "g": new["g"][k].encode()}
        value = in_c(ctypes.c_double(new["y"][k]), ctypes.c_double(0.1), *map(others.get, order),
                     ctypes.byref(uncertainty), ctypes.byref(side))
        assert [value, uncertainty.value] == wanted
        assert math.isnan(value) or ["below", "within", "above"][side.value + 1] == line["x_range"]
    others["t"] = ctypes.c_double(2.5)
    in_c(ctypes.c_double(7), ctypes.c_double(0.1), *map(others.get, order), None, ctypes.byref(side))
    assert (in_python(7, 0.1, t=2.5, g="p").range, side.value) == (("outside", 2) if "t=" in trained else ("within", 0))


def test_the_inverse_function_gives_no_value_for_two_solutions(fedric):
    x = np.linspace(0, 8, 17)
    rows = write_csv("rows.csv", {"x": x, "y": 10 * x - x ** 2 + 0.01 * np.cos(9 * x)})
    fit = fedric.json("train", rows, "--formula", "y ~ poly(x, 2)", "-o", "m.h5")["responses"][0]
    assert "only an estimate" in fedric("export", "m.h5", "--format", "python", "--for", "x", "-o", "model.py").stderr
    assert math.isnan(runpy.run_path("model.py")["invert"](21).value)
    fedric("export", "m.h5", "--format", "python", "--for", "x", "--calibrated", "x=0:4", "-o", "model.py")
    invert = runpy.run_path("model.py")["invert"]
    assert invert(21).value == pytest.approx(3, abs=0.01) and invert(21) == invert(21, fit["residual_sd"])
