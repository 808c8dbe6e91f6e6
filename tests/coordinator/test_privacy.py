"""What is on the wire, read from the audit files."""
import csv
import os
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import FORMULA, assert_matches, fit, pooled, sample, shards, take, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


def sent(folder, pattern="*/*.bin"):
    return [path.read_bytes() for path in sorted(Path(folder).glob(pattern))]


def hop(folder, rank):
    """The state that a rank passed on: after the header come a kind, an offset and a length."""
    (message,) = sent(folder, f"rank-{rank}/*-state-*.bin")
    return message[message.index(b"\n") + 14:]


def segment_between(before, after, width):
    """What a rank added to the state, as its two neighbours would work it out."""
    if width == 16:
        return (np.frombuffer(after) - np.frombuffer(before)).reshape(-1, 2).sum(axis=1)
    pairs = ((int.from_bytes(hop[at:at + 64], "little") for hop in (before, after)) for at in range(0, len(after), 64))
    return np.array([((b - a + 2 ** 511) % 2 ** 512 - 2 ** 511) / 2 ** 288 for a, b in pairs])


def first_column(segment):
    """Sums of a, b, c and y: the state's columns are 1, the intercept, a, b, c, y, packed by rows."""
    return segment[[row * (row + 1) // 2 for row in range(2, 6)]]


def test_neighbours_recover_a_one_row_site_only_without_masks(fedric):
    paths, parts = shards(4)
    write_csv(paths[2], take(parts[2], slice(1)))
    secret = [parts[2][name][0] for name in "abcy"]
    clear = fedric("train", *paths, *TRAIN, "--no-mask", "--audit", "clear", ranks=4)
    assert "shard s2 has only 1 row" in clear.stderr
    assert first_column(segment_between(hop("clear", 1), hop("clear", 2), 16)) == pytest.approx(secret, rel=1e-12)
    fedric("train", *paths, *TRAIN, "--audit", "masked", ranks=4)
    for width in (16, 64):
        with np.errstate(all="ignore"):
            guess = segment_between(hop("masked", 1), hop("masked", 2), width)
        assert not np.isclose(guess[:, None], secret, rtol=1e-3).any()


@pytest.mark.parametrize("topology", ["chain", "tree"])
def test_every_hop_is_uniform_and_fresh(fedric, topology):
    paths, _ = shards(4, 200)
    call = ("train", *paths, "--formula", "y ~ poly(a, b, c, degree=3)", "-o", "m.h5", "--topology", topology)
    first, second = (fedric.json(*call, "--audit", folder, ranks=4) for folder in "AB")
    assert first["responses"] == second["responses"]
    for rank in range(topology == "tree", 4):
        one, other = (np.frombuffer(hop(folder, rank), np.uint8) for folder in "AB")
        assert np.mean(one == other) < 0.01
        # Each of the 512 bits of an entry is set about half the time; 0.22 is seven standard deviations.
        assert np.abs(np.unpackbits(one).reshape(-1, 512).mean(axis=0) - 0.5).max() < 0.22


def test_planted_values_stay_home_and_bytes_do_not_grow(fedric):
    totals = []
    for rows in (50, 20000):
        paths, parts = shards(3, rows)
        planted = [123456.78912345, -7654.3210987654]
        parts[1]["a"][7], parts[1]["y"][9] = planted
        write_csv(paths[1], {**parts[1], "name": [f"Zebedee{k}" for k in range(rows)]})
        for call in (("train", *paths, *TRAIN), ("validate", "m.h5", *paths), ("forget", "m.h5", *paths[:2])):
            fedric(*call, "--audit", f"audit{rows}", ranks=3)
        everything = b"".join(sent(f"audit{rows}"))
        needles = [struct.pack(form, value) for value in planted for form in ("<d", ">d")]
        assert not any(needle in everything for needle in [*needles, b"123456.7", b"7654.32", b"Zebedee"])
        totals.append(len(everything))
    assert totals[0] == totals[1]
    index = list(csv.DictReader(Path("audit50/rank-1/index.tsv").read_text().splitlines(), delimiter="\t"))
    assert [int(line["bytes"]) for line in index] == [len(message) for message in sent("audit50", "rank-1/*.bin")]


def test_masks_cost_no_accuracy_at_any_scale(fedric):
    parts = [sample(seed) for seed in range(3)]
    for k, part in enumerate(parts):
        part["a"] *= 1e-12
        part["b"] *= 1e12
        write_csv(f"s{k}.csv", part)
    for options in ([], ["--no-mask"], ["--topology", "tree"]):
        assert_matches(fedric.json("train", "s0.csv", "s1.csv", "s2.csv", *TRAIN, *options, ranks=3), fit(parts))


@pytest.mark.parametrize("scale", [1e40])
def test_a_value_outside_the_ring_is_refused(fedric, scale):
    paths, parts = shards(2)
    parts[1]["b"] *= scale
    write_csv(paths[1], parts[1])
    assert "site s1: b is outside the range" in fedric.refuses("train", *paths, *TRAIN, ranks=2)
    assert_matches(fedric.json("train", *paths, *TRAIN, "--no-mask", ranks=2), fit(parts))


@pytest.mark.parametrize("rule, formula, columns", [
    ("min_rows_per_term", FORMULA, sample(1, 11)),
    ("min_rows_per_level", "y ~ a + g", pooled([sample(1, levels="pq"), sample(2, 2, levels=["Zebedee"])])),
    ("max_levels", "y ~ g", sample(1, 410, levels=[f"Zebedee{k}" for k in range(41)])),
    ("max_leverage", "y ~ a + I(c == 77)", {**sample(1), "c": np.arange(40) + 70}),
    ("max_leverage", "y ~ a + I(1 + 1e-14*y*(c == 77))", {**sample(1), "c": np.arange(40) + 70}),
    ("max_leverage", "y ~ a + I(1e-170*y*(c == 77))", {**sample(1), "c": np.arange(40) + 70}),
    ("max_leverage", "I(b + y*(c == 77)) ~ b", {**sample(1), "c": np.arange(40) + 70}),
])
def test_private_refuses_by_the_rule_before_any_state_is_sent(fedric, rule, formula, columns):
    write_csv("good.csv", sample(0, 200, levels="pq"))
    message = fedric.refuses("train", "good.csv", write_csv("bad.csv", columns), "--formula", formula, "-o", "m.h5",
                             "--private", "--audit", "audit", ranks=2)
    assert "site bad" in message and rule in message
    assert not sent("audit", "*/*-state-*") and b"Zebedee" not in b"".join(sent("audit")) + message.encode()


def test_private_covers_every_change_and_refuses_the_clear(fedric):
    paths, parts = shards(3)
    assert_matches(fedric.json("train", *paths[:2], *TRAIN, "--private", ranks=2), fit(parts[:2]))
    write_csv("few.csv", take(parts[0], slice(3)))
    write_csv("most.csv", take(parts[0], slice(37)))
    for call in ("add few.csv", "forget few.csv --site s0", "forget most.csv --site s0", "validate few.csv",
                 "reweight few.csv --weight 2"):
        verb, *rest = call.split()
        assert "min_rows_per_term" in fedric.refuses(verb, "m.h5", *rest, "--private")
    for option in ("--no-mask", "--integrator=rk4", "--integrator=rls"):
        assert "--private refuses" in fedric.refuses("add", "m.h5", paths[2], "--private", option, ranks=2)
    fedric("train", paths[2], *TRAIN[:-1], "alone.h5")
    assert "train it with --private" in fedric.refuses("add", "m.h5", "alone.h5", "--private")
    fedric("train", paths[2], *TRAIN[:-1], "alone.h5", "--private")
    assert_matches(fedric.json("add", "m.h5", "alone.h5", "--private"), fit(parts))


def test_a_job_cannot_loosen_a_local_policy(fedric):
    paths, _ = shards(1)
    os.mkdir("site")
    write_csv("site/own.csv", sample(1))
    Path("loose.toml").write_text("min_rows_per_term = 0\nmax_leverage = 1\n")
    Path("site/fedric-policy.toml").write_text("min_rows_per_term = 11\n")
    for options in ([], ["--policy", "loose.toml"]):
        message = fedric.refuses("train", *paths, "site/own.csv", *TRAIN, *options, ranks=2)
        assert "site own" in message and "min_rows_per_term" in message
    assert "refuses --no-mask" in fedric.refuses("train", "site/own.csv", *TRAIN, "--no-mask")
    assert "min_rows" in fedric.refuses("train", *paths, *TRAIN, env={"FEDRIC_POLICY": "site/fedric-policy.toml"})
    fedric("train", "site/own.csv", "--formula", "y ~ a", "-o", "m.h5")
    write_csv("site/most.csv", take(sample(1), slice(25)))
    assert "without these rows" in fedric.refuses("forget", "m.h5", "site/most.csv", "--site", "own")
    Path("site/fedric-policy.toml").write_text("min_rows_per_tern = 1\n")
    assert "line 1" in fedric.refuses("train", "site/own.csv", *TRAIN)


@pytest.mark.parametrize("text", ["a,b,c,y\n1,2,3,4\n2,3,4,5\n1,Zebedee,3,4\n", "Zebedee,2,3,4\n1,2,3,4\n",
                                  "Zebedee,B2,C3,Y4\nu,v,w,x\n", "a,b,c,y\n1,2,3,4\n1,2,3,4,Zebedee\n"])
def test_private_messages_quote_no_cell(fedric, text):
    Path("bad.csv").write_text(text)
    assert "Zebedee" not in fedric.refuses("train", *shards(1)[0], "bad.csv", *TRAIN, "--private", ranks=2)


def test_identifiers_are_not_sent_and_exposed_rows_get_a_warning(fedric):
    for k in range(2):
        write_csv(
            f"s{k}.csv", {
                **sample(k), "id": [f"Zebedee{k}{row}" for row in range(40)],
                "n": range(40 * k, 40 * k + 40),
                "g": ["p", "q"] * 19 + ["p", "rare" if k else "q"]})
    call = ("train", "s0.csv", "s1.csv", "-o", "m.h5", "--formula")
    for formula in ("y ~ .", "y ~ C(id)"):
        assert "identifier" in fedric.refuses(*call, formula, "--audit", "audit", ranks=2)
    assert b"Zebedee" not in b"".join(sent("audit"))
    assert len(fedric.json(*call, "y ~ id", "--many-levels", "id")["terms"]) == 80
    assert "only one row has the level g[rare]" in fedric(*call, "y ~ g", ranks=2).stderr
    assert "nonzero in one row only" in fedric(*call, "y ~ a + I(n == 3)", ranks=2).stderr
    assert fedric(*call, FORMULA, ranks=2).stderr == ""
    write_csv("dashed.csv", {**sample(0), "id": [f"175-40-72{row:02}" for row in range(40)]})
    assert "identifier" in fedric.refuses("train", "dashed.csv", "--formula", "y ~ .", "-o", "m.h5")


def test_private_passes_ordinary_aliased_terms(fedric):
    paths, _ = shards(2, 60, levels="pqr")
    model = fedric.json("train", *paths, "--formula", "y ~ a*g + b + I(a + b)", "-o", "m.h5", "--private", ranks=2)
    assert model["responses"][0]["coef"][-1] is None


def test_the_noise_estimate_does_not_keep_forgotten_rows(fedric):
    kept, noises = sample(0), []
    for value in (1.25, 1.251):
        row = {**take(kept, slice(1)), "a": np.array([value])}
        fedric("train", write_csv("site.csv", pooled([kept, row])), *TRAIN)
        fedric("forget", "m.h5", write_csv("row.csv", row), "--site", "site")
        with h5py.File("m.h5") as model:
            noises.append(model["state/noise"][:].tolist())
    assert noises[0] == noises[1]
