"""Being under a launcher is never guessed wrongly in silence, and fedric-run is as the program itself."""
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
from processes import LAUNCHER, OPEN_MPI, ranks_of, wait_until
from reference import FORMULA, assert_matches, fit, shards

TRAIN = ("--formula", FORMULA, "-o", "m.h5")
TASKS = {"slurm": {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}, "pmi": {"PMI_SIZE": "4", "PMI_RANK": "2"},
         "open mpi": {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "2"}, "pals": {"PALS_RANKID": "2"}}
RANK = "${OMPI_COMM_WORLD_RANK-$PMI_RANK}"


def launch(fedric, ranks, *call, env=None):
    return subprocess.run([*LAUNCHER, "-n", str(ranks), *map(str, call)], capture_output=True, text=True,
                          stdin=subprocess.DEVNULL, env={**fedric.env, **(env or {})}, timeout=120)


@pytest.fixture
def trained(fedric):
    paths, parts = shards(3)
    fedric("train", *paths, *TRAIN)
    return paths, parts


@pytest.mark.parametrize("launcher", TASKS)
def test_a_task_of_a_farm_works_or_says_why_not(fedric, trained, launcher):
    env = TASKS[launcher]
    assert "pass --alone" in fedric.refuses("predict", "m.h5", "s0.csv", env=env)
    assert fedric("predict", "m.h5", "s0.csv", "--alone", env=env).stdout == fedric("predict", "m.h5", "s0.csv").stdout
    fedric("predict", "m.h5", "s0.csv", "-o", "out.csv", env=env)
    assert len(Path("out.csv").read_text().splitlines()) == 41
    assert fedric.json("tune", "m.h5", "--ridge", 2, env=env)["ridge"][1] == 2
    Path("job.toml").write_text("alone = true")
    for options in (["--alone"], ["--job", "job.toml"]):
        assert_matches(fedric.json("train", "s1.csv", *TRAIN, *options, env=env), fit(trained[1][1:2]))


def test_a_real_farm_and_a_real_job(fedric, trained):
    result = launch(fedric, 3, "sh", "-c", f'exec "$0" predict m.h5 s{RANK}.csv -o out{RANK}.csv', fedric.program)
    assert result.returncode == 0 and len({Path(f"out{k}.csv").read_text() for k in range(3)}) == 3, result.stderr
    farm = f'exec "$0" train s{RANK}.csv --formula "y ~ a" -o m{RANK}.h5 "$@"'
    result = launch(fedric, 3, "sh", "-c", farm, fedric.program)
    assert result.returncode != 0 and "pass --alone" in result.stderr and not Path("m0.h5").exists()
    assert launch(fedric, 3, "sh", "-c", farm, fedric.program, "--alone").returncode == 0 and Path("m2.h5").exists()

    result = launch(fedric, 3, fedric.program, "show", "m.h5", "--json")
    assert (result.returncode, result.stdout) == (0, fedric("show", "m.h5", "--json").stdout), result.stderr
    result = launch(fedric, 3, fedric.program, "train", "s0.csv", *TRAIN, "--alone")
    assert result.stdout.count("Saved") == 1 and "only rank 0 runs it" in result.stderr


def test_the_shell_of_an_srun(fedric):
    paths, parts = shards(2)
    env = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0", "SLURM_PTY_PORT": "40000"}
    result = fedric("train", *paths, *TRAIN, "--json", env=env)
    assert "running alone" in result.stderr
    assert_matches(json.loads(result.stdout), fit(parts))
    assert fedric("train", *paths, *TRAIN, "--alone", env=env).stderr == ""


@pytest.mark.parametrize("daemons", ["1", "2"])
def test_a_launcher_within_slurm(fedric, daemons):
    """Slurm counts the launcher's daemons, one for each node."""
    _, parts = shards(3)
    script = f'SLURM_STEP_NUM_TASKS={daemons} SLURM_PROCID=0 exec "$0" "$@"'
    result = launch(fedric, 3, "sh", "-c", script, fedric.program, "train", "s{rank}.csv", *TRAIN)
    assert result.stdout.count("Saved") == 1, result.stderr
    assert_matches(fedric.json("show", "m.h5"), fit(parts))


@pytest.mark.parametrize("env", [{"PALS_RANKID": "1"}, {"FLUX_JOB_SIZE": "2", "FLUX_TASK_RANK": "0"},
                                 {"OMPI_COMM_WORLD_SIZE": "1", **TASKS["slurm"]}], ids=["pals", "flux", "nested"])
def test_ranks_that_mpi_does_not_join_never_train_alone(fedric, env):
    result = fedric.run("train", *shards(2)[0], *TRAIN, env=env)
    assert result.returncode != 0 and "--alone" in result.stderr and not Path("m.h5").exists()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_loses_no_streamed_row(fedric, trained, stop):
    job = fedric.start("stream", "m.h5", "--save-every", 1000, ranks=2, stdin=subprocess.PIPE)
    job.stdin.write("a,b,c,y\n1,2,3,4\n2,3,5,7\n")
    job.stdin.flush()
    assert all(job.stdout.readline() for _ in range(3))
    job.send_signal(stop)
    assert job.wait(60) == 0 and fedric.json("show", "m.h5")["rows"] == 122


def test_only_commands_without_shards_run_as_one_process(fedric):
    direct = re.search(r"^  (tune.*)\)$", (fedric.root / "launch/fedric-run").read_text(),
                       re.MULTILINE)[1].split(" | ")
    commands = re.findall(r"^  (\w+)  ", fedric("--help").stdout.split("Examples")[0], re.MULTILINE)
    pooling = ["join", *(name for name in commands if "--topology" in fedric(name, "--help-all").stdout)]
    assert set(direct) == set(commands) - set(pooling)


def test_every_argument_arrives_as_typed(fedric):
    words = [":", "", "--mca", "-x", "-n", "a  b", "'q'", '"q"', "$HOME", "*", "=", "\\", "line\nbreak", "--"]
    printed = fedric("[%s]", *words, ranks=1, env={"FEDRIC": "printf"}).stdout
    assert printed == "".join(f"[{word}]" for word in words)
    paths, parts = shards(2)
    for path in map(Path, paths):
        path.write_text(path.read_text().replace(",", ":"))
    assert_matches(fedric.json("train", *paths, *TRAIN, "--delimiter", ":", ranks=2), fit(parts))


@pytest.mark.parametrize("call", [("predict", "m.h5", "s0.csv"), ("validate", "m.h5", "s0.csv", "s1.csv")])
def test_output_that_cannot_be_written_is_an_error(fedric, trained, call):
    with open("/dev/full", "w") as full:
        job = fedric.start(*call, ranks=2, stdout=full)
        assert "No space left" in job.communicate(timeout=60)[1] and job.returncode == 1
    with open("out", "w") as output, open("errors", "w") as errors:
        assert fedric.start(*call, ranks=2, stdout=output).wait(60) == 0
        assert fedric.start(*call[:2], "missing.csv", ranks=2, stdout=output, stderr=errors).wait(60) == 2
    assert Path("out").read_text() == fedric(*call).stdout
    assert re.fullmatch("fedric: error: .*missing.csv.*\n", Path("errors").read_text())


def test_an_error_is_told_once_and_a_killed_rank_is_told_too(fedric, trained):
    assert re.fullmatch("fedric: error: .*\n", fedric.refuses("train", "s0.csv", "missing.csv", *TRAIN, ranks=3))
    os.mkfifo("slow.csv")
    job = fedric.start("train", "s0.csv", "slow.csv", *TRAIN, ranks=2)
    with open("slow.csv", "w"):
        os.kill(ranks_of(job)[1], signal.SIGKILL)
        output, errors = job.communicate(timeout=60)
    assert job.returncode != 0 and "signal 9" in output + errors and ("lack of memory" in errors or not OPEN_MPI)
    assert "cannot run" in fedric.run("train", "s0.csv", ranks=2, env={"FEDRIC_MPIRUN": "no-such-launcher"}).stderr


def test_a_signal_ends_a_job_that_writes_to_a_file(fedric, trained):
    os.mkfifo("slow.csv")
    with open("out", "w") as output:
        job = fedric.start("train", "s0.csv", "slow.csv", *TRAIN, ranks=2, stdout=output)
    with open("slow.csv", "w"):
        workers = ranks_of(job).values()
        job.terminate()
        assert job.wait(60) != 0 and len(workers) == 2
        wait_until(lambda: not any(os.path.exists(f"/proc/{pid}/fd/0") for pid in workers))


@pytest.mark.skipif(not OPEN_MPI, reason="the settings are Open MPI's")
def test_a_sites_own_settings_stand(fedric, trained, tmp_path):
    settings = tmp_path / "home/.openmpi/mca-params.conf"
    settings.parent.mkdir(parents=True)
    for text, works in (("pml = no_such_layer", False), ("pml = ^ucx", True)):
        settings.write_text(text + "\n")
        result = fedric.run("train", *trained[0], *TRAIN, ranks=2, env={"HOME": str(tmp_path / "home")})
        # Open MPI sometimes loses or garbles the message that names the layer, so only the status can tell.
        assert (result.returncode == 0) == works, result.stderr
