"""Classes and sites that arrive, and sites that are forgotten."""
import numpy as np
import pytest
from clients import Clients, with_intercept, write_rows
from fedavg import Federation, Settings
from reference import write_csv

SIZES = [70, 3, 0, 150, 40, 33, 160]
NAMES = [f"c{k:02}" for k in range(len(SIZES))]


def rows_of(clients, sites, classes):
    """By site, leaving out those that have none."""
    found = {site: [part[np.isin(clients.rows[site][1], classes) if classes else slice(None)]
                    for part in clients.rows[site]] for site in sorted(sites)}
    return {site: rows for site, rows in found.items() if len(rows[1])}


def histories(clients, phases):
    """For each phase: its new rows, all the rows that the model then has, and the number of its classes."""
    sites, classes = set(), []
    for phase in phases:
        if phase["event"] == "classes":
            sites, new = {*range(len(SIZES))}, [*map(int, phase["names"])]
            classes = classes + new
            yield rows_of(clients, sites, new), rows_of(clients, sites, classes), len(classes)
        else:
            named = {*map(NAMES.index, phase["names"])}
            sites ^= named
            new = rows_of(clients, named, classes) if phase["event"] == "sites" else None
            yield new, rows_of(clients, sites, classes), len(classes) or None


@pytest.mark.parametrize("shape, options, events", [
    ({"classes": 5}, (), ["classes"] * 3), ({"classes": 3, "width": 300}, ("--arrive", "sites"), ["sites"] * 3),
    ({"responses": 2}, (), ["sites"] * 3)], ids=str)
def test_each_phase_is_the_fit_to_its_rows_and_the_baselines_are_the_numpy_version(fedric, shape, options, events):
    clients = Clients(SIZES, **shape)
    model = fedric.json(*clients.call, "--ridge", 5, "--rounds", 4, "--participation", 0.6, "--phases", 3, *options,
                        "--forget", "2,1", "--forget-site", "c03")
    result, metric = model["simulation"], clients.metric
    phases = result["phases"]
    assert [(phase["event"], len(phase["names"])) for phase in phases[3:]] == [("forget", k) for k in (2, 1, 1)]
    assert [phase["event"] for phase in phases[:3]] == events and phases[-1]["names"] == ["c03"]
    assert model["rows"] == phases[2]["train_rows"] == sum(SIZES) and (np.diff([p["bytes"] for p in phases]) > 0).all()
    for phase, (_, kept, classes) in zip(phases, histories(clients, phases)):
        expected = clients.score(clients.ridge_fit(kept.values(), 5), classes=classes)
        assert phase[f"federated_{metric}"] == phase[f"pooled_{metric}"] == pytest.approx(expected, rel=1e-10)
        assert phase["train_rows"] == sum(len(y) for _, y in kept.values())

    federation = Federation([*map(with_intercept, clients.rows)], 5)
    for method in ("fedavg", "fedprox"):
        last = result[method][-1]
        settings = Settings(last["rate"], last["mu"], last["local_steps"], last["batch_size"], participation=0.6)
        for key in (method, method + "_replay"):
            theta, number = federation.start.copy(), 0
            for phase, (new, kept, classes) in zip(phases, histories(clients, phases)):
                if new is None and key == method:
                    assert np.isnan(np.array(phase[f"{key}_{metric}"], float)).all()
                    continue
                if new is None:
                    theta, number = federation.start.copy(), 0
                own = {site: federation.standardized(with_intercept(rows))
                       for site, rows in (new if key == method else kept).items()}
                theta[:, :classes] = federation.phase(theta[:, :classes], range(number, number + 4), settings, own)
                number += 4
                test = [part[clients.test[1] < classes] for part in clients.test] if classes else clients.test
                assert phase[f"{key}_{metric}"] == pytest.approx(
                    federation.score(theta[:, :classes], with_intercept(test)), rel=1e-10), (key, phase["names"])


def test_a_rate_that_is_unstable_in_a_phase_is_lowered(fedric):
    clients = Clients([300, 300, 20])
    # Among all the rows the last site hardly counts, but alone its curvature is many times theirs.
    x, y = clients.rows[2]
    write_rows("c02.csv", (x + 30 * (x - x.mean(axis=0)), y))
    result = fedric.json(*clients.call, "--phases", 3, "--local-epochs", 1)["simulation"]
    tuned, (first, _, last) = result["fedavg"][-1], result["phases"]
    assert first["fedavg_rate"] == last["fedavg_replay_rate"] == tuned["rate"] >= 9 * last["fedavg_rate"]
    assert last["fedavg_rmse"][0] < 100 and last["fedavg_bytes"] == 3 * 100 * 2 * 5 * 8


def test_a_level_that_is_forgotten_leaves_no_trace(fedric):
    random = np.random.default_rng(0)
    for name, levels in [("a", "pq"), ("b", "pq"), ("c", "pr"), ("test", "pqr")]:
        x, g = random.normal(size=20 * len(levels)), [*levels * 20]
        write_csv(f"{name}.csv", {"x": x, "g": g, "y": x + [*map(ord, g)] + random.normal(size=len(x))})
    result = fedric.json("simulate", "a.csv", "b.csv", "c.csv", "--test", "test.csv", "--formula", "y ~ x * g", "-o",
                         "m.h5", "--forget-site", "c")["simulation"]
    first, last = result["phases"]
    assert first["federated_rmse"] == result["federated_rmse"]
    assert last["federated_rmse"] == pytest.approx(last["pooled_rmse"], rel=1e-14) != first["federated_rmse"]


@pytest.mark.parametrize("classes, options, cause", [
    (3, ("--phases", 4), "only 3 classes"), (0, ("--phases", 4), "more than the 3 sites"),
    (0, ("--phases", 2, "--arrive", "classes"), "only a classifier"), (0, ("--forget", "2,1"), "one must stay"),
    (0, ("--forget", 9), "one must stay"), (0, ("--forget-site", "c0"), "no site with rows has that name"),
    (0, ("--forget-site", "c00", "--forget-site", "c00"), "twice")])
def test_refusals(fedric, classes, options, cause):
    assert cause in fedric.refuses(*Clients([60, 60, 60], classes=classes).call, *options)
