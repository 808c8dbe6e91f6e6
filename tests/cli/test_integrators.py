import numpy as np
import pytest
from reference import FORMULA, assert_matches, fit, sample, shards, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5", "--penalize-intercept")


@pytest.mark.parametrize("method", ["rk4", "rls"])
def test_forward_and_backward_for_data_weights_and_ridge(fedric, method):
    paths, parts = shards(4, 12)
    how = ("--integrator", method, "--step", 1e-4)
    assert "cannot be masked" in fedric("train", *paths[:3], *TRAIN, "--ridge", 3, *how, ranks=3).stderr
    fedric("add", "m.h5", paths[3], *how)
    fedric("forget", "m.h5", paths[0], *how, ranks=2)
    fedric("reweight", "m.h5", paths[1], "--weight", 0.25, *how)
    fedric("reweight", "m.h5", paths[2], "--weight", 2, *how)
    fedric("tune", "m.h5", "--ridge", "0.5,9,3,0", "--prior", "1,0,-1,0", *how)
    exact = fit(parts[1:], [0.25, 2, 1], ridge=[0.5, 9, 3, 0], prior=[1, 0, -1, 0])
    model = fedric.json("show", "m.h5", "--state")
    assert_matches(model, exact, 1e-11, ("coef", "loss"))
    np.testing.assert_allclose(model["P"], exact["P"], rtol=1e-10)
    straight = fedric.json("tune", "m.h5")
    assert_matches(straight, exact, keys=("coef",))
    assert model["r"] == pytest.approx(fedric.json("show", "m.h5", "--state")["r"], rel=1e-11)


def test_rk4_converges_at_fourth_order(fedric):
    paths, parts = shards(2, 10)
    exact = fit(parts, ridge=[400] * 4)["coef"]
    errors = []
    for step in (0.25, 0.125, 0.0625):
        model = fedric.json("train", *paths, *TRAIN, "--ridge", 400, "--integrator", "rk4", "--step", step, ranks=2)
        errors.append(np.abs(model["responses"][0]["coef"] - exact).sum())
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx([4, 4], abs=0.1)


def test_stiff_steps_are_shortened(fedric):
    paths, parts = shards(1, scale=100)
    model = fedric.json("train", *paths, *TRAIN, "--ridge", 1e-3, "--integrator", "rk4", "--step", 10)
    assert_matches(model, fit(parts, ridge=[1e-3] * 4), 1e-6, ("coef",))


@pytest.mark.parametrize("options", [[], ["--ridge", 1]])
def test_where_p_does_not_exist_it_says_what_to_set(fedric, options):
    message = fedric.refuses("train", *shards(1)[0], *TRAIN[:-1], *options, "--integrator", "rls")
    assert "--ridge" in message and "--penalize-intercept" in message


def test_a_new_level_extends_p(fedric):
    parts = [sample(0, levels="qr"), sample(1, levels="pq")]
    fedric("train", write_csv("a.csv", parts[0]), "--formula", FORMULA + " + g", *TRAIN[2:], "--ridge", 1)
    model = fedric.json("add", "m.h5", write_csv("b.csv", parts[1]), "--integrator", "rls")
    assert_matches(model, fit(parts, ridge=[1] * 6), 1e-12, ("coef",))
    assert "--integrator exact" in fedric.refuses("forget", "m.h5", "b.csv", "--integrator", "rls")
