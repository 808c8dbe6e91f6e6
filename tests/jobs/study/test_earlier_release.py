"""Studies and approvals shared with an earlier release. FEDRIC_EARLIER names that release's program."""
import json
import os
import re
from pathlib import Path

import pytest
from conftest import Fedric
from reference import assert_matches, sample, write_csv
from studies import Study

pytestmark = pytest.mark.skipif("FEDRIC_EARLIER" not in os.environ, reason="no earlier release; set FEDRIC_EARLIER")

SITES = ("s0", "s1", "s2")
SHARDS = [f"{site}.csv" for site in SITES]
BOUNDS = ("--range", "a=-4.0:4", "--range", "y=-1e1:10")
# Most are not in canonical spelling, which an earlier release kept in its records.
JOBS = {
    "linear": ("--formula", "y~a +b", "--ridge", "1.0", "--where", "w>0", "--weight-column", "w"),
    "logistic": ("--formula", "I(y > 0) ~ a", "--family", "Binomial", "--ridge", "1.0"),
    "start": ("--start", "start.h5"),
    "robust": ("--formula", "y ~ a", "--errors", "hc3"),
    "clustered": ("--formula", "n ~ a", "--family", "poisson", "--cluster", "id", "--groups-within-sites"),
    "mixed": ("--formula", "y ~ a + (1|id)", "--groups-within-sites"),
    "classifier": ("--formula", "C(y > 0) ~ a + b", "--ridge", "+2"),
    "noise": ("--formula", "y ~ a", "--epsilon", "8.0", *BOUNDS),
}


@pytest.fixture
def earlier(fedric):
    for seed, path in enumerate(SHARDS):
        rows = sample(seed, 300)
        rows["id"] = [100 * seed + row // 10 for row in range(300)]
        rows["n"] = (rows["y"] ** 2).round().clip(max=30)
        write_csv(path, rows)
    release = Fedric()
    release.program = Path(os.environ["FEDRIC_EARLIER"])
    release("train", "s0.csv", "--formula", "I(y > 0) ~ a + c", "--family", "binomial", "-o", "start.h5")
    return release


def trip(study, call, lead, sites):
    """One trip, with a release for the lead and one for the sites. Returns the model if the study has ended."""
    result = lead.run(*study.leading(*call))
    assert result.returncode in (0, 3), result.stderr
    study.fedric = sites
    for site in SITES:
        study.join(site, status=result.returncode)
    return json.loads(result.stdout) if result.returncode == 0 else None


@pytest.mark.parametrize("upgraded", ["lead", "sites", "all"])
@pytest.mark.parametrize("trips_before", [0, 1, 2])
@pytest.mark.parametrize("job", JOBS)
def test_any_party_can_upgrade_in_mid_study(fedric, earlier, job, trips_before, upgraded):
    study = Study(earlier, {site: [f"{site}.csv"] for site in SITES})
    call = ("train", "-o", "m.h5", "--json", *JOBS[job])
    for _ in range(trips_before):
        assert trip(study, call, earlier, earlier) is None
    releases = (earlier if upgraded == "sites" else fedric, earlier if upgraded == "lead" else fedric)
    model = next(filter(None, (trip(study, call, *releases) for _ in range(20))))
    assert len(list(Path("lead").glob("*/*/record"))) == 1, "the lead began a second study"
    if job == "noise":
        # The margin is 16 standard deviations of the noise.
        assert model["responses"][0]["coef"][1] == pytest.approx(2, abs=1.5) and model["privacy"]["epsilon"] == 8
    else:
        assert_matches(model, earlier.json("train", *SHARDS, "-o", "pooled.h5", *JOBS[job]), 1e-12, ["coef"])


@pytest.mark.parametrize("family", ["quasibinomial", "quasipoisson", "negative-binomial", "multinomial"])
def test_a_site_that_lacks_the_family_sends_nothing(fedric, earlier, family):
    study = Study(fedric, {site: [f"{site}.csv"] for site in SITES})
    study.lead("train", "-o", "m.h5", "--formula", "I(y > 0) ~ a", "--family", family)
    result = earlier.run(*study.joining("s0", "--yes"))
    assert result.returncode in (2, 3) and re.search(f"upgrade|'{family}'", result.stderr), result.stderr
    assert not list(study.folder.glob("*-from-*"))


@pytest.mark.parametrize("job", JOBS)
def test_an_approval_code_still_holds(fedric, earlier, job):
    call, site = ("train", "s0.csv", "-o", "m.h5", *JOBS[job]), {"FEDRIC_POLICY": "policy.toml"}
    Path("policy.toml").write_text("approved = []")
    code = re.search(r"Code: +(\S+)", earlier(*call, "--dry-run", env=site).stdout)[1]
    assert "the rule approved" in fedric.refuses(*call, env=site)
    Path("policy.toml").write_text(f'approved = ["{code}"]')
    fedric(*call, env=site)


@pytest.mark.parametrize("upgraded", ["lead", "sites"])
@pytest.mark.parametrize("call", [("validate", "start.h5"), ("describe", "--terms", "a + b")])
def test_scores_and_tables_pass_between_releases(fedric, earlier, call, upgraded):
    study = Study(earlier, {site: [f"{site}.csv"] for site in SITES})
    lead, sites = (fedric, earlier) if upgraded == "lead" else (earlier, fedric)
    found = next(filter(None, (trip(study, (*call, "--json"), lead, sites) for _ in range(20))))
    expected = earlier.json(*call, *SHARDS, "--private")
    part, keys = ("sites", ("deviance", "auc")) if call[0] == "validate" else ("columns", ("mean", "sd"))
    for ours, theirs in zip(found[part], expected[part], strict=True):
        assert [ours[key] for key in keys] == pytest.approx([theirs[key] for key in keys], rel=1e-10)
