from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, design, fit, sample, shards, table, write_csv
from scipy import stats


def test_intervals(fedric):
    paths, parts = shards(2, 10, levels="pqr")
    fedric("train", *paths, "--formula", FORMULA + " + g", "-o", "m.h5")
    new, exact = sample(9, 6, levels="rpq"), fit(parts)
    write_csv("new.csv", {key: new[key] for key in "gcba"})
    fedric("predict", "m.h5", "new.csv", "--interval", 0.9, "-o", "out.csv")
    header, lines = table(Path("out.csv").read_text())
    x = design(new)
    mean, leverage = x @ exact["coef"], np.einsum("ij,jk,ik->i", x, exact["P"], x)
    near, far = (stats.t.ppf(0.95, 14) * exact["residual_sd"] * np.sqrt(leverage + noise) for noise in (0, 1))
    assert header == ["y", "y_conf_lower", "y_conf_upper", "y_pred_lower", "y_pred_upper"]
    np.testing.assert_allclose(lines.T, [mean, mean - near, mean + near, mean - far, mean + far], rtol=1e-8)


def test_every_row_gets_a_line_and_an_unseen_level_is_named(fedric):
    Path("a.csv").write_text("y,z,x,g\n1,0,0,low\n3,1,1,low\n6,2,2,high\n8,3,3,high\n")
    fedric("train", "a.csv", "--formula", "y + z ~ x + g", "-o", "m.h5")
    result = fedric("predict", "m.h5", "-", stdin="g;x\nlow;NA\nHIGH;0,5\nNA;NA\n")
    header, lines = table(result.stdout)
    assert header == ["y", "z"] and lines.ravel() == pytest.approx([np.nan] * 2 + [3, 0.5] + [np.nan] * 2, nan_ok=True)
    assert "2 rows" in result.stderr
    message = fedric.refuses("predict", "m.h5", "-", "-o", "out.csv", stdin="x,g\n1,low\n,low\n2,hihg\n")
    assert all(word in message for word in ("line 4", "'hihg'", "did you mean 'high'"))
    assert not Path("out.csv").exists()


def test_a_full_standard_output_is_a_failure(fedric):
    fedric("train", *shards(1)[0], "--formula", FORMULA, "-o", "m.h5")
    with open("/dev/full", "w") as full:
        job = fedric.start("predict", "m.h5", "s0.csv", stdout=full)
    assert "No space left" in job.communicate()[1] and job.returncode == 1


@pytest.mark.parametrize("output", ["-", "/dev/stdout"])
def test_standard_output_by_name_is_not_replaced(fedric, output):
    fedric("train", *shards(1)[0], "--formula", FORMULA, "-o", "m.h5")
    Path("log").write_text("earlier\n")
    with open("log", "a") as log:
        assert fedric.start("predict", "m.h5", "s0.csv", "-o", output, stdout=log).wait(60) == 0
    assert Path("log").read_text().startswith("earlier\ny\n")
