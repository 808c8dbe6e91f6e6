"""A site of a study sends only what it has approved, and the lead learns only the total."""
import json
import os
import re
import select
import shutil
import stat
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, design, exact, fit, pooled, sample, shards, write_csv
from studies import Study, masked_entries, reseal, ring_value, secrets_of, unseal

TRAIN = ("train", "--formula", FORMULA, "-o", "m.h5")


@pytest.fixture
def study(fedric):
    paths, parts = shards(3, 60)
    made = Study(fedric, {path[:-4]: [path] for path in paths})
    made.parts = parts
    return made


def answers(study):
    return sorted(path.name for path in study.folder.glob("*-from-*"))


def test_a_site_sees_the_study_and_approves_that_one(study):
    code = re.search(r"study ([-\w]{27})", study.lead(*TRAIN).stderr)[1]
    shown = study.join("s1", "--threads", 1, status=2, stdin="no\n")
    for words in (code, "Asked by:  lead", "s0, s1 (this site), s2", FORMULA, "under masks"):
        assert words in shown.stdout
    assert "not approved" in study.join("s1", "--threads", 1, status=2).stderr
    assert "no study here has the code" in study.join("s1", "--approve", code[::-1], status=2).stderr
    assert "60 rows used" in study.join("s1", "--dry-run", status=0).stdout
    assert not answers(study) and not Path("s1/journal.tsv").exists()

    study.join("s0", "--approve", code.upper())
    study.join("s1", "--threads", 1, stdin="y\n")
    study.join("s2", "--yes", "--audit", "audit")
    assert "60 rows used" in Path("audit/study/rank-3/index.tsv").read_text()
    other = ("train", "--formula", "y ~ a", "-o", "m.h5", "--replace", code)
    study.lead(*other)
    assert f"Replaces:  {code}" in study.join("s1", "--threads", 1, status=2).stdout
    assert "has replaced it" in study.join("s0", "--approve", code, status=2).stderr
    assert study.finish(*other).trips == 2


def test_progress_is_not_drawn_over_the_question(study):
    study.lead(*TRAIN)
    site = study.fedric.start(*study.joining("s0", "--progress"), stdin=subprocess.PIPE)
    shown = ""
    while not shown.endswith("Take part? [y/N] "):
        shown += os.read(site.stderr.fileno(), 1).decode() or pytest.fail(shown)
    # Progress would come several times within this wait. A slow machine can only let a fault pass.
    assert not select.select([site.stderr], [], [], 2)[0]
    site.communicate("y\n", timeout=120)
    assert site.returncode == 3 and answers(study)


def test_a_site_is_told_what_its_own_sums_and_a_second_count_give_away(study):
    study.finish(*TRAIN)
    study.lead("validate", "m.h5", "--site-estimates")
    shown = study.join("s0", "--dry-run", status=0).stdout
    assert "Take care: it fits the model again" in shown and "it is not the study's code" in shown
    Path("plan.toml").write_text('rules = "pooled"\n[[analysis]]\nname = "m"\ncommand = "train"\nformula = "y ~ 1"')
    study.folder = Path("second")
    study.lead("run", "plan.toml", "-o", "out")
    assert "Take care: this site has given sums before" in study.join("s0", "--dry-run", status=0).stdout


def test_the_rules_and_the_journal_are_always_on(study):
    study.lead(*TRAIN)
    write_csv("s0.csv", study.parts[0] | {"c": np.arange(60) == 7})
    assert re.search(r"refused by the rule .* line 9 is that row", study.join("s0", status=2).stderr)
    assert not answers(study)
    write_csv("s0.csv", study.parts[0])
    study.finish(*TRAIN)

    study.folder = Path("later")
    study.lead(*TRAIN)
    write_csv("s0.csv", {name: values[1:] for name, values in study.parts[0].items()})
    assert "min_rows_changed" in study.join("s0", status=2).stderr
    Path("fedric-policy.toml").write_text("min_sites = 4")
    assert "min_sites" in study.join("s1", status=2).stderr
    assert not answers(study)


@pytest.mark.parametrize("job", ['[[site]]\nname = "s1"\nweight-column = "1e-30*w"',
                                 '[[site]]\nname = "s2"\noperator = "0.1*u"',
                                 """weight-column = 'ifelse(site == "s0", 1, 1e-30)'"""])
def test_a_site_is_told_if_the_others_count_for_less(study, job):
    Path("job.toml").write_text(job)
    study.lead(*TRAIN, "--job", "job.toml")
    Path("fedric-policy.toml").write_text("min_sites = 3")
    result = study.join("s0", status=2)
    assert "unequal weights or operators" in result.stdout and "min_sites" in result.stderr


def test_a_site_reads_its_shard_its_own_way(study):
    Path("s0.csv").write_text("made,up,title\n" + Path("s0.csv").read_text().split("\n", 1)[1].replace(",", "|"))
    study.shards["s0"] += ["--skip", 1, "--delimiter", "|", "--columns", "a,b,c,y,w"]
    assert "do not reach the sites" in study.finish(*TRAIN, "--skip", 5).stderr
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


def test_secrets_are_private(study):
    study.finish(*TRAIN)
    for home in ("lead", "s0"):
        for path in (Path(home), *Path(home).rglob("*")):
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    Path("s0/keys.toml").chmod(0o640)
    assert "others can read the keys" in study.join("s0", status=2).stderr


def packed_gram(columns):
    rows = exact(np.column_stack([np.ones(len(columns["y"])), design(columns), columns["y"]]))
    return (rows.T @ rows)[np.tril_indices(rows.shape[1])]


def test_the_lead_can_recover_the_total_and_no_segment(study):
    for path in study.shards.values():
        Path(path[0]).write_text(Path(path[0]).read_text().replace("a,b,c,y", "alcohol,bilirubin,c,y"))
    study.finish("train", "--formula", "y ~ alcohol + bilirubin + c", "-o", "m.h5", "--share-model")
    for file in study.folder.iterdir():
        assert not re.search(b"alcohol|bilirubin|Intercept", file.read_bytes() + file.name.encode())

    secrets = secrets_of("lead")
    entries = np.array([masked_entries(unseal(study.letter(f"2-from-{name}"), secrets)) for name in study.shards])

    def error(summed, columns):
        wanted = packed_gram(columns)
        return np.abs(np.array([ring_value(entry) for entry in summed[:len(wanted)]]) - wanted).astype(float)

    assert error(entries.sum(axis=0), pooled(study.parts)).max() < 1e-24
    for own, part in zip(entries, study.parts):
        assert error(own, part).min() > 1e30
    assert unseal(study.letter("2-from-s0"), secrets_of("s1")) is None


@pytest.mark.parametrize("trips", [0, 1])
def test_going_on_without_a_silent_site(study, trips):
    for _ in range(trips):
        study.trip(*TRAIN)
    study.lead(*TRAIN)
    for name in study.shards:
        study.join(name)
    late = shutil.move(study.letter(f"{trips + 1}-from-s2"), "late")
    assert "waiting for s2," in study.lead(*TRAIN).stderr
    assert unseal(late, secrets_of("lead"))

    call = (*TRAIN, "--without", "s2")
    assert "under way" in study.lead(*call, "--ridge", 1, status=2).stderr
    assert re.search(r"-to-s2.fedric  to s2", study.lead(*call).stdout)
    assert ("differs only by s2" in study.join("s0").stdout) == (trips == 1)
    shutil.copy(late, study.folder / "late.fedric")
    assert "late.fedric" in study.finish(*call, silent=["s2"]).stderr
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts[:2]))
    assert unseal(late, secrets_of("lead")) is None
    assert "the lead has withdrawn it" in study.join("s2", status=2).stderr


def test_a_site_may_decline(study):
    study.lead(*TRAIN)
    study.fedric("join", "box", "--home", "s1", "--decline", "no consent\x1b[2J")
    assert "s1 has declined the study: no consent\\" in study.lead(*TRAIN, status=2).stderr
    assert "has declined" in study.join("s1", status=2).stderr
    study.finish(*TRAIN, "--without", "s1", silent=["s1"])
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts[::2]))


def test_a_changed_shard_never_answers_again(study):
    study.trip(*TRAIN)
    study.lead(*TRAIN)
    study.join("s0")
    first = study.letter("2-from-s0").read_bytes()
    study.letter("2-from-s0").unlink()
    for name in ("s0", "s1"):
        write_csv(f"{name}.csv", sample(7, 60))
    study.join("s0")
    assert study.letter("2-from-s0").read_bytes() == first
    assert "not those of this site's earlier answers" in study.join("s1", status=2).stderr
    write_csv("s1.csv", study.parts[1])
    study.finish(*TRAIN)
    assert_matches(study.fedric.json("show", "m.h5"), fit(study.parts))


def swapped(old, new):
    def change(letter):
        assert old in letter
        return letter.replace(old, new)
    return change


ONE = b"\2" + struct.pack("<dd", 1, 0)


@pytest.mark.parametrize("change, words", [
    (swapped(FORMULA.encode(), b"y ~ a + b + w"), "do not fit its plan"),
    (swapped(ONE * 3, ONE + 2 * (b"\2" + bytes(16))), "a sum at other weights"),
    (lambda letter: letter[:-6] + bytes([letter[-6] ^ 1]) + letter[-5:], "not from s2")])
def test_a_lead_that_changes_its_requests_is_refused(study, change, words):
    study.trip(*TRAIN)
    study.lead(*TRAIN)
    path = study.letter("2-to-s0")
    path.write_bytes(reseal(path, "lead", "s0", change))
    result = study.fedric.run(*study.joining("s0"))
    assert result.returncode in (1, 2) and words in result.stderr, result.stderr
    assert not list(study.folder.glob("*-2-from-*"))


def test_sites_that_were_asked_different_things_give_no_total(study):
    call = ("train", "--formula", "y ~ . - w", "-o", "m.h5")
    study.trip(*call)
    study.lead(*call)
    path = study.letter("2-to-s0")
    a, b = (struct.pack("<I", 1) + name for name in (b"a", b"b"))
    path.write_bytes(reseal(path, "lead", "s0", swapped(a + b, b + a)))
    for name in study.shards:
        study.join(name)
    assert "masks do not cancel" in study.lead(*call, status=1).stderr


def test_only_a_site_says_that_its_rows_are_not_people(fedric):
    conc = 2.0 ** np.arange(8)
    signals = {name: 0.31 * conc + np.sin(k + np.arange(8)) for k, name in enumerate(("a", "b", "c"))}
    study = Study(fedric, {name: [write_csv(f"{name}.csv", {"conc": conc, "signal": signal})]
                           for name, signal in signals.items()})
    call = ("train", "--formula", "signal ~ poly(conc, 2)", "-o", "m.h5", "--json")
    study.lead(*call)
    assert "min_rows_per_term" in study.join("a", status=2).stderr
    Path("own.toml").write_text("min_sites = 2")
    assert "--rules instruments would loosen it" in study.join("a", "--rules", "instruments", "--policy", "own.toml",
                                                               status=2).stderr
    for arguments in study.shards.values():
        arguments += ["--rules", "instruments"]
    assert "no rule judges" in study.join("b").stdout
    coef = json.loads(study.finish(*call).stdout)["responses"][0]["coef"]
    assert coef == pytest.approx(np.polyfit(np.tile(conc, 3), np.concatenate([*signals.values()]), 2)[::-1], rel=1e-9)
    assert "poly(conc, 2)" in Path("a/journal.tsv").read_text()


def test_spectra_are_named_by_numbers(fedric):
    random = np.random.default_rng(0)
    study = Study(fedric, {name: [write_csv(f"{name}.csv", {"octane": random.normal(size=12), **{
        str(900 + 2 * k): random.normal(size=12) for k in range(40)}}), "--rules", "instruments"] for name in "abc"})
    model = json.loads(study.finish("train", "--formula", "octane ~ .", "--ridge", 1, "-o", "m.h5", "--json").stdout)
    assert model["rows"] == 36 and len(model["terms"]) == 41
