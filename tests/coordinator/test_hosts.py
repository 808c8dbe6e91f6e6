"""Three hosts over TCP, each of which sees only its own shard."""
import json
import os
import subprocess
from pathlib import Path

import pytest
from clock import TIMEOUT
from processes import wait_until
from reference import FORMULA, assert_matches, fit, sample, write_csv

SCRIPT = Path(__file__).with_name("three-hosts")
PARTS = [sample(seed) for seed in range(3)]
TRAIN = ("train", "{host}.csv", "--formula", FORMULA, "-o", "m.h5", "--json")


@pytest.fixture
def cluster(fedric, tmp_path):
    probe = "ip link add hub type bridge && ip link add one type veth peer name two && mount -t tmpfs none /run"
    if subprocess.run(["unshare", "--net", "--mount", "--pid", "--fork", "sh", "-c", probe],
                      capture_output=True).returncode:
        pytest.skip("making network namespaces needs privilege")
    for k, part in enumerate(PARTS, 1):
        os.mkdir(f"h{k}")
        write_csv(f"h{k}/h{k}.csv", part)
    jobs = []

    def start(*command, env=None):
        jobs.append(subprocess.Popen([SCRIPT, tmp_path, *command], env={**fedric.env, **(env or {})}, text=True,
                                     stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        return jobs[-1]

    yield start
    for job in jobs:
        job.kill()


def test_each_host_sees_one_shard(cluster, tmp_path):
    listing = cluster("sh", "-c",
                      f"echo $(hostname) $(find {tmp_path} -name '*.csv' -printf %f)").communicate(timeout=60)
    assert sorted(listing[0].splitlines()) == ["h1 h1.csv", "h2 h2.csv", "h3 h3.csv"], listing[1]


@pytest.mark.parametrize("topology", ["chain", "tree"])
def test_they_give_the_pooled_model(fedric, cluster, topology):
    job = cluster(fedric.program, *TRAIN, "--topology", topology)
    output, errors = job.communicate(timeout=60)
    assert job.returncode == 0, errors
    assert_matches(json.loads(output), fit(PARTS))
    assert [path.parent.name for path in Path().glob("*/m.h5")] == ["h1"]


def test_cutting_a_link_ends_the_job(fedric, cluster, clock):
    header, row = Path("h3/h3.csv").read_text().splitlines(keepends=True)[:2]
    os.remove("h3/h3.csv")
    for pipe in ("cut", "h3/h3.csv"):
        os.mkfifo(pipe)
    shard = os.open("h3/h3.csv", os.O_RDWR)
    job = cluster(fedric.program, *TRAIN, "--timeout", str(TIMEOUT), "--progress", env=clock.env)
    os.write(shard, header.encode())
    for line in job.stderr:
        os.write(shard, row.encode())
        if "slowest site h3" in line:
            break
    Path("cut").write_text("now\n")
    wait_until(Path("is-cut").exists)
    clock.run_out(job, range(3), at_each_step=lambda: os.write(shard, row.encode()))  # the site keeps making progress
    assert job.poll() not in (None, 0)
    assert "from rank 2 (site h3 on host h3)" in job.stderr.read() and not Path("h1/m.h5").exists()


def test_a_policy_reaches_hosts_that_the_variable_does_not(fedric, cluster, tmp_path):
    Path("h1/policy.toml").write_text("min_rows_per_term = 10")
    write_csv("h3/h3.csv", sample(2, 39))
    script = 'if [ "$(hostname)" = h1 ]; then export FEDRIC_POLICY=policy.toml; fi; exec "$@"'
    errors = cluster("sh", "-c", script, "-", fedric.program, *TRAIN).communicate(timeout=60)[1]
    assert "site h3: refused by the rule min_rows_per_term" in errors
