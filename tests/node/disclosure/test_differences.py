"""Two sums over nearly the same rows give the rows in which they differ.

Each attack here first recovers a synthetic person while the rule is off, and is then refused while it is on.
"""
import os
from pathlib import Path

import numpy as np
import pytest
from reference import take, write_csv

SHARD = "site/own.csv"
JOURNAL = 'journal = "journal.tsv"\n'


def people(rows=200):
    """The first is the only one who is 61."""
    random = np.random.default_rng(5)
    age = random.choice([*range(30, 61), *range(62, 80)], rows)
    age[0] = 61
    return {"age": age, "sex": random.choice(["f", "m"], rows), "arm": random.choice(["a", "b"], rows),
            "hiv": random.choice(["neg", "pos"], rows), "income": random.integers(30000, 70000, rows),
            "psa": np.round(random.uniform(1, 6, rows), 2)}


@pytest.fixture
def site(fedric):
    """Gives the site these rows and this policy, with a new journal."""
    os.mkdir("site")

    def prepare(rows, policy=""):
        write_csv(SHARD, rows)
        Path("site/fedric-policy.toml").write_text(JOURNAL + policy)
        Path("site/journal.tsv").unlink(missing_ok=True)
    return prepare


def total(group, name):
    (column,) = [column for column in group["columns"] if column["name"] == name]
    return column["count"] * column["mean"]


def train(formula, *options):
    return ("train", SHARD, "-o", "m.h5", "--formula", formula, *options)


def meat(fedric, *call):
    fedric(*call)
    model = fedric.json("show", "m.h5", "--state")
    bread = np.linalg.inv(model["P"])
    return bread @ np.array(model["responses"][0]["vcov"]) @ bread


def shuffled(rows):
    return take(rows, np.random.default_rng(1).permutation(len(rows["age"])))


@pytest.mark.parametrize("reorder", [False, True])
@pytest.mark.parametrize("first, second", [("0, 60, Inf", "0, 61, Inf"), ("0, 45, 60, 70, Inf", "0, 50, 61, 75, Inf")])
def test_bands_that_differ_by_one_person(fedric, site, first, second, reorder):
    rows = people()
    calls = [("describe", SHARD, "--terms", "income", "--by", f"cut(age, c({breaks}))") for breaks in (first, second)]
    site(rows, "min_rows_changed = 1")
    below = [sum(total(group, "income") for group in groups[:len(groups) // 2])
             for groups in (fedric.json(*call)["groups"] for call in calls)]
    assert below[1] - below[0] == pytest.approx(rows["income"][0])

    site(rows)
    fedric(*calls[0])
    write_csv(SHARD, shuffled(rows) if reorder else rows)
    message = fedric.refuses(*calls[1])
    time, _, code = Path("site/journal.tsv").read_text().splitlines()[1].split("\t")[:3]
    assert "the rule min_rows_changed: its rows at a level of 'cut(age" in message
    assert f"the job {code} of {time}" in message and "Use the same bands" in message
    assert first not in message and first in fedric.site_log()


@pytest.mark.parametrize("second", [train("income ~ I(age > 61)"), train("income ~ pmax(age - 61.5, 0) + sex"),
                                    train("income ~ 1", "--where", "age > 61"),
                                    ("describe", SHARD, "--by", "C(age >= 62)")])
def test_conditions_that_differ_by_one_person(fedric, site, second):
    rows = people()
    site(rows, "min_rows_changed = 1")
    above = [sum(fedric.json(*train(f"income ~ I(age > {age})"))["responses"][0]["coef"]) * np.sum(rows["age"] > age)
             for age in (60, 61)]
    assert above[0] - above[1] == pytest.approx(rows["income"][0])
    site(rows)
    fedric(*train("income ~ I(age > 60)"))
    assert "the rule min_rows_changed" in fedric.refuses(*second)


def test_bands_that_differ_in_a_count_by_group(fedric, site):
    rows = people()
    calls = [("describe", SHARD, "--by", "hiv", "--terms", f"C(age > {age})") for age in (60, 61)]
    site(rows, "min_rows_changed = 1")
    older = [{group["name"]: group["columns"][0]["levels"]["TRUE"] for group in fedric.json(*call)["groups"]}
             for call in calls]
    assert [name for name in older[0] if older[0][name] != older[1][name]] == [rows["hiv"][0]]
    site(rows)
    fedric(*calls[0])
    assert "the rule min_rows_changed" in fedric.refuses(*calls[1])


@pytest.mark.parametrize("terms, shard", [("age + income", "site/renamed.csv"), ("age", SHARD), ("age + sex", SHARD)])
def test_a_large_change_in_one_column_does_not_hide_a_lost_row(fedric, site, terms, shard):
    rows = people()
    later = shuffled({**take(rows, slice(1, None)), "age": rows["age"][1:] + 1})
    site(rows, "min_rows_changed = 1")
    before = total(fedric.json("describe", SHARD, "--terms", terms), "age")
    after = total(fedric.json("describe", write_csv(shard, later), "--terms", terms), "age")
    assert before - (after - 199) == pytest.approx(61)
    site(rows)
    fedric("describe", SHARD, "--terms", terms)
    assert "the rule min_rows_changed" in fedric.refuses("describe", write_csv(shard, later), "--terms", terms)
    assert "the rule min_rows_changed" in fedric.refuses("train", shard, "-o", "m.h5", "--formula",
                                                         "age ~ " + (terms.partition("+")[2] or "1"))


@pytest.mark.parametrize("reorder", [False, True])
def test_the_rows_with_a_value_in_a_sparse_column(fedric, site, reorder):
    rows = people()
    psa = rows["psa"][0]
    rows["psa"] = np.where((rows["age"] > 55) & (rows["age"] <= 65) & (rows["age"] != 61), np.nan, rows["psa"])
    calls = [("describe", SHARD, "--terms", "psa", "--where", f"age <= {age}") for age in (55, 65)]
    site(rows, "min_rows_changed = 1")
    assert total(fedric.json(*calls[1]), "psa") - total(fedric.json(*calls[0]), "psa") == pytest.approx(psa)
    site(rows)
    fedric(*calls[0])
    write_csv(SHARD, shuffled(rows) if reorder else rows)
    assert "min_rows_changed: its rows with a value of 'psa'" in fedric.refuses(*calls[1])


def test_a_condition_that_leaves_one_person_out_of_a_group(fedric, site):
    rows = people()
    rows["arm"] = np.where(rows["age"] >= 70, "a", rows["arm"])
    rows["age"][0], rows["arm"][0] = 79, "b"
    calls = [("describe", SHARD, "--by", "arm", "--terms", "sex + hiv", *where)
             for where in ([], ["--where", "age < 70"])]
    site(rows, "min_rows_per_level = 1")
    whole, part = (fedric.json(*call)["groups"][1]["columns"] for call in calls)
    found = [level for one, other in zip(whole, part) for level in one["levels"]
             if one["levels"][level] != other["levels"][level]]
    assert found == [rows["sex"][0], rows["hiv"][0]]
    site(rows)
    assert "--where leaves out fewer than 3 rows of some group" in fedric.refuses(*calls[1])


def test_a_subgroup_of_a_file_that_has_grown(fedric, site):
    rows = people(260)
    rows["arm"][200:] = "a"
    rows["arm"][-1] = "b"
    call = ("describe", SHARD, "--by", "arm", "--terms", "income")
    for policy in ("min_rows_changed = 1", ""):
        site(take(rows, slice(200)), policy)
        before = total(fedric.json(*call)["groups"][1], "income")
        write_csv(SHARD, rows)
        if policy:
            assert total(fedric.json(*call)["groups"][1], "income") - before == pytest.approx(rows["income"][-1])
    assert "min_rows_changed: its rows at a level of 'arm'" in fedric.refuses(*call)


def test_one_death_within_a_cluster(fedric, site):
    random = np.random.default_rng(2)
    rows = {"age": np.round(random.normal(65, 8, 900), 1), "ward": np.repeat(["a", "b", "c"], 300),
            "id": np.arange(900) // 3, "died": (random.random(900) < 0.3).astype(int)}
    rows["died"][600:] = 0
    rows["died"][700], rows["age"][700] = 1, 76.9
    call = train("died ~ ward + age", "--family", "binomial", "--cluster", "id")
    site(rows, "max_leverage = 1")
    of_ward = meat(fedric, *call)[2]
    assert of_ward[3] / of_ward[0] == pytest.approx(76.9, abs=0.3)
    site(rows)
    assert "max_leverage: weighted by its squared residual" in fedric.refuses(*call)


@pytest.mark.parametrize("families, rule, off", [(1, "min_rows_per_level", "min_rows_per_level = 1\nmax_leverage = 1"),
                                                 (3, "max_leverage", "max_leverage = 1")])
def test_the_few_rows_that_share_a_cluster(fedric, site, families, rule, off):
    rows = people()
    rows["family"] = np.where(np.arange(200) < 2 * families, np.arange(200) // 2, np.arange(200))
    rows["sex"][:2 * families] = "f"
    rows["sex"][0] = "m"
    by_rows = train("income ~ age + psa + sex", "--errors", "hc0")
    by_family = (*by_rows, "--cluster", "family")
    site(rows, off)
    # This is the sum of the products of each family's two scores. The only man's has the other's as its factor.
    products = meat(fedric, *by_family) * (199 - families) / (200 - families) - meat(fedric, *by_rows)
    assert products[3, 1:3] / products[3, 0] - products[3, 3] / products[3, 0] / 2 * np.array([61, rows["psa"][0]]) \
        == pytest.approx(np.array([rows["age"][1], rows["psa"][1]]) * (1 - products[3, 3] / products[3, 0] / 2))
    site(rows)
    fedric(*by_rows)
    message = fedric.refuses(*by_family)
    assert f"the rule {rule}" in message and "share a cluster" in message


def test_the_only_man_with_one_visit(fedric, site):
    rows = people()
    rows["id"] = np.where(np.arange(200) < 20, np.arange(200), 20 + np.arange(200) // 4)
    rows["sex"][:20] = "f"
    rows["sex"][0] = "m"
    rows["income"] += np.random.default_rng(3).integers(0, 30000, 100)[rows["id"]]
    plain, mixed = "income ~ age + psa + sex", "income ~ age + psa + sex + (1 | id)"

    def information(*call):
        fedric(*call)
        model = fedric.json("show", "m.h5", "--state")
        ratio = (model["random"]["sd"] / model["responses"][0]["residual_sd"]) ** 2 if model["random"] else 0
        return np.linalg.inv(model["P"]), ratio

    site(rows, "max_leverage = 1")
    gram, _ = information(*train(plain))
    fits = [information(*train(mixed, *ml)) for ml in ([], ["--ml"])]
    # Each fit takes k/(1 + nk) times the products of the groups of size n out of the Gram matrix.
    by_size = np.linalg.solve([[k / (1 + n * k) for n in (1, 4)] for _, k in fits],
                              [(gram - taken)[3] for taken, _ in fits])
    assert by_size[0][1:3] == pytest.approx([61, rows["psa"][0]], rel=1e-4)
    site(rows)
    assert "max_leverage: among the groups of one size" in fedric.refuses(*train(mixed))


def test_ordinary_jobs_in_turn_are_not_refused(fedric, site):
    rows = people(400)
    rows["psa"][::7] = np.nan
    site(rows)
    calls = [("describe", SHARD, "--by", "arm"), train("income ~ arm"), train("income ~ arm*sex + age + psa"),
             train("income ~ cut(age, c(0, 45, 60, Inf)) + arm"), ("describe", SHARD, "--by", "C(age > 60)"),
             *(train("income ~ arm + age", "--where", f'sex == "{sex}"') for sex in "fm"),
             train("hiv ~ arm + age", "--family", "binomial", "--errors", "hc0")]
    for call in calls * 2:
        fedric(*call)
    write_csv(SHARD, shuffled(rows))
    for call in calls:
        fedric(*call)


def test_other_people_in_the_same_file_are_not_refused(fedric, site):
    site(people())
    for seed in range(12):
        random = np.random.default_rng(seed)
        rows = 200 + seed % 3
        write_csv(SHARD, {"age": random.integers(30, 80, rows), "sex": random.choice(["f", "m"], rows),
                          "income": random.integers(30000, 70000, rows), "stage": random.integers(1, 5, rows)})
        fedric(*train("income ~ age + sex + C(stage)"))
