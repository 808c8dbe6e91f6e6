"""Exponential forgetting together with sites' weights."""
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, design, pooled, sample, solve, take, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


def text_of(columns):
    return Path(write_csv("rows.csv", columns)).read_text()


def test_rows_added_after_decay_count_in_full(fedric):
    fedric("train", write_csv("a.csv", {"y": [1] * 100}), "--formula", "y ~ 1", "-o", "m.h5")
    fedric("stream", "m.h5", "--decay", 0.9, stdin="y\n" + "1\n" * 100)
    old = 100 * 0.9 ** 100 + (1 - 0.9 ** 100) / 0.1
    for site in ("a", "stream", "new"):
        model = fedric.json("add", "m.h5", write_csv("b.csv", {"y": [50] * 100}), "--site", site, "-o", "n.h5")
        assert model["responses"][0]["coef"] == pytest.approx([(old + 5000) / (old + 100)], rel=1e-13)


def test_a_stream_takes_the_weight_of_its_site(fedric):
    fedric("train", write_csv("a.csv", sample(0)), *TRAIN, "--weight", 7)
    for decay in ("1", "0.999999"):
        fedric("stream", "m.h5", "--site", "a", "--decay", decay, "-o", f"{decay}.h5", stdin=text_of(sample(1)))
    assert_matches(fedric.json("show", "0.999999.h5"), fedric.json("show", "1.h5"), 1e-5, ("coef",))


def test_a_decayed_model_of_version_1(fedric):
    """Site a was trained at weight 7 on 100 rows of 1, and then 100 more were streamed with a decay of 0.9."""
    shutil.copy(Path(__file__).with_name("decayed-v1.h5"), "m.h5")
    old = 700 * 0.9 ** 100 + (1 - 0.9 ** 100) / 0.1
    for site, weight in (("a", 7), ("stream", 1)):
        model = fedric.json("add", "m.h5", write_csv("b.csv", {"y": [50] * 100}), "--site", site, "-o", "n.h5")
        assert model["responses"][0]["coef"] == pytest.approx([(old + weight * 5000) / (old + weight * 100)], rel=1e-13)


@pytest.mark.parametrize("seed", range(8))
def test_any_sequence_of_changes_with_decay_equals_a_fresh_fit(fedric, seed):
    chance, serial = random.Random(seed), iter(range(100 * seed, 100 * seed + 100))

    def rows(weight, count=12):
        """Each row's weight in the model is its w."""
        return {**sample(next(serial), count), "w": np.full(count, weight)}

    def equal(part):
        return len(set(part["w"])) == 1

    sites, set_weights, done = {"s0": rows(2.5, 30)}, {"s0": 2.5}, set()
    fedric("train", write_csv("s0.csv", sites["s0"]), *TRAIN, "--weight", 2.5)
    for _ in range(20):
        name, ranks = f"s{chance.randrange(4)}", chance.choice([None, None, None, 2])
        action = chance.choice(["stream", "stream", "more", "reweight", "trim", "forget"] if name in sites
                               else ["add", "stream"])
        given = [] if name in sites else ["--weight", set_weights.setdefault(name, chance.uniform(0.1, 10))]
        if action in ("add", "more", "stream"):
            new = rows(set_weights[name])
            if action == "stream":
                decay = chance.choice([1, 0.99, 0.9])
                fedric("stream", "m.h5", "--site", name, "--decay", decay, *given, stdin=text_of(new))
                new["w"] = new["w"] * decay ** np.arange(12.0)[::-1]
                for part in sites.values():
                    part["w"] = part["w"] * decay ** 12
            else:
                fedric("add", "m.h5", write_csv("new.csv", new), "--site", name, *given, ranks=ranks)
            sites[name] = pooled([sites[name], new]) if name in sites else new
        elif not equal(sites[name]):
            assert "unequally" in fedric.refuses("forget", "m.h5", write_csv("all.csv", sites[name]))
        elif action == "reweight":
            set_weights[name] = chance.uniform(0.1, 10)
            fedric("reweight", "m.h5", write_csv("all.csv", sites[name]), "--weight", set_weights[name], ranks=ranks)
            sites[name]["w"] = np.full(len(sites[name]["w"]), set_weights[name])
        elif action == "trim" and len(sites[name]["w"]) > 8:
            fedric("forget", "m.h5", write_csv("gone.csv", take(sites[name], slice(3))), "--site", name, ranks=ranks)
            sites[name] = take(sites[name], slice(3, None))
        elif action == "forget" and len(sites) > 2:
            fedric("forget", "m.h5", write_csv("all.csv", sites.pop(name)), ranks=ranks)
            del set_weights[name]
        done.add(action)
        everything = pooled(list(sites.values()))
        assert_matches(fedric.json("show", "m.h5"), solve(design(everything), everything["y"], everything["w"]), 1e-12,
                       ("coef", "loss"))
    assert "stream" in done and len(done) >= 3
