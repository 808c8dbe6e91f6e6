"""A Python function as the curve. All the rows but R's Theoph are synthetic."""
import runpy
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from curves import assert_fit, enzyme, enzyme_rows, least_squares, theophylline

import fedric as fd

pytestmark = pytest.mark.filterwarnings("error::fedric.FedricWarning")
START = {"vm": 200, "k": 0.1}


def rate(rows, vm, k):
    return enzyme(rows["x"], vm, k)


@pytest.fixture
def frames(fedric):
    return {name: pd.DataFrame(enzyme_rows(seed))[["x", "y"]] for seed, name in enumerate("ab")}


def test_theoph_at_three_sites_equals_nls_through_the_examples_function(fedric):
    sites, wanted = theophylline()
    example = fedric.root / "examples" / "dosing" / "calibrate.py"
    model = fd.calibrate(sites, runpy.run_path(str(example))["concentration"], {"ka": 1, "ke": 0.1, "volume": 0.5},
                         response="conc")
    assert_fit(model.to_dict(), wanted, wanted, 1e-5)
    printed = subprocess.run([sys.executable, "-B", example], capture_output=True, text=True, check=True).stdout
    estimates = {line.split()[0]: [*map(float, line.split()[1:3])]
                 for line in printed.splitlines() if "***" in line[-3:]}
    for name, truth in {"ka": 1.5, "ke": 0.08, "volume": 0.5}.items():
        assert abs(estimates[name][0] - truth) < 3 * estimates[name][1]


def test_a_function_gives_the_model_of_its_formula_and_is_kept_for_predictions(frames):
    model = fd.calibrate(frames, rate, START, lower={"k": 0})
    formula = fd.train(frames, "y ~ vm*x/(k + x)", parameters=START, lower={"k": 0})
    assert model.terms == ["vm", "k"]
    np.testing.assert_allclose(model.vcov, formula.vcov, rtol=1e-6)
    new = {"x": [0.1, 0.5]}
    np.testing.assert_allclose(model.predict(new), enzyme(np.array(new["x"]), *model.coef), rtol=1e-14)
    np.testing.assert_allclose(model.predict(new, interval=0.9).values, formula.predict(new, interval=0.9).values, 1e-6)
    np.testing.assert_allclose(model.validate(frames).values, formula.validate(frames).values, rtol=1e-4)
    model.save("m.h5")
    with pytest.raises(fd.InputError, match="simulator="):
        fd.load("m.h5").predict(new)
    np.testing.assert_array_equal(fd.load("m.h5").predict(new, simulator=rate), model.predict(new))


def test_each_site_may_have_its_own_function_and_parameters(frames):
    rows = pd.concat(frames.values())
    seen = set()

    def in_other_units(rows, vm, k):
        seen.add((*rows, rows["batch name"][0]))
        return enzyme(rows["x"] / 1000, vm, k)

    sites = {"a": frames["a"].assign(**{"batch name": "A"}),
             "b": fd.Site(frames["b"].assign(x=1000 * frames["b"].x, **{"batch name": "B"}), simulator=in_other_units)}
    with pytest.warns(fd.DataWarning, match="its own parameters are vm = "):
        model = fd.calibrate(sites, rate, START, inputs=["x", "batch name"], per_site="vm", no_warn="units")
    wanted = least_squares(lambda at: enzyme(rows.x.values, np.repeat(at[1:], 30), at[0]) - rows.y.values,
                           [0.1, 200, 200])
    assert_fit(model.to_dict(), wanted, tolerance=1e-6, count=1)
    assert seen == {("x", "batch name", "B")}
    np.testing.assert_allclose(model.predict(sites["a"], effects=sites["a"]),
                               enzyme(frames["a"].x, *wanted["coef"][[1, 0]]), rtol=1e-6)


def test_an_exception_is_a_rejected_step_or_the_cause_of_the_error(frames):
    def fussy(rows, vm, k):
        if k < 0.05:
            raise ValueError("k is too small")
        return rate(rows, vm, k)

    with pytest.warns(fd.DataWarning, match="steps were rejected"):
        model = fd.calibrate(frames, fussy, {"vm": 100, "k": 1})
    np.testing.assert_allclose(model.coef, fd.calibrate(frames, rate, START).coef, rtol=1e-6)
    with pytest.raises(fd.InputError, match="site a: at vm = 1, k = 0, .*ValueError: k is too small") as caught:
        fd.calibrate(frames, fussy, {"vm": 1, "k": 0})
    assert isinstance(caught.value.__cause__, ValueError)


@pytest.mark.parametrize("returned, words", [
    (None, "a real number for each row"), (1.0, "a real number for each row"), (np.ones((30, 2)), r"shape \(30, 2\)"),
    (np.ones(30) * 1j, "complex"), (np.ones(3), "3 values for 30 rows"), (np.full(30, np.nan), "row 1: .* gives nan")])
def test_a_wrong_result_is_a_clear_error(frames, returned, words):
    with pytest.raises(fd.InputError, match=words):
        fd.calibrate(frames, lambda rows, vm, k: returned, START)


def test_a_function_that_hangs_ends_the_call(fedric):
    # The function never returns, so the outcome does not depend on the speed of the machine.
    script = ("import fedric, threading\n"
              "rows, hangs = {'x': [1, 2], 'y': [1, 2]}, lambda rows, a: threading.Event().wait()\n"
              "fedric.calibrate(rows, hangs, {'a': 1}, timeout=1)\n")
    job = subprocess.run([sys.executable, "-c", script], env=fedric.env, capture_output=True, text=True, timeout=300)
    assert "at a = 1, the simulator has not returned after" in job.stderr
