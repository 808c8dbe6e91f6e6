"""Formulas with site, references and bands, --where, and what the state alone tells, against R and exact sums."""
import json
from pathlib import Path

import numpy as np
import pytest
from reference import (FORMULA, assert_matches, design, fit, pooled, sample, shards, solve, split_by, table, take,
                       write_csv)
from scipy import stats

IN_R = json.loads(Path(__file__).with_name("in_r.json").read_text())


def train(fedric, formula, *rest, **how):
    return fedric.json("train", *rest, "--formula", formula, "-o", "m.h5", **how)


@pytest.mark.parametrize("case", IN_R, ids=lambda case: case["formula"])
def test_agreement_with_r(fedric, data, expected, case):
    call = (split_by(data / "penguins/penguins.csv", "island") if case["data"] == "penguins"
            else [*sorted((data / "heart").glob("*.data")), "--columns", expected["heart"]["columns"]])
    train(fedric, case["formula"], *call, "--where", case["where"], "--weight", case["weight"] or 1, ranks=3)
    model = fedric.json("show", "m.h5", "--state", "--level", 0.9)
    assert model["rows"] == case["rows"]
    assert_matches(model, case, 1e-10, ("coef", "conf_lower", "conf_upper", "vcov", "loglik", "aic", "deviance"))
    tests = fedric.json("anova", "m.h5")["tests"]
    for key in ("df", "statistic", "p"):
        assert [test[key] for test in tests] == pytest.approx(case[key], rel=1e-10, abs=0), key
    for dropped in case["dropped"]:
        assert any(test["statistic"] == pytest.approx(dropped, rel=1e-10) for test in tests)
    if "against" in case:
        (test,) = fedric.json("anova", "m.h5", "--against", case["against"])["tests"]
        assert test["statistic"] == pytest.approx(case["against_f"], rel=1e-10)


def test_names_and_orders_of_levels(fedric):
    paths, _ = shards(2, 200, levels="pqr")
    formula = ('y ~ C(g, ref="R") + cut(b, c(-Inf, 0.5, 2, 10)) + C(a > 0) + site + '
               'cut(c, c(-9, -1, 9), labels=c("low", "high"))')
    band = "cut(b, c(-Inf, 0.5, 2, 10))"
    assert train(fedric, formula, *paths)["terms"][1:-1] == [
        "g[p]", "g[q]", band + "[(0.5,2]]", band + "[(2,10]]", "C(a > 0)[TRUE]", "site[s1]"]
    assert fedric.json("show", "m.h5")["terms"][-1].endswith("[high]")
    assert [test["term"] for test in fedric.json("anova", "m.h5")["tests"]][:4] == ["C(g)", band, "C(a > 0)", "site"]
    for formula, words in (('y ~ relevel(g, ref="s")', "no row has the level 's'"), ("y ~ cut(a, 3)", "breaks"),
                           ('y ~ C(g, ref="p") + C(g, ref="q"):a', "another reference"), ('y ~ I(g < "q")', "only by"),
                           ("y ~ rff(., n=5)", "text column 'g'"), ("cbind(C(g), y) ~ a", "the only one")):
        assert words in fedric.refuses("train", *paths, "--formula", formula, "-o", "m.h5")


def test_site_follows_the_ledger(fedric):
    paths, parts = shards(3)
    named = [part | {"g": [name[:2]] * 40} for part, name in zip(parts, paths)]
    train(fedric, FORMULA + " + site", *paths[:2])
    assert "count twice" in fedric.refuses("add", "m.h5", write_csv("copy.csv", parts[0]))
    assert_matches(fedric.json("add", "m.h5", write_csv("new.csv", parts[2]), "--site", "s2"), fit(named))
    assert fedric.json("validate", "m.h5", "copy.csv")["sites"][0]["bias"] == pytest.approx([0], abs=1e-13)
    assert fedric("predict", "m.h5", "copy.csv", "--site", "s0").stdout == fedric("predict", "m.h5", "s0.csv").stdout
    assert "--site names the site" in fedric.refuses("predict", "m.h5", "copy.csv")
    assert_matches(fedric.json("forget", "m.h5", "copy.csv"), fit(named[1:]), 1e-13)
    write_csv("all.csv", {("lab" if name == "g" else name): values for name, values in pooled(named).items()})
    assert_matches(fedric.json("simulate", "all.csv", "--by", "lab", "--formula", FORMULA + " + site", "-o", "m.h5"),
                   fit(named))
    write_csv("own.csv", parts[0] | {"site": [1, 2] * 20})
    assert train(fedric, "y ~ site", "own.csv")["terms"] == ["(Intercept)", "site"]


def test_where_stays_with_the_model(fedric):
    paths, parts = shards(3, 80, levels="pq")
    kept = [take(part, (part["g"] == "p") & (part["b"] > 1)) for part in parts]
    model = train(fedric, FORMULA, *paths[:2], "--where", 'g=="P"&b>1')
    assert [(site["where"], site["dropped"]) for site in model["sites"]] == [('g == "P" & b > 1', 0)] * 2
    assert_matches(fedric.json("add", "m.h5", paths[2]), fit(kept))
    assert fedric.json("validate", "m.h5", paths[1])["sites"][0]["rows"] == len(kept[1]["y"])
    assert_matches(fedric.json("forget", "m.h5", paths[0]), fit(kept[1:]), 1e-13)
    assert len(fedric("stream", "m.h5", stdin=Path(paths[0]).read_text()).stdout.splitlines()) == 81
    assert_matches(fedric.json("show", "m.h5"), fit(kept), 1e-13)
    write_csv("all.csv", pooled(parts))
    assert_matches(fedric.json("simulate", "all.csv", "--sites", 3, "--formula", FORMULA, "--where", 'g == "p" & b > 1',
                               "-o", "m.h5"), fit(kept))
    for where, words in (('g == "z"', "no usable rows where"), ("b >", "in the condition"), ("q > 1", "no column 'q'")):
        assert words in fedric.refuses("train", *paths, "--formula", FORMULA, "--where", where, "-o", "m.h5")


def test_the_rules_cover_rows_that_are_left_out_and_inner_values(fedric):
    rows = sample(0, 200) | {"k": np.arange(200)}
    call = ("train", write_csv("s.csv", rows), "--private", "-o", "m.h5", "--formula")
    assert "leaves out are refused" in fedric.refuses(*call, FORMULA, "--where", "k != 7")
    assert "leaves out" not in fedric.refuses(*call, FORMULA, "--where", "k < 5")
    assert "leaves out" in fedric.refuses(*call, "y ~ log(k)", "--where", "k > 0")
    fedric(*call, "y ~ log(k - 50)", "--where", "k > 50")
    fedric(*call, FORMULA, "--where", "k >= 0", "--weight", "1/w^2")
    assert "refused by" in fedric.refuses(*call, "y ~ C(k == 7 | a > 0)")
    assert "refused by" in fedric.refuses(*call, FORMULA, "--weight", "w + 1e-9*(k == 7)")
    Path("fedric-policy.toml").write_text('columns = ["y", "a", "w"]')
    fedric(*call, "y ~ a + site", "--weight-column", "1/w")
    for options in (("--where", "k > 50"), ("--weight-column", "k + 1")):
        assert "does not list the column 'k'" in fedric.refuses(*call, "y ~ a", *options)


def test_weights_and_the_likelihood_follow_changes(fedric):
    paths, parts = shards(3)
    train(fedric, FORMULA, *paths, "--weight-column", "1/w^2")
    fedric("reweight", "m.h5", paths[1], "--weight", 3)
    model = fedric.json("forget", "m.h5", paths[0])
    rows = pooled(parts[1:])
    weights = np.repeat([3, 1], 40) / rows["w"] ** 2
    exact = solve(design(rows), rows["y"], weights)
    assert_matches(model, exact, 1e-13)
    deviation = np.sqrt(exact["squares"] / 80 / weights)
    assert model["responses"][0]["loglik"] == pytest.approx(
        stats.norm.logpdf(rows["y"], design(rows) @ exact["coef"], deviation).sum(), rel=1e-12)
    assert fedric.json("tune", "m.h5", "--ridge", 1)["responses"][0]["aic"] is None
    assert "need least squares" in fedric.refuses("anova", "m.h5")
    assert "line 2: the weight" in fedric.refuses("train", paths[0], "--formula", FORMULA, "-o", "m.h5", "--weight",
                                                  "1/(w - w)")
    write_csv("odd.csv", parts[0] | {"a*b": parts[0]["w"]})
    assert_matches(train(fedric, FORMULA, "odd.csv", "--weight-column", "a*b"), fit(parts[:1], weights=parts[0]["w"]))


def test_models_bring_their_formula_and_a_dot_fills_a_basis(fedric):
    paths, _ = shards(2, 100)
    named = train(fedric, "y ~ rff(a, b, c, n=20, scale=3)", *paths)
    for path in paths:
        fedric("train", path, "--formula", "y ~ rff(. - w, n=20, scale=3)", "-o", path + ".h5")
    joined = fedric.json("train", "s0.csv.h5", "s1.csv.h5", "-o", "m.h5")
    assert joined["terms"][1] == "rff(.)[1]"
    assert_matches(joined, named, 1e-12)
    assert "--formula is required" in fedric.refuses("train", *paths, "-o", "m.h5")


def test_against_must_be_within_the_model(fedric):
    paths, _ = shards(2, levels="pqr")
    train(fedric, "y ~ poly(a, 3) + g + b", *paths)
    assert fedric.json("anova", "m.h5", "--against", "~ . - g")["tests"][0]["statistic"] == pytest.approx(
        fedric.json("anova", "m.h5")["tests"][1]["statistic"], rel=1e-13)
    assert fedric.json("anova", "m.h5", "--against", "y ~ 0 + g + a")["tests"][0]["df"] == 3
    for formula in ("y ~ c", "y ~ a:b", "y ~ C(b)", "log(y) ~ a", "y ~ b + g + poly(a, 3)"):
        assert "--against" in fedric.refuses("anova", "m.h5", "--against", formula)


def test_validate_finds_the_site_that_differs(fedric):
    parts = [sample(seed, 60) for seed in range(4)]
    parts[2]["y"] += 1
    paths = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    train(fedric, FORMULA, *paths[:3], "--weight-column", "w")
    fedric("reweight", "m.h5", paths[2], "--weight", 2)
    result = fedric("validate", "m.h5", *paths, "--json", ranks=2).stdout
    sites, coef = json.loads(result)["sites"], fedric.json("show", "m.h5")["responses"][0]["coef"]
    rows = pooled(parts[:3])
    for k, site in enumerate(sites):
        residuals = parts[k]["y"] - design(parts[k]) @ coef
        assert site["bias"] == pytest.approx([np.average(residuals, weights=parts[k]["w"])], rel=1e-11)
        ordered = np.argsort(design(parts[k]) @ coef)
        for members, found in zip(np.split(ordered, np.cumsum([found["rows"] for found in site["bins"][0]])),
                                  site["bins"][0]):
            assert len(members) >= 5 and found["residual"] == pytest.approx(residuals[members].mean())
        assert sum(found["rows"] for found in site["bins"][0]) == 60 and len(site["bins"][0]) > 3
        if k < 3:
            exact = solve(np.column_stack([design(rows), np.repeat(range(3), 60) == k]), rows["y"],
                          rows["w"] * np.repeat([1, 1, 2], 60))
            offset, error = exact["coef"][-1], exact["stderr"][-1]
            assert site["offset"] + site["offset_stderr"] + site["offset_p"] == pytest.approx(
                [offset, error, 2 * stats.t.sf(abs(offset / error), 175)], rel=1e-10)
    private = fedric.json("validate", "m.h5", paths[0], "--private")["sites"][0]["bins"][0]
    assert min(found["rows"] for found in private) >= 10
    Path("scores.json").write_text(result)
    fedric("report", "m.h5", "--validation", "scores.json", "-o", "m.html")
    assert "<b>s2</b>" in Path("m.html").read_text() and "Residuals of y at each site" in Path("m.html").read_text()

    header, values = table(fedric("predict", "m.h5", paths[3], "--residuals").stdout)
    assert header == ["y", "y_residual"] and values[:, 1] == pytest.approx(residuals)


def test_a_classifier_is_scikit_learns(fedric):
    datasets, linear = pytest.importorskip("sklearn.datasets"), pytest.importorskip("sklearn.linear_model")
    x, y = datasets.load_digits(return_X_y=True)
    parts = [y < 3, (y >= 3) & (np.arange(len(y)) % 2 == 0), (y >= 3) & (np.arange(len(y)) % 2 == 1)]
    paths = [write_csv(f"s{k}.csv", {f"x{j}": x[part, j] for j in range(64)} | {"label": y[part]}) for k,
             part in enumerate(parts)]

    def check(model, rows):
        theirs = linear.RidgeClassifier(alpha=2).fit(x[rows], y[rows])
        assert [response["name"] for response in model["responses"]] == [f"label[{k}]" for k in theirs.classes_]
        np.testing.assert_allclose([response["coef"] for response in model["responses"]],
                                   np.column_stack([theirs.intercept_, theirs.coef_]), rtol=0, atol=1e-10)
        return theirs

    train(fedric, "C(label) ~ .", *paths[1:], "--ridge", 2, ranks=2)
    theirs = check(fedric.json("add", "m.h5", paths[0]), y >= 0)
    header, values = table(fedric("predict", "m.h5", paths[1]).stdout)
    assert header[:2] == ["label", "label[0]"] and list(values[:, 0]) == list(theirs.predict(x[parts[1]]))
    np.testing.assert_allclose(values[:, 1:], theirs.decision_function(x[parts[1]]), atol=1e-10)
    scores = fedric.json("validate", "m.h5", *paths[:2])["sites"]
    without = linear.RidgeClassifier(alpha=2).fit(x[~parts[1]], y[~parts[1]])
    assert [scores[1]["accuracy"], scores[1]["held_out_accuracy"], scores[0]["held_out_accuracy"]] == [
        theirs.score(x[parts[1]], y[parts[1]]), without.score(x[parts[1]], y[parts[1]]), None]
    check(fedric.json("forget", "m.h5", paths[0]), y >= 3)
    for call in (("show",), ("report", "-o", "m.html"), ("path", "--from", 1, "--to", 2), ("forget", *paths[1:]),
                 ("show",)):
        fedric(call[0], "m.h5", *call[1:])
    assert "no classes" in fedric.refuses("predict", "m.h5", paths[0])


def test_a_dot_in_against_is_the_models_terms(fedric):
    train(fedric, "y ~ a + b + g", *shards(2, levels="pqr")[0])
    found = {fedric.json("anova", "m.h5", "--against", smaller)["tests"][0]["statistic"]
             for smaller in ("y ~ a + b", "y ~ . - g", "~ . - g", ". ~ . - g")}
    assert len(found) == 1
    assert "only at the start" in fedric.refuses("anova", "m.h5", "--against", "y ~ a + .")


def test_a_condition_is_never_passed_over_or_taken_on_in_silence(fedric):
    paths, _ = shards(3, levels="pq")
    fedric("train", paths[0], "--formula", "y ~ a", "-o", "all.h5")
    for call in (("train", "all.h5", "-o", "m.h5"), ("validate", "all.h5", "all.h5")):
        assert "cannot choose among the rows of a model" in fedric.refuses(*call, "--where", "a > 0")
    assert "differ in --where" in fedric.refuses("add", "all.h5", paths[1], "--site", paths[0][:-4], "--where", "a > 0")
    fedric("train", paths[1], "--formula", "y ~ a", "--where", "a > 0", "-o", "some.h5")
    assert "only the rows where a > 0 count" in fedric("train", "some.h5", paths[2], "-o", "m.h5").stderr
    assert "all its rows count" in fedric("add", "some.h5", "all.h5").stderr
    call = ("train", paths[0], "-o", "m.h5", "--formula")
    assert 'no row has g == "typo"' in fedric(*call, "y ~ a", "--where", 'g != "typo"').stderr
    assert not fedric(*call, 'y ~ a + I(g == "P")').stderr


def test_a_dot_leaves_out_the_columns_of_a_weight(fedric):
    assert "w" not in train(fedric, "y ~ .", *shards(1)[0], "--weight", "1/w^2")["terms"]


def test_a_weight_or_a_band_may_not_leave_out_a_few_rows(fedric):
    columns = sample(0, 200)
    columns["a"][7] = 5
    call = ("train", write_csv("s.csv", columns), "--private", "-o", "m.h5", "--formula")
    for rest in (("y ~ b", "--weight", "a < 4.9"), ("y ~ cut(a, c(-9, 0, 4.9))",)):
        assert "leaves out fewer" in fedric.refuses(*call, *rest)
    fedric(*call, "y ~ b", "--weight", "a < 0")
