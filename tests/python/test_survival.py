"""Survival from Python, on synthetic patients."""
import numpy as np
import pandas as pd
import pytest
from follow_up import COX, cohorts

import fedric as fd

pytestmark = pytest.mark.filterwarnings("error::fedric.FedricWarning")


@pytest.fixture
def frames(fedric):
    return {f"s{k}": pd.DataFrame(part) for k, part in enumerate(cohorts(120, 80))}


def test_curves_are_the_product_of_the_shares_that_survive(frames):
    times = [0, 100, 250, 600]
    found = fd.survival(frames, "Surv(time, died) ~ treated", times=times)
    expected = []
    for _, rows in pd.concat(frames.values()).groupby("treated"):
        expected += [*np.cumprod([1 - (rows.died * (rows.time <= stop))[rows.time > start].mean()
                                  for start, stop in zip(times, times[1:])])]
    assert np.asarray(found["survival"])[np.asarray(found["time"]) > 0] == pytest.approx(expected, rel=1e-12)
    assert found.details["log_rank"]["df"] == 1


def test_a_cox_model_is_the_commands_and_predicts_survival(fedric, frames):
    model = fd.train(frames, COX, times="0:900:50", ties="breslow")
    theirs = fedric.json("train", "s0.csv", "s1.csv", "--formula", COX, "--times", "0:900:50", "--ties", "breslow",
                         "-o", "m.h5")
    assert model.to_dict()["responses"][0]["coef"] == pytest.approx(theirs["responses"][0]["coef"], rel=1e-12)
    printed = fedric("predict", "m.h5", "s1.csv", "--times", "100,300").stdout.splitlines()
    np.testing.assert_allclose(model.predict(frames["s1"], times=[100, 300]), np.loadtxt(printed[1:], delimiter=","),
                               rtol=1e-12)
