"""A site's own policy: what it lets a job use, what it has approved, and what it remembers."""
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cohort import cohort
from reference import take, write_csv

FORMULA = ("--formula", "pressure ~ age + ward")
TRAIN = ("train", "site/own.csv", "-o", "m.h5", *FORMULA)
JOB = ("train", "other.csv", *TRAIN[1:])


@pytest.fixture
def policy(fedric):
    """Writes the policy of the site in the folder `site`."""
    os.mkdir("site")
    write_csv("site/own.csv", cohort(0))
    write_csv("other.csv", cohort(1))
    return Path("site/fedric-policy.toml").write_text


@pytest.mark.parametrize("text", [
    "max_leverage = 50", "max_leverage = 0", "max_leverage = nan", "min_rows_per_level = 2.5",
    "min_rows_per_term = inf",
    "min_rows_per_term = '3'", "max_levels = -1", "min_sites = 0", "columns = 'age'", "approved = ['yes']",
    "journal = 3", "rules = 'none'", "rules = 2",
    "journal = ''", "min_rows_changed = 5", "read = 'x'", "read.skipp = 1", "read.columns = 'a'", "a" + ".a" * 200000
    + " = 1",
], ids=lambda text: text[:30])
def test_a_value_that_makes_no_sense_stops_the_job(fedric, policy, text):
    policy(f"# The site's rules\n{text}\n")
    message = fedric.refuses(*JOB, "--skip-failed", ranks=2)
    assert "site own: its policy cannot be used: site/fedric-policy.toml, line 2" in message


def test_a_policy_that_cannot_be_read_stops_the_job(fedric, policy):
    Path("site/fedric-policy.toml").symlink_to("unmounted/policy.toml")
    assert "policy cannot be used" in fedric.refuses(*JOB, "--skip-failed")
    Path("site/fedric-policy.toml").unlink()
    Path("site/fedric-policy.toml").mkdir()
    assert "policy cannot be used" in fedric.refuses(*JOB, "--skip-failed")
    assert "policy cannot be used" in fedric.refuses("train", "other.csv", *TRAIN[2:],
                                                     env={"FEDRIC_POLICY": "gone.toml"})


def test_a_policy_in_a_closed_folder_stops_the_job(fedric, policy):
    drop = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if os.geteuid() == 0 else []
    os.mkdir("closed")
    Path("closed/policy.toml").write_text("")
    Path("site/fedric-policy.toml").symlink_to("../closed/policy.toml")
    os.chmod("closed", 0)
    result = subprocess.run([*drop, *fedric.command(*TRAIN)], capture_output=True, text=True, env=fedric.env)
    os.chmod("closed", 0o700)
    assert result.returncode == 2 and "Permission denied" in result.stderr


def test_only_listed_columns_may_be_used(fedric, policy):
    policy('columns = ["Pressure", "age", "ward"]')
    fedric(*JOB, ranks=2)
    for options in (["--formula", "pressure ~ log(income)"], [*FORMULA, "--weight-column", "w"],
                    [*FORMULA, "--operator", "w*u"],
                    [*FORMULA, "--columns", "i,ward,age,pressure,s,g,d,w"]):
        assert "the rule columns" in fedric.refuses(*TRAIN[:4], *options)
    model = fedric.json(*TRAIN[:4], "--formula", "pressure ~ .")
    assert model["terms"] == ["(Intercept)", "age", "ward[north]", "ward[west]"]


def test_its_own_reader_options_win(fedric, policy):
    shard = Path("site/own.csv")
    shard.write_text("Ward census\n\n" + shard.read_text().split("\n", 1)[1].replace(",", "!"))
    columns = ",".join(cohort(0))
    policy("")
    assert "[read]" in fedric.refuses(*TRAIN, "--skip", 2, "--delimiter", "!", "--columns", columns)
    policy(f"[read]\nskip = 2\ndelimiter = '!'\ncolumns = {list(cohort(0))}")
    assert fedric.json(*TRAIN, "--skip", 9, "--delimiter", ",")["rows"] == 200
    assert "only a site's own policy" in fedric.refuses(*TRAIN, "--policy", "site/fedric-policy.toml")


def test_the_least_number_of_sites(fedric, policy):
    policy("min_sites = 3")
    third = write_csv("third.csv", cohort(2))
    assert "the rule min_sites" in fedric.refuses(*JOB, ranks=2)
    assert fedric.json(*JOB, third, ranks=2)["rows"] == 600
    assert "the rule min_sites" in fedric.refuses("forget", "m.h5", "site/own.csv")
    # A site that fails late, or that hardly counts, does not count toward min_sites.
    Path(third).write_text(Path(third).read_text() + "x,oops,1,1,1,east,1,1\n")
    assert [site["name"] for site in fedric.json(*JOB, third, "--skip-failed", ranks=3)["sites"]] == ["other"]
    Path("job.toml").write_text(f"[[site]]\npath = '{write_csv(third, cohort(2))}'\nweight = 1e-9")
    assert "the rule min_sites" in fedric.refuses(*JOB, "--job", "job.toml", ranks=3)
    Path("job.toml").write_text("".join(f"[[site]]\npath = 'site/own.csv'\nname = '{name}'\n" for name in "abc"))
    assert "the rule min_sites" in fedric.refuses("train", "--job", "job.toml", *TRAIN[2:], "--allow-duplicates",
                                                  ranks=2)


def test_a_site_sees_a_job_and_approves_just_that(fedric, policy):
    policy('approved = []\njournal = "journal.tsv"')
    before = sorted(Path().rglob("*"))
    preview = fedric(*TRAIN, "--dry-run", "--checkpoint", "saved").stdout
    assert sorted(Path().rglob("*")) == before and "refuses this job until" in preview
    for words in ("train --formula 'pressure ~ age + ward'", "200 rows used", "levels of ward: east, north, west",
                  "sums of squares and products", "the names of the columns age, pressure, ward"):
        assert words in preview
    code = re.search(r"Code: +(\S+)", preview)[1]
    assert f"it has not approved the job {code}" in fedric.refuses(*JOB, "--audit", "audit", ranks=2)
    assert not list(Path("audit").glob("rank-1/*-surveys-*"))

    policy(f'approved = ["{code}"]')
    result = fedric(*JOB, "--ridge", 1, "--audit", "sent", ranks=2)
    assert re.search(r"It would send: (.*)", preview)[1] in Path("sent/rank-1/index.tsv").read_text(), result.stderr
    for call in ((*JOB[:-1], "pressure ~ age + ward + sex"), (*JOB, "--na", "97"), (*JOB, "--weight-column", "w"),
                 ("validate", "m.h5", "site/own.csv"), ("forget", "m.h5", "site/own.csv")):
        assert "the rule approved" in fedric.refuses(*call)
    assert "run it alone" in fedric.refuses(*TRAIN, "--dry-run", ranks=2)


def test_a_dry_run_gives_the_owner_the_detail(fedric, policy):
    policy("")
    assert "line 2" in fedric.refuses(*TRAIN[:-1], "pressure ~ log(-age)", "--dry-run")


def test_the_journal_refuses_rows_that_differ_by_a_few(fedric, policy):
    policy('journal = "journal.tsv"')
    rows = cohort(0)
    fedric(*JOB, ranks=2)
    header, entry = Path("site/journal.tsv").read_text().splitlines()
    assert "pressure ~ age + ward" in entry and "200 rows used" in entry
    assert Path("site/journal.tsv").stat().st_mode & 0o777 == 0o600

    changed = {**rows, "pressure": rows["pressure"] + (np.arange(200) == 7)}
    for few in (take(rows, slice(1, None)), take(rows, slice(191)), changed, take(rows, [*range(200), 3])):
        write_csv("site/renamed.csv", take(few, slice(None, None, -1)))
        for formula in ("pressure ~ age + ward", "log(PRESSURE) ~ income"):
            assert "the rule min_rows_changed" in fedric.refuses("train", "site/renamed.csv", "-o", "n.h5", "--formula",
                                                                 formula)
    assert "min_rows_changed" in fedric.refuses(*TRAIN, "--na", rows["pressure"][7])
    assert len(Path("site/journal.tsv").read_text().splitlines()) == 2

    for call in (TRAIN, (*TRAIN[:-1], "pressure ~ C(sex) + age"), ("validate", "m.h5", "site/own.csv"),
                 ("train", write_csv("site/fewer.csv", take(rows, slice(170))), *TRAIN[2:])):
        fedric(*call)
    assert len(Path("site/journal.tsv").read_text().splitlines()) == 6


def test_the_journal_is_not_got_round(fedric, policy):
    fedric("train", write_csv("most.csv", take(cohort(0), slice(199))), *FORMULA, "--private", "-o", "site/most.h5")
    policy('journal = "journal.tsv"')
    fedric("train", "site/own.csv", *FORMULA, "-o", "site/all.h5")
    fedric("train", "site/all.h5", *TRAIN[2:])
    assert "rows that the journal knows" in fedric.refuses("train", "site/most.h5", *TRAIN[2:])
    assert "only the site's policy may set it" in fedric.refuses(*TRAIN[:-1], "c ~ a", "--columns", "i,a,b,c,d,e,f,g")


def test_a_journal_that_cannot_be_kept_stops_the_site(fedric, policy):
    policy('journal = "nowhere/journal.tsv"')
    assert "journal" in fedric.refuses(*JOB, "--audit", "audit",
                                       ranks=2) and not list(Path("audit").glob("*/*-state-*"))
    policy('journal = "journal.tsv"')
    fedric(*TRAIN)
    journal = Path("site/journal.tsv")
    whole = journal.read_text()
    journal.write_text(whole + whole.splitlines()[1][:90])
    fedric(*TRAIN)
    assert journal.read_text().startswith(whole) and len(journal.read_text().splitlines()) == 3
    journal.write_text(whole[:-40] + "\n")
    assert "journal" in fedric.refuses(*TRAIN) and "line 2: the journal is damaged" in fedric.site_log()
    policy('journal = "own.csv"')
    before = Path("site/own.csv").read_text()
    assert "journal" in fedric.refuses(*TRAIN) and Path("site/own.csv").read_text() == before


def test_a_journal_of_version_1_still_binds(fedric, policy):
    """It recorded the rows y = 1, 2, ..., 40."""
    shutil.copy(Path(__file__).with_name("journal-v1.tsv"), "site/journal.tsv")
    policy('journal = "journal.tsv"')
    call = ("--formula", "y ~ 1", "-o", "m.h5")
    assert "min_rows_changed" in fedric.refuses("train", write_csv("site/a.csv", {"y": range(2, 42)}), *call)
    fedric("train", write_csv("site/a.csv", {"y": range(1, 41)}), *call)


def test_stream_keeps_to_a_policy(fedric, policy):
    fedric("train", "other.csv", *TRAIN[2:])
    before = Path("m.h5").read_bytes()
    policy("")
    text = Path("site/own.csv").read_text()
    assert "refuses stream" in fedric.refuses("stream", "m.h5", stdin=text,
                                              env={"FEDRIC_POLICY": "site/fedric-policy.toml"})
    with open("site/own.csv") as rows:
        assert "refuses stream" in fedric.start("stream", "m.h5", stdin=rows).communicate(timeout=60)[1]
    assert Path("m.h5").read_bytes() == before


STANDARDS = {"conc": 2.0 ** np.arange(8), "signal": 0.31 * 2.0 ** np.arange(8) + np.sin(np.arange(8))}


def test_rows_that_are_not_people(fedric, policy):
    write_csv("site/own.csv", STANDARDS)
    call = (*TRAIN[:-1], "signal ~ poly(conc, 2)")
    policy('journal = "journal.tsv"')
    assert "the rule min_rows_per_term" in fedric.refuses(*call)
    policy('rules = "instruments"\njournal = "journal.tsv"')
    assert "for instruments" in fedric(*call, "--dry-run").stdout
    coef = fedric.json(*call)["responses"][0]["coef"]
    assert coef == pytest.approx(np.polyfit(STANDARDS["conc"], STANDARDS["signal"], 2)[::-1], rel=1e-9)
    assert fedric.json(*call, "--where", "conc < 100")["rows"] == 7
    fedric("validate", "m.h5", "site/own.csv")
    fedric("report", "m.h5", "-o", "m.html")
    assert not fedric.json("describe", "site/own.csv", "--where", "conc > 50")["columns"][0]["withheld"]
    assert [line.split("\t")[3] for line in Path("site/journal.tsv").read_text().splitlines()[1:]] == list("8772")
    # The masks and the approval stay, and any stricter policy wins.
    assert "unmasked" in fedric.refuses(*call, "--no-mask")
    assert "the rule min_rows_per_term" in fedric.refuses(*call, "--private")
    policy('rules = "instruments"\napproved = []')
    assert "the rule approved" in fedric.refuses(*call)


def test_a_job_cannot_choose_the_rules_for_instruments(fedric, policy):
    policy("")
    Path("job-policy.toml").write_text('rules = "instruments"')
    assert "only a site can choose" in fedric.refuses(*TRAIN, "--policy", "job-policy.toml")
    assert "no option --rules" in fedric.refuses(*TRAIN, "--rules", "instruments")
    policy('rules = "instruments"\nmax_leverage = 0.5')
    assert "line 2: max_leverage must be left out" in fedric.refuses(*TRAIN)
