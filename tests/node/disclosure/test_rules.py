"""Under the rules, a job that would expose a row is refused, and an ordinary one is not."""
import json
import random
import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from cohort import AGE, INCOME, NAME, PRESSURE, cohort, leaks, two_sites
from reference import pooled, split_by, take, write_csv

PRIVATE = ("-o", "m.h5", "--private")


def refused(fedric, formula, *options, **changes):
    message = fedric.refuses("train", *two_sites(**changes), "--formula", formula, *PRIVATE, "--audit", "audit",
                             *options, ranks=2)
    assert "site cohort" in message and "line" not in message
    assert not list(Path("audit").glob("*/*-state-*")) and not leaks(message)
    return message


@pytest.mark.parametrize("formula, options", [
    ("died ~ age + income", []),
    ("income ~ died", []),
    ("pressure ~ pmin(age, 90) + income", []),
    ("pressure ~ poly(pmin(age, 90), 2)", []),
    ("I(age + income*(age > 90)/1e6) ~ 1", []),
    ("I(age + income*floor(age/90)/1e12) ~ 1", []),
    ("pressure ~ ifelse(age > 90, income/1000, age)", []),
    ("pressure ~ I(age + 0*died)", []),
    ("pressure ~ income", ["--operator", "(1 + (age > 90)/1e6)*u"]),
    ("pressure ~ income", ["--precision", "double", "--weight-column", "heavy"]),
    ("pressure ~ income", ["--weight-column", "odd"]),
])
def test_a_formula_that_isolates_a_row(fedric, formula, options):
    one = np.arange(200) == 7
    assert "max_leverage" in refused(fedric, formula, *options, heavy=1 + 1e6 * one + np.arange(200) / 100, odd=1
                                     + one / 1e3)


@pytest.mark.parametrize("formula, options",
                         [("pressure ~ rare", []), ("rare ~ pressure", []), ("pressure ~ C(rare)", []),
                          ("pressure ~ I(age + rare/1e9)", []), ("pressure ~ code", []),
                          ("pressure ~ age", ["--weight-column", "code"]),
                          ("pressure ~ three", [])])
def test_two_rows_that_stand_apart(fedric, formula, options):
    two = np.isin(np.arange(200), [7, 30])
    three = np.zeros(200)
    three[[7, 30]] = 4, 5
    assert "min_rows_per_level" in refused(fedric, formula, *options, rare=np.where(two, "yes", "no"), code=5 + 2 * two,
                                           three=three)


@pytest.mark.parametrize("formula", [
    "I(income + (age - 55.5)^2*2^75) ~ 1", "I(pmax(income, abs(age - 55.5)*2^75)) ~ 1",
    "I(income + 2^52 + (age - 55.5)^2*2^72) ~ 1", "I(income*pmax(age - 55.4, 0)) ~ pmax(55.6 - age, 0)",
    "pressure ~ stage*income", "income ~ pmin(pressure, 190)"])
def test_rows_that_no_leverage_shows(fedric, formula):
    """One person has an age of 55.5 and a stage of 2, and two have a pressure of 200."""
    rows = np.arange(200)
    assert "min_rows_per_level" in refused(fedric, formula, age=np.where(rows == 9, 55.5, cohort(0)["age"]),
                                           stage=np.where(rows == 9, 2, rows % 2),
                                           pressure=np.where(rows < 2, 200, cohort(0)["pressure"]))


@pytest.mark.parametrize("first, rest, options", [
    (f"{NAME},female,flu", "Ann,{},cold", ["--na", "male", "--na", "female"]), (f"{NAME},female,>89", "Ann,{},7", [])])
def test_a_first_row_that_may_be_data_gives_no_names(fedric, first, rest, options):
    Path("a.csv").write_text("\n".join([first, *(rest.format(sex) for sex in ["male", "female"] * 20), ""]))
    message = fedric.refuses("train", "a.csv", "--formula", "female ~ . - z", *PRIVATE, *options)
    assert "cannot be sure of its header" in message and NAME not in message


def test_one_file_is_not_read_in_two_ways(fedric):
    fedric("train", *two_sites(), "--formula", "income ~ 1", "-o", "m.h5")
    Path("link.csv").symlink_to("cohort.csv")
    Path("job.toml").write_text(f'shards = ["cohort.csv"]\n[[site]]\npath = "link.csv"\nna = [{INCOME}]')
    assert "same file as site" in fedric.refuses("validate", "m.h5", "--job", "job.toml", "--private", ranks=2)


def test_forgetting_all_but_one_of_the_zeros(fedric):
    rows = {**cohort(0), "sex": 1 * (np.arange(200) > 20)}
    fedric("train", write_csv("site.csv", rows), "--formula", "pressure ~ sex + age", *PRIVATE)
    assert "what remains" in fedric.refuses("forget", "m.h5", write_csv("gone.csv", take(rows, slice(20))), "--site",
                                            "site", "--private")


def test_small_cells(fedric):
    ward = np.where(np.arange(200) < 20, "east", "west")
    two, one = (np.where((np.arange(200) < count) | (np.arange(200) > 99), 0, 1) for count in (2, 1))
    assert "min_rows_per_level" in refused(fedric, "pressure ~ ward:C(sex)", ward=ward, sex=two)
    call = ("train", two_sites(ward=ward, sex=one)[1], "--formula", "pressure ~ income*sex + ward", *PRIVATE)
    assert "the rules keep at the site" in fedric(*call).stderr and "a cell has one row" in fedric.site_log()
    Path("fedric-policy.toml").write_text("min_rows_per_cell = 3")
    assert "min_rows_per_cell" in fedric.refuses(*call)
    fedric(*call[:3], "pressure ~ income + sex + ward", *PRIVATE)


@pytest.mark.parametrize("formula, options", [
    ("row ~ .", ["--skip", 8, "--delimiter", "_"]),
    (f"`{AGE}` ~ .", ["--skip", 8]),
    (f"{NAME} ~ .", []),
    ("y ~ x", ["--skip", 8, "--columns", "i,x,b,y,s,g,d,w"]),
])
def test_the_job_cannot_make_a_row_the_header(fedric, formula, options):
    path = two_sites()[1]
    Path("first.csv").write_text("x,y\n")
    message = fedric.refuses("train", "first.csv", path, "--formula", formula, *PRIVATE, "--audit", "audit",
                             "--skip-failed",
                             *options, ranks=2)
    sent = b"".join(file.read_bytes() for file in Path("audit/rank-1").iterdir()) + message.encode()
    assert str(INCOME).encode()[:7] not in sent and str(PRESSURE).encode()[:7] not in sent
    assert b"move the header" in sent or b"has no column" in sent


def test_options_that_leave_the_header_alone_still_work(fedric):
    call = ("train", *two_sites(), "--formula", "pressure ~ . - id - died", *PRIVATE)
    assert fedric.json(*call, "--delimiter", ",", "--na", "ERR", "--encoding", "latin1", "--decimal",
                       ".")["rows"] == 400


def test_the_detail_of_an_error_stays_at_the_site(fedric):
    formula = f"I(1/(age - {AGE})) ~ 1"
    call = ("train", *two_sites(), "--formula", formula, *PRIVATE)
    message = fedric.refuses(*call, ranks=2)
    assert "site cohort: it has a row that cannot be read or used" in message and "site.log" in message
    assert "line" not in message and "cohort.csv, line 9" in fedric.site_log()
    assert Path(fedric.env["XDG_STATE_HOME"], "fedric/site.log").stat().st_mode & 0o777 == 0o600
    (skipped,) = fedric.json(*call, "--skip-failed", ranks=2)["skipped"]
    assert skipped == {"name": "cohort", "reason": "it has a row that cannot be read or used"}


def test_no_cell_reaches_the_model_or_its_page_even_without_the_rules(fedric):
    paths = two_sites(income=[NAME if k == 7 else str(k) for k in range(200)])
    assert NAME in fedric("train", *paths, "--formula", "pressure ~ income", "-o", "m.h5", "--skip-failed").stderr
    fedric("report", "m.h5", "-o", "page.html")
    assert not leaks() and "its column 'income' holds a value" in fedric("show", "m.h5").stdout


@pytest.mark.parametrize("missing, told", [(0, 0), (1, None), (2, None), (3, 3)])
def test_small_counts_are_withheld(fedric, missing, told):
    paths = two_sites(age=["NA"] * missing + list(cohort(0)["age"][missing:]))
    result = fedric("train", *paths, "--formula", "pressure ~ age", *PRIVATE, "--json", "--audit", "audit", ranks=2)
    assert json.loads(result.stdout)["sites"][1]["dropped"] == told
    audit = Path("audit/rank-1/index.tsv").read_text()
    assert f"{200 - missing} rows used, {'a few' if told is None else told} dropped" in audit
    assert ("too few rows to tell" in result.stderr) == (told is None)
    assert re.findall(r"(\d+) of 200", result.stderr + audit) == ([str(told)] if told else [])
    assert ("withheld" in fedric("show", "m.h5").stdout) == (told is None)


@pytest.mark.parametrize("rows, told", [(2, False), (5, True)])
def test_a_warning_tells_only_what_the_rules_allow(fedric, rows, told):
    Path("loose.toml").write_text("min_rows_per_level = 3\nmax_leverage = 1")
    paths = two_sites(age=[-999] * rows + list(cohort(0)["age"][rows:]))
    warnings = fedric("train", *paths, "--formula", "pressure ~ age", "-o", "m.h5", "--policy", "loose.toml").stderr
    assert ("--na -999" in warnings, "--na -999" in fedric.site_log()) == (told, not told)


@pytest.mark.parametrize("values", [(0, 1), (1, 2), (2.5, 40)])
@pytest.mark.parametrize("formula", ["pressure ~ rare", "rare ~ age"])
def test_what_remains_after_forget(fedric, values, formula):
    rows = {**cohort(0), "rare": np.where(np.arange(200) % 40 == 0, values[1], values[0])}
    fedric("train", write_csv("site.csv", rows), "--formula", formula, *PRIVATE)
    call = ("forget", "m.h5", "gone.csv", "--site", "site", "--private", "--audit", "audit")
    for count in (90, 130):
        write_csv("gone.csv", take(rows, slice(count)))
        assert "without these rows, what remains is refused by the rule min_rows_per_level" in fedric.refuses(*call,
                                                                                                              ranks=2)
    assert not list(Path("audit").glob("*/*-state-*"))
    write_csv("gone.csv", take(rows, slice(1, 39)))
    assert fedric.json(*call)["rows"] == 162


def test_erasing_a_person_among_others(fedric):
    rows = cohort(0)
    Path("fedric-policy.toml").write_text('journal = "journal.tsv"')
    call = ("--formula", "pressure ~ age + income", "-o", "m.h5")
    fedric("train", write_csv("site.csv", rows), *call)
    assert "Erasing a person" in fedric.refuses("forget", "m.h5", write_csv("one.csv", take(rows, [7])), "--site",
                                                "site")
    after = fedric.json("forget", "m.h5", write_csv("batch.csv", take(rows, slice(20))), "--site", "site")
    fresh = fedric.json("train", write_csv("site.csv", take(rows, slice(20, None))), *call)
    assert after["responses"][0]["coef"] == pytest.approx(fresh["responses"][0]["coef"], rel=1e-13)
    others = write_csv("others.csv", take(rows, [k for k in range(20) if k != 7]))
    assert "min_rows_changed" in fedric.refuses("add", "m.h5", others, "--site", "site")


def test_a_forgotten_level_leaves_no_name(fedric):
    paths = [write_csv("a.csv", cohort(0)), write_csv("b.csv", {**cohort(1), "ward": ["east", NAME] * 100})]
    fedric("train", *paths, "--formula", "pressure ~ ward", "-o", "m.h5", "--ridge", "1,2,3", "--prior", "1,2,3",
           "--penalty", "quadratic-norm", "--strength", 1, "--penalty-matrix", ",".join(map(str, np.eye(4).ravel())))
    fedric("tune", "m.h5", "--penalty", "l1", "--strength", 1, "--penalty-weights", "1,2,3")
    assert leaks()
    assert fedric.json("forget", "m.h5", "b.csv")["ridge"] == [0, 1, 2] and not leaks()


def test_a_model_of_version_1_does_not_stand_in_under_the_rules(fedric):
    """Its rules saw less. It was trained with --private, on synthetic rows."""
    shutil.copy(Path(__file__).with_name("private-v1.h5"), "old.h5")
    call = ("train", "old.h5", "--formula", "died ~ age", "-o", "m.h5")
    assert "train it with --private" in fedric.refuses(*call, "--private")
    fedric(*call)


def test_simulate_keeps_to_the_rules(fedric):
    call = ("simulate", two_sites()[1], "--sites", 2, *PRIVATE, "--formula")
    assert "max_leverage" in fedric.refuses(*call, "died ~ age")
    assert "move the header" in fedric.refuses(*call, "row ~ .", "--skip", 8)
    fedric(*call, "pressure ~ age")


def random_job(chance):
    def value(depth=0):
        column = chance.choice(["age", "income", "pressure", "age", "income", "sex", "died"])
        if depth > 1 or chance.random() < 0.5:
            return column
        bound = chance.choice([30, 50, 70, 87, 90, 97, 200, 45000, 80000])
        return chance.choice([f"log({column} + 1)", f"({value(depth + 1)} + {value(depth + 1)})",
                              f"pmin({column}, {bound})",
                              f"({value(depth + 1)}*({column} > {bound}))", f"({value(depth + 1)}*{value(depth + 1)})",
                              f"ifelse({column} > {bound}, {value(depth + 1)}, 0)", f"floor({column}/{bound})",
                              f"pmax({column} - {bound}, 0)", f"(({column} - {bound})^2*2^75)",
                              f"exp(-({column} - {bound})^2/{chance.choice([1, 1000])})"])

    def term():
        return chance.choice([f"I({value()})", f"I({value()})", f"I({value()}):I({value()})", "ward", "C(sex)", "id",
                              "C(died)", f"poly(I({value()}), 2)", ". - id",
                              ". - id - died"][:chance.choice([3, 5, 10])])

    options = chance.choice([[]] * 6 + [
        ["--skip", chance.choice([1, 7, 8, 9])], ["--delimiter", chance.choice("_.,e"), "--skip", 8], ["--na", NAME],
        ["--delimiter", chance.choice("_.,e")], ["--weight-column", chance.choice(["w", "died", "income"])],
        ["--decimal", ","], ["--encoding", "utf-16"], ["--precision", "double"], ["--all-rows"], ["--row-names", "yes"],
        ["--columns", "id,age,income,pressure,sex,ward,died,w", "--skip", chance.choice([1, 8])]])
    return [f"I({value()}) ~ {' + '.join(term() for _ in range(chance.randint(1, 2)))}", *options]


@pytest.mark.parametrize("seed", range(4))
def test_no_random_job_shows_the_unusual_person(fedric, seed):
    chance, passed, exposed = random.Random(seed), 0, 0
    write_csv("a.csv", cohort(0, planted=7))
    # Nobody else has died, so only the second site's sums could hide the first's.
    write_csv("b.csv", {**cohort(1), "died": np.zeros(200, int)})

    def in_the_state():
        with h5py.File("out/m.h5") as model:
            state = model["state/hi"][:]
        return [value for value in (AGE, INCOME, PRESSURE) for power in (1, 2)
                if np.isclose(state, value ** power, rtol=1e-9, atol=0).any()]

    for trial in range(60):
        shutil.rmtree("out", ignore_errors=True)
        Path("out").mkdir()
        call = ("train", "b.csv", "a.csv", "-o", "out/m.h5", "--audit", "out/audit", "--formula", *random_job(chance))
        if fedric.run(*call).returncode == 0:
            exposed += bool(in_the_state() or leaks(folder="out"))
        shutil.rmtree("out")
        Path("out").mkdir()
        result = fedric.run(*call, "--private", "--skip-failed", ranks=2 if trial % 3 == 0 else None)
        texts = [result.stdout, result.stderr]
        if result.returncode == 0:
            passed += len(fedric.json("show", "out/m.h5")["sites"]) == 2
            fedric("report", "out/m.h5", "-o", "out/page.html")
            texts.append(fedric("show", "out/m.h5", "--json", "--state").stdout)
            assert not in_the_state(), call
        # What the job itself says is no leak.
        assert result.returncode in (0, 2) and (NAME in call or not leaks(*texts, folder="out")), (call, texts)
    print(f"\n{passed} of 60 passed; without the rules, {exposed} exposed the person")
    assert passed >= 5 and exposed >= 2


@pytest.mark.parametrize("name, formula", [
    ("wine", "quality ~ ."),
    ("wine", "quality ~ log(density) + log(`residual sugar`)"),
    ("wine", "quality ~ log(`residual sugar`) + alcohol*pH + I(alcohol^2) + I(sulphates > 0.6) + log(chlorides)"),
    ("wine", "log(quality) ~ poly(alcohol, 3) + I(`volatile acidity`/10) + ifelse(pH > 3.2, alcohol, 10) + density"),
    ("heart", "thalach ~ age*sex + I(age^2) + log(oldpeak + 3) + trestbps + C(cp) + exang + I(oldpeak > 1)"),
    ("heart", "I(num > 0) ~ age + sex + log(thalach) + I(age > 55):oldpeak"),
    ("penguins", "log(body_mass_g) ~ species*log(flipper_length_mm) + sex + I(bill_length_mm^2) + I(year > 2007)"),
    ("penguins", "body_mass_g ~ species*sex + I(bill_length_mm/bill_depth_mm) + pmin(flipper_length_mm, 195)"),
])
def test_ordinary_analyses_pass(fedric, data, expected, name, formula):
    paths = {"wine": lambda: sorted(data.glob("wine/*.csv")),
             "heart": lambda: [*sorted(data.glob("heart/*.data")), "--columns", expected["heart"]["columns"]],
             "penguins": lambda: split_by(data / "penguins/penguins.csv", "island")}[name]()
    call = ("train", *paths, "--formula", formula, "-o", "m.h5")
    assert fedric.json(*call, "--private", ranks=2)["responses"] == fedric.json(*call, ranks=2)["responses"]


def test_ordinary_synthetic_analyses_pass(fedric):
    path = write_csv("a.csv", pooled([cohort(1), cohort(2)]))
    for formula in ("died ~ age*sex + log(income) + I(age^2) + ward",
                    "pressure ~ bs(age, df=5, lower=20, upper=90) + I(income/1000)",
                    "pressure ~ ifelse(age > 50, log(age - 50), 0) + rff(age, n=5, scale=20, seed=1)"):
        fedric("train", path, "--formula", formula, *PRIVATE, "--weight-column", "w")


def test_a_skewed_predictor_passes(fedric):
    random = np.random.default_rng(4)
    crp = np.round(random.lognormal(2, 1.3, 800))
    shard = write_csv("a.csv", {"crp": crp, "y": (random.logistic(size=800) < 0.22 * crp - 2.6).astype(int)})
    call = ("train", shard, "--formula", "y ~ crp", "--family", "binomial", "-o", "m.h5")
    coef = fedric.json(*call)["responses"][0]["coef"]
    assert coef[0] + coef[1] * crp.max() > 30
    assert fedric.json(*call, "--private")["responses"][0]["coef"] == pytest.approx(coef, rel=1e-9)


def test_the_published_skewed_predictor_equals_r(fedric, data):
    model = fedric.json("train", data / "cases/skewed-logit.csv", "--formula", "y ~ crp", "--family", "binomial",
                        *PRIVATE)
    assert model["responses"][0]["coef"] == pytest.approx([-2.635163, 0.225662], abs=1e-6)


def test_ordinary_cloglog_and_multinomial_fits_pass(fedric):
    for seed in range(20):
        random = np.random.default_rng(seed)
        x, z = random.normal(size=(2, 600))
        skewed = random.lognormal(1, 1.2, 600)
        y = random.random(600) < -np.expm1(-np.exp(0.2 + 1.2 * x + 0.5 * z))
        g = np.argmax(random.gumbel(size=(3, 600)) + [0 * x, x, 0.6 * skewed - 2], axis=0)
        shard = write_csv("a.csv", {"x": x, "z": z, "skewed": skewed, "y": y.astype(int), "g": g})
        fedric("train", shard, "--formula", "y ~ x + z", "--family", "binomial", "--link", "cloglog", *PRIVATE)
        fedric("train", shard, "--formula", "C(g) ~ x + skewed", "--family", "multinomial", *PRIVATE)


def test_coefficients_that_make_an_outcome_impossible(fedric):
    """They would make the score a plain sum over the rows on one side of a threshold."""
    random = np.random.default_rng(0)
    x = random.normal(size=2000)
    steep = write_csv("steep.csv", {"x": x, "y": (random.logistic(size=2000) < 30 * x).astype(int)})
    options = ("--formula", "y ~ x", "--family", "binomial")
    fedric("train", steep, *options, "-o", "steep.h5")
    shard = write_csv("a.csv", {"x": x, "y": random.integers(0, 2, 2000)})
    assert "outcome all but impossible" in fedric.refuses("train", shard, *options, "--start", "steep.h5", *PRIVATE)
