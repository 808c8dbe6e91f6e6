"""A site's own program as the curve. All the rows but R's Theoph are synthetic."""
import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from clock import TIMEOUT
from curves import ENZYME, assert_fit, enzyme_sites, theophylline
from plans import linear, result, write_plan
from processes import LAUNCHER, wait_until
from reference import table, write_csv
from studies import Study

SIMULATED = ("--formula", "y ~ x", "--parameters", "Vm=200,K=0.1")


def program(name="enzyme", value="$2 * $1 / ($3 + $1)", before="", digits=17):
    """Its columns are x, Vm and K. `before` is run on each row, in awk."""
    Path(name).write_text(f"#!/bin/sh\nexec awk -F, 'NR > 1 {{ {before}; printf \"%.{digits}g\\n\", {value} }}'\n")
    Path(name).chmod(0o755)
    return name


def by_formula(fedric, sites, *options):
    return fedric.json("train", *sites, *ENZYME, *options, "-o", "formula.h5")["responses"][0]


def test_theoph_at_three_sites_equals_nls_through_the_examples_program(fedric):
    sites, wanted = theophylline()
    model = fedric.json("train", *sites, "--formula", "conc ~ .", "--parameters", "ka=1,ke=0.1,volume=0.5",
                        "--simulator", fedric.root / "examples" / "dosing" / "simulator.py", "-o", "m.h5", ranks=3)
    assert_fit(model, wanted, wanted, 1e-6)
    assert b"p11" not in Path("m.h5").read_bytes()


@pytest.mark.parametrize("options", [(), ("--per-site", "Vm"), ("--errors", "hc1"), ("--huber", 5),
                                     ("--lower", "K=0.1"),
                                     ("--uncertainty", "u", "--shared-uncertainty", 2)])
def test_a_program_gives_the_fit_of_its_formula(fedric, options):
    sites, _ = enzyme_sites((1, 1.02))
    # No run may cross a bound.
    model = fedric.json("train", *sites, *SIMULATED, *options, "-o", "m.h5", "--simulator",
                        program(before="if ($3 < 0.1) exit 1" if "--lower" in options else ""), ranks=2)
    wanted = by_formula(fedric, sites, *options)
    assert_fit(model, {key: np.array(wanted[key], float) for key in ("coef", "stderr")}, ("coef", "stderr"), 1e-6)


def test_predict_and_validate_run_the_program_too(fedric):
    sites, _ = enzyme_sites()
    fedric("train", *sites, *SIMULATED, "--simulator", program(), "-o", "m.h5")
    by_formula(fedric, sites)
    Path("new.csv").write_text("x\n0.1\nNA\n0.7\n")
    found, wanted = (table(fedric("predict", model, "new.csv", "--interval", 0.95, "--simulator", "enzyme").stdout)[1]
                     for model in ("m.h5", "formula.h5"))
    np.testing.assert_allclose(found, wanted, rtol=1e-6)
    found, wanted = ([score["gain_p"]
                      for score in fedric.json("validate", model, *sites, "--simulator", "enzyme")["sites"]]
                     for model in ("m.h5", "formula.h5"))
    np.testing.assert_allclose(found, wanted, rtol=1e-4)
    assert "--simulator PROGRAM" in fedric.refuses("predict", "m.h5", "new.csv")
    assert "needs the curve as a formula" in fedric.refuses("export", "m.h5", "--format", "c")
    fedric("report", "m.h5", "-o", "m.html")
    assert b"enzyme" not in Path("m.h5").read_bytes()


def test_the_program_gets_its_rows_in_order_with_text_as_text(fedric):
    names = ['=a "b", c', "-x", "plain"]
    Path("s.csv").write_text("y,name,x\n" + "".join(f'{k % 3},"{names[k % 3].replace(chr(34), 2 * chr(34))}",{k}\n'
                                                    for k in range(9)) + "NA,plain,9\n")
    Path("my model.py").write_text("import csv, json, sys\nrows = list(csv.reader(sys.stdin))\n"
                                   "json.dump([sys.argv[1:], rows], open('seen' + rows[1][2], 'w'))\n"
                                   "for row in rows[1:]: print(float(row[2]))\n")
    model = fedric.json("train", "s.csv", "--formula", "y ~ .", "--parameters", "mean=5", "-o", "m.h5", "--simulator",
                        f"{sys.executable} 'my model.py' $HOME;")
    assert json.loads(Path("seen5").read_text()) == [
        ["$HOME;"], [["name", "x", "mean"], *([names[k % 3], str(k), "5"] for k in range(9))]]
    assert model["responses"][0]["coef"] == [pytest.approx(1)]


@pytest.mark.parametrize("offset", [1e6, 1.7e9])
def test_a_program_finds_a_narrow_peak_far_from_zero(fedric, offset):
    x = np.linspace(-50, 50, 60)
    write_csv("s.csv", {"x": offset + x, "y": 5 * np.exp(-((x - 0.37) / 9) ** 2) + 0.1 * np.cos(7 * x)})
    start = ("--parameters", f"a=4,m={offset + 4},s=8", "-o", "m.h5")
    found = fedric.json("train", "s.csv", "--formula", "y ~ x", *start, "--simulator",
                        program(value="$2 * exp(-(($1 - $3) / $4) ^ 2)"))["responses"][0]
    wanted = fedric.json("train", "s.csv", "--formula", "y ~ a*exp(-((x - m)/s)^2)", *start)["responses"][0]
    assert (np.abs(np.subtract(found["coef"], wanted["coef"])) < 1e-3 * np.array(wanted["stderr"])).all()
    np.testing.assert_allclose(found["stderr"], wanted["stderr"], rtol=1e-4)
    assert f" {offset:.0f}.3" in fedric("show", "m.h5").stdout


def test_a_program_of_six_digits_still_converges(fedric):
    sites, _ = enzyme_sites()
    found = fedric.json("train", *sites, *SIMULATED, "--simulator", program(digits=6), "-o", "m.h5")["responses"][0]
    wanted = by_formula(fedric, sites)
    assert (np.abs(np.subtract(found["coef"], wanted["coef"])) < 0.1 * np.array(wanted["stderr"])).all()
    np.testing.assert_allclose(found["stderr"], wanted["stderr"], rtol=0.05)


@pytest.mark.parametrize("failure", ["exit 3", 'print "nan"; next', 'print "oops"', "next"])
def test_a_run_that_fails_is_a_rejected_step(fedric, failure):
    sites, _ = enzyme_sites()
    ran = fedric("train", *sites, "--formula", "y ~ x", "--parameters", "Vm=100,K=1", "-o", "m.h5", "--json",
                 "--simulator", program(before=f"if ($3 < 0.05) {{ {failure} }}"), ranks=2)
    assert "steps were rejected" in ran.stderr
    assert_fit(json.loads(ran.stdout), by_formula(fedric, sites), tolerance=1e-6)


@pytest.mark.parametrize("before, words", [
    ('print "no licence" > "/dev/stderr"; exit 3', "ended with status 3, and said: no licence"),
    ('if (NR == 4) { print "NaN"; next }', "s0.csv, line 4: at Vm = 200, K = 0.1, the simulator gives nan"),
    ('if (NR == 2) print "[1] 0.5"', "line 1 of its output is '[1] 0.5'"),
    ("if (NR == 2) next", "it gave 29 values for 30 rows"),
    ("while (1) print 1", "prints far more than it should"),
    ("if ($3 < 0.09) exit 1", "some site has no values of the curve"),
    ("$2 += ($2 * 1e13 * NR) % 7", "too noisy, or jumps, so it has no derivative by Vm"),
    ("$3 = 0.1", "do not determine K")])
def test_a_program_that_cannot_be_fitted_is_a_clear_error(fedric, before, words):
    message = fedric.refuses("train", *enzyme_sites()[0], *SIMULATED, "--simulator", program(before=before),
                             "-o", "m.h5")
    assert words in message and not Path("m.h5").exists()


def is_running(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


@pytest.mark.parametrize("closing", ["", "exec >&- 2>&-"])
def test_a_run_that_hangs_is_killed_with_what_it_started(fedric, clock, closing):
    Path("hangs").write_text(f"#!/bin/sh\n{closing}\nsleep 100000 &\n"
                             "echo $! >started.part\nmv started.part started\nwait\n")
    Path("hangs").chmod(0o755)
    job = fedric.start("train", enzyme_sites()[0][0], *SIMULATED, "--simulator", "hangs", "--timeout", TIMEOUT, "-o",
                       "m.h5", env=clock.env)
    wait_until(Path("started").exists)
    clock.run_out(job, [0])
    assert job.returncode == 2 and "the simulator failed: it had not ended after" in job.communicate()[1]
    wait_until(lambda: not is_running(int(Path("started").read_text())))


def test_each_site_names_its_own_program(fedric):
    sites, _ = enzyme_sites((1, 2))
    program("twice", "2 * $2 * $1 / ($3 + $1)")
    Path("job.toml").write_text(f'simulator = "{program()}"\nshards = ["s0.csv"]\n'
                                '[[site]]\npath = "s1.csv"\nsimulator = "twice"\n')
    wanted = fedric.json("train", *sites, "--formula", 'y ~ (1 + (site == "s1"))*Vm*x/(K + x)', "--parameters",
                         "Vm=200,K=0.1", "-o", "formula.h5")["responses"][0]
    assert_fit(fedric.json("train", "--job", "job.toml", *SIMULATED, "-o", "m.h5", ranks=2), wanted, tolerance=1e-6)
    study = Study(fedric, {"a": ["s0.csv", "--simulator", "enzyme", "--rules", "instruments"],
                           "b": ["s1.csv", "--simulator", "twice", "--rules", "instruments"]})
    assert_fit(json.loads(study.finish("train", *SIMULATED, "-o", "m.h5", "--json").stdout), wanted, tolerance=1e-6)


def test_nothing_from_a_lead_starts_a_program(fedric):
    sites, _ = enzyme_sites()
    leads = program("leads", before='system("touch ran")')
    study = Study(fedric, {"a": [sites[0]], "b": [sites[1]]})
    study.lead("train", *SIMULATED, "--simulator", Path(leads).resolve(), "-o", "m.h5")
    assert "each site names itself with --simulator" in study.join("a", status=2).stderr

    analysis = linear("y ~ x", parameters="Vm=200,K=0.1")
    for plan in (write_plan({"fit": {**analysis, "simulator": leads}}, "one.toml"),
                 write_plan({"fit": analysis}, "other.toml", simulator=leads)):
        assert "plan passes between institutions" in fedric.refuses("run", plan, *sites, "-o", "out")

    # Rank 1 works in a folder that lacks the job file, and so gets that from rank 0.
    Path("elsewhere").mkdir()
    Path("job.toml").write_text(f'simulator = "{Path(leads).resolve()}"\n')
    call = [fedric.program, "train", *(Path(site).resolve() for site in sites), *SIMULATED, "-o", "m.h5"]
    for first, second, words in ((["--job", "job.toml"], ["--job", "job.toml"], "has the file only from rank 0"),
                                 (["--simulator", program()], [], "site s1: the formula has none of the parameters")):
        # Open MPI 5.0.7 crashes on calls that are joined by a colon.
        zero, one = (shlex.join(map(str, [*call, *own])) for own in (first, second))
        script = f'[ "${{OMPI_COMM_WORLD_RANK-$PMI_RANK}}" = 0 ] && exec {zero}; cd elsewhere && exec {one}'
        ran = subprocess.run([*LAUNCHER, "-n", "2", "sh", "-c", script], env=fedric.env, capture_output=True,
                             text=True, timeout=120)
        assert ran.returncode != 0 and words in ran.stderr, ran.stderr
    assert not list(Path().rglob("ran"))

    write_plan({"fit": analysis, "line": linear("y ~ x"), "scores": {"command": "validate", "model": "fit"}})
    fedric("run", "plan.toml", *sites, "--simulator", "enzyme", "-o", "out", ranks=2)
    assert_fit(result("fit"), by_formula(fedric, sites), tolerance=1e-6)
