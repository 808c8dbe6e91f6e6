"""A study through a folder gives the pooled fit, for every command that takes shards."""
import json
import os
import pwd
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from reference import FORMULA, assert_matches, fit, sample, shards, take, write_csv
from studies import Study, carry

TRAIN = ("train", "--formula", FORMULA, "-o", "m.h5")


def three(fedric, **options):
    paths, parts = shards(3, 60, **options)
    return Study(fedric, {path[:-4]: [path] for path in paths}), parts


@pytest.mark.skipif(os.geteuid() != 0, reason="acting as other users needs root")
def test_four_hospitals_as_separate_users_who_only_copy_files(fedric, data, expected):
    heart, shards = expected["heart"], sorted((data / "heart").glob("*.data"))
    unused = (uid for uid in range(61000, 62000) if uid not in {user.pw_uid for user in pwd.getpwall()})
    users = dict(zip(["lead", *(f"hospital-{k}" for k in range(4))], unused))
    with tempfile.TemporaryDirectory() as name:
        top = Path(name)
        top.chmod(0o755)
        shutil.copy(fedric.program, top)

        def run(party, *call):
            return subprocess.run([top / "fedric", *call], user=users[party], group=users[party], extra_groups=[],
                                  cwd=top / party, env={"HOME": str(top / party)}, capture_output=True, text=True)

        def send(sender, result):
            for file, reader in re.findall(r"^  (\S+)  to (\S+)$", result.stdout + result.stderr, re.MULTILINE):
                shutil.copy(top / sender / file, top / reader / "box")

        for party, uid in users.items():
            for folder in (top / party, top / party / "box"):
                folder.mkdir(0o700)
                os.chown(folder, uid, uid)
            assert run(party, "enroll", "--name", party, "-o", "own.card").returncode == 0
            shutil.copy(top / party / "own.card", top / "lead" / f"{party}.card")
        sites = list(users)[1:]
        for site, shard in zip(sites, shards, strict=True):
            shutil.copyfile(shard, top / site / "rows")
        call = ["train", "--formula", heart["formula"], "-o", "m.h5", "--exchange", "box", "--share-model"]
        call += [word for site in sites for word in ("--roster", f"{site}.card")]
        for status in (3, 3, 0):
            lead = run("lead", *call)
            assert lead.returncode == status, lead.stderr
            send("lead", lead)
            code = re.search(r"study ([-\w]{27})", lead.stderr)[1]
            for site in sites:
                answer = run(site, "join", "box", "rows", "--columns", heart["columns"], "--approve", code,
                             "-o", "m.h5")
                assert answer.returncode == status, answer.stderr
                send(site, answer)
        for party in users:
            model = json.loads(run(party, "show", "m.h5", "--json").stdout)
            assert (model["rows"], model["terms"]) == (heart["rows"], heart["terms"])
            assert_matches(model, heart, 1e-12)


def test_every_command_takes_two_trips(fedric):
    study, parts = three(fedric, levels="pqr")
    train = ("train", "--formula", "y ~ . - w", "-o", "m.h5")
    assert study.finish(*train, sites=["s0", "s1"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts[:2]))
    assert study.finish("add", "m.h5", sites=["s2"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts))
    # The result is in place, so running the same again must not add the site twice.
    assert "had finished already" in study.lead("add", "m.h5", sites=["s2"], status=0).stderr
    assert_matches(fedric.json("show", "m.h5"), fit(parts))

    scores = study.finish("validate", "m.h5", "--json")
    assert scores.trips == 2 and json.loads(scores.stdout) == fedric.json("validate", "m.h5", "s0.csv", "s1.csv",
                                                                          "s2.csv", "--private")
    assert study.finish("reweight", "m.h5", "--weight", 3, sites=["s1"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts, [1, 3, 1]))
    assert study.finish("forget", "m.h5", sites=["s0", "s1"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts[2:]), 1e-13)
    study.shards["s2"] = [write_csv("some.csv", take(parts[2], slice(30)))]
    assert study.finish("forget", "m.h5", "--site", "s2", sites=["s2"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit([take(parts[2], slice(30, 60))]), 1e-13)


def test_a_site_that_missed_the_end_of_a_study_goes_on_to_the_next(fedric):
    study, parts = three(fedric)
    for lost, call in ((True, TRAIN), (False, ("train", "--formula", "y ~ a", "-o", "a.h5"))):
        for _ in range(2):
            study.trip(*call)
        study.lead(*call, "--share-model", status=0)
        if lost:
            shutil.rmtree("box")
    assert study.finish("forget", "m.h5", "--share-model", sites=["s0"]).trips == 2
    study.join("s0", "-o", "ours.h5", status=0)
    assert_matches(fedric.json("show", "ours.h5"), fit(parts[1:]), 1e-13)
    for call in ("add", "forget", "add"):
        assert study.finish(call, "m.h5", sites=["s0"]).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts), 1e-13)


def test_the_lead_may_bring_rows_and_weights(fedric):
    study, parts = three(fedric)
    Path("job.toml").write_text('[[site]]\nname = "s1"\nweight = 2\n')
    call = (*TRAIN, write_csv("own.csv", sample(9)), "--job", "job.toml")
    study.lead(*call)
    assert "unequal weights" in study.join("s0").stdout
    study.finish(*call)
    assert_matches(fedric.json("show", "m.h5"), fit([sample(9), *parts], [1, 1, 2, 1]))


def test_a_wrong_forecast_costs_only_a_trip(fedric):
    parts = [sample(seed, 60) for seed in range(2)]
    write_csv("s0.csv", parts[0] | {"on": ["F"] * 60})
    write_csv("s1.csv", parts[1] | {"on": ["T", "F"] * 30})
    call = ("train", "--formula", "y ~ a + on", "-o", "m.h5")
    assert Study(fedric, {"s0": ["s0.csv"], "s1": ["s1.csv"]}).finish(*call).trips == 3
    assert_matches(fedric.json("show", "m.h5"), fedric.json(*call, "s0.csv", "s1.csv"))


def test_a_column_too_small_for_the_masks_is_summed_again(fedric):
    study, parts = three(fedric, scale=1e-40)
    assert study.finish(*TRAIN).trips == 3
    assert_matches(fedric.json("show", "m.h5"), fit(parts))


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_site_of_many_shards_is_one_site(fedric, ranks):
    paths, parts = shards(5, 60, levels="pqr")
    study = Study(fedric, {"big": paths[:4], "small": paths[4:]})
    for call in (("train", "--formula", "y ~ . - w", "-o", "m.h5"), ("validate", "m.h5", "--json")):
        for status in (3, 3, 0):
            lead = study.lead(*call, status=status)
            assert "non-zero" not in study.join("big", "--yes", "--threads", 2, status=status, ranks=ranks).stderr
            study.join("small", status=status)
    model = fedric.json("show", "m.h5")
    assert_matches(model, fit(parts))
    assert [(site["name"], site["rows"]) for site in model["sites"]] == [("big", 240), ("small", 60)]
    lines = [Path(path).read_text().splitlines(keepends=True) for path in paths[:4]]
    Path("big.csv").write_text("".join([lines[0][0], *(line for part in lines for line in part[1:])]))
    alone = fedric.json("validate", "m.h5", "big.csv")["sites"][0]
    assert json.loads(lead.stdout)["sites"][0]["held_out_rmse"] == pytest.approx(alone["held_out_rmse"], rel=1e-13)


def test_parties_can_wait(fedric):
    study, parts = three(fedric)
    study.folder.mkdir()
    jobs = [fedric.start(*study.joining(name, "--yes", "--wait", "--timeout", 100)) for name in study.shards]
    jobs.append(fedric.start(*study.leading(*TRAIN, "--wait", "--timeout", 100)))
    for job in jobs:
        errors = job.communicate(timeout=120)[1]
        assert job.returncode == 0 and "warning" not in errors, errors
    assert_matches(fedric.json("show", "m.h5"), fit(parts))
    study.folder = Path("other")
    assert "waiting for s0, s1, s2" in study.lead(*TRAIN, "--wait", "--timeout", 0.2).stderr


def test_status_and_a_folder_that_moves(fedric):
    study, parts = three(fedric)
    waiting = json.loads(study.lead(*TRAIN, "--json").stdout)
    assert waiting["awaited"] == [file["to"] for file in waiting["send"]] == ["s0", "s1", "s2"]
    assert fedric.json("status", "box", "--home", "s1")["state"] == "invited"
    study.join("s1")
    carry("box", "moved")
    shutil.rmtree("box")
    study.folder = Path("moved")
    status = fedric.json("status", "moved", "--home", "lead")
    assert (status["code"], status["awaited"]) == (waiting["code"], ["s0", "s2"])
    assert re.search(r"s1 +\S+ +1 +1\n", fedric("status", "moved", "--home", "s0").stdout)
    assert study.finish(*TRAIN).trips == 2
    assert_matches(fedric.json("show", "m.h5"), fit(parts))


def test_a_site_hears_that_its_unit_differs(fedric):
    study, parts = three(fedric)
    write_csv("s0.csv", parts[0] | {"b": 1000 * parts[0]["b"]})
    for _ in range(2):
        study.trip(*TRAIN)
    study.lead(*TRAIN, status=0)
    assert "'b' is over 25 times smaller here" in study.join("s1", status=0).stderr


def test_wrong_calls(fedric):
    study, _ = three(fedric)
    for options, words in ((["--no-mask"], "always masked"), (["--skip-failed"], "--without"),
                           (["--integrator", "rk4"], "exact"), (["--without", "s4"], "no site 's4'"),
                           (["--roster", "s1.card"], "has 's1' already"), (["--roster", "s1.csv"], "s1.csv"),
                           (["--roster", "s1/keys.toml"], "secret keys"), (["--replace", "x"], "names no study")):
        assert words in study.lead(*TRAIN, *options, status=2).stderr
    assert not list(study.folder.iterdir())
    assert "goes with --exchange" in fedric.refuses(*TRAIN, "s0.csv", "--roster", "s0.card")
    assert "waiting for an invitation" in study.join("s0").stderr
    assert "run fedric enroll" in fedric.refuses("join", "box", "s0.csv", "--home", "nobody")
    assert "home of 's0'" in fedric.refuses("enroll", "--home", "s0", "--name", "other")
    assert "cannot be a party's name" in fedric.refuses("enroll", "--home", "new", "--name", "../x")
    Path("s2.card").write_text(Path("s2.card").read_text().replace("'s2'", "'s3'"))
    assert "damaged or edited" in study.lead(*TRAIN, status=2).stderr
    assert fedric("enroll", "--home", "s1", "--name", "s1").stdout == Path("s1.card").read_text()
    Path("s1.card").write_bytes(b"\xef\xbb\xbf" + Path("s1.card").read_bytes().replace(b"\n", b"\r\n"))
    study.lead(*TRAIN, sites=["s0", "s1"])
    assert "--formula was 'y ~ a + b + c'" in study.lead("train", "--formula", "y ~ a", "-o", "m.h5", status=2,
                                                         sites=["s0", "s1"]).stderr


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("options", [["--formula", "y ~ a + (1 | id)"], ["--formula", "y ~ a", "--cluster", "id"]])
def test_a_site_cannot_change_its_groups_between_trips(fedric, options, files):
    def write(k, shift=0):
        return write_csv(f"{k}.csv", sample(k, 120) | {"id": [100 * k + (row + shift) // 6 % 20 for row in range(120)]})

    study = Study(fedric, {"one": [write(k) for k in range(files)], "other": [write(9)]})
    call = ("train", *options, "--groups-within-sites", "-o", "m.h5")
    study.trip(*call)
    study.lead(*call)
    write(0, shift=1)
    assert "not those of this site's earlier answers" in study.join("one", status=2).stderr
    write(0)
    study.finish(*call)


def test_a_site_that_declines_after_the_end(fedric):
    study, _ = three(fedric)
    study.trip(*TRAIN)
    study.trip(*TRAIN)
    study.lead(*TRAIN, status=0)
    late = next(iter(study.shards))
    fedric("join", study.folder, "--home", late, "--decline", "consent was withdrawn")
    assert f"site {late} has declined the study since it ended: consent was" in study.lead(*TRAIN, status=0).stderr
    again = study.finish(*TRAIN, "--without", late, "--json", silent=[late])
    assert len(json.loads(again.stdout)["sites"]) == 2
