"""Differential privacy, as a user meets it. noise_test.cpp has the sampler, the sensitivity and the audit."""
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

from support.studies import Study

FORMULA = ("--formula", "y ~ x + w + g")
BOUNDS = ("--range", "x=0:10", "--range", "w=-1:1", "--range", "y=-10:40", "--levels", "g=a,b,c")
TRUTH = [3, 2, -4, 1, 5]
SITES = ("a.csv", "b.csv", "c.csv")


def rows(count, seed):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.uniform(0, 10, count), "w": random.uniform(-1, 1, count),
                          "g": random.choice(list("abc"), count)})
    frame["y"] = design(frame) @ TRUTH + random.uniform(-1, 1, count)
    return frame


def design(frame):
    return np.c_[np.ones(len(frame)), frame.x, frame.w, frame.g == "b", frame.g == "c"]


@pytest.fixture
def pooled(fedric):
    frames = [rows(count, count) for count in (10007, 12011, 14009)]
    for name, frame in zip(SITES, frames):
        frame.to_csv(name, index=False)
    return pd.concat(frames)


def train(epsilon, *more, shards=SITES):
    return ("train", *shards, *FORMULA, *BOUNDS, "--epsilon", epsilon, "-o", "m.h5", *more)


def coef(model):
    return np.array(model["responses"][0]["coef"])


def near_truth(model):
    error = np.array(model["responses"][0]["stderr"])
    return (abs(coef(model) - TRUTH) < 6 * error).all() and error.max() < 1


def test_with_next_to_no_noise_it_is_least_squares_on_the_clipped_rows(fedric, pooled):
    model = fedric.json("train", *SITES, *FORMULA, "--range", "x=1:9", "--range", "y=0:20", *BOUNDS[2:4], *BOUNDS[6:],
                        "--epsilon", "1e11", "-o", "m.h5")
    clipped = pooled.assign(x=pooled.x.clip(1, 9), y=pooled.y.clip(0, 20))
    theta, squares = np.linalg.lstsq(design(clipped), clipped.y, rcond=None)[:2]
    errors = np.sqrt(squares / (len(pooled) - 5) * np.diag(np.linalg.inv(design(clipped).T @ design(clipped))))
    assert coef(model) == pytest.approx(theta, abs=2e-4)
    assert model["responses"][0]["stderr"] == pytest.approx(errors, rel=1e-3)
    assert model["rows"] == len(pooled)


@pytest.mark.parametrize("formula", ["log(y + 20) ~ 0 + x + g", "y + w ~ bs(x, df=5, lower=0, upper=10) + x:g", "y ~ 1",
                                     "y ~ cut(x, c(0, 5, 10)) + I(g == 'b') + offset(w)",
                                     "C(g) ~ y + x + w", "C(g) ~ 0 + y + x"])
def test_other_formulas_mean_what_they_do_without_noise(fedric, pooled, formula):
    bounds = ["--range", "x=0:10", "--range", "y=-10:40", "--range", ".=-1:1"] if formula != "y ~ 1" else BOUNDS[4:6]
    levels = BOUNDS[6:] if "g" in formula.replace("log", "") and "==" not in formula else ()
    exact = fedric.json("train", *SITES, "--formula", formula, "-o", "exact.h5")
    noisy = fedric.json("train", *SITES, "--formula", formula, *bounds, *levels, "--epsilon", "1e11", "-o", "m.h5")
    assert noisy["terms"] == exact["terms"]
    ours, theirs = (np.genfromtxt(fedric("predict", model, "a.csv").stdout.splitlines(), delimiter=",", skip_header=1)
                    for model in ("m.h5", "exact.h5"))
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_guarantee_is_stated_and_each_run_has_new_noise(fedric, pooled, ranks):
    first, second = (fedric.json(*train(1), ranks=ranks) for _ in range(2))
    assert near_truth(first) and (coef(first) != coef(second)).all()
    assert (first["privacy"]["epsilon"], first["privacy"]["delta"]) == (1, 1e-6)
    assert first["privacy"]["rho"] == pytest.approx(1 / (2 * 4.531 ** 2), rel=1e-3)
    assert [(site["rows"], site["dropped"]) for site in first["sites"]] == [(None, None)] * 3
    fedric("report", "m.h5", "-o", "m.html")
    for text in (" ".join(fedric("show", "m.h5").stdout.split()), Path("m.html").read_text()):
        assert "ε = 1 and δ = 1e-06" in text and "at least 2 of the 3 sites" in text and "x from 0 to 10" in text


def test_nothing_but_the_masked_sum_depends_on_the_rows(fedric, pooled):
    def sent(audit):
        result = fedric(*train(1, "--audit", audit), ranks=3)
        with h5py.File("m.h5") as model:
            description = json.loads(model["description"].asstr()[0])
        reports = [path.read_bytes() for path in sorted(Path(audit).glob("rank-[12]/*")) if "-reports-" in path.name]
        index = [line.split("\t")[2:] for path in sorted(Path(audit).glob("rank-[12]/index.tsv"))
                 for line in path.read_text().splitlines() if line.split("\t")[2] not in ("heartbeat", "receipt")]
        beats = {struct.unpack("<q", path.read_bytes()[-8:])[0] for path in Path(audit).glob("*/*heartbeat*")}
        return reports, index, beats - {0}, description["ledger"]["sites"], description["levels"], result.stderr

    before = sent("before")
    with open("b.csv", "a") as shard:
        shard.write('1e300,0,a,5\n1,2,Smith,3\nsecret,0,a,1\n1,2\n1,0,a,inf\n"1,5",0,a,2\n5 mg,0,a,1\n,,,\n')
    rows(3000, 1).assign(g="a").to_csv("c.csv", index=False, header=False, mode="a")
    assert sent("after") == before and len(before[0]) == 2
    log = fedric.site_log()
    assert "site b: 2 of its 12014 used rows were clipped" in log and "1 row for a level that --levels lacks" in log
    assert "line 12015" in log


@pytest.mark.parametrize("first", ['"1,5",0,a,2', "5 mg,0,a,1", "x1,w1,g1,y1", "yes,no,NA,?", "1,2", "1,0,a,2,7,7"])
def test_a_first_row_does_not_change_how_the_others_are_read(fedric, first):
    header, rest = rows(300, 0).to_csv(index=False).split("\n", 1)
    Path("a.csv").write_text(f"{header}\n{first}\n{rest}")
    assert fedric.json(*train("1e11", shards=["a.csv"]))["rows"] in (300, 301)


def test_a_site_with_no_rows_looks_like_any_other(fedric, pooled):
    Path("c.csv").write_text("x,w,g,y\n")
    assert near_truth(fedric.json(*train(1), ranks=3))


def test_alone_the_user_is_told_what_was_clipped(fedric, pooled):
    said = fedric("train", "a.csv", "--formula", "y ~ x", "--range", "x=0:9", *BOUNDS[4:6], "--epsilon", 1,
                  "-o", "m.h5")
    assert f"site a: {(pooled.x[:10007] > 9).sum()} of its 10007 used rows were clipped" in said.stderr


def test_much_noise_gives_a_tame_model_and_no_intervals(fedric):
    frame = rows(30, 0).assign(w=lambda frame: frame.x / 10)
    frame.to_csv("a.csv", index=False)
    for _ in range(20):
        result = fedric(*train(0.01, "--json", shards=["a.csv"]))
        response = json.loads(result.stdout)["responses"][0]
        assert abs(design(frame) @ response["coef"] - 15).max() < 150
        assert response["stderr"] == response["conf_lower"] == [None] * 5 and "noise is" in result.stderr
    assert "no valid intervals" in fedric.refuses("show", "m.h5", "--level", 0.95)
    assert "no interval is valid" in fedric.refuses("predict", "m.h5", "a.csv", "--interval", 0.95)
    assert "too large for a valid test" in fedric.refuses("anova", "m.h5")
    fedric("report", "m.h5", "-o", "m.html")


def test_tuning_paths_and_tests_are_free(fedric, pooled):
    model = fedric.json(*train(1))
    assert [test["p"] < 1e-6 for test in fedric.json("anova", "m.h5")["tests"]] == [True] * 3
    assert len(fedric("path", "m.h5", "--from", 1, "--to", 1e6).stdout.splitlines()) == 51
    shrunk = fedric.json("tune", "m.h5", "--ridge", 1e5)
    assert abs(coef(shrunk)[2]) < 1 and shrunk["responses"][0]["posterior_sd"] == [None] * 5
    assert 0 in coef(fedric.json("tune", "m.h5", "--ridge", 0, "--penalty", "l1", "--strength", 1e5))
    again = fedric.json("tune", "m.h5", "--penalty", "none")
    assert (again["responses"], again["privacy"]) == (model["responses"], model["privacy"])
    rows(4000, 9).to_csv("new.csv", index=False)
    bands = np.loadtxt(fedric("predict", "m.h5", "new.csv", "--interval", 0.95).stdout.splitlines()[1:], delimiter=",")
    assert ((bands[:, 3] < rows(4000, 9).y) & (rows(4000, 9).y < bands[:, 4])).mean() > 0.93
    assert "exact" in fedric("validate", "m.h5", "new.csv").stderr


def test_new_sites_bring_their_own_noise(fedric, pooled):
    before = fedric.json(*train(1, shards=SITES[:2]))
    after = fedric.json("add", "m.h5", "c.csv", "--epsilon", 2)
    assert near_truth(after) and abs(after["rows"] - len(pooled)) < 6 * after["privacy"]["rows_sd"]
    assert after["privacy"]["epsilon"] == 2 and after["privacy"]["rows_sd"] > before["privacy"]["rows_sd"]


@pytest.mark.parametrize("call, cause", [
    (("train", "a.csv", *FORMULA, "--epsilon", 1, "-o", "n.h5"), "--range x=LO:HI --range w=LO:HI"),
    (("train", "a.csv", "--formula", "y ~ C(g)", *BOUNDS[4:6], "--epsilon", 1, "-o", "n.h5"), "--levels g=a,b,c"),
    (("train", "a.csv", "--formula", "y ~ .", *BOUNDS[2:], "--epsilon", 1, "-o", "n.h5"), "--range x=LO:HI"),
    (("train", "a.csv", "--formula", "y ~ log(x)", *BOUNDS[:2], *BOUNDS[4:6], "--epsilon", 1, "-o", "n.h5"), "bounded"),
    (("train", "a.csv", *FORMULA, *BOUNDS, "-o", "n.h5"), "--range goes with --epsilon"),
    (train(1, "--range", "z=0:1"), "does not read"), (train(0), "--epsilon must"), (train(1, "--delta", 1), "--delta"),
    (train(1, "--honest-sites", 4), "only 3 sites"), (train(1, "--no-mask"), "own share"),
    (train(1, "--weight", 2), "no weights"), (train(1, "--weight-column", "x"), "no weights"),
    (train(1, "--exact-levels"), "matched by value"),
    (train(1, "--skip-failed"), "none can be skipped"), (train(1, "--integrator", "rls"), "exact"),
    (train(1, "--family", "poisson"), "linear models"), (train(1, "--errors", "hc1"), "linear models"),
    (train(1, shards=["a.csv", "link.csv"]), "same file"), (train(1, shards=["exact.h5"]), "needs rows"),
    (("forget", "m.h5", "a.csv"), "would break"), (("reweight", "m.h5", "a.csv", "--weight", 2), "would break"),
    (("stream", "m.h5"), "would break"), (("add", "m.h5", "a.csv"), "has it already"),
    (("add", "m.h5", "c.csv", "--site", "a"), "has it already"), (("validate", "m.h5", "a.csv"), "would break"),
    (("add", "exact.h5", "b.csv", "--epsilon", 1), "exact sums"), (("add", "exact.h5", "m.h5"), "cannot stand in")])
def test_what_would_break_the_guarantee_is_refused(fedric, call, cause):
    for seed, name in enumerate(SITES):
        rows(50, seed).to_csv(name, index=False)
    Path("link.csv").symlink_to("a.csv")
    fedric("train", "a.csv", *FORMULA, "-o", "exact.h5")
    fedric(*train(1, shards=SITES[:2]))
    before = Path("m.h5").read_bytes()
    assert cause in fedric.refuses(*call)
    assert Path("m.h5").read_bytes() == before


def test_a_policy_demands_noise_and_spends_its_budget(fedric, pooled):
    Path("fedric-policy.toml").write_text('max_epsilon = 1\nepsilon_budget = 1.81\njournal = "spent.tsv"\n')
    for call in (("train", *SITES, *FORMULA, "-o", "m.h5"), ("describe", "a.csv"), train(1.01)):
        assert "max_epsilon" in fedric.refuses(*call)
    fedric(*train(1, "--dry-run", shards=["a.csv"]))
    assert not Path("spent.tsv").exists()
    # Three jobs at ε = 1 make 1.806, by zCDP. The three shards of one job are charged once.
    for ranks in (None, 3, 2):
        fedric(*train(1), ranks=ranks)
    assert "has spent ε = 1.806" in fedric.site_log()
    assert "epsilon_budget" in fedric.refuses(*train(0.2))
    Path("spent.tsv").write_text(Path("spent.tsv").read_text().replace("rho 0.0", "rho x", 1))
    assert "cannot keep its journal" in fedric.refuses(*train(0.001))


def test_a_jobs_delta_does_not_loosen_a_sites_limit(fedric, pooled):
    Path("fedric-policy.toml").write_text("max_epsilon = 1\n")
    Path("job.toml").write_text("delta = 0.01\n")
    assert "max_epsilon" in fedric.refuses(*train(2, "--policy", "job.toml"))


def test_two_stray_quotes_do_not_hide_rows_in_silence(fedric):
    lines = [f"{k % 10},{k % 7},none" for k in range(3000)]
    lines[50], lines[1000], lines[2000] = '1,2,"a note, of\ntwo lines"', '3,4,"see above', '5,6,height 70"'
    Path("a.csv").write_text("\n".join(["x,y,note", *lines, ""]))
    exact = ("train", "a.csv", "--formula", "y ~ x", "-o", "m.h5")
    assert "Line 1003 has a quoted cell" in fedric(*exact).stderr
    assert "a quote hides the rows below" in fedric.refuses(*exact, *BOUNDS[:2], *BOUNDS[4:6], "--epsilon", 1)
    Path("a.csv").write_text("\n".join(["x,y,note", *lines[:1000], ""]))
    assert "quoted" not in fedric(*exact).stderr + fedric(*exact, *BOUNDS[:2], *BOUNDS[4:6], "--epsilon", 1).stderr


def test_a_policy_can_refuse_to_count_on_others(fedric, pooled):
    Path("fedric-policy.toml").write_text("max_honest_sites = 1\n")
    assert "--honest-sites 1" in fedric.refuses(*train(1))
    assert near_truth(fedric.json(*train(1, "--honest-sites", 1)))


def test_little_noise_does_not_get_round_the_rules(fedric):
    rows(100, 0).assign(g=["c"] + ["a", "b", "b"] * 33).to_csv("a.csv", index=False)
    Path("fedric-policy.toml").write_text('journal = "spent.tsv"\n')
    assert "min_rows_per_level" in fedric.refuses(*train(1000, shards=["a.csv"]))
    narrow = ("train", "a.csv", "--formula", "y ~ x", "--range", "x=0:5", *BOUNDS[4:6], "--epsilon", 1000, "-o", "m.h5")
    assert "could set those apart" in fedric.refuses(*narrow)
    fedric(*train(8, shards=["a.csv"]))
    assert "min_rows_per_level" in fedric.refuses(*train(8, shards=["a.csv"]))


def test_through_a_folder(fedric, pooled):
    pooled[:4000].to_csv("a1.csv", index=False)
    pooled[4000:10007].to_csv("a2.csv", index=False)
    study = Study(fedric, {"a": ["a1.csv", "a2.csv"], "b": ["b.csv"], "c": ["c.csv"]})
    call = train(1, "--json", shards=())
    study.lead(*call)
    joined = study.join("b")
    assert "at ε = 1 if 2 of the sites" in joined.stdout and "0 of its 12011 used rows" in joined.stderr
    assert "fingerprint" not in joined.stdout
    result = study.finish(*call)
    model = json.loads(result.stdout)
    assert near_truth(model) and abs(model["rows"] - len(pooled)) < 6 * model["privacy"]["rows_sd"]
    assert result.trips == 2 and "clipped" not in result.stderr
    assert coef(json.loads(study.lead(*call, status=0).stdout)).tolist() == coef(model).tolist()
    assert [Path(home, "journal.tsv").read_text().count("\trho ") for home in "abc"] == [2, 1, 1]


def test_a_site_cannot_join_with_one_file_under_two_names(fedric, pooled):
    Path("latest.csv").symlink_to("a.csv")
    study = Study(fedric, {"a": ["a.csv", "latest.csv"], "b": ["b.csv"], "c": ["c.csv"]})
    study.lead(*train(1, shards=()))
    assert "would count twice" in study.join("a", status=2).stderr
    assert not Path("a/journal.tsv").exists() or "rho" not in Path("a/journal.tsv").read_text()


def test_simulate_draws_the_error_against_epsilon(fedric, pooled):
    pooled[:5000].to_csv("all.csv", index=False)
    call = ("simulate", "all.csv", "--sites", 4, *FORMULA, *BOUNDS, "--epsilon", 2, "-o", "m.h5", "--plot", "m.html")
    model = fedric.json(*call)
    curve = {point["epsilon"]: point["rmse"][0] for point in model["simulation"]["privacy"]}
    assert model["privacy"]["epsilon"] == 2 and 2 in curve
    assert curve[0.01] > curve[0.3] > curve[3] > 0.99 * model["simulation"]["federated_rmse"][0] > 0.9 * curve[10]
    assert "Error against ε" in Path("m.html").read_text() and "###" in fedric(*call).stdout
