"""`fedric lqr` against SciPy, on synthetic problems."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import solve_continuous_are

EXAMPLES = Path(__file__).parents[2] / "examples" / "lqr"


def solve(fedric, folder, top, segments, terminal):
    tables = [("", top), *(("[[segment]]", segment) for segment in segments), ("[terminal]", terminal)]
    path = folder / "problem.toml"
    with path.open("w") as file:
        for header, table in tables:
            print(header, file=file)
            for key, value in table.items():
                print(key, "=", np.asarray(value).tolist(), file=file)
    return json.loads(fedric("lqr", path, "--json").stdout)


def random_segment(random, n, m):
    root = random.normal(size=(n + m, 2 * (n + m)))
    cost = root @ root.T / (n + m)
    shapes = {"A": (n, n), "B": (n, m), "a": m, "c": n, "d": n}
    return {"duration": 0.75, "Q": cost[:n, :n], "R": cost[n:, n:], "N": cost[:n, n:],
            **{key: random.normal(size=shape) for key, shape in shapes.items()}}


def feedback(s, z):
    """The gain and offset of the control, where z holds P, q and r."""
    n = len(s["A"])
    P, q = z[:n * n].reshape(n, n), z[n * n:-1]
    return np.linalg.solve(s["R"], s["B"].T @ P + s["N"].T), np.linalg.solve(s["R"], s["B"].T @ q - s["a"])


def riccati(_, z, s):
    n = len(s["A"])
    P, q = z[:n * n].reshape(n, n), z[n * n:-1]
    K, k = feedback(s, z)
    return np.concatenate([(s["Q"] + s["A"].T @ P + P @ s["A"] - K.T @ s["R"] @ K).ravel(),
                           s["A"].T @ q + P @ s["d"] - s["c"] - K.T @ s["R"] @ k,
                           [q @ s["d"] - k @ s["R"] @ k / 2]])


def integrate(slope, duration, start, *args):
    return solve_ivp(slope, (0, duration), start, "DOP853", args=args, rtol=1e-13, atol=1e-13,
                     dense_output=True).sol


def test_every_term_matches_direct_integration(fedric, tmp_path):
    random = np.random.default_rng(1)
    segments = [random_segment(random, 3, m) for m in (2, 1)]
    terminal = {"P": np.diag([1.0, 2, 3]), "q": random.normal(size=3), "r": 0.5}
    x = random.normal(size=3)
    answer = solve(fedric, tmp_path, {"x0": x, "points": 3}, segments, terminal)

    z = np.concatenate([terminal["P"].ravel(), terminal["q"], [terminal["r"]]])
    sweeps = []
    for segment in reversed(segments):
        sweeps.insert(0, integrate(riccati, 0.75, z, segment))
        z = sweeps[0](0.75)
    P, q, r = z[:9].reshape(3, 3), z[9:12], z[12]
    expected = {"P": P, "q": q, "r": r, "gradient": P @ x + q, "value": x @ P @ x / 2 + q @ x + r}
    for key, value in expected.items():
        assert_allclose(answer[key], value, atol=1e-10, rtol=0)

    def control(t, x, s, sweep):
        K, k = feedback(s, sweep(0.75 - t))
        return -K @ x - k

    def velocity(t, x, s, sweep):
        return s["A"] @ x + s["B"] @ control(t, x, s, sweep) + s["d"]

    trajectory = answer["trajectory"]
    assert trajectory["time"] == [0, 0.75, 1.5]
    assert trajectory["control"][0] == answer["control"]
    for i, (segment, sweep) in enumerate(zip(segments, sweeps)):
        assert_allclose(trajectory["control"][i], control(0, x, segment, sweep), atol=1e-10, rtol=0)
        x = integrate(velocity, 0.75, x, segment, sweep)(0.75)
        assert_allclose(trajectory["state"][i + 1], x, atol=1e-10, rtol=0)


@pytest.mark.parametrize("running_cost", [1, 0])
@pytest.mark.parametrize("horizon", [1e3, 1e12])
def test_a_long_horizon_reaches_the_algebraic_solution(fedric, tmp_path, horizon, running_cost):
    s = random_segment(np.random.default_rng(2), 6, 2)
    s = {"A": s["A"], "B": s["B"], "R": s["R"], "Q": running_cost * s["Q"], "N": running_cost * s["N"]}
    answer = solve(fedric, tmp_path, {"x0": np.ones(6)}, [{"duration": horizon, **s}], {"P": np.eye(6)})
    P = solve_continuous_are(s["A"], s["B"], s["Q"], s["R"], s=s["N"])
    assert_allclose(answer["P"], P, atol=1e-11 * abs(P).max(), rtol=0)
    assert_allclose(answer["trajectory"]["state"][-1], 0, atol=1e-12)


def test_the_ridge_example_is_ridge_regression(fedric):
    terms, y = np.array([[1, 0], [1, 1], [1, 2]]), np.array([1, 3, 4])
    answer = json.loads(fedric("lqr", EXAMPLES / "ridge.toml", "--json").stdout)
    assert_allclose(answer["gradient"], np.linalg.solve(terms.T @ terms + np.eye(2), terms.T @ y), rtol=1e-14)


def test_the_text_agrees_with_the_json(fedric):
    answer = json.loads(fedric("lqr", EXAMPLES / "cart.toml", "--json").stdout)
    summary, table = fedric("lqr", EXAMPLES / "cart.toml").stdout.split("\n\n")
    assert summary.splitlines()[1].split() == ["value", f"{answer['value']:.8g}"]
    header, *rows = (line.split() for line in table.splitlines())
    assert header == ["time", "x1", "x2", "u1", "value"]
    assert_allclose(np.array(rows, float), np.column_stack(list(answer["trajectory"].values())), rtol=1e-7)


SEGMENT = "x0 = [1, 2]\n[[segment]]\nduration = 1\n"


@pytest.mark.parametrize("text, line, cause", [
    ("x0 = [1,\n= 2", 2, "parsing"),
    ("x0 = 1\n[[segments]]", 2, "did you mean 'segment'"),
    ("x0 = 1\n[segment]", 2, "[[segment]]"),
    ("x0 = 1\n[[segment]]\nB = 1", 2, "needs a duration"),
    ("x0 = []", 1, "from 1 to"),
    (SEGMENT + "S = 1", 4, "unknown key 'S'"),
    (SEGMENT + "B = [0, 1]", 4, "[[0], [1]]"),
    (SEGMENT + "B = []", 4, "list of 1 to"),
    (SEGMENT + "A = [[1, 0],\n[1]]", 5, "row 2 of A"),
    (SEGMENT + "A = [[1, 0],\n[nan, 1]]", 5, "finite"),
    (SEGMENT + "c = ['1', 2]", 4, "expected a number"),
    (SEGMENT + "A = 1", 4, "must be 2 x 2"),
    (SEGMENT + "B = [[0], [1]]\nR = -1", 5, "positive definite"),
    (SEGMENT + "[terminal]\nP = [[1, 2], [3, 4]]", 5, "symmetric"),
    (SEGMENT + "[terminal]\nq = 1", 5, "x0 has length 2"),
    (SEGMENT + "B = [[0], [1]]\nQ = [[0, 0], [0, -9]]", 2, "escape time"),
    ("points = 1.5\n" + SEGMENT, 1, "whole number"),
    ("times = [0, 2]\n" + SEGMENT, 1, "outside the horizon"),
    ("times = [1, 0]\n" + SEGMENT, 1, "must not decrease"),
])
def test_a_fault_is_given_its_line(fedric, tmp_path, text, line, cause):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    message = fedric.refuses("lqr", path)
    assert f"bad.toml:{line}: " in message
    assert cause in message


def test_an_unreadable_or_empty_file_is_refused(fedric, tmp_path):
    assert "No such file" in fedric.refuses("lqr", tmp_path / "absent.toml")
    assert "directory" in fedric.refuses("lqr", tmp_path)
    (tmp_path / "empty.toml").touch()
    assert "x0" in fedric.refuses("lqr", tmp_path / "empty.toml")
