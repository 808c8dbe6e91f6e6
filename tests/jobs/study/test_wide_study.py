"""A study so wide that its letters use the compact ring. The data is synthetic."""
import h5py
import numpy as np
from studies import Study

TERMS = 5800


def test_a_wide_sum_takes_one_more_trip_and_16_bytes_an_entry(fedric):
    random = np.random.default_rng(0)
    x, y = random.standard_normal((60, TERMS)), random.standard_normal(60)
    for k in range(2):
        with h5py.File(f"s{k}.h5", "w") as file:
            file["X"], file["y"] = x[k::2], y[k::2]
    study = Study(fedric, {f"s{k}": [f"s{k}.h5", "--rules", "instruments"] for k in range(2)})
    result = study.finish("train", "--formula", "y ~ 0 + X", "--ridge", 100, "-o", "m.h5")
    assert result.trips == 3
    assert 16 < study.letter("3-from-s0").stat().st_size / (TERMS * TERMS / 2) < 16.1
    with h5py.File("m.h5") as file:
        np.testing.assert_allclose(file["coef"][:, 0], x.T @ np.linalg.solve(x @ x.T + 100 * np.eye(60), y), atol=1e-16)
