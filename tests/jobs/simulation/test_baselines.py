"""FedAvg, FedProx and fedric's own rounds, beside the plain NumPy of examples/fedavg.py."""
import numpy as np
import pytest
from clients import Clients, make_rows, with_intercept, write_rows
from fedavg import Federation, Settings, turns

SIZES = [70, 3, 0, 150, 1, 33, 260, 12]


def settings_of(stage, **more):
    return Settings(stage["rate"], stage["mu"], stage["local_steps"], stage["batch_size"], **more)


def run(federation, settings, rounds):
    theta = federation.start
    for number in range(rounds):
        theta = federation.round(theta, number, settings)
    return theta


def assert_replayed(clients, result, ridge=0, **more):
    federation = Federation([*map(with_intercept, clients.rows)], ridge)
    for stage in result["fedavg"] + result["fedprox"]:
        theta = run(federation, settings_of(stage, **more), stage["rounds"])
        assert stage[clients.metric] == pytest.approx(federation.score(theta, with_intercept(clients.test)), rel=1e-10)
    assert all(stage["mu"] == 0 for stage in result["fedavg"]) and all(stage["mu"] > 0 for stage in result["fedprox"])


@pytest.mark.parametrize("shape, options, batch_size", [
    ({"classes": 5}, (), 32), ({"classes": 2, "width": 300}, ("--local-epochs", "1,3", "--batch-size", 200), 200),
    ({"classes": 3}, ("--batch-size", 0, "--mu", 0.5), 0), ({}, (), 0), ({"responses": 2, "width": 100}, (), 0),
    ({"responses": 2}, ("--batch-size", 7, "--local-epochs", 2), 7)], ids=str)
@pytest.mark.parametrize("sampling", [{}, {"participation": 0.5, "dropout": 0.3, "seed": 7}], ids=["all", "sampled"])
def test_they_are_the_numpy_version(fedric, shape, options, batch_size, sampling):
    clients = Clients(SIZES, **shape)
    flags = [word for name, value in sampling.items() for word in (f"--{name}", value)]
    result = fedric.json(*clients.call, "--ridge", 40, "--rounds", 6, *options, *flags)["simulation"]
    assert [(stage["rounds"], stage["batch_size"]) for stage in result["fedavg"]] == [
        (rounds, batch_size) for rounds in (1, 2, 3, 5, 6)]
    assert_replayed(clients, result, 40, **sampling)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("shape, batch_size", [({"classes": 4}, 16), ({}, 16), ({}, 0)], ids=str)
def test_the_search_takes_the_least_training_loss(fedric, shape, batch_size):
    clients, rates = Clients(SIZES, **shape), [0.003, 0.03, 0.1, 0.3, 1, 3]
    result = fedric.json(*clients.call, "--ridge", 900, "--rounds", 20, "--rate", ",".join(map(str, rates)),
                         "--local-epochs", "1,4", "--batch-size", batch_size)["simulation"]
    federation = Federation([*map(with_intercept, clients.rows)], 900)
    grid = [Settings(rate, 0, epochs, batch_size) for epochs in (1, 4) for rate in rates]
    chosen = [settings_of(stage) for stage in result["fedavg"]]
    assert chosen == [grid[np.nanargmin([federation.loss(run(federation, one, stage["rounds"])) for one in grid])]
                      for stage in result["fedavg"]]
    assert chosen[0] != chosen[-1] and [settings_of(one) for one in result["settings"] if one["mu"] == 0] == grid


def test_minibatches_reach_the_fit_with_a_prior_and_a_penalised_intercept(fedric):
    write_rows("all.csv", make_rows(1, 300, 3))
    result = fedric.json("simulate", "all.csv", "--sites", 3, "--formula", "y ~ .", "-o", "m.h5", "--ridge", 2,
                         "--prior", 3, "--penalize-intercept", "--batch-size", 500, "--rounds", 2000)["simulation"]
    assert result["fedavg"][-1]["rmse"] == pytest.approx(result["federated_rmse"], rel=1e-6)


def test_the_threads_change_nothing(fedric):
    clients = Clients([400] * 12, width=60, classes=6)
    one, two = (fedric.json(*clients.call, "--ridge", 1, "--rounds", 3, "--threads", count)["simulation"]
                for count in (1, 2))
    assert one["fedavg"] == two["fedavg"] and one["personal"] == two["personal"]


def test_bytes_and_errors_follow_the_sampled_sites(fedric):
    clients, sampling = Clients(SIZES, classes=3), Settings(0, participation=0.4, dropout=0.25)
    result = fedric.json(*clients.call, "--ridge", 1, "--participation", 0.4, "--dropout", 0.25)["simulation"]
    message, heard, sent, uploads, expected = 5 * 3 * 8, set(), 0, np.zeros(len(SIZES)), {}
    for number in range(100):
        for site, finishes in turns(np.arange(len(SIZES)), number, sampling):
            sent += (1 + finishes) * message * (SIZES[site] > 0)
            uploads[site] += finishes * message * (SIZES[site] > 0)
            heard |= {site} if finishes and SIZES[site] else set()
        expected[number + 1] = sent, uploads.max(), sorted(heard)
    assert [(stage["bytes"], stage["busiest_bytes"]) for stage in result["fedavg"]] == [
        expected[stage["rounds"]][:2] for stage in result["fedavg"]]
    for stage in result["fedric"]:
        sites = expected[stage["rounds"]][2]
        assert stage["sites"] == len(sites)
        assert stage["accuracy"] == clients.score(clients.ridge_fit([clients.rows[site] for site in sites], 1))
    last = result["fedric"][-1]
    assert last["rounds"] == min(number for number in expected if len(expected[number][2]) == 7) > 3
    # Rounds that a drop-out spoils are sent twice, and the coordinator is in each.
    assert last["accuracy"] == result["federated_accuracy"] and last["bytes"] > 1.2 * result["bytes_sent"]


def test_whatever_is_left_out_is_said(fedric):
    write_rows("all.csv", make_rows(0, 12_000, 20, classes=100))
    call = ("simulate", "all.csv", "--sites", 3, "--ridge", 1, "-o", "m.h5", "--plot", "m.html", "--formula")
    done = fedric(*call, "C(y) ~ .", "--phases", 100, "--forget", 1, "--holdout", 0.01)
    for text in (done.stderr, done.stdout, open("m.html").read()):
        assert "FedAvg and FedProx are left out, since tuning them would take long" in text
    result = fedric.json(*call, "y ~ .", "--penalty", "l1", "--strength", 1)["simulation"]
    assert not result["fedavg"] and "at most a ridge" in result["left_out"][0]
    done = fedric(*call, "y ~ .", "--rate", 50, "--rounds", 3, "--local-epochs", 1, "--json")
    assert "diverged" in done.stderr
    write_rows("all.csv", make_rows(0, 6, 1))
    assert "rows enough to hold any out" in fedric.json(*call, "y ~ .")["simulation"]["left_out"][0]


def test_ten_classes_of_300_features_get_them_unasked(fedric):
    result = fedric.json(*Clients([100] * 5, width=300, classes=10).call, "--ridge", 100)["simulation"]
    assert result["fedavg"][-1]["rounds"] == 100 and result["fedavg"][-1]["accuracy"] > 0.25


@pytest.mark.parametrize("options, cause", [
    (("--participation", 1.5), "share of the sites"), (("--dropout", 1), "below 1"), (("--rate", "0.1,-1"), "above 0"),
    (("--rate", 1, "--rounds", 0), "leaves out"), (("--local-epochs", 1.5), "whole"), (("--sites", 2), "themselves"),
    (("--sweep",), "themselves"), (("--arrive", "sites"), "goes with --phases"), (("--noise-seed", 1), "--epsilon"),
    (("--family", "gaussian", "--link", "log", "--participation", 0.5), "not for a generalised"),
    (("--table", "test.csv"), "destroy"), (("--plot", "c01.csv"), "destroy"), (("--write-shards", "."), "destroy")])
def test_refusals(fedric, options, cause):
    assert cause in fedric.refuses(*Clients([20, 20]).call, *options)
