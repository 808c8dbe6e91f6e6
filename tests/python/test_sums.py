"""Sums give what training on the rows gives, and cost what their rows do."""
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fedric as fd
from fedric import Sums

pytestmark = pytest.mark.filterwarnings("ignore::fedric.PrivacyWarning")
FIXTURES = Path(__file__).parent / "sums-1"


def client(seed, rows, width, classes=3):
    random = np.random.default_rng(seed)
    return random.normal(size=(rows, width)) + 3, random.integers(classes, size=rows)


def frame(seed, rows, levels="abc"):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.normal(size=(rows, 40)), columns=[f"x{k}" for k in range(40)])
    return table.assign(g=random.choice([*levels], rows), w=random.uniform(0.5, 2, rows), y=random.normal(size=rows))


def sent(sums):
    return Sums.from_bytes(sums.to_bytes())


def ridge_fit(x, y, ridge):
    """On the centred rows, by the singular value decomposition."""
    targets = np.where(y[:, None] == np.unique(y), 1.0, -1.0)
    u, values, vt = np.linalg.svd(x - x.mean(axis=0), full_matrices=False)
    slopes = vt.T * (values / (values ** 2 + ridge)) @ u.T @ (targets - targets.mean(axis=0))
    return np.vstack([targets.mean(axis=0) - x.mean(axis=0) @ slopes, slopes])


@pytest.mark.parametrize("width, rows", [(4, 50), (60, 5), (300, 7), (300, 120), (1100, 300)])
@pytest.mark.parametrize("carry", [lambda sums: sums, sent, lambda sums: pickle.loads(pickle.dumps(sums))],
                         ids=["kept", "sent", "pickled"])
def test_adding_and_subtracting_give_the_fit_to_the_rows(width, rows, carry):
    clients = {name: client(k, rows, width) for k, name in enumerate("abcd")}
    a, b, c, d = (carry(Sums.of(own, "C(y) ~ .", name=name)) for name, own in clients.items())
    model = carry(carry(a + b + c + d) - c).solve(ridge=2.0)
    del clients["c"]
    assert model.sites == ["a", "b", "d"] and model.rows == 3 * rows and model.classes == [0, 1, 2]
    x, y = (np.concatenate(part) for part in zip(*clients.values()))
    np.testing.assert_allclose(model.coef, ridge_fit(x, y, 2), atol=1e-10)
    np.testing.assert_allclose(model.coef, fd.train(clients, "C(y) ~ .", ridge=2.0).coef, rtol=4e-16, atol=1e-20)


def test_a_factor_keeps_the_digits_that_doubles_would_lose():
    # The rows of each site differ in their eighth digit, so that their squares do in the sixteenth.
    random = np.random.default_rng(0)
    clients = {str(k): (1 + 1e-8 * random.normal(size=(4, 30)), random.normal(size=4)) for k in range(12)}
    parts = [sent(Sums.of(own, "y ~ .", name=name)) for name, own in clients.items()]
    assert all(part.nbytes == 4 * 33 * 16 for part in parts)
    with warnings.catch_warnings(action="ignore"):
        assert sum(parts).solve().coef == pytest.approx(fd.train(clients, "y ~ .").coef, rel=1e-9)


def test_few_rows_are_cheap_to_keep_and_many_take_a_triangle():
    few = Sums.of(client(0, 5, 3000), "C(y) ~ .")
    columns = 3002 + len(set(client(0, 5, 3000)[1]))
    assert few.nbytes == 5 * columns * 16 and len(few.to_bytes()) < 1.3 * few.nbytes
    assert Sums.of(client(0, 5, 3000), "C(y) ~ .", precision="double").nbytes == few.nbytes / 2
    assert (few + Sums.of(client(1, 9, 3000), "C(y) ~ .")).nbytes <= 14 * 3005 * 16
    assert Sums.of(client(0, 5000, 10), "y ~ .").nbytes == 13 * 14 // 2 * 16


def test_the_bytes_tell_only_what_the_sums_of_products_do():
    def numbers(sums):
        data = sums.to_bytes()
        return np.frombuffer(data[data.index(b"\n", 14) + 1:-8])[43:]

    x, y = client(0, 6, 40)
    mirror = np.array([1, -1, 2, -2, 3, -3.0])
    # This reflection keeps a column of ones, and so every sum of products.
    turn = np.eye(6) - 2 * np.outer(mirror, mirror) / (mirror @ mirror)
    whole = numbers(Sums.of((x, y), "y ~ ."))
    assert not np.isin(x, whole).any()
    np.testing.assert_allclose(numbers(Sums.of((turn @ x, turn @ y), "y ~ .")), whole, atol=1e-11)
    halves = Sums.of((x[:3], y[:3]), "y ~ .", name="a") + Sums.of((x[3:], y[3:]), "y ~ .", name="b")
    np.testing.assert_allclose(numbers(halves), whole, atol=1e-11)
    np.testing.assert_allclose(numbers(sent(halves) - Sums.of((x[3:], y[3:]), "y ~ .", name="b"))[0], 3, atol=1e-11)


def test_levels_weights_and_labels_are_as_in_training():
    tables = {"a": frame(0, 9, "bc"), "b": frame(1, 8, "ab"), "c": frame(2, 90, "cd")}
    formula = "y ~ . + g:x0"
    a, b, c = (sent(Sums.of(table, formula, name=name, weight_column="w", weight=1 + len(table) % 2))
               for name, table in tables.items())
    sites = {name: fd.Site(table, weight=1 + len(table) % 2) for name, table in tables.items()}
    for total, names in [(a + b + c, "abc"), (sent(a + b), "ab"), (a + b + c - b, "ac")]:
        with warnings.catch_warnings(action="ignore"):
            ours = total.solve(ridge=1).to_dict()
            theirs = fd.train({name: sites[name] for name in names}, formula, ridge=1, weight_column="w").to_dict()
        assert ours["terms"] == theirs["terms"] and ours["sites"] == theirs["sites"]
        assert ours["responses"][0]["coef"] == pytest.approx(theirs["responses"][0]["coef"], rel=1e-13, abs=1e-20)
    x, y = client(0, 30, 2)
    parts = [sent(Sums.of((x[y == k], np.array(["7", "8", "9"])[y[y == k]]), "C(y) ~ .")) for k in range(3)]
    assert sum(parts).solve(ridge=1).classes == ["7", "8", "9"]


@pytest.mark.filterwarnings("ignore:these Sums were not added")
@pytest.mark.parametrize("width", [3, 300])
def test_sums_of_one_name_are_parts_of_one_site(width):
    x, y = client(0, 40, width)
    first, second, middle = (Sums.of((x[rows], y[rows]), "y ~ .") for rows in (slice(20), slice(20, 40), slice(5, 30)))
    both = first + second
    assert both.sites == ["rows"] and both.rows == 40
    for part, rest in [(first, slice(20, 40)), (middle, [*range(5), *range(30, 40)])]:
        assert (both - part).solve(ridge=1).coef == pytest.approx(fd.train((x[rest], y[rest]), "y ~ .", ridge=1).coef,
                                                                  rel=1e-13)
    with pytest.warns(fd.JobWarning, match="nothing proves"):
        both - middle
    with warnings.catch_warnings(action="error"):
        both - first
    with pytest.raises(fd.InputError, match="already in the model"):
        both + first
    assert both.add(first, allow_duplicates=True).rows == 60
    with pytest.raises(fd.InputError, match="not all in the model"):
        both - Sums.of((100 * x[:9], y[:9]), "y ~ .")
    with pytest.raises(fd.InputError, match="already forgotten"):
        both - Sums.of((x[:3], y[:3]), "y ~ .") - Sums.of((x[:3], y[:3]), "y ~ .")


def test_a_site_is_forgotten_by_its_kept_sums_when_its_features_have_drifted(fedric):
    clients = {name: client(k, 10, 300) for k, name in enumerate("abc")}
    kept = {name: Sums.of(own, "C(y) ~ .", name=name) for name, own in clients.items()}
    model = sum(kept.values()).solve(ridge=1)
    model.save("m.h5")
    before, (x, y) = model.to_dict(state=True), clients.pop("b")
    for wrong in [{"b": (np.nextafter(x, 9), y)}, Sums.of((np.nextafter(x, 9), y), "C(y) ~ .", name="b"),
                  [kept["a"], Sums.of(client(9, 10, 300), "C(y) ~ .", name="z")]]:
        with pytest.raises(fd.InputError, match="has changed|is unknown"):
            model.forget(wrong)
        assert model.to_dict(state=True) == before
    expected = fd.train(clients, "C(y) ~ .", ridge=1).coef
    np.testing.assert_allclose(model.forget(kept["b"]).coef, expected, rtol=4e-16, atol=1e-20)
    Path("b.sums").write_bytes(kept["b"].to_bytes())
    fedric("forget", "m.h5", "b.sums")
    np.testing.assert_allclose(fd.load("m.h5").coef, expected, rtol=4e-16, atol=1e-20)
    assert model.add(kept["b"]).sites == ["a", "c", "b"]
    assert "holds Sums" in fedric.refuses("show", "b.sums")


@pytest.mark.parametrize("scale", [1e5, 1e7, 3e7, 1e9])
def test_digits_that_a_subtraction_loses_are_never_lost_silently(fedric, scale):
    (x, y), (other, z) = client(0, 40, 3), client(1, 40, 3)
    other[:, 0] *= scale
    a, b = (Sums.of(rows, "y ~ .", name=name, precision="double") for name, rows in [("a", (x, y)), ("b", (other, z))])
    rest = sent(sent(a + b) - b)
    with pytest.warns(fd.EstimatesWarning) as caught:
        coef = rest.solve().coef
    assert any("digits" in str(warning.message) for warning in caught) and not np.isnan(coef[2:]).any()
    Path("a.sums").write_bytes(rest.to_bytes())
    Path("c.sums").write_bytes(Sums.of(client(2, 40, 3), "y ~ .", name="c").to_bytes())
    assert "digits" in fedric("train", "c.sums", "a.sums", "-o", "m.h5", ranks=2).stderr


def test_clients_may_be_empty_or_many():
    x, y = client(0, 200, 150)
    empty = sent(Sums.of((x[:0], y[:0]), "C(y) ~ .", name="none"))
    parts = [Sums.of((x[k:k + 1], y[k:k + 1]), "C(y) ~ .", name=str(k)) for k in range(200)]
    assert empty.rows == empty.nbytes == 0 and (empty + parts[0] + empty - empty).sites == ["0"]
    for total in (sum(parts, empty), empty.add(*parts)):
        np.testing.assert_allclose(total.solve(ridge=2).coef, ridge_fit(x, y, 2), atol=1e-10)
    nothing = parts[0] + parts[1] - parts[0] - parts[1]
    assert sent(nothing).rows == nothing.nbytes == 0
    with pytest.raises(fd.InputError, match="no rows"):
        nothing.solve()


def test_what_cannot_be_summed_is_refused():
    rows = client(0, 30, 3, classes=2)
    a = Sums.of(rows, "y ~ .", name="a")
    for other, cause in [(Sums.of(client(1, 30, 4), "y ~ .", name="b"), "site b.*does not give the terms"),
                         (Sums.of(client(1, 30, 3), "y ~ .", name="a", weight=2), "weights 1 and 2")]:
        with pytest.raises(fd.InputError, match=cause):
            a + other
    for options, cause in [({"family": "binomial"}, "has no Sums"), ({"ridge": 1}, "give those to solve"),
                           ({"errors": "hc1"}, "go with none of"), ({"name": ""}, "empty")]:
        with pytest.raises(fd.InputError, match=cause):
            Sums.of(rows, "y ~ .", **options)
    with pytest.raises(fd.InputError, match="go to Sums.of"):
        a.solve(weight_column="x1")
    with pytest.raises(TypeError):
        a + 1


def test_damaged_bytes_are_refused():
    data = Sums.of(client(0, 3, 10), "C(y) ~ .").to_bytes()
    for size in range(0, len(data), 7):
        changed = data[:size] + bytes([data[size] ^ 1]) + data[size + 1:]
        for damaged in (data[:size], changed):
            with pytest.raises(fd.InputError, match="damaged|did not come from"):
                Sums.from_bytes(damaged)
    with pytest.raises(fd.InputError, match="upgrade"):
        Sums.from_bytes(data.replace(b"sums 1", b"sums 2"))
    assert Sums.from_bytes(memoryview(bytearray(data))).rows == 3


@pytest.mark.parametrize("name, rows", [("factor", 3), ("triangle", 40)])
def test_the_first_format_stays_readable(name, rows):
    kept = Sums.from_bytes((FIXTURES / f"{name}.sums").read_bytes())
    x = np.arange(rows * 10.0).reshape(rows, 10) ** 2 % 17
    y = np.arange(rows) % 3
    np.testing.assert_allclose(kept.solve(ridge=2).coef, ridge_fit(x, y, 2), atol=1e-12)
    assert (kept - Sums.of((x, y), "C(y) ~ .", name="a")).rows == 0


def test_sums_are_under_the_policy_and_say_that_they_are_not_masked(tmp_path, monkeypatch):
    few, many = client(0, 8, 20), client(1, 500, 3)
    assert "unmasked" in repr(Sums.of(few, "y ~ ."))
    with pytest.warns(fd.PrivacyWarning, match="not masked"):
        Sums.of(few, "y ~ .").to_bytes()
    with warnings.catch_warnings(action="error"):
        Sums.of(many, "y ~ .").to_bytes()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    monkeypatch.setenv("FEDRIC_POLICY", str(policy := tmp_path / "policy.toml"))
    policy.write_text("")
    assert sent(Sums.of(many, "y ~ .")).solve().rows == 500
    with pytest.raises(fd.InputError, match="min_rows_per_term"):
        Sums.of(few, "y ~ .")
    for rule, value in [("min_sites", 2), ("columns", '["y", "x2"]'), ("approved", "[]"), ("max_epsilon", 1)]:
        policy.write_text(f"{rule} = {value}")
        with pytest.raises(fd.InputError, match=rule):
            Sums.of(many, "y ~ x1")
