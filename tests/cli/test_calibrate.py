"""add, forget, reweight, tune, path and validate give what training afresh would give."""
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, design, fit, pooled, sample, shards, solve, table, take, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")
WITH_LEVELS = ("--formula", FORMULA + " + g", "-o")


@pytest.mark.parametrize("seed", range(6))
def test_any_sequence_of_changes_equals_a_fresh_fit(fedric, seed):
    chance = random.Random(seed)
    rows = {f"s{k}": sample(10 * seed + k, 24, levels=chance.sample("pqrst", 2)) for k in range(5)}
    weights, ridge = {"s0": 1.0}, 0.0
    fedric("train", write_csv("s0.csv", rows["s0"]), *WITH_LEVELS, "m.h5")
    for _ in range(15):
        name, ranks = chance.choice(sorted(rows)), chance.choice([None, None, None, 2])
        shard = write_csv(f"{name}.csv", rows[name])
        action = chance.choice(["forget", "reweight", "trim", "tune"]) if name in weights else "add"
        if action in ("add", "forget", "reweight") and chance.random() < 0.3:
            fedric("train", shard, *WITH_LEVELS, shard := "alone.h5")
        if action in ("add", "reweight"):
            weights[name] = chance.uniform(0.1, 10)
            model = fedric.json(action, "m.h5", shard, "--weight", weights[name], ranks=ranks)
        elif action == "forget" and len(weights) > 1:
            del weights[name]
            model = fedric.json("forget", "m.h5", shard, ranks=ranks)
        elif action == "trim":
            gone = write_csv("gone.csv", take(rows[name], slice(0, 3)))
            rows[name] = take(rows[name], slice(3, None))
            model = fedric.json("forget", "m.h5", gone, "--site", name, ranks=ranks)
        else:
            ridge = chance.choice([0, 0.01, 5])
            model = fedric.json("tune", "m.h5", "--ridge", ridge)
        parts = [rows[site] for site in weights]
        gamma = [0] + [ridge] * (design(pooled(parts)).shape[1] - 1)
        assert_matches(model, fit(parts, list(weights.values()), ridge=gamma), 1e-12,
                       ("coef", "residual_sd", "r2", "loss") + (() if ridge else ("stderr",)))
        assert {site["name"]: site["weight"] for site in model["sites"]} == weights
    assert len(model["history"]) == 16


def test_forgetting_a_huge_site_or_row_leaves_no_trace(fedric):
    paths, parts = shards(2)
    row = sample(8, 1, scale=1e6)
    write_csv(paths[0], pooled([parts[0], row]))
    fedric("train", *paths, write_csv("huge.csv", sample(9, 500, scale=1e6)), *TRAIN, ranks=2)
    fedric("forget", "m.h5", "huge.csv")
    assert "digits" not in fedric("forget", "m.h5", write_csv("row.csv", row), "--site", "s0").stderr
    assert_matches(fedric.json("show", "m.h5"), fit(parts), 1e-12)


@pytest.mark.parametrize("scale", [1e12, 1e20])
def test_cancellation_that_leaves_few_digits_warns(fedric, scale):
    paths, _ = shards(1)
    fedric("train", *paths, write_csv("huge.csv", sample(9, scale=scale)), *TRAIN)
    assert "cancellation" in fedric("forget", "m.h5", "huge.csv").stderr
    assert "cancellation" in fedric("show", "m.h5").stderr


def test_a_shard_is_known_by_its_values(fedric):
    paths, parts = shards(3)
    fedric("train", *paths, *TRAIN)
    fedric("reweight", "m.h5", paths[1], "--weight", 3)
    shuffled = {key: parts[1][key][::-1] for key in "ycba"}
    disguised = Path(write_csv("other.csv", shuffled))
    disguised.write_text(disguised.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")
    assert "already in the model, as site 's1'" in fedric.refuses("add", "m.h5", disguised)
    held_out = fedric.json("validate", "m.h5", disguised)["sites"][0]["held_out_rmse"]
    rest = fit(parts[::2])
    assert held_out == pytest.approx([np.sqrt(np.mean((design(parts[1]) @ rest["coef"] - parts[1]["y"]) ** 2))])
    assert_matches(fedric.json("forget", "m.h5", disguised, ranks=2), rest)


def test_the_ledger_refuses(fedric):
    paths, parts = shards(3)
    fedric("train", *paths[:2], *TRAIN)
    fedric("forget", "m.h5", write_csv("few.csv", take(parts[0], slice(2))), "--site", "s0")
    shutil.copy(paths[2], "copy.csv")
    parts[1]["y"][0] += 1e-9
    write_csv(paths[1], parts[1])
    write_csv("foreign.csv", sample(7, 2, scale=30))
    before = Path("m.h5").read_bytes()
    for call, words in {"add s0.csv": "count twice", "add s2.csv copy.csv": "count twice",
                        "add s1.csv": "already has a site 's1'", "forget s2.csv": "unknown",
                        "reweight s2.csv --weight 2": "unknown", "forget s1.csv": "has changed",
                        "reweight s1.csv --weight 2": "has changed", "forget few.csv --site s0": "already forgotten",
                        "forget s2.csv --site s1": "not that site's rows", "forget s2.csv --site s0": "only 38",
                        "forget few.csv --site s9": "no site 's9'",
                        "forget foreign.csv --site s1": "no data could give"}.items():
        verb, *rest = call.split()
        assert words in fedric.refuses(verb, "m.h5", *rest), call
    assert Path("m.h5").read_bytes() == before
    assert fedric.json("add", "m.h5", "s2.csv", "copy.csv", "--allow-duplicates")["rows"] == 158


def test_rows_come_and_go_within_a_site(fedric):
    paths, parts = shards(3)
    fedric("train", *paths[:2], *TRAIN, "--weight", 2)
    for verb, kept in (("add", 3), ("forget", 2), ("add", 3)):
        model = fedric.json(verb, "m.h5", paths[2], "--site", "s0")
        assert_matches(model, fit(parts[:kept], [2] * kept))
    assert_matches(fedric.json("forget", "m.h5", write_csv("both.csv", pooled(parts[::2]))), fit(parts[1:2], [2]))


def test_rows_that_came_back_are_not_counted_twice(fedric):
    paths, parts = shards(1)
    fedric("train", *paths, *TRAIN)
    few = write_csv("few.csv", take(parts[0], slice(5)))
    for home in (["--site", "s0"], []):
        fedric("forget", "m.h5", few, "--site", "s0")
        assert fedric.json("add", "m.h5", few, *home)["rows"] == 40
        assert "count twice" in fedric.refuses("add", "m.h5", few, "--site", "s0")


def test_a_weight_of_zero_mutes_a_site_and_its_levels(fedric):
    parts = [sample(0, levels="pq"), sample(1, levels="qr")]
    fedric("train", write_csv("a.csv", parts[0]), write_csv("b.csv", parts[1]), *WITH_LEVELS, "m.h5")
    assert_matches(fedric.json("reweight", "m.h5", "a.csv", "--weight", 0), fit(parts[1:]))
    assert_matches(fedric.json("reweight", "m.h5", "a.csv", "--weight", 1), fit(parts))


def test_models_stand_in_for_their_rows(fedric):
    paths, parts = shards(3)
    write_csv(paths[2], {key: parts[2][key] for key in "wycba"})
    fedric("train", *paths[:2], "--formula", "y ~ . - w", "--weight", 3, "-o", "pair.h5")
    fedric("train", paths[2], "--formula", "y ~ . - w", "-o", "lone.h5")
    fedric("train", paths[2], "--formula", "y ~ a + b", "-o", "other.h5")
    model = fedric.json("train", "pair.h5", "lone.h5", "--formula", "y ~ . - w", "-o", "m.h5", ranks=2)
    assert [site["name"] for site in model["sites"]] == ["s0", "s1", "s2"]
    assert_matches(model, fit(parts, [3, 3, 1]))
    assert "count twice" in fedric.refuses("add", "m.h5", "lone.h5")
    by_model, by_rows = (fedric.json("validate", "m.h5", shard)["sites"][0] for shard in ("lone.h5", paths[2]))
    assert by_model["held_out_rmse"] == pytest.approx(by_rows["held_out_rmse"], rel=1e-14)
    assert_matches(fedric.json("forget", "m.h5", "lone.h5"), fit(parts[:2], [3, 3]))
    assert "cannot stand in" in fedric.refuses("add", "m.h5", "other.h5")
    fedric("reweight", "m.h5", paths[0], "--weight", 5)
    assert "not in proportion" in fedric.refuses("forget", "m.h5", "pair.h5")


def test_tune_path_and_the_automatic_ridge(fedric):
    paths, parts = shards(2, 8)
    fedric("train", paths[0], *TRAIN, "--ridge", "auto")
    chosen = fedric.json("add", "m.h5", paths[1])["ridge"][1]

    def gcv(exact):
        return 16 * exact["squares"] / (16 - exact["df"]) ** 2

    around = [gcv(fit(parts, ridge=[0] + [chosen * factor] * 3)) for factor in (0.99, 1, 1.01)]
    assert around[1] < min(around[0], around[2])
    header, points = table(fedric("path", "m.h5", "--from", 0.01, "--to", 100, "--points", 5).stdout)
    assert header == ["ridge", "fit", "penalty", "df", "gcv", "(Intercept)", "a", "b", "c"]
    for ridge, point in zip([0.01, 0.1, 1, 10, 100], points, strict=True):
        exact = fit(parts, ridge=[0] + [ridge] * 3)
        assert point == pytest.approx([ridge, exact["squares"] / 2, np.sum(exact["coef"][1:] ** 2) / 2, exact["df"],
                                       gcv(exact), *exact["coef"]], rel=1e-12)
    tuned = fedric.json("tune", "m.h5", "--ridge", "0,9,0.1,0", "--prior", "0,1,-1,0", "-o", "tuned.h5")
    assert_matches(tuned, fit(parts, ridge=[0, 9, 0.1, 0], prior=[0, 1, -1, 0]), keys=("coef", "loss"))
    assert fedric.json("show", "m.h5")["ridge"][1] == chosen


def test_a_convex_penalty_stays_with_the_model(fedric):
    paths, parts = shards(3)
    fedric("train", *paths[::2], *TRAIN, "--penalty", "l1", "--strength", 50)
    fedric("add", "m.h5", paths[1])
    theta = np.array(fedric.json("forget", "m.h5", paths[2])["responses"][0]["coef"])
    columns = pooled(parts[:2])
    gradient = design(columns).T @ (columns["y"] - design(columns) @ theta)
    assert theta[3] == 0 and abs(gradient[3]) < 50
    assert gradient[:3] == pytest.approx([0, 50, -50], abs=1e-10)
    header, points = table(fedric("path", "m.h5", "--from", 1e4, "--to", 50, "--points", 4).stdout)
    assert header[0] == "strength" and not points[0, 6:].any() and points[-1, 5:] == pytest.approx(theta)
    assert "y = " in fedric("show", "m.h5", "--equations").stdout
    assert "no interval" in fedric.refuses("predict", "m.h5", paths[0], "--interval", 0.9)
    bounded = fedric.json("tune", "m.h5", "--penalty", "bounds", "--lower", "-inf,0,0,0", "--upper", 1)
    assert bounded["responses"][0]["coef"][1:3] == [1, 0]
    assert_matches(fedric.json("tune", "m.h5", "--penalty", "none"), fit(parts[:2]))


def test_validate_scores_outsiders_and_says_when_it_cannot(fedric):
    parts = [sample(0, levels="pq"), sample(1, levels="qr"), sample(2, levels="pqr"), sample(3, levels="z")]
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    fedric("train", *paths[:2], *WITH_LEVELS, "m.h5")
    sites = fedric.json("validate", "m.h5", *paths, ranks=3)["sites"]
    errors = design(parts[2]) @ solve(design(pooled(parts[:2])), pooled(parts[:2])["y"])["coef"] - parts[2]["y"]
    assert sites[2]["rmse"] == pytest.approx([np.sqrt(np.mean(errors ** 2))], rel=1e-13)
    assert [site["held_out_rmse"] for site in sites] == [[None]] * 4 and sites[3]["rmse"] == [None]
    assert "a level that no other site has" in fedric("validate", "m.h5", paths[0]).stderr


def test_simultaneous_changes_lose_nothing(fedric):
    paths, parts = shards(13)
    fedric("train", paths[0], *TRAIN)
    jobs = [fedric.start("add", "m.h5", path) for path in paths[1:]] + [fedric.start("tune", "m.h5", "--ridge", 2)]
    assert [job.wait(60) for job in jobs] == [0] * 13
    assert_matches(fedric.json("show", "m.h5"), fit(parts, ridge=[0, 2, 2, 2]), keys=("coef",))
