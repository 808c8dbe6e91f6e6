import os
import random
import re
import threading
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import FORMULA, assert_matches, design, fit, pooled, sample, shards, solve, write_csv
from scipy import stats

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


@pytest.mark.parametrize("ranks", [None, 1, 2, 3, 7])
def test_any_ranks_and_any_order_give_the_exact_fit(fedric, ranks):
    paths, parts = shards(5)
    random.Random(ranks).shuffle(paths)
    model = fedric.json("train", *paths, *TRAIN, ranks=ranks)
    assert_matches(model, fit(parts), keys=("coef", "stderr", "residual_sd", "r2", "loss"))
    assert [site["name"] + ".csv" for site in model["sites"]] == paths
    assert model == fedric.json("show", "m.h5")


def test_threads_and_formats_agree(fedric):
    columns = sample(0, 60000, levels="pqr")
    write_csv("a.csv", columns)
    with h5py.File("a.h5", "w") as file:
        file.update({**columns, "g": columns["g"].astype("S")})
    call = ("--formula", FORMULA + " + g", "--weight-column", "w", "-o", "m.h5")
    one = fedric.json("train", "a.csv", *call, "--threads", 1)
    root = np.sqrt(columns["w"])
    np.testing.assert_allclose(one["responses"][0]["coef"], rtol=1e-11,
                               desired=np.linalg.lstsq(design(columns) * root[:, None], columns["y"] * root, None)[0])
    for path in ("a.csv", "a.h5"):
        assert_matches(fedric.json("train", path, *call, "--threads", 3), one)
    assert fedric.json("forget", "m.h5", "a.csv")["rows"] == 0


def test_columns_match_by_name_and_levels_are_the_union(fedric):
    parts = [sample(0, levels=["q", "r"]), sample(1, levels=["p", "q"])]
    write_csv("one.csv", {key: parts[0][key] for key in "abcgy"})
    shouting = {**parts[1], "g": np.char.upper(parts[1]["g"])}
    write_csv("two.csv", {f" {key.upper()} ": shouting[key] for key in "ygcba"})
    model = fedric.json("train", "one.csv", "two.csv", "--formula", "y ~ .", "-o", "m.h5", ranks=2)
    assert model["terms"] == ["(Intercept)", "a", "b", "c", "g[q]", "g[r]"]
    assert_matches(model, fit(parts))


def test_numeric_levels_are_matched_and_sorted_by_value(fedric):
    Path("a.csv").write_text("y,k\n1,1\n2,10\n3,2\n4,1\n")
    Path("b.csv").write_text("y,k\n7,1.0\n6,1e1\n5,2.00\n")
    model = fedric.json("train", "a.csv", "b.csv", "--formula", "y ~ C(k)", "-o", "m.h5", ranks=2)
    assert model["terms"] == ["(Intercept)", "k[2]", "k[10]"]
    assert model["responses"][0]["coef"] == pytest.approx([4, 0, 0], abs=1e-25)


def test_case_can_be_kept(fedric):
    Path("a.csv").write_text("y,g\n1,AA\n2,Aa\n3,aa\n4,AA\n5,Aa\n6,aa\n")
    call = ("train", "a.csv", "--formula", "y ~ g", "-o", "m.h5")
    assert "--case-sensitive" in fedric(*call).stderr
    assert fedric.json(*call, "--case-sensitive")["terms"] == ["(Intercept)", "g[Aa]", "g[aa]"]


def test_booleans_in_any_spelling_but_a_lone_f_is_text(fedric):
    for name, (yes, no) in {"a": ("TRUE", "false"), "b": ("1", "0"), "c": ("Yes", "no"), "d": ("F", "F")}.items():
        Path(f"{name}.csv").write_text(f"y,flag\n{ord(name)},{no}\n{ord(name) + 2},{yes}\n")
    Path("e.csv").write_text("y,flag\n1,M\n2,M\n")
    call = ("--formula", "y ~ flag", "-o", "m.h5")
    assert fedric.json("train", "a.csv", "b.csv", "c.csv", *call)["responses"][0]["coef"] == [98, 2]
    assert fedric.json("train", "d.csv", "e.csv", *call)["terms"] == ["(Intercept)", "flag[M]"]


def test_interactions_with_levels(fedric):
    paths, parts = shards(2, levels="pqr")
    columns = pooled(parts)
    x = design(columns, "a")
    model = fedric.json("train", *paths, "--formula", "y ~ a*g", "--weight-column", "w", "-o", "m.h5", ranks=2)
    assert model["terms"][-2:] == ["a:g[q]", "a:g[r]"]
    assert_matches(model, solve(np.hstack([x, x[:, 2:] * x[:, 1:2]]), columns["y"], columns["w"]))


def test_incomplete_rows_are_dropped_and_reported(fedric):
    paths, parts = shards(2)
    with open(paths[1], "a") as file:
        file.write("1,,3,4,1\n1,2,3,NA,1\n")
    result = fedric("train", *paths, *TRAIN, ranks=2)
    assert result.stderr.count("site s1: dropped 2 of 42 rows") == 1
    model = fedric.json("show", "m.h5")
    assert [(site["rows"], site["dropped"]) for site in model["sites"]] == [(40, 0), (40, 2)]
    assert_matches(model, fit(parts))


def test_weights_and_several_responses(fedric):
    paths, parts = shards(2)
    columns = pooled(parts)
    model = fedric.json("train", *paths, "--formula", "y + c ~ .", "--weight-column", "w", "--weight", 4, "-o", "m.h5")
    assert model["terms"] == ["(Intercept)", "a", "b"]
    for k, name in enumerate("yc"):
        assert_matches(model, solve(design(columns, "ab"), columns[name], 4 * columns["w"]), response=k)


@pytest.mark.parametrize("flags", [[], ["--penalize-intercept"], ["--standardize"]])
def test_ridge_and_the_identities_of_the_state(fedric, flags):
    paths, parts = shards(3)
    prior = np.array([1, -2, 0.5, 3])
    scale = design(pooled(parts)).var(axis=0) if "--standardize" in flags else np.ones(4)
    ridge = 7 * scale * ["--penalize-intercept" in flags, 1, 1, 1]
    fedric("train", *paths, *TRAIN, "--ridge", 7, "--prior", "1,-2,0.5,3", *flags, ranks=2)
    model, exact = fedric.json("show", "m.h5", "--state"), fit(parts, ridge=ridge, prior=prior)
    response, p, x = model["responses"][0], np.array(model["P"]), ridge * prior
    assert model["ridge"] == pytest.approx(ridge, rel=1e-14)
    assert_matches(model, exact, keys=("coef", "residual_sd", "loss"))
    assert response["stderr"] == [None] * 4 and response["posterior_sd"] == pytest.approx(exact["stderr"], rel=1e-14)
    assert p @ x + model["q"][0] == pytest.approx(response["coef"], rel=1e-13)
    assert prior @ x / 2 - (x @ p @ x / 2 + model["q"][0] @ x + model["r"][0]) == pytest.approx(
        exact["loss"], rel=1e-13)
    assert "Pr(>|t|)" not in fedric("show", "m.h5").stdout


def test_show_reads_like_summary_lm(fedric):
    paths, parts = shards(1, 12)
    fedric("train", *paths, *TRAIN)
    text, exact = fedric("show", "m.h5").stdout, fit(parts)
    t = exact["coef"][3] / exact["stderr"][3]
    row = [float(cell) for cell in re.search(r"^c +(.*)", text, re.M)[1].split()[:4]]
    assert row == pytest.approx([exact["coef"][3], exact["stderr"][3], t, 2 * stats.t.sf(abs(t), 8)], rel=5e-3)
    x = design(parts[0])
    for label, value in {"Adjusted R-squared": 1 - (1 - exact["r2"]) * 11 / 8,
                         "F-statistic": exact["r2"] / 3 / (1 - exact["r2"]) * 8,
                         "Condition estimate": np.linalg.cond(x / np.linalg.norm(x, axis=0))}.items():
        assert float(re.search(label + r": (\S+)", text)[1]) == pytest.approx(value, rel=1e-2)


def test_an_aliased_term_is_named_and_has_no_estimate(fedric):
    columns = sample(0)
    write_csv("a.csv", {**columns, "sum": columns["a"] + columns["b"]})
    assert "no estimate for sum" in fedric("train", "a.csv", "--formula", "y ~ a + b + sum + c", "-o", "m.h5").stderr
    response = fedric.json("show", "m.h5")["responses"][0]
    assert response["coef"].pop(3) is None and response["stderr"].pop(3) is None
    assert_matches({"responses": [response]}, fit([columns]))


def test_double_precision_is_recorded_and_warns_when_digits_are_few(fedric):
    paths, parts = shards(2)
    call = ("train", *paths, "--precision", "double", "-o", "m.h5", "--formula")
    assert fedric(*call, FORMULA).stderr == ""
    model = fedric.json("show", "m.h5")
    assert_matches(model, fit(parts), 1e-11)
    assert [site["precision"] for site in model["sites"]] == ["double"] * 2
    assert "digits" in fedric(*call, "y ~ I(a + 1e6) + b").stderr


def test_site_names_and_pipes(fedric):
    for folder in "uv":
        os.mkdir(folder)
    parts = [sample(seed) for seed in range(3)]
    os.mkfifo("pipe.csv")
    threading.Thread(target=write_csv, args=("pipe.csv", parts[2]), daemon=True).start()
    model = fedric.json("train", write_csv("u/x.csv", parts[0]), write_csv("v/x.csv", parts[1]), "pipe.csv", *TRAIN,
                        ranks=2)
    assert [site["name"] for site in model["sites"]] == ["u/x", "v/x", "pipe"]
    assert_matches(model, fit(parts))
    assert_matches(fedric.json("forget", "m.h5", "-", stdin=Path("v/x.csv").read_text()), fit(parts[::2]))


def test_every_command_has_help_with_an_example(fedric):
    commands = re.findall(r"^  (\w+)  ", fedric("--help").stdout, re.M)
    assert len(commands) == 23
    for command in commands:
        assert re.search(rf"Examples:\n.*fedric {command} ", fedric(command, "--help").stdout)
        usual, every = (re.findall(r"^  (?:-o, )?(--[\w-]+)", fedric(command, flag).stdout, re.M)
                        for flag in ("--help", "--help-all"))
        assert usual and {*usual} <= {*every} and len(usual) <= 32
    text = fedric("train", "--help").stdout
    assert len(text.splitlines()) < 40 and "--help-all" in text and "Differential privacy" in text
    assert fedric("train", "--help", ranks=2).stdout.count("Usage") == 1
