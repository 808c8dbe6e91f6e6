"""A user's own clients and test rows, each client's own and personal models, and the table of every curve."""
import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from clients import Clients, make_rows, with_intercept, write_rows
from reference import FORMULA, assert_matches, fit, sample, write_csv


@pytest.mark.parametrize("ranks", [None, 3])
def test_files_are_sites_as_in_train_and_may_be_empty(fedric, ranks):
    parts = [sample(k, rows) for k, rows in enumerate([60, 1, 90])]
    files = [write_csv(f"{name}.csv", part) for name, part in zip("abc", parts)]
    Path("nothing.csv").write_text("")
    Path("header.csv").write_text(",".join(parts[0]) + "\n")
    call = ("simulate", "nothing.csv", *files, "header.csv", "--formula", FORMULA, "-o", "m.h5")
    assert "no usable rows, and so nothing to send, at 2 sites: nothing, header" in fedric(*call, ranks=ranks).stderr
    model = fedric.json(*call, ranks=ranks)
    assert_matches(model, fit(parts))
    assert [(site["name"], site["train_rows"], site["test_rows"]) for site in model["simulation"]["sites"]] == [
        ("nothing", 0, 0), ("a", 48, 12), ("b", 1, 0), ("c", 72, 18), ("header", 0, 0)]
    assert fedric.json("forget", "m.h5", *files)["rows"] == 0
    assert "no site has a usable row" in fedric.refuses("simulate", "nothing.csv", "header.csv", *call[6:])


def test_each_site_keeps_its_options_and_its_policy(fedric):
    clients = Clients([200, 200, 200])
    Path("job.toml").write_text('[[site]]\npath = "c00.csv"\nweight = 3\n'
                                '[[site]]\npath = "c01.csv"\nwhere = "x0 > 20"\n'
                                '[[site]]\npath = "c02.csv"\nname = "third"\n')
    call = ("--job", "job.toml", "--formula", "y ~ . + site", "-o", "m.h5")
    ours, theirs = fedric.json("simulate", *call), fedric.json("train", *call)
    assert ours["responses"] == theirs["responses"] and ours["sites"] == theirs["sites"]
    assert ours["simulation"]["pooled_difference"] < 1e-14
    Path("own").mkdir()
    Path("own/fedric-policy.toml").write_text("")
    small = write_rows("own/small.csv", make_rows(5, 6, 4))
    error = fedric.refuses("simulate", *clients.files, small, "--formula", "y ~ .", "-o", "m.h5")
    assert "site small: refused by the rule min_rows_per_term" in error
    fedric("simulate", write_rows("tiny.csv", make_rows(5, 6, 4)), write_rows("own/small.csv", make_rows(5, 400, 4)),
           "--formula", "y ~ .", "-o", "m.h5")


def test_sites_in_other_units_get_the_warnings_of_train(fedric):
    for name, unit, factor in [("a", "m", 1), ("b", "mm", 1000)]:
        with h5py.File(f"{name}.h5", "w") as file:
            file["x"], file["y"] = np.arange(50.0) * factor + factor, np.arange(50.0) % 7
            file["x"].attrs["units"] = unit
    call = ("a.h5", "b.h5", "--formula", "y ~ x", "-o", "m.h5")
    expected = fedric("train", *call).stderr
    assert expected.count("[units]") == 2 and fedric("simulate", *call).stderr == expected


def test_faults_name_their_site_file_and_line(fedric):
    clients = Clients([30, 30], classes=2)
    lines = Path("c01.csv").read_text().splitlines()
    Path("c01.csv").write_text("\n".join([*lines[:4], "1,2,3", *lines[4:]]))
    assert "site c01: c01.csv, line 5" in fedric.refuses(*clients.call)
    Path("c01.csv").write_text("\n".join(lines))
    test = Path("test.csv").read_text()
    Path("test.csv").write_text(test + "1,1,1,1,7\n")
    assert "test.csv: its column 'y' has the level '7', which no site has" in fedric.refuses(*clients.call)
    Path("test.csv").write_text(test.replace("x2", "other"))
    assert "x2" in fedric.refuses(*clients.call)
    Path("test.csv").write_text(test + "1,,1,1,0\n")
    assert "left out 1 of the test rows" in fedric(*clients.call).stderr
    assert "which a model does not have" in fedric.refuses("simulate", "c00.csv", "m.h5", "--formula", clients.formula,
                                                           "-o", "other.h5")


@pytest.mark.parametrize("shape", [{"responses": 2}, {"classes": 4}, {"classes": 3, "width": 90}, {"width": 90}],
                         ids=str)
@pytest.mark.parametrize("standardizes", [False, True])
def test_each_site_alone_and_their_average(fedric, shape, standardizes):
    clients = Clients([130, 9, 2, 40], **shape)
    result = fedric.json(*clients.call, "--ridge", 3, "--rounds", 0, *["--standardize"] * standardizes)["simulation"]

    def fit_to(parts):
        return clients.ridge_fit(parts, 3 * np.vstack([x for x, _ in parts]).var(axis=0) ** standardizes)

    own = [fit_to([rows]) for rows in clients.rows]
    for found, theta in [*((site[f"alone_{clients.metric}"], one) for site, one in zip(result["sites"], own)),
                         (result[f"average_{clients.metric}"], np.average(own, axis=0, weights=[130, 9, 2, 40])),
                         (result[f"federated_{clients.metric}"], fit_to(clients.rows))]:
        assert found == pytest.approx(clients.score(theta), rel=1e-9)
    assert result["test_rows"] == 500 and "no personal models" in result["left_out"][0]


@pytest.mark.parametrize("shape", [{}, {"classes": 3, "width": 100}], ids=str)
def test_a_personal_model_is_a_ridge_fit_with_the_federated_one_as_its_prior(fedric, shape):
    clients = Clients([500, 60, 400, 5, 600, 500], **shape)
    for site, (x, y) in enumerate(clients.rows):
        y += 0 if clients.classes else 6 * site
    train, test = ([tuple(part[first::2] for part in rows) for rows in clients.rows] for first in (0, 1))
    for name, parts in (("train", train), ("test", test)):
        rows = np.vstack([np.c_[np.full(len(y), site), x, y] for site, (x, y) in enumerate(parts)])
        header = ",".join(["who", *(f"x{k}" for k in range(rows.shape[1] - 2)), "y"])
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=header, comments="", fmt="%.17g")
    call = ("simulate", "train.csv", "--by", "who", "--test", "test.csv", "--formula", clients.formula + " - who",
            "--ridge", 2, "--rounds", 0, "-o", "m.h5")
    result, metric = fedric.json(*call)["simulation"], clients.metric
    shared, inputs = clients.ridge_fit(train, 2), np.vstack([x for x, _ in train])
    to_raw = np.diag(np.r_[len(shared) ** 0.5, 1 / inputs.std(axis=0)])
    to_raw[0, 1:] = -inputs.mean(axis=0) / inputs.std(axis=0)

    def personal(rows, ridge):
        """The coefficients, the residual sum of squares, and the degrees of freedom."""
        (x, y), z = with_intercept(rows), with_intercept(rows)[0] @ to_raw
        smoother = np.linalg.solve(z.T @ z + ridge * np.eye(z.shape[1]), z.T)
        theta = shared + to_raw @ smoother @ (clients.targets(y) - x @ shared)
        return theta, np.sum((clients.targets(y) - x @ theta) ** 2), np.trace(z @ smoother)

    def gcv(ridge):
        squares, df = np.sum([personal(rows, ridge)[1:] for rows in train], axis=0)
        return squares / (len(inputs) - df) ** 2

    ridges = [point["ridge"] for point in result["personal"]]
    assert result["personal_ridge"] == min(ridges, key=gcv) and ridges[0] < result["personal_ridge"] < ridges[-1]
    for ridge, found in [(result["personal_ridge"], result),
                         (7, fedric.json(*call, "--personal-ridge", 7)["simulation"])]:
        for site, own, held in zip(found["sites"], train, test):
            for key, theta in [("personal", personal(own, ridge)[0]), ("federated", shared),
                               ("alone", clients.ridge_fit([own], 2))]:
                assert site[f"{key}_local_{metric}"] == pytest.approx(clients.score(theta, held), rel=1e-9)
    assert result[f"federated_local_{metric}"] == pytest.approx(result[f"federated_{metric}"], rel=1e-13)


def test_a_split_deals_the_test_rows_as_it_does_the_others(fedric):
    write_rows("all.csv", make_rows(0, 3000, 4, classes=6))
    write_rows("test.csv", [part[::-1] for part in make_rows(0, 3000, 4, classes=6)])
    result = fedric.json("simulate", "all.csv", "--test", "test.csv", "--sites", 10, "--alpha", 0.01, "--sweep",
                         "--rounds", 0, "--formula", "C(y) ~ .", "--ridge", 1, "-o", "m.h5")["simulation"]
    rows = np.array([[site["train_rows"], site["test_rows"]] for site in result["sites"]])
    assert rows.sum(axis=0).tolist() == [3000, 3000] and abs(np.diff(rows)).max() < 60
    assert result["alone_local_accuracy"] > 0.9 > result["federated_accuracy"]
    assert {point["federated_accuracy"] for point in result["sweep"]} == {result["pooled_accuracy"]}


def test_the_table_has_every_curve_and_keeps_names_as_text(fedric):
    x, y = make_rows(0, 600, 2, classes=4)
    names = ["=1+1", 'a,"b"', "<script>alert(1)</script>"]
    with open("all.csv", "w", newline="") as file:
        csv.writer(file).writerows([["a", "b", "y", "who"], *([*row, f"<b>{k}", names[r % 3]]
                                                              for r, (row, k) in enumerate(zip(x, y)))])
    result = fedric.json("simulate", "all.csv", "--by", "who", "--formula", "C(y) ~ a + b", "-o", "m.h5", "--phases", 2,
                         "--forget-site", names[2], "--participation", 0.5, "--table", "t.csv",
                         "--plot", "p.html")["simulation"]
    with open("t.csv", newline="") as file:
        lines = [*csv.DictReader(file)]

    def curve(name, method, *columns):
        return [[float(line[column]) for column in columns] for line in lines
                if (line["curve"], line["method"]) == (name, method)]

    for method in ("fedric", "fedavg", "fedprox"):
        assert curve("rounds", method, "rounds", "bytes", "busiest_bytes", "value") == [
            [stage[key] for key in ("rounds", "bytes", "busiest_bytes", "accuracy")] for stage in result[method]]
    assert curve("phases", "fedavg_replay", "phase", "value") == [
        [k + 1, phase["fedavg_replay_accuracy"]] for k, phase in enumerate(result["phases"])]
    assert curve("local", "personal", "value") == [[site["personal_local_accuracy"]] for site in result["sites"]]
    assert {line["curve"] for line in lines} == {"final", "rounds", "phases", "sites", "local", "personal"}
    assert {line["site"] for line in lines} == {"", "'=1+1", *names[1:]}
    page = Path("p.html").read_text()
    assert page.count("<figure") == 7 and "<script>alert" not in page and "<b>0" not in page and "nan" not in page


def test_only_a_simulation_can_seed_the_noise_and_its_model_is_then_not_private(fedric):
    write_csv("all.csv", sample(0, 2000))
    noise = ("--formula", "y ~ a + b", "--epsilon", 1, "--range", ".=-9:9", "-o", "m.h5")
    call = ("simulate", "all.csv", "--sites", 4, "--rounds", 0, *noise)

    def drawn(*options, ranks=None):
        model = fedric.json(*call, *options, ranks=ranks)
        assert ("seeded" in model["privacy"]) == bool(options)
        return model["responses"][0]["coef"], model["simulation"]["privacy"]

    first, second = drawn(), drawn()
    assert first[0] != second[0] and first[1] != second[1]
    first, other = drawn("--noise-seed", 5), drawn("--noise-seed", 6)
    assert first == drawn("--noise-seed", 5, ranks=3) and first[0] != other[0] and first[1] != other[1]
    shown = fedric("show", "m.h5")
    fedric("report", "m.h5", "-o", "m.html")
    for text in (shown.stdout, shown.stderr, Path("m.html").read_text()):
        assert "is not private" in text and "is differentially private" not in text
    assert "no option --noise-seed" in fedric.refuses("train", "all.csv", *noise, "--noise-seed", 5)
    Path("job.toml").write_text("noise-seed = 5")
    assert "seeded" not in fedric.json("train", "all.csv", *noise, "--job", "job.toml")["privacy"]
    assert "its policy refuses --noise-seed" in fedric.refuses(*call, "--noise-seed", 5, "--private")
