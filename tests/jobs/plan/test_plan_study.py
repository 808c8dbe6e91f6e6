"""A plan as one study: one approval, shared trips, and totals that each site adds up itself."""
import hashlib
import os
import random
import re
import shutil
import struct
import time
from pathlib import Path

import pytest
from nacl.public import PrivateKey, SealedBox
from plans import MODEL, assert_same_fit, hospitals, linear, logistic, refusals, result, table, write_plan, write_sites
from reference import pooled, take, write_csv
from studies import Study, carry, kill_ever_later, reseal, secrets_of, unseal

RUN = ("run", "plan.toml", "-o", "out", "--json")
LINES = {"table": table("age + sex", by="died"), "line": linear("pressure ~ age + sex"),
         "women": linear("pressure ~ age", where='sex == "female"')}
MARK = b"\x89fedric+\n"


def study_of(fedric, *sizes):
    parts = hospitals(*sizes)
    study = Study(fedric, {f"s{k}": [f"s{k}.csv"] for k in range(len(parts))})
    study.parts = parts
    return study


@pytest.fixture
def study(fedric):
    write_plan(LINES, rules="pooled", title="Pressure and age")
    return study_of(fedric, 120, 80, 6, 3)


def finish(study, *options, sites=None):
    """As Study.finish, but an analysis may be refused."""
    for trips in range(20):
        run = study.fedric.run(*study.leading(*RUN, *options, sites=sites))
        assert run.returncode == 3 or run.stdout, run.stderr
        for name in sites or study.shards:
            study.join(name, status=3 if run.returncode == 3 else 0)
        if run.returncode != 3:
            run.trips = trips
            return run
    raise AssertionError("the study never ends")


def assert_is_pooled_fit(study, parts=None, name="line", *options):
    rows = write_csv("all.csv", pooled(parts or study.parts))
    assert_same_fit(result(name), study.fedric.json("train", rows, "-o", "all.h5",
                                                    *(options or ("--formula", LINES[name]["formula"]))))


def test_a_site_reads_the_whole_plan_before_it_approves(study):
    write_plan({**LINES, "risk": logistic(), "check": {"command": "validate", "model": "risk"}}, rules="pooled",
               title="Pressure\nand age", population={"where": "age >= 18", "complete": ["pressure"]})
    study.lead(*RUN)
    shown = study.join("s0", "--threads", 1, status=2, stdin="no\n").stdout
    for words in ('the plan "Pressure\\', "those where age >= 18, if they have a value of pressure",
                  "Columns:   age, pressure, died, sex, treated", "table: a table of the counts, means",
                  'women: a regression model that relates pressure, age; only the rows where sex == "female"',
                  "the lead sees this site's own scores", "No row leaves", "three sites or more",
                  "can subtract their own rows"):
        assert words in shown
    assert "refuses the analysis 'check'" in study.join("s3", "--dry-run", status=0).stdout
    assert not list(study.folder.glob("*-from-*")) and not Path("s3/journal.tsv").exists()


def test_the_lead_is_told_which_analysis_a_site_refuses(fedric):
    study = study_of(fedric, 120, 80, 40)
    study.parts[1]["income"][17] = -5
    write_sites(study.parts)
    write_plan({"oldest": logistic(where="age > 70"), "risk": logistic(), "logs": linear("log(income) ~ age"),
                "check": {"command": "validate", "model": "risk"}, "line": LINES["line"],
                "held out": {"command": "validate", "model": "line"}})
    study.lead(*RUN)
    assert "line 19" in study.join("s1").stderr
    run = finish(study)
    refused = refusals(run)
    assert list(refused) == ["oldest", "logs"] and run.trips <= 7
    assert re.match(r"site s\d: refused by the rule min_rows_per", refused["oldest"])
    assert refused["logs"] == "site s1: it has a row that cannot be read or used"
    assert_is_pooled_fit(study, None, "risk", "--formula", MODEL, "--family", "binomial")
    assert [site["rows"] for site in result("check")["sites"]] == [120, 80, 40]
    assert all(site["held_out_rmse"][0] > site["rmse"][0] for site in result("held out")["sites"])
    # Each analysis has one line, however many trips it took.
    assert len(re.findall("the analysis 'risk'", Path("s0/journal.tsv").read_text())) == 1
    assert refusals(study.lead(*RUN, status=2)) == refused


def test_a_fault_that_is_the_owners_to_mend_is_not_sent(study):
    study.lead(*RUN)
    Path("old.toml").write_text("")
    assert 'rules = "pooled" in its policy' in study.join("s0", "--yes", "--policy", "old.toml", status=2).stderr
    assert "has not allowed" in study.join("s0", "--yes", "--rules", "site", status=2).stderr
    write_csv("s0.csv", {name.upper() + "_": values for name, values in study.parts[0].items()})
    assert "This was not sent" in study.join("s0", status=2).stderr
    assert not list(study.folder.glob("*-from-*"))
    write_sites(study.parts)
    study.trip(*RUN)
    study.lead(*RUN)
    write_csv("s3.csv", take(study.parts[3], slice(2)))
    assert "not those of this site's earlier answers" in study.join("s3", status=2).stderr
    write_sites(study.parts)
    assert refusals(finish(study)) == {}


def test_a_changed_plan_is_another_study(study):
    code = re.search(r"study ([-\w]{27})", study.lead(*RUN).stderr)[1]
    write_plan({**LINES, "women": linear("pressure ~ age", where="age > 50")}, rules="pooled", title="Pressure and age")
    assert "the analysis women was" in study.lead(*RUN, status=2).stderr
    assert refusals(finish(study, "--replace", code)) == {}
    assert "brings no shard of its own" in study.lead(*RUN, "s0.csv", status=2).stderr


def test_a_lead_that_lies_about_a_count(study):
    """There is one death in all, and the lead passes on counts that would hide that."""
    for part in study.parts:
        part["died"][:] = 0
    study.parts[3]["died"][0] = 1
    write_sites(study.parts)
    write_plan({"line": linear("age ~ died")}, rules="pooled")
    study.trip(*RUN)
    study.trip(*RUN)
    study.lead(*RUN)
    letter, enclosure = study.letter("3-to-s3"), study.letter("3-enclosure")
    honest = letter.read_bytes(), enclosure.read_bytes()
    # A letter ends with the seed of its enclosure's key, and the file's digest and size.
    key = PrivateKey.from_seed(unseal(letter, secrets_of("s3"))[-76:-44])
    counts = bytearray(SealedBox(key).decrypt(honest[1][len(MARK):]))
    first_entry = counts.index(struct.pack("<BQ", 7, 0)) + 13
    for entry in range(6, 30):
        counts[first_entry + 64 * entry + 36] ^= 4
    forged = MARK + SealedBox(key.public_key).encrypt(bytes(counts))
    enclosure.write_bytes(forged)
    assert "needs the file" in study.join("s3").stderr
    digest = hashlib.blake2b(forged, digest_size=32).digest()
    letter.write_bytes(reseal(letter, "lead", "s3", lambda body: body[:-40] + digest + body[-8:]))
    shutil.copytree("s3", "s3-before")
    assert "counts that s0 did not sign" in study.join("s3", status=2).stderr
    assert not list(study.folder.glob("*-3-from-s3*"))

    shutil.rmtree("s3")
    os.rename("s3-before", "s3")
    letter.write_bytes(honest[0])
    enclosure.write_bytes(honest[1])
    assert refusals(finish(study))["line"].startswith("refused by the rule min_rows_per_level: over all the sites")
    assert "the analysis 'line'" not in Path("s3/journal.tsv").read_text()


def test_lost_and_repeated_letters(study):
    for trip in range(20):
        run = study.fedric.run(*study.leading(*RUN))
        if run.returncode != 3:
            break
        if trip == 2:
            study.letter("3-enclosure").unlink()
            assert "needs the file" in study.join("s0").stderr and not list(study.folder.glob("*-3-from-s0*"))
        carry(study.folder, f"copy-{trip}")
        study.join("s1")
        shutil.rmtree(study.folder)
        study.lead(*RUN)
        for name in study.shards:
            study.join(name)
        for path in Path(f"copy-{trip}").iterdir():
            shutil.copy(path, study.folder / f"again {path.name}")
    assert refusals(run) == {} and trip == 4
    assert_is_pooled_fit(study)


def test_letters_carried_by_hand(study):
    for _ in range(20):
        run = study.fedric.run(*study.leading(*RUN))
        if run.returncode != 3:
            break
        for name in study.shards:
            for path in re.findall(rf"^  (\S+)  to (?:{name}|every site)$", run.stderr, re.MULTILINE):
                carry(study.folder, f"box-{name}", Path(path).name)
            answer = study.fedric.run("join", f"box-{name}", f"{name}.csv", "--home", name, "--yes").stdout
            carry(f"box-{name}", study.folder, Path(re.search(r"(\S+)  to lead", answer)[1]).name)
    assert refusals(run) == {}


def test_killing_any_party_at_any_moment(study):
    chance = random.Random(0)
    start = time.monotonic()
    study.lead(*RUN)
    lifetime = time.monotonic() - start
    for _ in range(5):
        for call in [study.leading(*RUN), *(study.joining(name, "--yes") for name in study.shards)]:
            status = kill_ever_later(study.fedric, call, lifetime / 5, chance)
    assert status == 0
    assert_is_pooled_fit(study)


@pytest.mark.parametrize("gone, trips", [("s3", 3), ("s1", 4)])
def test_a_site_that_drops_out(fedric, gone, trips):
    """A small site may go until the sums are given, and one that passes the rules alone at any time."""
    study = study_of(fedric, 120, 80, 6, 3, 9, 8)
    write_plan({**LINES, "risk": logistic()}, rules="pooled")
    for _ in range(trips):
        study.trip(*RUN)
    others = [name for name in study.shards if name != gone]
    for _ in range(20):
        run = fedric.run(*study.leading(*RUN, "--without", gone))
        if run.returncode != 3:
            break
        for name in others:
            study.join(name)
    assert refusals(run) == {}
    assert_is_pooled_fit(study, [part for name, part in zip(study.shards, study.parts) if name != gone])


@pytest.mark.parametrize("ranks", [None, 2])
def test_the_shards_of_one_site_count_as_one_site(fedric, ranks):
    parts = hospitals(120, 5, 4, 3, 7, 2)
    for k in (0, 1, 2, 3):
        parts[k]["ward"][:20 if k == 0 else 1] = "annex"
    write_sites(parts)
    study = Study(fedric, {"a": ["s0.csv"], "b": ["s1.csv", "s2.csv", "s3.csv"], "c": ["s4.csv"], "d": ["s5.csv"]})
    write_plan({**LINES, "wards": linear("income ~ ward"), "logs": linear("income ~ log(income - 1e5)"),
                "risk": logistic()}, rules="pooled")
    for _ in range(20):
        run = fedric.run(*study.leading(*RUN))
        for name in study.shards:
            study.join(name, status=3 if run.returncode == 3 else 0, ranks=ranks if name == "b" else None)
        if run.returncode != 3:
            break
    refused = refusals(run)
    assert list(refused) == ["wards", "logs"] and "at fewer than 3 sites" in refused["wards"]
    assert_is_pooled_fit(study, parts)
    assert_is_pooled_fit(study, parts, "risk", "--formula", MODEL, "--family", "binomial")


def test_a_second_plan_among_the_same_sites(study):
    assert refusals(finish(study)) == {}
    write_plan({"wards": linear("pressure ~ ward + treated"), "old": linear("pressure ~ age", where="age > 50")},
               rules="pooled")
    assert refusals(finish(study)) == {}
    write_csv("s3.csv", take(study.parts[3], slice(2)))
    write_plan({"line": LINES["line"]}, rules="pooled")
    assert re.match(r"refused by the rule min_rows_changed: over all the sites, .* the plan [-\w]{27} of 20",
                    refusals(finish(study))["line"])


def test_a_site_that_waits_is_told_if_the_study_is_an_old_one(study):
    finish(study)
    assert "had finished already" in study.join("s0", "--wait", status=0).stderr
