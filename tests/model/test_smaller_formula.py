"""tune --formula, against training afresh. All the data is synthetic."""
from pathlib import Path

import numpy as np
import pytest
from reference import assert_matches, sample, shards, table, write_csv


def assert_same(model, fresh):
    assert model["terms"] == fresh["terms"] and model["rows"] == fresh["rows"]
    for k, response in enumerate(fresh["responses"]):
        assert_matches(model, response, keys=("coef", "r2"), response=k)


@pytest.mark.parametrize("whole, given, smaller", [
    ("y ~ a + b + c + g", "~ . - b - g", "y ~ a + c"), ("y ~ . - w", "y ~ b + g", "y ~ b + g"),
    ("y ~ poly(a, 3) + g * b", "~ a + I(a^2) + g", "y ~ a + I(a^2) + g"), ("y ~ a + g", "~ 0 + g", "y ~ 0 + g"),
    ("y ~ 0 + a + b", "~ a", "y ~ a"), ("y ~ a + b", "~ 1", "y ~ 1"), ("C(g) ~ a + b + y", "~ y", "C(g) ~ y"),
    ("cbind(y, w) ~ a + C(b > 2)", "~ a", "cbind(y, w) ~ a"),
    ("y ~ a + b + offset(c)", "~ . - a", "y ~ b + offset(c)")])
def test_it_equals_training_afresh_and_goes_on_learning_and_forgetting(fedric, whole, given, smaller):
    paths, _ = shards(4, levels="pqr")
    options = ("--ridge", 0.5, "--weight-column", "abs(c) + 1")
    fedric("train", *paths[:3], "--formula", whole, *options, "-o", "whole.h5")
    assert_same(fedric.json("tune", "whole.h5", "--formula", given, "-o", "m.h5"),
                fedric.json("train", *paths[:3], "--formula", smaller, *options, "-o", "fresh.h5"))
    scores = [fedric.json("validate", model, *paths[:3])["sites"] for model in ("m.h5", "fresh.h5")]
    key = "held_out_accuracy" if smaller.startswith("C(") else "held_out_rmse"
    assert scores[0][1][key] == pytest.approx(scores[1][1][key], rel=1e-12)
    fedric("add", "m.h5", paths[3])
    assert_same(fedric.json("forget", "m.h5", paths[1], paths[3], ranks=2),
                fedric.json("train", paths[0], paths[2], "--formula", smaller, *options, "-o", "fresh.h5"))


def test_new_rows_need_only_the_columns_that_are_left_and_old_ones_keep_their_gaps(fedric):
    old, new = sample(0), sample(1)
    old["b"][:5] = np.nan
    del new["b"]
    fedric("train", write_csv("old.csv", old), "--formula", "y ~ a + b + c", "--calibrated", "b=0:4", "-o", "m.h5")
    assert "stay out" in fedric("tune", "m.h5", "--formula", "~ . - b").stderr
    fedric("tune", "m.h5", "--formula", "~ . - c")
    assert len(table(fedric("predict", "m.h5", write_csv("new.csv", new), "--residuals").stdout)[1]) == 40
    assert "count twice" in fedric("add", "m.h5", write_csv("again.csv", old), "-o", "twice.h5").stderr
    assert fedric.json("add", "m.h5", "new.csv")["rows"] == 75
    assert_same(fedric.json("forget", "m.h5", "old.csv"),
                fedric.json("train", "new.csv", "--formula", "y ~ a", "-o", "fresh.h5"))


@pytest.mark.parametrize("given, cause", [
    ("~ . + w", "does not use 'w'"), ("~ a:b", "does not have"), ("c ~ a", "the model's responses"),
    ("~ a + C(b)", "in that way"), ("", "is empty"), ("~ a +", "formula")])
def test_a_formula_that_is_not_within_the_model_is_refused(fedric, given, cause):
    fedric("train", *shards(1)[0], "--formula", "y ~ a + b", "-o", "m.h5")
    before = Path("m.h5").read_bytes()
    assert cause in fedric.refuses("tune", "m.h5", "--formula", given)
    assert Path("m.h5").read_bytes() == before


def test_its_sites_can_leave_a_model_that_it_was_a_shard_of(fedric):
    paths, _ = shards(3, levels="pqr")
    fedric("train", *paths[:2], "--formula", "y ~ .", "-o", "part.h5")
    fedric("tune", "part.h5", "--formula", "~ a")
    fedric("train", "part.h5", paths[2], "--formula", "y ~ a", "-o", "m.h5")
    assert_same(fedric.json("forget", "m.h5", paths[0]),
                fedric.json("train", *paths[1:], "--formula", "y ~ a", "-o", "fresh.h5"))


def test_an_operator_keeps_the_inputs_that_it_needs(fedric):
    options = (*shards(2)[0], "--operator", "d(u, b) + c * u", "-o")
    fedric("train", "--formula", "y ~ poly(a, 2) + poly(b, 2)", *options, "m.h5")
    assert "with respect to 'b'" in fedric.refuses("tune", "m.h5", "--formula", "~ a")
    assert_same(fedric.json("tune", "m.h5", "--formula", "~ b"),
                fedric.json("train", "--formula", "y ~ b", *options, "fresh.h5"))


def test_a_site_under_a_policy_reads_no_column_but_those_of_the_formula(fedric):
    paths, _ = shards(3, rows=80)
    fedric("train", *paths, "--formula", "y ~ a + b", "-o", "m.h5")
    fedric("tune", "m.h5", "--formula", "~ a")
    assert "change the larger model" in fedric.refuses("forget", "m.h5", paths[0], "--private")
    assert "scored as a new site" in fedric("validate", "m.h5", *paths, "--private").stderr


def test_the_formula_of_a_borrowed_job_file_is_not_taken(fedric):
    Path("job.toml").write_text('formula = "y ~ a"\nridge = 2\noutput = "other.h5"\n')
    fedric("train", *shards(1)[0], "--formula", "y ~ a + b", "-o", "m.h5")
    assert fedric.json("tune", "m.h5", "--job", "job.toml")["ridge"] == [0, 2, 2] and not Path("other.h5").exists()
