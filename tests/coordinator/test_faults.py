"""A fault ends in a named error or a resumed job, and never in a damaged model."""
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from clock import TIMEOUT
from processes import cpu_seconds, killed_at_rename, ranks_of, wait_until
from reference import FORMULA, assert_matches, fit, sample, shards, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


@pytest.fixture
def stalled(fedric):
    """Starts a job whose site 'slow' is a pipe, and returns the job and the pipe once the site has opened it."""
    jobs = []

    def start(*options, ranks=3, env=None):
        paths, parts = shards(2)
        fedric("train", paths[0], *TRAIN)
        os.mkfifo("slow.csv")
        jobs.append(fedric.start("train", paths[0], "slow.csv", *TRAIN, *options, ranks=ranks, env=env))
        return jobs[-1], open("slow.csv", "w", buffering=1), parts

    yield start
    for job in jobs:
        job.terminate()


def ends_with(job, fedric, words):
    errors = job.communicate(timeout=60)[1]
    assert job.returncode != 0 and errors.count("fedric: error:") == 1 and words in errors, errors
    assert fedric.json("show", "m.h5")["rows"] == 40 and not list(Path().glob(".fedric*"))


def test_a_slow_site_is_not_cut_off_and_waiting_ranks_rest(fedric, stalled, clock):
    job, pipe, parts = stalled("--timeout", TIMEOUT, "--progress", env=clock.env)
    waiting = [pid for rank, pid in ranks_of(job).items() if rank != 1]
    before = sum(map(cpu_seconds, waiting))
    start = time.monotonic()
    # The lines take four time-outs in all.
    for line in Path("s1.csv").read_text().splitlines(keepends=True):
        pipe.write(line)
        clock.step(job, range(3))
    spent, elapsed = sum(map(cpu_seconds, waiting)) - before, time.monotonic() - start
    pipe.close()
    errors = job.communicate(timeout=60)[1]
    assert job.returncode == 0 and re.search(r"rows/s, slowest site slow", errors), errors
    assert len(waiting) == 2 and spent < elapsed / 5, "two spinning ranks would take ten times that"
    assert_matches(fedric.json("show", "m.h5"), fit(parts))


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_stalled_site_is_named(fedric, stalled, clock, ranks):
    job, pipe, _ = stalled("--timeout", TIMEOUT, ranks=ranks, env=clock.env)
    clock.run_out(job, range(ranks or 1))
    ends_with(job, fedric, "site slow: timed out")


@pytest.mark.parametrize("rank, words", [(1, "from rank 1 (site slow on host"), (0, "from rank 0")])
def test_a_stopped_rank_is_named(fedric, stalled, clock, rank, words):
    job, pipe, _ = stalled("--timeout", TIMEOUT, ranks=2, env=clock.env)
    os.kill(ranks_of(job)[rank], signal.SIGSTOP)
    if rank == 0:
        pipe.write(Path("s1.csv").read_text())
        pipe.close()
    clock.run_out(job, [1 - rank])
    ends_with(job, fedric, words)


def test_an_error_ends_the_job_while_rank_0_is_stuck(fedric):
    os.mkfifo("never.csv")
    assert "site missing" in fedric.refuses("train", "never.csv", "missing.csv", *TRAIN, ranks=2, timeout=60)


@pytest.mark.parametrize("ranks", [None, 3])
def test_ctrl_c(fedric, stalled, ranks):
    job, pipe, _ = stalled(ranks=ranks)
    workers = ranks_of(job).values()
    job.send_signal(signal.SIGINT)
    errors = job.communicate(timeout=60)[1]
    assert job.returncode != 0 and (ranks or "interrupted" in errors)
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}/fd/0") for pid in workers))
    assert fedric.json("show", "m.h5")["rows"] == 40


def test_a_write_that_fails_keeps_the_old_model(fedric):
    paths, _ = shards(2)
    fedric("train", paths[0], *TRAIN)
    job = fedric.start("add", "m.h5", paths[1],
                       preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)))
    ends_with(job, fedric, "cannot write m.h5")


@pytest.mark.parametrize("fault, status, words", [("! cat /dev/zero > disk/filler 2> /dev/null", 1, "No space left"),
                                                  ("mount -o remount,ro disk", 2, "Read-only")])
def test_a_full_or_read_only_disk(fedric, fault, status, words):
    os.mkdir("disk")
    if subprocess.run(["unshare", "-m", "mount", "-t", "tmpfs", "none", "disk"], capture_output=True).returncode:
        pytest.skip("mounting a file system needs privilege")
    fedric("train", shards(2)[0][0], *TRAIN)
    script = f"""mount -t tmpfs -o size=256k none disk && cp m.h5 disk && {fault} || exit 99
                 "$0" add disk/m.h5 s1.csv; status=$?; cmp m.h5 disk/m.h5 && exit $status"""
    result = subprocess.run(["unshare", "-m", "sh", "-c", script, fedric.program], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (status, "") and words in result.stderr


def test_the_output_is_checked_before_the_work(fedric):
    os.mkfifo("never.csv")
    assert "cannot write" in fedric.refuses("train", "never.csv", *TRAIN[:-1], "no/m.h5", ranks=2, timeout=60)


def test_checkpoints_resume_partway_and_are_never_trusted_blindly(fedric):
    paths = [write_csv("big.csv", sample(0, 400000, levels="pqr")), write_csv("small.csv", sample(1, levels="qs"))]
    call = ("train", *paths, "--formula", "y ~ poly(a, b, c, degree=5) + g", "-o", "m.h5")
    whole = fedric.json(*call)
    call += ("--checkpoint", "saved")
    fedric.run(*call, "--checkpoint-every", 0, "--threads", 2, env=killed_at_rename(".checkpoint", once_done=True))
    done = int(re.search(r"site big: resumed from its checkpoint, with (\d+) rows", fedric(*call, ranks=3).stderr)[1])
    assert 0 < done < 400000
    assert_matches(fedric.json("show", "m.h5"), whole)
    assert fedric(*call, ranks=2).stderr.count("resumed") == 2
    assert fedric.json("forget", "m.h5", *paths)["rows"] == 0

    stamp, text = os.stat(paths[1]), Path(paths[1]).read_text()
    Path(paths[1]).write_text(text.replace("1", "2"))
    os.utime(paths[1], ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert "site small: the shard or an option has changed" in fedric(*call).stderr
    assert_matches(fedric.json("show", "m.h5"), fedric.json(*call[:-2]))
    assert fedric(*call, "--na", "q").stderr.count("has changed") == 2
    for path in Path("saved").iterdir():
        path.write_bytes(path.read_bytes()[:-9] + b"damaged!!")
    assert fedric(*call, "--na", "q").stderr.count("is damaged") == 2


def finish_killed(job):
    """Every rank must end. mpirun itself may not: PMIx 4.2 can deadlock if a rank dies while it connects."""
    wait_until(lambda: not ranks_of(job))
    try:
        job.communicate(timeout=10)
    except subprocess.TimeoutExpired:
        job.kill()
        job.communicate()


def test_kill_9_at_random_moments(fedric):
    """The first run of each verb gives its duration. The second dies just before the new model replaces the old."""
    kills, at_last_moment = int(os.environ.get("FEDRIC_KILLS", 20)), killed_at_rename(".h5", once_done=False)
    paths, _ = shards(4, 20000)
    # With this many terms, solving and saving are a good share of the run.
    formula = ("--formula", "y ~ rff(a, b, c, n=150, seed=1)", "--ridge", 1, "-o", "m.h5")
    calls = {"train": ("train", *paths, *formula), "add": ("add", "m.h5", *paths[1:])}
    new = fedric.json(*calls["train"])
    fedric("train", paths[0], *formula[:-1], "old.h5")
    old, chance, outcomes, lifetime = Path("old.h5").read_bytes(), random.Random(1), [], {}
    for trial in range(kills + 2):
        verb, victim = ["train", "add"][trial % 2], chance.randrange(3)
        shutil.copy("old.h5", "m.h5")
        job = fedric.start(*calls[verb], ranks=3, env=at_last_moment if trial in (2, 3) else None)
        # On a busy machine, the job may be over before this looks.
        wait_until(lambda: len(ranks_of(job)) == 3 or job.poll() is not None)
        start = time.monotonic()
        try:
            job.wait(chance.uniform(0.2, 1) * lifetime[verb] if trial > 3 else 60)
        except subprocess.TimeoutExpired:
            with suppress(KeyError, ProcessLookupError):  # the rank has just finished
                os.kill(ranks_of(job)[victim], signal.SIGKILL)
        finish_killed(job)
        lifetime.setdefault(verb, time.monotonic() - start)
        outcomes.append(Path("m.h5").read_bytes() == old)
        if not outcomes[-1]:
            assert_matches(fedric.json("show", "m.h5"), new, 1e-12, ("coef",))
        rerun = fedric.run(*calls[verb])
        assert rerun.returncode == (2 if verb == "add" and not outcomes[-1] else 0), rerun.stderr
        model = fedric.json("show", "m.h5")
        assert model["rows"] == 80000
        assert_matches(model, new, 1e-12, ("coef",))
    print(f"\n{sum(outcomes)} of {kills} kills left the old model, and the rest the new one")
    assert any(outcomes)
