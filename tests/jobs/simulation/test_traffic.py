"""The bytes that a simulation counts are those that a rank for each site sends."""
import csv
from pathlib import Path

import numpy as np
import pytest
from clients import Clients, make_rows, write_rows
from reference import FORMULA, sample, write_csv

UNCOUNTED = ("greeting", "heartbeat", "receipt")


def audited(folder, kinds=None):
    """For each rank, the sizes of the files of its messages."""
    found = []
    for rank in range(len([*Path(folder).glob("rank-*")])):
        with open(own := Path(folder, f"rank-{rank}", "index.tsv")) as index:
            found.append([(own.parent / line["file"]).stat().st_size for line in csv.DictReader(index, delimiter="\t")
                          if line["kind"] not in UNCOUNTED and line["kind"] in (kinds or [line["kind"]])])
    return found


def assert_counted(result, folder):
    sizes = audited(folder)
    assert [site["bytes_sent"] for site in result["sites"]] == [*map(sum, sizes)]
    assert result["bytes_sent"] == sum(map(sum, sizes)) and result["busiest_bytes"] == max(map(sum, sizes))
    assert result["messages"] == sum(map(len, sizes))


@pytest.mark.parametrize("options", [
    ("--formula", FORMULA), ("--formula", FORMULA, "--topology", "tree"), ("--formula", FORMULA, "--no-mask"),
    ("--formula", FORMULA, "--errors", "hc1"), ("--formula", "y > 0 ~ a + b", "--family", "binomial"),
    ("--formula", "y ~ a + b", "--ridge", 1, "--penalize-intercept", "--integrator", "rls"),
    ("--formula", "y ~ I(a * 1e-40)"),
    ("--formula", "y ~ a + site"), ("--formula", "y ~ a", "--epsilon", 1, "--range", ".=-9:9")],
    ids=lambda options: " ".join(map(str, options[1:])))
def test_past_64_sites_the_count_is_still_that_of_a_rank_for_each(fedric, options):
    write_csv("all.csv", sample(0, 1400))
    call = ("simulate", "all.csv", "--sites", 70, "--alpha", 1, "--rounds", 0, "-o", "m.h5", *options)
    assert fedric.json(*call, "--audit", "audit")["simulation"]["ranks"] == 70
    result = fedric.json(*call)["simulation"]
    assert result["ranks"] == 64
    assert_counted(result, "audit")


def test_a_wide_model_runs_on_few_ranks_and_counts_them_all(fedric):
    write_rows("all.csv", make_rows(0, 400, 600, classes=3))
    call = ("simulate", "all.csv", "--sites", 20, "--alpha", 0.1, "--rounds", 0, "--formula", "C(y) ~ .", "--ridge", 1,
            "-o", "m.h5")
    fedric(*call, "--audit", "audit")
    result = fedric.json(*call)["simulation"]
    assert result["ranks"] == 2 and result["bytes_sent"] > 20 * 16 * 605 * 606 / 2
    assert_counted(result, "audit")


def test_under_mpirun_the_count_is_that_of_the_audit_and_of_train(fedric):
    clients = Clients([40, 50, 60, 70, 80], width=30)
    unbound = {"OMPI_MCA_hwloc_base_binding_policy": "none"}
    result = fedric.json(*clients.call, "--audit", "audit", ranks=5, env=unbound)["simulation"]
    assert_counted(result, "audit")
    for ranks in (None, 2, 7):
        assert_counted(fedric.json(*clients.call, ranks=ranks, env=unbound)["simulation"], "audit")
    assert "the audit is of 2 ranks" in fedric(*clients.call, "--audit", "fewer", ranks=2).stderr
    # The two commands differ only in the text of their options and paths.
    fedric("train", *clients.files, "--formula", clients.formula, "-o", "m.h5", "--audit", "train", ranks=5)
    assert audited("train", ["state", "round", "reports"]) == audited("audit", ["state", "round", "reports"])
    assert sum(map(sum, audited("train"))) == pytest.approx(result["bytes_sent"], rel=0.01)


def test_a_lone_site_sends_nothing(fedric):
    write_csv("all.csv", sample(0, 50))
    for ranks in (None, 2):
        result = fedric.json("simulate", "all.csv", "--sites", 1, "--formula", FORMULA, "-o", "m.h5",
                             "--plot", "m.html", ranks=ranks)["simulation"]
        assert result["bytes_sent"] == result["messages"] == 0


def test_ten_thousand_tiny_sites(fedric):
    write_rows("all.csv", make_rows(0, 25_000, 3, classes=3))
    call = ("simulate", "all.csv", "--formula", "C(y) ~ .", "--ridge", 1, "--alpha", 0.1, "-o", "m.h5", "--rounds", 5,
            "--participation", 0.01)
    few, many = (fedric.json(*call, "--sites", count)["simulation"] for count in (100, 10_000))
    assert many["federated_accuracy"] == many["pooled_accuracy"] > 0.6 and len(many["sites"]) == 10_000
    assert np.median([site["train_rows"] for site in many["sites"]]) <= 2
    assert many["bytes_sent"] == pytest.approx(100 * few["bytes_sent"], rel=0.05)
    assert many["fedavg"][-1]["bytes"] == 5 * 100 * 2 * 4 * 3 * 8 and many["fedavg"][-1]["accuracy"] > 0.6
