"""A request is checked before any site is asked, and has one canonical form."""
import json
import math
from pathlib import Path

import pytest
from reference import assert_matches, fit, shards
from studies import Study

TRAIN = ("train", "-o", "m.h5", "--json", "--formula")


@pytest.fixture
def study(fedric):
    paths, parts = shards(3, 60)
    made = Study(fedric, {path[:-4]: [path] for path in paths})
    made.parts = parts
    return made


@pytest.mark.parametrize("formula, options, words", [
    ("I(y > 0) ~ a", "--family binomial --penalty l1 --strength 1", "--penalty"),
    ("I(y > 0) ~ a", "--family binomial --ridge auto", "--ridge auto"),
    ("I(y > 0) ~ a + (1 | site)", "--family quasibinomial", "for a linear model"),
    ("y ~ a + (1 | site)", "--ridge 1", "no --ridge"),
    ("y ~ a", "--errors hc1 --ridge 1", "not valid under a penalty"),
    ("C(y > 0) ~ a", "--errors hc1", "for a classifier"),
    ("y ~ a", "--ml", "or a linear model with a random intercept, and not for a linear model"),
])
def test_what_cannot_be_fitted_is_refused_before_a_letter_or_a_preview(study, formula, options, words):
    call = (*TRAIN, formula, *options.split())
    assert words in study.lead(*call, status=2).stderr
    assert not list(study.folder.glob("*.fedric"))
    assert words in study.fedric.refuses(*call, "s0.csv", "--dry-run")


def test_every_spelling_of_a_request_is_one_study(study):
    spellings = [("y ~ a + b + c", "--ridge", "1", "--where", "w > 0"),
                 ("y~a+b+c", "--ridge", "1.0", "--where", "w>0", "--family", "Gaussian"),
                 ("y ~ a +b+ c", "--ridge", "+1e0", "--where", "w  > 0", "--errors", "classical")]
    for spelling in spellings[:2]:
        study.trip(*TRAIN, *spelling)
    assert "--ridge was '1', and is now '2'" in study.lead(*TRAIN, "y ~ a + b + c", "--ridge", 2, "--where", "w > 0",
                                                           status=2).stderr
    model = json.loads(study.lead(*TRAIN, *spellings[2], status=0).stdout)
    assert_matches(model, fit(study.parts, ridge=[0, 1, 1, 1]), keys=["coef"])
    assert len(list(Path("lead").glob("*/*/record"))) == 1


def test_a_study_knows_its_start_by_the_model_and_not_by_the_path(study):
    study.fedric("train", "s0.csv", "--formula", "I(y > 0) ~ a", "--family", "binomial", "-o", "start.h5")
    study.trip(*TRAIN[:-1], "--start", "start.h5")
    Path("start.h5").rename("moved.h5")
    study.trip(*TRAIN[:-1], "--start", "moved.h5")
    study.fedric("train", "s1.csv", "--start", "moved.h5", "-o", "moved.h5")
    assert "the model of --start was" in study.lead(*TRAIN[:-1], "--start", "moved.h5", status=2).stderr


def test_max_iterations_is_the_number_of_rounds_whatever_its_value(fedric):
    # Under this link the best fit lies at the edge of the range, so no number of rounds is enough.
    Path("s.csv").write_text("x,y\n" + "".join(f"{k},{int(k > 14 or k % 4 == 0)}\n" for k in range(20)))
    call = ("train", "s.csv", "--formula", "y ~ x", "--family", "binomial", "--link", "log", "-o", "m.h5")
    assert "in 60 rounds" in fedric.refuses(*call)
    assert "in 70 rounds" in fedric.refuses(*call, "--max-iterations", 70)
    # From far below, the first step overshoots, and is halved many times.
    Path("far.csv").write_text("y\n1e-20\n2e-20\n")
    fedric("train", "far.csv", "--formula", "y ~ 1", "--family", "quasipoisson", "-o", "far.h5")
    call = ("train", "s.csv", "--start", "far.h5", "-o", "m.h5")
    assert "in 60 rounds" in fedric.refuses(*call)
    model = fedric.json(*call, "--max-iterations", 200000)
    assert model["rounds"] > 60 and model["responses"][0]["coef"] == pytest.approx([math.log(9 / 20)], rel=1e-12)
