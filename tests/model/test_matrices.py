"""The coefficients and the prior as matrices, and the ridge path of a wide model. All the data is synthetic."""
from pathlib import Path

import numpy as np
import pytest
from reference import sample, table, write_csv
from wide import coefficients, features, least_squares, with_ones, write

NO_LAPACK = {"FEDRIC_LAPACK": ""}


def three_responses(rows=60, terms=5, seed=0):
    x, y = features(rows, terms, seed)
    return x, np.c_[y, x[:, 1] - y, np.sin(y)]


def drawn_toward(prior, x, y, ridge):
    return prior + least_squares(with_ones(x), y - with_ones(x) @ prior, ridge=ridge)


def test_the_coefficients_are_saved_to_the_bit_and_names_stay_text(fedric):
    x, y = three_responses()
    write_csv("a.csv", {"=cmd": x[:, 0], "p,q": x[:, 1], "twin": x[:, 1], "@y": y[:, 0], "z": y[:, 1]})
    fedric("train", "a.csv", "--formula", "cbind(`@y`, z) ~ .", "-o", "m.h5")
    for form in ("csv", "npy"):
        fedric("export", "m.h5", "--format", form, "-o", f"w.{form}")
    np.testing.assert_array_equal(np.load("w.npy"), coefficients("m.h5"))
    lines = Path("w.csv").read_text().splitlines()
    assert lines[0] == "term,'@y,z" and lines[4] == "twin,NA,NA" and not any(line[0] in "=@" for line in lines)
    fedric("tune", "m.h5", "--prior", "w.csv", "--ridge", 1e30, "-o", "back.h5")
    assert coefficients("back.h5") == pytest.approx(np.nan_to_num(coefficients("m.h5")), rel=1e-13, abs=1e-20)
    assert "needs -o" in fedric.refuses("export", "m.h5", "--format", "npy")
    assert "--for goes with" in fedric.refuses("export", "m.h5", "--format", "csv", "--for", "twin")


@pytest.mark.parametrize("terms", [5, 300])
def test_each_response_is_drawn_toward_its_own_prior(fedric, terms):
    x, y = three_responses(terms=terms)
    fedric("train", write("all.h5", *three_responses(500, terms, 1)), "--formula", "y ~ X", "-o", "global.h5")
    prior = coefficients("global.h5")
    fedric("export", "global.h5", "--format", "csv", "-o", "w.csv")
    np.save("w.npy", prior)
    np.save("slopes.npy", prior[1:])
    wanted = drawn_toward(prior, x, y, 50)
    for given in ("global.h5", "w.csv", "w.npy", "slopes.npy", ";".join(",".join(map(str, row)) for row in prior)):
        fit = fedric.json("train", write("a.h5", x, y), "--formula", "y ~ X", "--ridge", 50, "--prior", given,
                          "-o", "m.h5")
        assert coefficients("m.h5") == pytest.approx(wanted, abs=1e-11)
    assert fit["prior"] == [None] * (terms + 1) and fit["responses"][2]["prior"] == prior[:, 2].tolist()
    loss = ((y - with_ones(x) @ wanted) ** 2).sum(axis=0) / 2 + 25 * ((wanted - prior)[1:] ** 2).sum(axis=0)
    assert [response["loss"] for response in fit["responses"]] == pytest.approx(loss, rel=1e-11)
    point = np.loadtxt(fedric("path", "m.h5", "--from", 50, "--to", 50, "--points", 1).stdout.splitlines()[1:],
                       delimiter=",")
    assert point[5:] == pytest.approx(wanted.T.ravel(), abs=1e-11)
    assert point[1] + 50 * point[2] == pytest.approx(loss.sum(), rel=1e-11)
    fedric("tune", "m.h5", "--penalty", "bounds", "--lower", -1e3, "-o", "bounded.h5")
    assert coefficients("bounded.h5") == pytest.approx(wanted, abs=1e-9)
    assert fedric.json("tune", "m.h5", "--prior", 0)["prior"] == [0] * (terms + 1)


def test_a_stream_and_the_integrators_keep_each_prior(fedric):
    x, y = three_responses()
    prior = np.arange(18.0).reshape(6, 3) / 10
    np.save("w.npy", prior)
    columns = {**{f"x{k}": x[:, k] for k in range(5)}, **{f"y{k}": y[:, k] for k in range(3)}}
    first, rest = ({name: values[part] for name, values in columns.items()} for part in (slice(20), slice(20, 60)))
    call = ("train", write_csv("a.csv", first), "--formula", "cbind(y0, y1, y2) ~ .", "--prior", "w.npy", "--ridge", 9)
    fedric(*call, "-o", "m.h5")
    lines = fedric("stream", "m.h5", stdin=Path(write_csv("b.csv", rest)).read_text()).stdout
    assert table(lines)[1][-1, :3] == pytest.approx(with_ones(x)[-1] @ drawn_toward(prior, x[:-1], y[:-1], 9))
    for integrator in ("exact", "rls"):
        fedric(*call, "--penalize-intercept", "--integrator", integrator, "-o", f"{integrator}.h5")
    assert coefficients("rls.h5") == pytest.approx(coefficients("exact.h5"), abs=1e-9)


def test_a_classifier_takes_the_columns_of_its_own_classes(fedric):
    x, y = features(300, 4)
    y = np.digitize(y, [6, 12])
    fedric("train", write("all.h5", x, y), "--formula", "C(y) ~ X", "-o", "global.h5")
    own = y[:60] != 1
    fedric("train", write("a.h5", x[:60][own], y[:60][own]), "--formula", "C(y) ~ X", "--prior", "global.h5",
           "--ridge", 70, "-o", "m.h5")
    signs = 2.0 * (y[:60][own, None] == [0, 2]) - 1
    expected = drawn_toward(coefficients("global.h5")[:, ::2], x[:60][own], signs, 70)
    assert coefficients("m.h5") == pytest.approx(expected)
    assert "no column for the response y[1]" in fedric.refuses("tune", "global.h5", "--prior", "m.h5")


def test_a_prior_of_the_wrong_shape_is_refused(fedric):
    fedric("train", write("a.h5", *three_responses()), "--formula", "y ~ X", "--ridge", 1, "-o", "m.h5")
    np.save("turned.npy", np.ones((3, 6)))
    for name, text in {"short": "term,y\nX[0],1\n", "twice": "term,y\nX[0],1\nX[0],2\n", "gap": "a,b\n1,2\n3,\n",
                       "word": "term,y\nX[0],much\n", "empty": "term,y\n", "bare": "0.5\n0.7\n"}.items():
        Path(f"{name}.csv").write_text(text)
    for given, cause in {"turned.npy": "3 rows of 6 values", "short.csv": "no row for the term X[1]",
                         "twice.csv": "line 3: the term X[0] comes twice", "gap.csv": "line 3", "word.csv": "line 2",
                         "empty.csv": "empty.csv", "bare.csv": "no header; give it one",
                         "1,2;3": "differ in length", "none.csv": "none.csv"}.items():
        assert cause in fedric.refuses("tune", "m.h5", "--prior", given)


def test_a_prior_whose_names_mean_something_else_is_refused(fedric):
    def train(levels, formula, *options, how=fedric):
        return how("train", write_csv("a.csv", sample(0, levels=levels)), "--formula", formula, *options)

    train("pqr", "y ~ a + g", "-o", "global.h5")
    fedric("export", "global.h5", "--format", "csv", "-o", "w.csv")
    for prior in ("global.h5", "w.csv"):
        options = ("--ridge", 1, "--prior", prior, "-o", "m.h5")
        train("pr", "y ~ a + g", *options)
        assert "set against g[q]" in train("qr", "y ~ a + g", *options, how=fedric.refuses)
        assert "has an intercept" in train("qr", "y ~ 0 + a + g", *options, how=fedric.refuses)
    options = ("--ridge", 1, "--prior", "global.h5", "-o", "m.h5")
    assert "set against g[o]" in train("oqr", "y ~ a + g", *options, how=fedric.refuses)
    train("p", "y ~ random_relu(a, b, n=3, seed=0)", "-o", "global.h5")
    train("p", "y ~ random_relu(a, b, n=3, seed=0)", *options)
    assert "in another way" in train("p", "y ~ random_relu(a, b, n=3, seed=1)", *options, how=fedric.refuses)


def awkward(case):
    x, y = features(200 if case in ("few rows", "repeated rows") else 900)
    random = np.random.default_rng(5)
    if case == "repeated rows":
        x[1], y[1] = x[0], y[0]
    if case == "constant and twin columns":
        x[:, 7], x[:, 8], x[:, 9] = 0, 3, x[:, 10]
    if case == "normalised floats":
        x = (x - x.mean(axis=1, keepdims=True)).astype(np.float32)
    if case == "signal in a tiny column":
        x[:, 6] = 1e-9 * random.normal(size=900)
        y += 3e9 * x[:, 6]
    if case == "signal in a difference":
        x[:, 6] = x[:, 7] + 1e-8 * random.normal(size=900)
        y += 3e8 * (x[:, 6] - x[:, 7])
    return x + 1e6 * (case == "large means"), x[:, :9].sum(axis=1) if case == "no noise" else y


@pytest.mark.parametrize("case", ["plain", "few rows", "repeated rows", "constant and twin columns", "large means",
                                  "normalised floats", "signal in a tiny column", "signal in a difference", "no noise"])
def test_lapack_gives_the_path_and_the_choice_of_the_slower_method(fedric, case):
    call = ("train", write("a.h5", *awkward(case)), "--formula", "y ~ X", "--ridge", "auto", "-o", "m.h5")
    assert fedric.json(*call)["ridge"][1] == pytest.approx(fedric.json(*call, env=NO_LAPACK)["ridge"][1], rel=1e-7)
    fast, slow = (np.loadtxt(fedric("path", "m.h5", "--from", 1e-12, "--to", 1e9, "--points", 8, env=env)
                             .stdout.replace("NA", "nan").splitlines()[1:], delimiter=",") for env in ({}, NO_LAPACK))
    assert fast[:, :5] == pytest.approx(slow[:, :5], rel=1e-7, abs=0, nan_ok=True)
    assert (np.abs(fast - slow)[:, 5:].max(axis=1) <= 1e-12 * np.abs(slow[:, 5:]).max(axis=1)).all()


def test_a_lapack_that_cannot_be_loaded_is_named(fedric):
    assert "nowhere.so" in fedric.refuses("train", write("a.h5", *features(50)), "--formula", "y ~ X", "--pcr", 2,
                                          "-o", "m.h5", env={"FEDRIC_LAPACK": "nowhere.so"})
