"""Models of hundreds and thousands of terms, which have their own kernel, solver and masks. All data is synthetic."""
import json
import math
import resource
import subprocess
from fractions import Fraction
from pathlib import Path

import h5py
import numpy as np
import pytest
from wide import TERMS, coefficients, features, least_squares, split, with_ones, write


@pytest.mark.parametrize("sites, ranks", [(1, None), (3, 3), (200, None), (40, 2)])
def test_any_split_gives_the_same_coefficients_and_errors(fedric, sites, ranks):
    x, y = features(2400)
    fit = fedric.json("train", *split(x, y, sites), "--formula", "y ~ .", "-o", "m.h5", ranks=ranks)["responses"][0]
    theta = least_squares(with_ones(x), y)[:, 0]
    variance = ((y - with_ones(x) @ theta) ** 2).sum() / (len(y) - len(theta))
    assert fit["coef"] == pytest.approx(theta, abs=1e-12)
    diagonal = (np.linalg.pinv(with_ones(x)) ** 2).sum(axis=1)
    assert fit["stderr"] == pytest.approx(np.sqrt(variance * diagonal), rel=1e-10)
    fedric("train", write("all.h5", x, y), "--formula", "y ~ .", "-o", "all-model.h5", "--threads", 1)
    assert coefficients("m.h5") == pytest.approx(coefficients("all-model.h5"), rel=4e-16, abs=0)


@pytest.mark.parametrize("precision, tolerance", [("extended", 4e-16), ("double", 1e-7)])
@pytest.mark.parametrize("ranks", [None, 2])
def test_forgetting_and_reweighting_equal_retraining(fedric, precision, tolerance, ranks):
    x, y = features(1500)
    group = np.arange(1500) // 130 % 7
    shards = split(x, (y // 8).clip(0, 3), 6, g=group, w=1 + np.arange(1500) % 3 / 7)
    options = ["--formula", "C(y) ~ . - g + C(g)", "--ridge", 2, "--weight-column", "w", "--precision", precision]
    fedric("train", *shards, *options, "-o", "m.h5", ranks=ranks)
    fedric("reweight", "m.h5", shards[0], "--weight", 0.3, "--precision", precision)
    fedric("forget", "m.h5", shards[0], shards[4], "--precision", precision, ranks=ranks)
    fedric("train", *shards[1:4], shards[5], *options, "-o", "fresh.h5")
    assert coefficients("m.h5") == pytest.approx(coefficients("fresh.h5"), rel=tolerance, abs=0)

    kept = np.r_[250:1000, 1250:1500]
    design = np.c_[with_ones(x), group[:, None] == np.arange(1, 7)][kept]
    scores = np.where((y // 8).clip(0, 3)[kept, None] == np.arange(4), 1.0, -1.0)
    assert coefficients("m.h5") == pytest.approx(least_squares(design, scores, 1 + kept % 3 / 7, 2), abs=1e-10)


def test_weights_of_both_signs_in_one_round(fedric):
    x, y = features(900)
    shards = split(x, y, 2)
    Path("job.toml").write_text("".join(f'[[site]]\npath = "{shard}"\nweight = {weight}\n'
                                        for shard, weight in zip(shards, (0.25, 3))))
    fedric("train", *shards, "--formula", "y ~ .", "-o", "m.h5")
    fedric("reweight", "m.h5", "--job", "job.toml", ranks=2)
    assert coefficients("m.h5") == pytest.approx(least_squares(with_ones(x), y, np.repeat([0.25, 3], 450)), abs=1e-11)


@pytest.mark.parametrize("topology", ["chain", "tree"])
def test_a_masked_entry_takes_16_bytes_and_keeps_its_digits(fedric, topology):
    x, y = features(900)
    x *= 10.0 ** (np.arange(TERMS) % 11 * 8 - 60)
    shards = split(x, y, 3)
    fedric("train", *shards, "--formula", "y ~ .", "-o", "m.h5", "--audit", "sent", "--topology", topology, ranks=3)
    fedric("train", *shards, "--formula", "y ~ .", "-o", "alone.h5")
    assert coefficients("m.h5") == pytest.approx(coefficients("alone.h5"), rel=4e-16, abs=0)
    pieces = [path.read_bytes() for path in Path("sent/rank-1").glob("*-state-*.bin")]
    entries = (TERMS + 3) * (TERMS + 4) // 2
    assert 16 * entries < sum(map(len, pieces)) < 18 * entries
    # In the clear, the top byte of each would be nearly constant.
    top = np.frombuffer(max(pieces, key=len)[-16 * 20000:], np.uint8)[15::16]
    assert np.bincount(top, minlength=256).max() < 200


def test_a_bad_small_site_is_left_out_whole(fedric):
    x, y = features(1200)
    shards = split(x, y, 20)
    write(shards[7], np.vstack([x[:500], np.full((1, TERMS), 1e200)]), y[:501])
    assert "s7" in fedric.refuses("train", *shards, "--formula", "y ~ .", "-o", "m.h5")
    fedric("train", *shards, "--formula", "y ~ .", "-o", "m.h5", "--skip-failed")
    kept = np.r_[:420, 480:1200]
    assert coefficients("m.h5") == pytest.approx(least_squares(with_ones(x[kept]), y[kept]), abs=1e-11)


def test_aliased_terms_are_those_of_a_narrow_model(fedric):
    x, y = features(900)
    x[:, 17] = 0
    for aliased in ([18], [18, 201]):
        fit = fedric.json("train", write("a.h5", x, y), "--formula", "y ~ .", "-o", "m.h5")
        coef = np.array(fit["responses"][0]["coef"], float)
        assert list(np.flatnonzero(np.isnan(coef))) == aliased
        assert np.delete(coef, aliased) == pytest.approx(least_squares(np.delete(with_ones(x), aliased, 1), y)[:, 0],
                                                         abs=1e-11)
        x[:, 200] = x[:, 3] + x[:, 4]


def test_an_exact_fit_has_exact_zeros(fedric):
    x = np.random.default_rng(0).integers(0, 256, (700, TERMS)).astype(float)
    fit = fedric.json("train", write("a.h5", x, 3 + 2 * x[:, 5]), "--formula", "y ~ .", "-o", "m.h5")["responses"][0]
    assert fit["coef"] == [3, *(2 * (np.arange(TERMS) == 5))] and fit["residual_sd"] == 0


def test_errors_are_worked_out_when_they_are_asked_for(fedric):
    x, y = features(2300, 2050)
    train = ["train", write("a.h5", x, y), "--formula", "y ~ .", "--ridge", 10, "-o"]
    fedric(*train, "later.h5")
    with h5py.File("later.h5") as file:
        assert json.loads(file["description"][0])["estimates"]["solved_for"] == "coefficients"
    at_once, later = fedric.json(*train, "now.h5"), fedric.json("show", "later.h5")
    assert later["df"] == pytest.approx(at_once["df"], rel=1e-12) and 1000 < later["df"] < 2051
    for key in ("coef", "posterior_sd", "residual_sd", "r2"):
        assert later["responses"][0][key] == pytest.approx(at_once["responses"][0][key], rel=1e-12)
    write("new.h5", x[:5], y[:5])
    for options in ([], ["--interval", 0.9], ["--standardized-residuals"]):
        first, second = (np.loadtxt(fedric("predict", model, "new.h5", *options).stdout.splitlines()[1:], delimiter=",")
                         for model in ("later.h5", "now.h5"))
        assert first == pytest.approx(second, rel=1e-11)


@pytest.mark.parametrize("mean", [0, 1e3, 1e7])
def test_intervals_keep_their_digits_at_any_condition(fedric, mean):
    random = np.random.default_rng(2)
    x, y = random.integers(-8, 9, (800, TERMS)).astype(float), random.standard_normal(800)
    fedric("train", write("a.h5", x + mean, y), "--formula", "y ~ .", "-o", "m.h5")
    lines = np.loadtxt(fedric("predict", "m.h5", "a.h5", "--interval", 0.95).stdout.splitlines()[1:], delimiter=",")
    leverages = (np.linalg.qr(with_ones(x))[0] ** 2).sum(axis=1)
    ratios = (lines[:, 2] - lines[:, 1]) / (lines[:, 4] - lines[:, 3])
    assert ratios == pytest.approx(np.sqrt(leverages / (1 + leverages)), rel=1e-10)


def test_a_model_too_large_for_the_memory_is_refused_with_what_it_needs(fedric):
    Path("a.csv").write_text("x,y\n1,2\n")
    result = subprocess.run(fedric.command("train", "a.csv", "--formula", "y ~ rff(x, 32766)", "-o", "m.h5"), text=True,
                            capture_output=True,
                            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30,) * 2))
    assert result.returncode == 2 and "32767 terms needs 17.2 GB of memory" in result.stderr
    assert "limit of 32767" in fedric.refuses("train", "a.csv", "--formula", "y ~ rff(x, 32767)", "-o", "m.h5")


def normal_draws(seed, count):
    """SplitMix64 and Box-Muller, as the manual gives them."""
    def uniform(k):
        z = (seed + 0x9E3779B97F4A7C15 * k) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return float(Fraction(2 * ((z ^ z >> 31) >> 12) + 1, 2**53))

    return np.array([math.sqrt(-2 * math.log(uniform(2 * k + 1))) * math.cos(2 * math.pi * uniform(2 * k + 2))
                     for k in range(count)])


@pytest.mark.parametrize("count", [7, 270])
def test_random_relu_is_the_positive_part_of_fixed_normal_draws(fedric, count):
    random = np.random.default_rng(3)
    x, y = random.standard_normal((1003, 9)), random.standard_normal(1003)
    shards = split(x, y, 3)
    fit = fedric.json("train", *shards, "--formula", f"y ~ random_relu(., n={count}, seed=5)", "--ridge", 1,
                      "-o", "m.h5")
    design = with_ones(np.maximum(x @ normal_draws(5, 9 * count).reshape(count, 9).T, 0))
    assert fit["terms"][1] == "random_relu(.)[1]"
    assert coefficients("m.h5") == pytest.approx(least_squares(design, y, ridge=1), abs=1e-11)
    # A row has the same values wherever it lies, so it is forgotten exactly.
    fedric("forget", "m.h5", write("back.h5", x[334::-1], y[334::-1]))
    fedric("train", *shards[1:], "--formula", fit["formula"], "--ridge", 1, "-o", "fresh.h5")
    assert coefficients("m.h5") == pytest.approx(coefficients("fresh.h5"), rel=4e-16, abs=0)


@pytest.mark.parametrize("whole, spelt", [
    ("y ~ X", "y ~ `X[0]` + `X[1]` + `X[2]`"),
    ("y ~ X - `X[1]` + g:X", "y ~ `X[0]` + `X[2]` + g:(`X[0]` + `X[1]` + `X[2]`)"),
    ("y ~ . - X - Y", "y ~ g"),
    ("Y ~ X", "`Y[0]` + `Y[1]` ~ `X[0]` + `X[1]` + `X[2]`"),
    ("Y ~ . - y", "`Y[0]` + `Y[1]` ~ `X[0]` + `X[1]` + `X[2]` + g"),
    ("y ~ poly(X, degree=2)", "y ~ poly(`X[0]`, `X[1]`, `X[2]`, degree=2)"),
    ("y ~ random_relu(X, g, n=9)", "y ~ random_relu(`X[0]`, `X[1]`, `X[2]`, g, n=9)")])
def test_a_matrix_stands_for_its_columns(fedric, whole, spelt):
    random = np.random.default_rng(4)
    shards = split(random.standard_normal((200, 3)), random.standard_normal(200), 2, g=random.random(200),
                   Y=random.standard_normal((200, 2)))
    fedric("train", shards[0], "--formula", whole, "-o", "m.h5")
    fit = fedric.json("add", "m.h5", shards[1])
    expected = fedric.json("train", *shards, "--formula", spelt, "-o", "spelt.h5", ranks=2)
    assert fit["terms"] == expected["terms"] or fit["terms"][1] == "random_relu(X, g)[1]"
    assert [one["name"] for one in fit["responses"]] == [one["name"] for one in expected["responses"]]
    assert coefficients("m.h5") == pytest.approx(coefficients("spelt.h5"), rel=1e-15)
    fedric("train", *shards, "--formula", whole, "-o", "ranks.h5", ranks=2)
    assert fedric("predict", "ranks.h5", shards[0]).stdout == fedric("predict", "spelt.h5", shards[0]).stdout


def test_a_matrix_must_be_as_wide_everywhere(fedric):
    x, y = features(50, 4)
    narrow, wide = write("narrow.h5", x[:, :3], y), write("wide.h5", x, y)
    assert "'X' has 4 columns at site wide, but 3 at site narrow" in fedric.refuses(
        "train", narrow, wide, "--formula", "y ~ X", "-o", "m.h5")
    fedric("train", narrow, "--formula", "y ~ X", "-o", "m.h5")
    for command in ("add", "predict"):
        assert "more columns here than the 3" in fedric.refuses(command, "m.h5", wide)
    for formula, options in (("y ~ log(X)", []), ("X ~ y", ["--family", "poisson"])):
        assert "is a matrix" in fedric.refuses("train", wide, "--formula", formula, *options, "-o", "m.h5")


@pytest.mark.parametrize("formula", ["y ~ X", "y ~ X + ."])
def test_a_policy_must_list_every_column_of_a_matrix(fedric, formula):
    x, y = features(400, 3)
    train = ["train", write("a.h5", x, y), "--formula", formula, "-o", "m.h5", "--policy", "policy.toml"]
    Path("policy.toml").write_text('columns = ["y", "X[0]", "X[1]"]')
    assert "does not list the column 'X[2]'" in fedric.refuses(*train)
    Path("policy.toml").write_text('columns = ["y", "X[0]", "X[1]", "X[2]"]')
    assert len(fedric.json(*train)["terms"]) == 4
