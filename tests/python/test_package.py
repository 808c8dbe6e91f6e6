"""The Python package does what the command does."""
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import opendp.prelude as dp
import pandas as pd
import pyarrow as pa
import pytest
from manual import assert_quotes, blocks_of

import fedric as fd

pytestmark = pytest.mark.filterwarnings("error::fedric.FedricWarning")
FORMULA = "y ~ x + w + g"


def frame(seed, rows=300):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"x": random.normal(size=rows), "w": random.uniform(1, 2, rows),
                          "g": random.choice(["a", "b", "c"], rows)})
    return table.assign(y=1 + 2 * table.x - table.w + (table.g == "b") + random.normal(size=rows))


@pytest.fixture
def sites(fedric):
    frames = {name: frame(seed) for seed, name in enumerate("abc")}
    for name, table in frames.items():
        table.to_csv(f"{name}.csv", index=False)
    return frames


def least_squares(table):
    design = np.c_[np.ones(len(table)), table.x, table.w, table.g == "b", table.g == "c"]
    return np.linalg.lstsq(design, table.y, rcond=None)[0]


def test_training_gives_the_pooled_fit(sites):
    model = fd.train({"a": sites["a"], "b": "b.csv", "c": Path("c.csv")}, FORMULA)
    assert (model.terms, model.sites, model.rows) == (["(Intercept)", "x", "w", "g[b]", "g[c]"], list("abc"), 900)
    assert model.coef == pytest.approx(least_squares(pd.concat(sites.values())), rel=1e-12)
    assert model.stderr == pytest.approx(np.sqrt(np.diag(model.vcov)))
    assert fd.train(sites, "y + w ~ x").coef.shape == (2, 2)


def test_a_plan_gives_models_tables_and_refusals(sites):
    Path("plan.toml").write_text(f"""population = {{where = "w > 1.2"}}
        analysis = [{{name = "table", command = "describe", terms = "x"}},
                    {{name = "misspelt", command = "train", formula = "y ~ z"}},
                    {{name = "primary", command = "train", formula = "{FORMULA}"}},
                    {{name = "check", command = "validate", model = "primary"}}]""")
    with pytest.warns(fd.JobWarning, match="'misspelt' was refused"):
        results = fd.run("plan.toml", {"a": sites["a"], "b": "b.csv", "c": sites["c"]}, output="out")
    rows = pd.concat(sites.values()).query("w > 1.2")
    assert list(results) == ["table", "primary", "check"] and list(results.refused) == ["misspelt"]
    assert results["primary"].coef == pytest.approx(least_squares(rows), rel=1e-12)
    assert results["table"].details["rows"] == results.flow["population"] == len(rows)
    assert list(results["check"].index) == list("abc") and results.page == Path("out/report.html").read_text()
    with pytest.raises(fd.InputError, match="was refused"):
        results["misspelt"]


def test_python_and_the_command_change_each_others_models(fedric, sites):
    fd.train(sites, FORMULA).save("m.h5")
    left = fedric.json("forget", "m.h5", "b.csv")["responses"][0]["coef"]
    assert left == pytest.approx(least_squares(pd.concat([sites["a"], sites["c"]])), rel=1e-12)
    fedric("add", "m.h5", "b.csv")
    model = fd.load("m.h5")
    model.forget({"a": sites["a"], "b": sites["b"]})
    assert model.coef == pytest.approx(least_squares(sites["c"]), rel=1e-12)
    assert pickle.loads(pickle.dumps(model)).to_dict() == model.to_dict()


@pytest.mark.parametrize("keywords, flags", [
    (dict(ridge=[0, 1, 2, 3, np.float32(4)], standardize=True), ["--ridge", "0,1,2,3,4", "--standardize"]),
    (dict(penalty="l1", strength=50), ["--penalty", "l1", "--strength", 50]),
    (dict(weight="1/w", where="g != 'a'", errors="hc3"), ["--weight", "1/w", "--where", "g != 'a'", "--errors", "hc3"]),
    (dict(private=True, threads=2, na=["c", -9]), ["--private", "--na", "c", "--na", -9])])
def test_keywords_are_the_flags(fedric, sites, keywords, flags):
    expected = fedric.json("train", "a.csv", "b.csv", "c.csv", "--formula", FORMULA, *flags, "-o", "m.h5")
    with warnings.catch_warnings(action="ignore"):
        found = fd.train(sites, FORMULA, **keywords).to_dict()
    assert (found["terms"], found["responses"]) == (expected["terms"], expected["responses"])


def test_a_calibration(fedric):
    folder = fedric.root / "datasets" / "nitrate"
    labs = {name: pd.read_csv(folder / f"{name}.csv") for name in ("lab-a", "lab-b", "lab-c")}
    model = fd.train({**labs, "lab-b": fd.Site(labs["lab-b"], shared_uncertainty="0.002*nitrate")},
                     "absorbance ~ poly(nitrate, 2)", uncertainty="u", uncertainty_of={"nitrate": 0.01},
                     calibrated={"nitrate": (0, 50)})
    assert [site["shared_uncertainty"] for site in model.to_dict()["sites"]] == [None, "0.002*nitrate", None]
    model.save("m.h5")
    samples = pd.read_csv(folder / "samples.csv")
    with pytest.warns(fd.ExtrapolationWarning):
        found = model.invert(samples, "nitrate", uncertainty="u", keep="sample")
    fedric("invert", "m.h5", folder / "samples.csv", "--for", "nitrate", "--uncertainty", "u", "--keep", "sample",
           "-o", "values.csv")
    pd.testing.assert_frame_equal(found.to_pandas(), pd.read_csv("values.csv"))
    assert list(found["nitrate_range"]) == ["within", "within", "above"]
    assert model.predict(labs["lab-a"], keep=["u"]).columns == ["u", "absorbance"]
    assert model.limits(uncertainty=0.001).details == fedric.json("limits", "m.h5", "--uncertainty", 0.001)
    assert model.export("c", "nitrate") == fedric("export", "m.h5", "--format", "c", "--for", "nitrate").stdout
    scores = model.validate(labs)
    assert list(scores["absorbance_en"]) == [site["en"][0] for site in scores.details["sites"]]
    model.report("m.html", scores, certificate=True, unit={"nitrate": "mg/L"})
    assert "nitrate from 0 to 50 mg/L" in Path("m.html").read_text()


def test_the_other_commands(fedric, sites):
    def printed(*call):
        return np.loadtxt(fedric(*call).stdout.splitlines()[1:], delimiter=",")

    model = fd.train(sites, FORMULA)
    model.save("m.h5")
    files, new = ["a.csv", "b.csv", "c.csv"], sites["a"]
    assert model.summary(level=0.9) == fedric("show", "m.h5", "--level", 0.9).stdout
    assert (model.predict(new) == printed("predict", "m.h5", "a.csv")).all()
    assert (model.predict(new, interval=0.9).values == printed("predict", "m.h5", "a.csv", "--interval", 0.9)).all()
    assert (model.invert(new, "x")["x"] == printed("invert", "m.h5", "a.csv", "--for", "x")).all()
    path = printed("path", "m.h5", "--from", 1, "--to", 100, "--points", 5)
    assert (model.path(1, 100, points=5).values == path).all()
    assert model.anova().details == fedric.json("anova", "m.h5")
    assert model.export("c") == fedric("export", "m.h5", "--format", "c").stdout
    assert repr(fd.describe(sites, by="g")) == fedric("describe", *files, "--by", "g").stdout
    scores = model.validate(sites)
    assert scores.details == fedric.json("validate", "m.h5", *files) and list(scores.to_pandas().index) == list("abc")
    model.report("m.html", scores, range={"x": (-1, 1)})
    assert "Error at each site" in Path("m.html").read_text()
    simulation = fd.simulate(new, FORMULA, sites=3)
    assert simulation.details["federated_rmse"] == fedric.json(
        "simulate", "a.csv", "--formula", FORMULA, "--sites", 3, "-o", "s.h5")["simulation"]["federated_rmse"]
    before = model.predict(frame(9)[:1])
    assert model.stream(frame(9), decay=0.99)[0] == pytest.approx(before[0]) and model.rows == 1200
    assert np.isnan(model.tune(ridge="auto").stderr).all()
    problem = fedric.root / "examples/lqr/cart.toml"
    assert fd.lqr(problem) == fedric.json("lqr", problem)
    assert set(fd.train(sites, "C(g) ~ y + x + w").predict(new)) == set("abc")
    Path("job.toml").write_text(f'formula = "{FORMULA}"\nshards = ["a.csv"]\n')
    assert fd.train(job="job.toml").coef == pytest.approx(least_squares(new))


def test_a_study_through_a_folder(sites):
    for name in ("lead", *sites):
        fd.enroll(name, home=name, output=f"{name}.card")
    lead = dict(formula=FORMULA, exchange="box", home="lead", roster=[f"{name}.card" for name in sites])
    for _ in range(2):
        with pytest.raises(fd.Waiting, match="waiting for"):
            fd.train(**lead)
        for name, rows in sites.items():
            fd.join("box", rows, home=name, approve=fd.status("box", home="lead").code)
    assert fd.train(**lead).coef == pytest.approx(least_squares(pd.concat(sites.values())), rel=1e-12)


def test_errors_and_warnings_are_pythons(sites):
    model = fd.train(sites, FORMULA)
    bad = frame(5)
    bad.loc[7, "x"] = np.inf
    with pytest.raises(ValueError, match="infinite") as caught:
        model.add({"new": bad})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (type(error), error.site, error.line, error.column) == (fd.InputError, "new", 8, "x") and model.rows == 900
    for call, cause in ((lambda: fd.train(sites, FORMULA, rigde=1), "did you mean 'ridge'"),
                        (lambda: fd.train({"a": 5}, FORMULA), "not a site's rows"),
                        (lambda: fd.load("a.csv"), "not a")):
        with pytest.raises(fd.InputError, match=cause):
            call()
    with pytest.warns(fd.FedricWarning, match="site new: dropped 1 of 300") as heard:
        model.add({"new": bad.replace(np.inf, np.nan)})
    assert heard[0].filename == __file__


def test_a_pair_keeps_the_names_of_its_frame(sites):
    a, b = sites["a"], sites["b"]
    model = fd.train({"a": (a[["x", "w", "g"]], a.y), "b": (b[["g", "w", "x"]], b.y)}, FORMULA)
    assert model.coef == pytest.approx(least_squares(pd.concat([a, b])), rel=1e-12)
    assert fd.train((pa.table(a[["w", "x"]]), a.y), "y ~ .").terms == ["(Intercept)", "w", "x"]
    with pytest.raises(fd.InputError, match="also the name of the response"):
        fd.train((a, a.x), "y ~ w")


def test_changes_from_several_threads_take_turns(sites):
    model = fd.train(sites["a"], FORMULA)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda seed: model.add(frame(seed)), range(1, 9)))
    assert len(model.sites) == 9
    assert model.coef == pytest.approx(least_squares(pd.concat(map(frame, range(9)))), rel=1e-12)


def test_rows_under_another_sites_name_get_a_warning(sites):
    with pytest.warns(fd.FedricWarning, match="so 'a' was forgotten, and not 'b'"):
        assert fd.train(sites, FORMULA).forget({"b": sites["a"]}).sites == ["b", "c"]


def test_a_model_gives_its_formula_and_its_start(sites):
    assert fd.train({"a": fd.train(sites, FORMULA)}).coef == pytest.approx(least_squares(pd.concat(sites.values())))
    counts = sites["a"].assign(y=np.arange(300) % 5)
    poisson = fd.train(counts, "y ~ x + offset(log(w))", family="poisson")
    assert fd.train(counts, start=poisson).coef == pytest.approx(poisson.coef)
    with pytest.raises(fd.InputError, match="cannot stand in"):
        fd.train({"a": poisson}, "y ~ x + offset(log(w))")


def test_predictions_keep_the_index_and_their_sites_weight(fedric, sites):
    rows = sites["a"][sites["a"].x > 0]
    assert fd.train(sites, FORMULA).predict(rows, interval=0.9).to_pandas().index.equals(rows.index)
    for k, (name, table) in enumerate(sites.items()):
        table["id"] = 100 * k + np.arange(300) % 30
        table["y"] += np.sin(table.id)
        table.to_csv(f"{name}.csv", index=False)
    model = fd.train({"a": sites["a"], "b": fd.Site(sites["b"], weight=9)}, "y ~ x + (1 | id)")
    expected = model.predict("b.csv", effects="b.csv").values
    assert (model.predict(sites["b"], effects="b.csv").values == expected).all()
    assert model.predict(sites["b"], effects=sites["b"], site="b").values == pytest.approx(expected)
    with pytest.warns(fd.FedricWarning, match="taken for a new site"):
        model.predict(sites["b"], effects=sites["b"])


def test_names_stay_text_in_a_notebook(sites):
    model = fd.train(sites["a"].replace({"c": "z<script>"}), FORMULA)
    for shown in (model, model.summary(), fd.describe(sites["a"].replace({"c": "z<script>"}))):
        assert "<script>" not in shown._repr_html_() and "&lt;script&gt;" in shown._repr_html_()


def test_a_long_call_shows_progress_frees_the_gil_and_stops_on_ctrl_c(sites):
    batch = pa.RecordBatch.from_pandas(sites["a"][["x", "y"]])
    endless = pa.RecordBatchReader.from_batches(batch.schema, iter(lambda: batch, None))
    lines = []

    def interrupt():
        while not lines:
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        fd.train(endless, "y ~ x", progress=lines.append)
    assert "rows/s" in lines[0] and fd.train(sites, FORMULA).rows == 900


def under_mpirun(fedric, *call):
    return subprocess.run(["mpirun", "--oversubscribe", "-n", "3", sys.executable, *call], env=fedric.env, timeout=120,
                          capture_output=True, text=True)


def test_a_communicator_federates_under_masks(fedric, sites):
    Path("job.py").write_text(f"""
import fedric, json, pandas
from mpi4py import MPI
world = MPI.COMM_WORLD
name = "abc"[world.rank]
own = {{name: pandas.read_csv(name + ".csv")}}
try:
    fedric.train({{name: None}} if world.rank == 2 else own, "{FORMULA}", comm=world)
except fedric.InputError as error:
    heard = str(error)
model = fedric.train(own, "{FORMULA}", comm=world, audit="audit")
coef = model and model.coef.tolist()
gone = own if world.rank == 1 else None
model.forget(gone, comm=world) if model else fedric.contribute("forget", gone, comm=world)
json.dump([heard, coef, model and model.sites], open(name + ".json", "w"))
""")
    result = under_mpirun(fedric, "job.py")
    assert result.returncode == 0, result.stderr
    first, *others = (json.loads(Path(f"{name}.json").read_text()) for name in "abc")
    assert first[1] == pytest.approx(least_squares(pd.concat(sites.values())), rel=1e-12) and first[2] == ["a", "c"]
    assert "site c" in first[0] and others == [[first[0], None, None]] * 2
    (hop,) = Path("audit/rank-1").glob("*-state-*")
    assert len(set(hop.read_bytes()[-1000:])) > 200


def test_the_package_has_the_command_and_needs_no_mpi(fedric, sites):
    call = ("-m", "fedric", "train", "a.csv", "b.csv", "c.csv", "--formula", FORMULA, "-o", "m.h5")
    assert "900 rows from 3 sites" in under_mpirun(fedric, *call).stdout
    assert under_mpirun(fedric, *call, "--ridge", "-1").returncode == 2
    check = "import fedric; fedric.train('a.csv', 'y ~ x'); print(open('/proc/self/maps').read())"
    maps = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True, check=True).stdout
    assert "_core" in maps and "libmpi" not in maps and "numpy" not in maps


@pytest.mark.parametrize("epsilon, delta", [(0.001, 1e-12), (0.1, 1e-6), (1, 1e-6), (1, 1e-3), (8, 1e-9), (50, 1e-5)])
def test_the_accounting_is_opendps(sites, epsilon, delta):
    dp.enable_features("contrib")
    with warnings.catch_warnings(action="ignore"):
        model = fd.train(sites, "y ~ x", epsilon=epsilon, delta=delta, range={".": (-9, 9)})
    scale = (2 * model.to_dict()["privacy"]["rho"]) ** -0.5
    gaussian = dp.m.make_gaussian(dp.atom_domain(T=int), dp.absolute_distance(T=int), scale)
    assert dp.c.make_zCDP_to_approxDP(gaussian).map(1).epsilon(delta) == pytest.approx(epsilon, rel=1e-6)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manuals_examples_run(fedric, page):
    Path("datasets").symlink_to(fedric.root / "datasets")
    blocks = [code for code, _ in blocks_of(fedric.root / page, "python")]
    Path("alone.py").write_text("".join(block for block in blocks if "mpi4py" not in block))
    assert subprocess.run([sys.executable, "alone.py"], stdout=subprocess.PIPE, check=True).stdout
    for block in (block for block in blocks if "mpi4py" in block):
        result = under_mpirun(fedric, "-c", block)
        assert result.returncode == 0 and "3 sites" in result.stdout, result.stderr


def test_the_guide_prints_what_it_quotes(fedric, capsys):
    names = {}
    blocks = blocks_of(fedric.root / "docs/guides/federated-learning.md", "python")
    for code, quoted in blocks:
        exec(code, names)
        assert_quotes(capsys.readouterr().out, quoted, code)
    assert sum(bool(quoted) for _, quoted in blocks) == 3 and "<svg" in Path("digits.html").read_text()
    last = names["phases"].loc[5]
    assert last["fedavg"] < last["fedavg_replay"] - 0.05


def test_a_simulation_takes_clients_and_test_rows_from_memory(tmp_path):
    random = np.random.default_rng(0)
    y = random.integers(3, size=900)
    x = random.normal(size=(900, 4)) + y[:, None] * [1, -1, 0, 0]
    edges = [0, 200, 200, 201, 600]
    clients = {f"={k}": (x[first:last], y[first:last]) for k, (first, last) in enumerate(zip(edges, edges[1:]))}
    with pytest.warns(fd.DataWarning, match="nothing to send"):
        simulation = fd.simulate(clients, "C(y) ~ .", test=(x[600:], y[600:]), ridge=1, participation=0.5, phases=3,
                                 forget=[1], rate=[0.1, 0.3], table=tmp_path / "t.csv")
    assert simulation.model.sites == ["=0", "=2", "=3"]
    assert simulation.details["federated_accuracy"] == np.mean(simulation.model.predict(x[600:]) == y[600:]) > 0.6
    curves, saved = simulation.curves.to_pandas(), pd.read_csv(tmp_path / "t.csv")
    assert [*curves] == [*saved] and curves["value"].equals(saved["value"]) and "=0" in {*curves["site"]}
    assert curves.query("curve == 'phases' and method == 'fedric'")["phase"].tolist() == [1, 2, 3, 4]
    listed = fd.simulate([*clients.values()], "C(y) ~ .", test=(x[600:], y[600:]), ridge=1, rounds=0, no_warn="data")
    assert listed.details["federated_accuracy"] == simulation.details["federated_accuracy"]
    with pytest.raises(fd.InputError, match="the array has 5 columns"):
        fd.simulate(clients, "C(y) ~ .", test=(np.c_[y, x], y))
    assert fd.simulate({"X": x, "y": y}, "C(y) ~ X", sites=3, rounds=0).model.rows == 900
