"""The R package, installed from a copy of its folder. Its own tests are in r/tests, and R CMD check runs them."""
import os
import pty
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from manual import PAGES, blocks_of
from processes import wait_until

pytestmark = pytest.mark.skipif(not shutil.which("R"), reason="R is not installed")


def run(*command, env):
    return subprocess.run(command, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                          text=True, timeout=600)


@pytest.fixture
def env(fedric, tmp_path):
    """It has a copy of the package, an empty library, and no repository to reach."""
    shutil.copytree(fedric.root / "r", "r")
    Path("library").mkdir()
    Path("repository/src/contrib").mkdir(parents=True)
    Path("repository/src/contrib/PACKAGES").touch()
    Path("profile.R").write_text(f"options(repos = c(CRAN = 'file://{tmp_path}/repository'))\n")
    return {**fedric.env, "R_LIBS": str(tmp_path / "library"), "R_PROFILE_USER": str(tmp_path / "profile.R"),
            "LC_ALL": "C.UTF-8"}


@pytest.fixture
def installed(env):
    result = run("R", "CMD", "INSTALL", "r", env=env)
    assert result.returncode == 0, result.stdout
    return env


def test_r_cmd_check_has_nothing_to_say(fedric, env):
    version = fedric("--version").stdout.split()[1]
    result = run("R", "CMD", "build", "r", env=env)
    assert result.returncode == 0, result.stdout
    result = run("R", "CMD", "check", "--no-manual", f"fedric_{version}.tar.gz", env=env)
    log = "".join(path.read_text() for path in Path("fedric.Rcheck/tests").glob("testthat.Rout*"))
    assert "Status: OK" in result.stdout, result.stdout + log
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP 0 \| PASS \d{3}", log), log


def test_it_needs_a_program_and_remembers_where_that_was(fedric, env, tmp_path):
    bare = {name: value for name, value in env.items() if name != "FEDRIC"}
    bare["PATH"] = os.pathsep.join(folder for folder in env["PATH"].split(os.pathsep)
                                   if not Path(folder, "fedric").exists())
    if shutil.which("R", path=bare["PATH"]) is None:
        pytest.skip("fedric is installed beside R")
    result = run("R", "CMD", "INSTALL", "r", env=bare)
    assert result.returncode != 0 and "launch/setup" in result.stdout and "FEDRIC=" in result.stdout
    assert not Path("library/fedric").exists()

    folder = tmp_path / "it's a $bin"
    folder.mkdir()
    (folder / "fedric").symlink_to(fedric.program)
    assert run("R", "CMD", "INSTALL", "r", env={**bare, "PATH": f"{folder}:{bare['PATH']}"}).returncode == 0
    result = run("Rscript", "-e", "cat(coef(fedric::fedric(data.frame(x = 1:4, y = c(3, 5, 7, 9)), y ~ x)))", env=bare)
    assert result.stdout.endswith("1 2")


@pytest.fixture
def invited(fedric):
    for party in ("lead", "a", "b"):
        fedric("enroll", "--name", party, "--home", party, "-o", f"{party}.card")
    assert fedric.run("train", "--formula", "dist ~ speed", "-o", "m.h5", "--exchange", "box", "--home", "lead",
                      "--roster", "a.card", "--roster", "b.card").returncode == 3
    return lambda: list(Path("box").glob("*from-a*"))


@pytest.mark.parametrize("answer", ["y", "n"])
def test_at_a_prompt_the_owner_is_asked(installed, invited, answer):
    ours, theirs = pty.openpty()
    with subprocess.Popen(["R", "--quiet", "--no-save", "--no-readline"], stdin=theirs, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, env=installed, text=True) as session:
        os.write(ours, f"fedric::fedric_join('box', cars, home = 'a')\n{answer}\nq()\n".encode())
        shown = session.communicate(timeout=120)[0]
    os.close(ours)
    os.close(theirs)
    assert shown.index("dist ~ speed") < shown.index("Take part?")
    assert bool(invited()) == (answer == "y")
    assert ("approve =" in shown) == (answer == "n")


@pytest.mark.parametrize("kill", [os.kill, os.killpg], ids=["as RStudio does", "as a terminal does"])
def test_an_interrupt_ends_the_program_and_r_goes_on(installed, invited, kill):
    script = """tryCatch(fedric::fedric_join('box', cars, home = 'a', yes = TRUE, wait = TRUE),
                         interrupt = function(condition) cat('stopped\\n'))
                children <- sprintf('/proc/%1$d/task/%1$d/children', Sys.getpid())
                cat('children:', readLines(children, warn = FALSE), '.')"""
    Path("join.R").write_text(script + "\n")
    with subprocess.Popen(["Rscript", "join.R"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=installed,
                          text=True, start_new_session=True,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as session:
        wait_until(invited)
        kill(session.pid, signal.SIGINT)
        assert session.communicate(timeout=120)[0].split() == ["stopped", "children:", "."]


def test_the_manual_runs(fedric, installed):
    Path("datasets").symlink_to(fedric.root / "datasets")
    scripts = [blocks for page in PAGES if (blocks := [code for code, _ in blocks_of(page, "r")])]
    assert scripts
    for blocks in scripts:
        Path("page.R").write_text("".join(blocks))
        result = run("Rscript", "page.R", env=installed)
        assert result.returncode == 0, result.stdout
