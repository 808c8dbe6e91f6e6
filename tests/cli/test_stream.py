import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from reference import FORMULA, assert_matches, design, fit, pooled, sample, shards, solve, table, take, write_csv

TRAIN = ("--formula", FORMULA, "-o", "m.h5")


def text_of(columns):
    return Path(write_csv("rows.csv", columns)).read_text()


@pytest.mark.parametrize("decay, ridge, rows", [(1, 0, 30), (1, 3, 30), (0.9, 0, 30), (0.9, 3, 30), (0.995, 3, 1200)])
def test_each_prediction_is_that_of_the_rows_before_it(fedric, decay, ridge, rows):
    paths, parts = shards(1, 8)
    fedric("train", *paths, *TRAIN, "--ridge", ridge, "--prior", "0,1,1,1")
    new = sample(5, rows)
    header, predictions = table(fedric("stream", "m.h5", "--decay", decay, stdin=text_of(new)).stdout)
    x, y = design(pooled([parts[0], new])), np.concatenate([parts[0]["y"], new["y"]])

    def after(count):
        ages = np.concatenate([np.full(8, count), np.arange(count)[::-1]])
        return solve(x[:8 + count], y[:8 + count], decay ** ages, [0] + [ridge] * 3, [0, 1, 1, 1])

    assert header == ["y"] and len(predictions) == rows
    for k in range(0, rows, rows // 10 if rows < 100 else 599):
        assert predictions[k, 0] == pytest.approx(x[8 + k] @ after(k)["coef"], rel=1e-12)
    assert_matches(fedric.json("show", "m.h5"), after(rows), 1e-13, ("coef",))


def test_it_starts_from_too_few_rows_and_meets_new_levels(fedric):
    columns = pooled([sample(0, 12, levels="qr"), sample(1, 6, levels="p")])
    fedric("train", write_csv("a.csv", take(columns, slice(2))), "--formula", FORMULA + " + g", "-o", "m.h5")
    text = text_of(take(columns, slice(2, None))) + "1,2,3,,1,q\n,2,3,4,1,q\n"
    predictions = table(fedric("stream", "m.h5", stdin=text).stdout)[1][:, 0]
    assert list(np.flatnonzero(np.isnan(predictions))) == [0, 1, 2, 10, 17]
    assert predictions[16] == pytest.approx(fit([columns])["coef"] @ [1, 1, 2, 3, 1, 0], rel=1e-12)
    model = fedric.json("show", "m.h5")
    assert_matches(model, fit([columns]))
    assert (model["sites"][1]["rows"], model["sites"][1]["dropped"]) == (16, 2)
    assert "count twice" in fedric.refuses("add", "m.h5", "rows.csv")
    assert fedric.json("forget", "m.h5", "rows.csv")["rows"] == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, None])
def test_it_answers_row_by_row_and_saves_without_losing_other_changes(fedric, stop):
    paths, parts = shards(3, 10)
    fedric("train", paths[0], *TRAIN)
    job = fedric.start("stream", "m.h5", *(["-o", "m.h5"] if stop == signal.SIGINT else []), "--save-every",
                       1000 if stop else 0.05, stdin=subprocess.PIPE)
    header, *lines = Path(paths[1]).read_text().splitlines(keepends=True)
    for k, line in enumerate(lines):
        job.stdin.write(line if k else header + line)
        job.stdin.flush()
        assert k or job.stdout.readline() == "y\n"
        assert np.isfinite(float(job.stdout.readline()))
        if k == 4:
            fedric("add", "m.h5", paths[2])
    if stop:
        job.send_signal(stop)
        assert job.wait(30) == 0
    else:
        deadline = time.monotonic() + 30
        while fedric.json("show", "m.h5")["rows"] < 30 and time.monotonic() < deadline:
            time.sleep(0.05)
        job.kill()
    assert_matches(fedric.json("show", "m.h5"), fit(parts))


@pytest.mark.parametrize("bad", ["1,x,3,4,1", "1,1e200,3,4,1", "1,2,3,4,-1"])
def test_a_bad_row_keeps_the_rows_before_it(fedric, bad):
    paths, parts = shards(2)
    fedric("train", paths[0], *TRAIN, "--weight-column", "w")
    result = fedric.run("stream", "m.h5", stdin=Path(paths[1]).read_text() + bad + "\n1,2,3,4,1\n")
    assert result.returncode == 2 and "line 42" in result.stderr and len(result.stdout.splitlines()) == 41
    assert_matches(fedric.json("show", "m.h5"), fit(parts, weights=pooled(parts)["w"]))


def test_an_aged_site_can_be_forgotten_but_a_faded_stream_cannot(fedric):
    paths, parts = shards(2, 20)
    fedric("train", paths[0], *TRAIN)
    fedric("stream", "m.h5", "--decay", 0.95, stdin=Path(paths[1]).read_text())
    assert "--decay" in fedric.refuses("forget", "m.h5", paths[1])
    assert_matches(fedric.json("forget", "m.h5", paths[0]), fit(parts[1:], weights=0.95 ** np.arange(20)[::-1]), 1e-12,
                   ("coef",))


def test_degrees_of_freedom_follow_decay_and_reweighting(fedric):
    paths, parts = shards(2, 20)
    fedric("train", paths[0], *TRAIN)
    fedric("stream", "m.h5", "--decay", 0.9, stdin=Path(paths[1]).read_text())
    weights = np.concatenate([np.ones(20), 0.9 ** np.arange(20)[::-1]])
    response = fedric.json("reweight", "m.h5", paths[0], "--weight", 1)["responses"][0]
    assert response["residual_sd"] ** 2 == pytest.approx(fit(parts, weights=weights)["squares"] / (weights.sum() - 4))
    fedric("reweight", "m.h5", paths[0], "--weight", 0)
    assert "weight 0" in fedric.refuses("stream", "m.h5", "--site", "s0", "--decay", 0.9, stdin=text_of(parts[1]))
