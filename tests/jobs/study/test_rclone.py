"""A study through rclone, against a WebDAV server that the test starts on the loopback address."""
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from reference import FORMULA, assert_matches, fit, shards
from studies import Study

TRAIN = ("train", "--formula", FORMULA, "-o", "m.h5", "--json")


@pytest.fixture
def server(fedric, monkeypatch):
    """Serves the folder `served` as the remote `dav`."""
    os.mkdir("served")
    monkeypatch.setitem(fedric.env, "RCLONE_CONFIG", os.path.abspath("rclone.conf"))
    Path("rclone.conf").touch()
    with subprocess.Popen(["rclone", "serve", "webdav", "served", "--addr", "127.0.0.1:0", "--dir-cache-time", "0s",
                           "--user", "study", "--pass", "secret"], stderr=subprocess.PIPE, text=True,
                          env=fedric.env) as process:
        url = next(found[0] for line in process.stderr if (found := re.search(r"http://127.0.0.1:\d+", line)))
        password = subprocess.check_output(["rclone", "obscure", "secret"], text=True, env=fedric.env)
        Path("rclone.conf").write_text(f"[dav]\ntype = webdav\nurl = {url}\nuser = study\npass = {password}")
        yield Path("served")
        process.kill()


@pytest.fixture
def study(fedric, server):
    paths, parts = shards(3, 60)
    made = Study(fedric, {path[:-4]: [path] for path in paths}, "rclone:dav:a study/$(touch x)")
    made.parts, made.served = parts, server / "a study/$(touch x)"
    return made


def test_each_party_types_one_command(fedric, study):
    sites = [fedric.start(*study.joining(name, "--yes", "--wait")) for name in study.shards]
    result = fedric(*study.leading(*TRAIN), "--wait")
    assert_matches(json.loads(result.stdout), fit(study.parts))
    assert "send:" not in result.stderr and not Path("x").exists()
    for site in sites:
        assert "is finished" in site.communicate(timeout=120)[0] and site.returncode == 0
    assert fedric.json("status", study.folder, "--home", "s1")["state"] == "finished"
    assert not list(Path(fedric.env["TMPDIR"]).glob("fedric-*"))


def test_lost_damaged_and_repeated_letters(fedric, study):
    study.trip(*TRAIN)
    shutil.rmtree(study.served)
    study.trip(*TRAIN)
    (answer,) = study.served.glob("*-from-s1.fedric")
    shutil.copy(answer, study.served / "copy.fedric")
    (other,) = study.served.glob("*-from-s2.fedric")
    other.write_bytes(other.read_bytes()[:-1] + b"?!")
    (study.served / "minutes.txt").write_text("not a letter")
    warnings = study.lead(*TRAIN).stderr
    assert f"passed over {study.folder}/copy.fedric, which repeats" in warnings and other.name in warnings
    assert "waiting for s2" in warnings and "minutes" not in warnings
    assert_matches(json.loads(study.finish(*TRAIN).stdout), fit(study.parts))


def test_the_lead_may_have_the_folder_itself(fedric, study):
    remote, study.folder = study.folder, study.served
    for status in (3, 3, 0):
        result = study.lead(*TRAIN, status=status)
        for name in study.shards:
            assert fedric.run("join", remote, *study.shards[name], "--home", name, "--yes").returncode == status
    assert_matches(json.loads(result.stdout), fit(study.parts))


def test_a_party_that_waits_outlasts_a_break_in_the_connection(fedric, study):
    os.mkdir("bin")
    Path("bin/rclone").write_text(f'#!/bin/sh\nif [ -e down ]; then echo "no route" >&2; exit 1; fi\n'
                                  f'exec {shutil.which("rclone")} "$@"\n')
    os.chmod("bin/rclone", 0o755)
    env = {"PATH": os.path.abspath("bin") + os.pathsep + os.environ["PATH"]}
    lead = fedric.start(*study.leading(*TRAIN), "--wait", env=env)
    assert "waiting for s0, s1, s2" in lead.stderr.readline()
    Path("down").touch()
    assert "no route; trying again" in lead.stderr.readline()
    assert "no route. Nothing is lost" in fedric.refuses(*study.joining("s0", "--yes", "--wait"), env=env, status=1)
    Path("down").unlink()
    sites = [fedric.start(*study.joining(name, "--yes", "--wait")) for name in study.shards]
    assert_matches(json.loads(lead.communicate(timeout=120)[0]), fit(study.parts))
    for site in sites:
        site.communicate(timeout=120)


def test_what_is_wrong_with_the_address_is_said(fedric, study):
    joining = study.joining("s0")[2:]
    assert "names no remote" in fedric.refuses("join", "rclone:some/folder", *joining)
    assert "rclone cannot use rclone:unknown:box" in fedric.refuses("join", "rclone:unknown:box", *joining, status=1)
    assert "package rclone" in fedric.refuses(*study.joining("s0"), env={"PATH": "/nowhere"})
    assert "waiting for an invitation" in study.join("s0").stderr
    Path("rclone.conf").write_text(Path("rclone.conf").read_text().replace("user = study", "user = other"))
    assert "401" in fedric.refuses(*study.leading(*TRAIN), status=1)
