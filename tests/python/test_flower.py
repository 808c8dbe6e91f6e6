"""examples/flower, on a real server and clients."""
import subprocess

import numpy as np
import pytest

import fedric as fd


def test_sums_pass_through_flower(fedric, tmp_path):
    python = fedric.program.parent / "flower-venv/bin/python"
    if not python.exists():
        pytest.skip("no Flower; tests/run installs it")
    done = subprocess.run([python, "-B", fedric.root / "examples/flower/main.py", tmp_path], env=fedric.env,
                          capture_output=True, text=True, timeout=800)
    assert done.returncode == 0, done.stderr + (tmp_path / "flower.log").read_text()
    for name, sites in [("all.h5", ["a", "b", "c"]), ("rest.h5", ["a", "c"])]:
        model, rows = fd.load(name), [np.load(f"{site}.npz") for site in sites]
        pooled = fd.train(tuple(np.concatenate([own[key] for own in rows]) for key in "xy"), model.formula, ridge=10)
        assert model.sites == sites and f"{name}: {pooled.rows} rows" in done.stdout
        np.testing.assert_allclose(model.coef, pooled.coef, rtol=1e-14)
