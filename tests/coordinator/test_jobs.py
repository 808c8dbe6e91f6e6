"""Node-local paths, job files, disagreeing ranks, and many ranks or sites."""
import json
import os
import shlex
import socket
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from processes import LAUNCHER
from reference import FORMULA, assert_matches, fit, pooled, sample, shards, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


def apart(fedric, *calls):
    """One rank for each call, each in its own folder: 0, 1, ... Open MPI 5.0.7 crashes on calls joined by ':'."""
    for rank, call in enumerate(calls):
        Path(f"rank-{rank}.sh").write_text(f"cd {rank} && exec {shlex.join(fedric.command(*call))}")
    start = '. "./rank-${OMPI_COMM_WORLD_RANK-$PMI_RANK}.sh"'
    return subprocess.run([*LAUNCHER, "-n", str(len(calls)), "sh", "-c", start], capture_output=True, text=True,
                          env=fedric.env, timeout=120)


def test_rank_and_host_are_expanded(fedric):
    _, parts = shards(3)
    extra = sample(9)
    write_csv(f"{socket.gethostname()}-rows.csv", extra)
    model = fedric.json("train", "s{rank}.csv", "{host}-rows.csv", *TRAIN, ranks=3)
    assert_matches(model, fit([*parts, extra]))


def test_a_job_file_and_no_shared_files(fedric):
    parts = [sample(0), sample(1)]
    for rank in "01":
        os.mkdir(rank)
    write_csv("0/first.csv", parts[0])
    np.savetxt("1/second.txt", np.vstack([np.column_stack([parts[1][key] for key in "yabc"]), [-200] * 4]))
    Path("0/job.toml").write_text(f"""formula = "{FORMULA}"
output = "m.h5"
ridge = [1, 2, 3, 4]
penalize_intercept = true
[[site]]
path = "second.txt"
name = "far"
rank = 1
weight = 2.5
columns = ["y", "a", "b", "c"]
na = [-200]
[[site]]
path = "first.csv"
""")
    result = apart(fedric, *[("train", "--job", "job.toml", "--json")] * 2)
    assert result.returncode == 0, result.stderr
    model = json.loads(result.stdout)
    assert [(site["name"], site["dropped"]) for site in model["sites"]] == [("far", 1), ("first", 0)]
    assert_matches(model, fit(parts, [1, 2.5], ridge=[1, 2, 3, 4]), keys=("coef",))
    assert apart(fedric, *[("validate", "m.h5", "--job", "job.toml")] * 2).stdout.count("far") == 1
    assert os.listdir("1") == ["second.txt"]


def test_borrowing_a_training_job_changes_only_what_is_asked(fedric):
    paths, parts = shards(3)
    Path("job.toml").write_text(
        f'formula = "{FORMULA}"\noutput = "m.h5"\nridge = 5\nstandardize = true\nshards = {paths}')
    assert fedric.json("train", "--job", "job.toml", "--no-standardize")["ridge"] == [0, 5, 5, 5]
    fedric("tune", "m.h5", "--ridge", 0, "-o", "other.h5")
    assert_matches(fedric.json("forget", "other.h5", paths[2], "--job", "job.toml"), fit(parts[:2]))
    assert fedric.json("show", "m.h5")["rows"] == 120
    assert "would destroy" in fedric.refuses("train", "s{rank}.csv", *TRAIN[:-1], "s1.csv", ranks=2)


@pytest.mark.parametrize("text, words", [('rigde = 1', "line 1: 'rigde' is not an option here; did you mean 'ridge'"),
                                         ('\n[[site]]\nweight = 1', "line 2: this site has no path"),
                                         ('[[site]]\npath = "s0.csv"\nweight = -1', "the site at s0.csv: --weight"),
                                         ('[[site]]\npath = "s0.csv"\nrank = 4', "rank 4, which is not in this job"),
                                         ('private = "yes"', "true or false"), ('a = = 1', "job.toml, line 1")])
def test_bad_job_files(fedric, text, words):
    Path("job.toml").write_text(text)
    assert words in fedric.refuses("train", "--job", "job.toml", *TRAIN)


def test_ranks_that_disagree_say_how(fedric):
    for rank in range(2):
        os.mkdir(str(rank))
        write_csv(f"{rank}/s{rank}.csv", sample(rank))
        with h5py.File(f"{rank}/net.h5", "w") as file:
            file["0/weight"], file["0/bias"] = [[1.0 + rank]], [0.0]
            file["0"].attrs["activation"] = "tanh"
    call, net = ("train", "s{rank}.csv", "-o", "m.h5", "--formula"), 'y ~ net("net.h5", a)'
    for first, second, words in ((["y ~ a"], ["y ~ b"], "--formula: rank 0 has 'y ~ a', but rank 1"),
                                 (["y ~ a", "--no-mask"], ["y ~ a"], "--no-mask"), ([net], [net], "network net.h5")):
        result = apart(fedric, (*call, *first), (*call, *second))
        assert result.returncode == 2 and result.stderr.count("disagree") == 1 and words in result.stderr
    assert not Path("0/m.h5").exists()
    os.remove("1/net.h5")
    assert apart(fedric, (*call, net), (*call, net)).returncode == 0


@pytest.mark.parametrize("topology", ["chain", "tree"])
@pytest.mark.parametrize("ranks, sites", [(64, 64), (4, 1000)])
def test_many_ranks_and_many_sites(fedric, ranks, sites, topology):
    paths, parts = shards(sites, 3)
    assert_matches(fedric.json("train", *paths, *TRAIN, "--topology", topology, ranks=ranks, timeout=400), fit(parts))


@pytest.mark.parametrize("options", [[], ["--topology", "tree"], ["--no-mask"]])
def test_a_state_of_many_pieces(fedric, options):
    parts = [
        sample(seed, 1500, levels=[f"k{level:03}" for level in range(seed * 50, seed * 50 + 400)]) for seed in range(3)]
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    model = fedric.json("train", *paths, "--formula", "y ~ 0 + g", "-o", "m.h5", *options, ranks=3)
    columns = pooled(parts)
    means = [columns["y"][columns["g"] == level].mean() for level in np.unique(columns["g"])]
    assert model["responses"][0]["coef"] == pytest.approx(means, abs=1e-14)


@pytest.mark.parametrize("topology", ["chain", "tree"])
def test_skip_failed_finishes_without_bad_sites(fedric, topology):
    paths, parts = shards(2)
    late = Path(write_csv("late.csv", sample(7, 9000)))
    late.write_text(late.read_text() + "1,oops,1,1,1\n")
    call = ("train", "missing.csv", paths[0], late, paths[1], *TRAIN, "--skip-failed", "--topology", topology)
    assert "skipped site late" in fedric(*call, ranks=4).stderr
    model = fedric.json("show", "m.h5")
    assert_matches(model, fit(parts))
    assert [site["name"] for site in model["skipped"]] == ["missing", "late"]
    assert [site["name"] for site in fedric.json("add", "m.h5", write_csv(late, sample(7)))["skipped"]] == ["missing"]
    assert "every site failed" in fedric.refuses("add", "m.h5", "missing.csv", "--skip-failed", ranks=2)
