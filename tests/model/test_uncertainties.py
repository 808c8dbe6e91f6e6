"""Stated uncertainties, against dense generalised least squares, ODRPACK and published figures. All other rows are
synthetic."""
import csv
import json
from pathlib import Path

import numpy as np
import pytest
from plans import result, write_plan
from reference import pooled, table, take, write_csv
from scipy import linalg, odr, optimize, stats
from studies import Study

CURVE = ("--formula", "y ~ x + I(x^2)", "--uncertainty", "u")
SHARED = (*CURVE, "--shared-uncertainty", "s")


def laboratory(seed, rows=15, gain=1):
    random = np.random.default_rng(seed)
    true, u, ux = random.uniform(1, 10, rows), random.uniform(0.05, 0.2, rows), random.uniform(0.02, 0.1, rows)
    s = 0.05 + 0.01 * true
    y = gain * (1 + 2 * true - 0.05 * true ** 2) + u * random.normal(size=rows) + s * random.normal()
    return {"x": true, "seen": true + ux * random.normal(size=rows), "y": y, "u": u, "ux": ux, "s": s}


def laboratories(count=3, rows=15):
    parts = [laboratory(seed, rows) for seed in range(count)]
    return [write_csv(f"lab{k}.csv", part) for k, part in enumerate(parts)], parts


def terms(x):
    return np.vander(x, 3, increasing=True)


def covariance_of(parts, shared=True):
    return linalg.block_diag(*(np.diag(part["u"] ** 2) + shared * np.outer(part["s"], part["s"]) for part in parts))


def gls(design, y, covariance):
    precision = np.linalg.inv(covariance)
    vcov = np.linalg.inv(design.T @ precision @ design)
    coef = vcov @ design.T @ precision @ y
    residuals = y - design @ coef
    return {"coef": coef, "vcov": vcov, "stderr": np.sqrt(np.diag(vcov)), "chi2": residuals @ precision @ residuals,
            "loglik": stats.multivariate_normal.logpdf(residuals, cov=covariance)}


def gls_of(parts, shared=True):
    rows = pooled(parts)
    return gls(terms(rows["x"]), rows["y"], covariance_of(parts, shared))


def shown(fedric, path="m.h5"):
    return fedric.json("show", path, "--state")["responses"][0]


def assert_fit(found, wanted, tolerance=1e-9):
    for key, value in wanted.items():
        np.testing.assert_allclose(found[key], value, rtol=tolerance, err_msg=key)


@pytest.mark.parametrize("sites", [1, 2])
@pytest.mark.parametrize("name, figures, place", [
    ("equal", [1.866667, 0.465475, 1.757143, 0.119523, -0.05, 1.664762], 1e-6),
    ("unequal", [0.885, 0.530, 2.057, 0.178, -0.082, 4.131], 1e-3),
    ("both", [0.578822, 0.476420, 2.159657, 0.135548, -0.057717, 2.742677], 1e-6),
    ("york", [5.479910, 0.294971, -0.480533, 0.057985, -0.016473, 11.866353], 1e-6)])
def test_the_published_lines(fedric, data, name, figures, place, sites):
    header, *lines = (data / "lines" / f"{name}.csv").read_text().splitlines(keepends=True)
    for k in range(sites):
        Path(f"s{k}.csv").write_text(header + "".join(lines[k::sites]))
    fedric("train", *(f"s{k}.csv" for k in range(sites)), "--formula", "y ~ x", "--uncertainty", "uy",
           *(["--uncertainty-of", "x=ux"] if "ux" in header else []), "-o", "m.h5", ranks=sites if sites > 1 else None)
    fit = shown(fedric)
    found = [fit["coef"][0], fit["stderr"][0], fit["coef"][1], fit["stderr"][1], fit["vcov"][0][1], fit["chi2"]]
    assert found == pytest.approx(figures, abs=place)
    if name == "equal":
        inverted = fedric("invert", "m.h5", write_csv("new.csv", {"y": [10.5]}), "--for", "x", "--uncertainty", 0.5)
        header, values = table(inverted.stdout)
        assert header == ["x", "x_uncertainty"] and values[0] == pytest.approx([4.913279, 0.322036], abs=5e-7)


@pytest.mark.parametrize("shared", [False, True])
def test_it_is_generalised_least_squares_in_one_round(fedric, shared):
    paths, parts = laboratories()
    model = fedric.json("train", *paths, *(SHARED if shared else CURVE), "-o", "m.h5", ranks=3)
    fit, wanted = shown(fedric), gls_of(parts, shared)
    assert_fit(fit, wanted)
    assert_fit(fit, {"chi2_df": 42, "chi2_p": stats.chi2.sf(wanted["chi2"], 42), "birge": np.sqrt(wanted["chi2"] / 42),
                     "conf_upper": wanted["coef"] + stats.norm.ppf(0.975) * wanted["stderr"],
                     "aic": 6 - 2 * wanted["loglik"]})
    assert model["rounds"] == 1
    test = fedric.json("anova", "m.h5", "--against", "y ~ x")
    assert test["test"] == "chisq"
    assert test["tests"][0]["statistic"] == pytest.approx((wanted["coef"][2] / wanted["stderr"][2]) ** 2, rel=1e-9)


@pytest.mark.parametrize("shared", [False, True])
def test_sites_come_and_go_exactly(fedric, shared):
    paths, parts = laboratories(4)
    options = SHARED if shared else CURVE
    fedric("train", *paths[:2], *options, "-o", "m.h5")
    fedric("train", paths[3], *options, "-o", "alone.h5")
    fedric("add", "m.h5", paths[2], "alone.h5", ranks=2)
    assert_fit(shown(fedric), gls_of(parts, shared))
    fedric("forget", "m.h5", paths[0])
    fedric("reweight", "m.h5", paths[3], "--weight", 4)
    halved = {**parts[3], "u": parts[3]["u"] / 2, "s": parts[3]["s"] / 2}
    assert_fit(shown(fedric), gls_of([*parts[1:3], halved], shared))

    few = write_csv("few.csv", take(parts[1], slice(3)))
    assert "has changed" in fedric.refuses("forget", "m.h5", paths[1], "--uncertainty", "2*u")
    if shared:
        for verb in ("add", "forget"):
            assert "share an error" in fedric.refuses(verb, "m.h5", few, "--site", "lab1")
        assert "share an error" in fedric.refuses("stream", "m.h5", stdin=Path(few).read_text())
        return
    fedric("forget", "m.h5", few, "--site", "lab1")
    assert_fit(shown(fedric), gls_of([take(parts[1], slice(3, None)), parts[2], halved], shared))
    fedric("stream", "m.h5", stdin=Path(few).read_text())
    assert_fit(shown(fedric), gls_of([*parts[1:3], halved], shared))


def test_each_site_may_state_its_own(fedric):
    paths, parts = laboratories()
    Path("job.toml").write_text('formula = "y ~ x + I(x^2)"\nuncertainty = "u"\n'
                                '[[site]]\npath = "lab0.csv"\nuncertainty = 0.1\nshared_uncertainty = "0.01*(y - 9)"\n'
                                '[[site]]\npath = "lab1.csv"\n')
    fedric("train", "--job", "job.toml", "-o", "m.h5")
    model = fedric.json("add", "m.h5", paths[2], "--shared-uncertainty", 0.2)
    stated = [{**parts[0], "u": np.full(15, 0.1), "s": 0.01 * (parts[0]["y"] - 9)},
              {**parts[1], "s": np.zeros(15)}, {**parts[2], "s": np.full(15, 0.2)}]
    assert_fit(shown(fedric), gls_of(stated))
    assert [site["shared_uncertainty"] for site in model["sites"]] == ["0.01*(y - 9)", None, "0.2"]
    fedric("forget", "m.h5", paths[0])
    assert_fit(shown(fedric), gls_of(stated[1:]))


def test_a_dot_leaves_out_the_uncertainties_and_a_heading_may_have_brackets(fedric):
    part = laboratory(0)
    rows = write_csv("a.csv", {"x": part["x"], "y": part["y"], "u(y)": part["u"], "s": part["s"]})
    model = fedric.json("train", rows, "--formula", "y ~ .", "--uncertainty", "u(y)", "--shared-uncertainty", "2*s/2",
                        "-o", "m.h5")
    assert model["terms"] == ["(Intercept)", "x"]
    assert_fit(shown(fedric), gls(terms(part["x"])[:, :2], part["y"], covariance_of([part])))


def test_a_prior_is_one_more_observation(fedric):
    paths, parts = laboratories(2)
    fedric("train", *paths, *CURVE, "--ridge", "0,400,0", "--prior", "0,2,0", "-o", "m.h5")
    rows = pooled(parts)
    wanted = gls(np.vstack([terms(rows["x"]), [0, 1, 0]]), np.append(rows["y"], 2),
                 linalg.block_diag(covariance_of(parts, False), 1 / 400))
    assert_fit(shown(fedric), {"coef": wanted["coef"], "vcov": wanted["vcov"], "posterior_sd": wanted["stderr"],
                               "chi2": wanted["chi2"], "chi2_df": 28})


def test_a_line_through_two_points_has_uncertainties_and_too_much_scatter_warns(fedric):
    line = ("--formula", "y ~ x", "--uncertainty", 0.5, "-o", "m.h5")
    fit = fedric.json("train", write_csv("two.csv", {"x": [0, 2], "y": [1, 5]}), *line)["responses"][0]
    assert fit["stderr"] == pytest.approx([0.5, 0.5 / np.sqrt(2)]) and fit["chi2_df"] == 0 and fit["birge"] is None
    scattered = fedric("train", write_csv("four.csv", {"x": [0, 0, 2, 2], "y": [0, 2, 4, 6]}), *line)
    assert "chi-squared test fails" in scattered.stderr and "2.83 times" in scattered.stderr


def test_likely_slips_in_an_uncertainty_warn(fedric):
    paths, _ = laboratories()
    train = ("train", *paths, "-o", "m.h5", *CURVE[:2], "--uncertainty")
    assert fedric(*train, "u", "--shared-uncertainty", "0.02*x").stderr == ""
    assert "biases the curve" in fedric(*train, "u", "--shared-uncertainty", "0.01*y").stderr
    assert "scatter only" in fedric(*train, "1000*u").stderr
    Path("bad.csv").write_text("x,y,u\n1,2,0.1\n2,3,big\n")
    assert "uncertainty must be a number" in fedric.refuses("train", "bad.csv", *CURVE, "-o", "m.h5")
    fedric("train", write_csv("mass.csv", {"m": [1000.00002], "u": [5e-6]}), "--formula", "m ~ 1", "--uncertainty", "u",
           "-o", "m.h5")
    assert "1000.00002 " in fedric("show", "m.h5").stdout


def test_predictions_and_standardised_residuals_use_the_known_scale(fedric):
    paths, parts = laboratories()
    fedric("train", *paths[:2], *SHARED, "-o", "m.h5")
    wanted = gls_of(parts[:2])
    for k, sign in ((1, -1), (2, 1)):
        part, design = parts[k], terms(parts[k]["x"])
        fitted, variance = design @ wanted["coef"], np.einsum("ij,jk,ik->i", design, wanted["vcov"], design)
        printed = fedric("predict", "m.h5", paths[k], "--standardized-residuals")
        assert table(printed.stdout)[1][:, 1] == pytest.approx(
            (part["y"] - fitted) / np.sqrt(part["u"] ** 2 + part["s"] ** 2 + sign * variance), rel=1e-8)
        assert ("as new ones" in printed.stderr) == (sign > 0)
    values = table(fedric("predict", "m.h5", paths[2], "--interval", 0.9, "--uncertainty", "u").stdout)[1]
    halves = stats.norm.ppf(0.95) * np.sqrt([variance, variance + part["u"] ** 2])
    assert values[:, [2, 4]] == pytest.approx((fitted + halves).T, rel=1e-9)
    without = fedric("predict", "m.h5", paths[2], "--interval", 0.9)
    assert np.isnan(table(without.stdout)[1][:, 3:]).all() and "without the --uncertainty" in without.stderr


def test_a_consensus_value_and_degrees_of_equivalence(fedric):
    values, u = np.array([10.02, 9.97, 10.11, 10.0, 10.4]), np.array([0.03, 0.05, 0.04, 0.02, 0.06])
    paths = [write_csv(f"lab{k}.csv", {"value": [values[k]], "u": [u[k]]}) for k in range(5)]
    fedric("train", *paths, "--formula", "value ~ 1", "--uncertainty", "u", "-o", "m.h5")
    fit = fedric.json("forget", "m.h5", paths[4])["responses"][0]
    mean, variance = np.average(values[:4], weights=u[:4] ** -2), 1 / np.sum(u[:4] ** -2)
    assert_fit(fit, {"coef": [mean], "stderr": [np.sqrt(variance)], "chi2": np.sum(((values - mean) / u)[:4] ** 2)})
    sites = fedric.json("validate", "m.h5", *paths, ranks=2)["sites"]
    expanded = 2 * np.sqrt(u ** 2 + variance * np.array([-1, -1, -1, -1, 1]))
    for key, wanted in {"equivalence": values - mean, "equivalence_expanded": expanded,
                        "en": (values - mean) / expanded, "chi2": ((values - mean) / u) ** 2}.items():
        assert [site[key][0] for site in sites] == pytest.approx(wanted, rel=1e-9), key
    printed = fedric("validate", "m.h5", *paths).stdout
    assert "U(d)" in printed and "Std. Error" not in printed


def test_each_laboratory_is_tested_under_the_shared_errors(fedric):
    paths, parts = laboratories()
    fedric("train", *paths, *SHARED, "-o", "m.h5")
    rows, covariance = pooled(parts), covariance_of(parts)
    design = terms(rows["x"])
    fitted, own = design @ gls_of(parts)["coef"], np.repeat([0, 1, 0], 15)
    offset = gls(np.column_stack([design, own]), rows["y"], covariance)
    gain = gls(np.column_stack([design, own, own * fitted]), rows["y"], covariance)
    sites = fedric.json("validate", "m.h5", *paths)["sites"]
    assert_fit(sites[1], {"offset": offset["coef"][3], "offset_stderr": offset["stderr"][3],
                          "en": offset["coef"][3] / offset["stderr"][3] / 2,
                          "gain": gain["coef"][4], "gain_stderr": gain["stderr"][4],
                          "gain_p": 2 * stats.norm.sf(abs(gain["coef"][4] / gain["stderr"][4]))}, 1e-7)
    assert sum(site["chi2"][0] for site in sites) == pytest.approx(gls_of(parts)["chi2"], rel=1e-9)


def by_odrpack(function, jacobians, start, x, y, sx, sy):
    model = odr.Model(function, *jacobians)
    fit = odr.ODR(odr.RealData(x, y, sx=sx, sy=sy), model, beta0=start, sstol=1e-15, partol=1e-15, maxit=1000)
    fit.set_job(deriv=3)
    found = fit.run()
    return {"coef": found.beta, "vcov": found.cov_beta, "chi2": found.sum_square}


@pytest.mark.parametrize("right, columns, slopes", [
    ("seen + I(seen^2)", terms, lambda x: np.column_stack([0 * x, 1 + 0 * x, 2 * x])),
    ("log(seen) + sin(seen)", lambda x: np.column_stack([1 + 0 * x, np.log(x), np.sin(x)]),
     lambda x: np.column_stack([0 * x, 1 / x, np.cos(x)]))])
def test_an_uncertain_input_equals_odrpack(fedric, right, columns, slopes):
    parts = [laboratory(seed) for seed in range(3)]
    for part in parts:
        part["y"] = columns(part["x"]) @ [1, 2, -0.3] + (part["y"] - terms(part["x"]) @ [1, 2, -0.05])
    paths, rows = [write_csv(f"lab{k}.csv", part) for k, part in enumerate(parts)], pooled(parts)
    model = fedric.json("train", *paths, "--formula", f"y ~ {right}", "--uncertainty", "u", "--uncertainty-of",
                        "seen=ux", "-o", "m.h5", ranks=3)
    wanted = by_odrpack(lambda b, x: columns(x) @ b, (lambda b, x: columns(x).T, lambda b, x: slopes(x) @ b),
                        [1, 2, -0.3], rows["seen"], rows["y"], rows["ux"], rows["u"])
    assert_fit(shown(fedric), wanted, 1e-6)
    assert model["rounds"] <= 8
    assert "cannot be exact" in fedric.refuses("forget", "m.h5", paths[0])
    fedric("train", *paths[1:], "--start", "m.h5", "-o", "fewer.h5")
    assert shown(fedric, "fewer.h5")["chi2_df"] == 27


def test_two_uncertain_inputs_and_a_factor_equal_odrpack(fedric):
    random = np.random.default_rng(5)
    a, b, level = random.uniform(1, 5, 40), random.uniform(1, 3, 40), np.arange(40) % 2

    def columns(x):
        return np.column_stack([np.ones(40), x[0], x[1], level, x[0] * x[1]])

    y = columns([a, b]) @ [1, 2, -1, 3, 0.7] + 0.1 * random.normal(size=40)
    a, b = a + 0.1 * random.normal(size=40), b * (1 + 0.03 * random.normal(size=40))
    rows = write_csv("a.csv", {"a": a, "b": b, "g": np.array(["p", "q"])[level], "y": y})
    fedric("train", rows, "--formula", "y ~ a + b + g + a:b", "--uncertainty", 0.1, "--uncertainty-of", "b=0.03*b",
           "--uncertainty-of", "a=0.1", "-o", "m.h5")
    jacobians = [lambda c, x: columns(x).T, lambda c, x: np.array([c[1] + c[4] * x[1], c[2] + c[4] * x[0]])]
    assert_fit(shown(fedric), by_odrpack(lambda c, x: columns(x) @ c, jacobians, [1, 2, -1, 3, 0.7], np.array([a, b]),
                                         y, np.array([np.full(40, 0.1), 0.03 * b]), np.full(40, 0.1)), 1e-6)


def test_uncertain_inputs_with_shared_errors_minimise_the_whole_chi_squared(fedric):
    paths, parts = laboratories()
    fedric("train", *paths, "--formula", "y ~ seen + I(seen^2)", "--uncertainty", "u", "--shared-uncertainty", "s",
           "--uncertainty-of", "seen=ux", "-o", "m.h5", ranks=2)
    rows, site = pooled(parts), np.repeat(np.eye(3), 15, axis=0)

    def residuals(unknown):
        coef, errors, true = np.split(unknown, [3, 6])
        return np.concatenate([(rows["y"] - terms(true) @ coef - rows["s"] * (site @ errors)) / rows["u"],
                               (true - rows["seen"]) / rows["ux"], errors])

    found = optimize.least_squares(residuals, np.concatenate([[1, 2, 0, 0, 0, 0], rows["seen"]]), "3-point",
                                   xtol=1e-15, ftol=1e-15, gtol=1e-15)
    assert_fit(shown(fedric), {"coef": found.x[:3], "vcov": np.linalg.inv(found.jac.T @ found.jac)[:3, :3],
                               "chi2": 2 * found.cost}, 1e-6)
    sites = fedric.json("validate", "m.h5", *paths)["sites"]
    assert sum(site["chi2"][0] for site in sites) == pytest.approx(2 * found.cost, rel=1e-8)
    # The offset of the second site, as one more parameter of the linearised problem.
    jacobian = np.column_stack([found.jac, np.concatenate([-site[:, 1] / rows["u"], np.zeros(48)])])
    wanted = gls(-jacobian, found.fun, np.eye(93))
    assert_fit(sites[1], {"offset": wanted["coef"][-1], "offset_stderr": wanted["stderr"][-1]}, 1e-5)


def test_an_exact_input_and_a_very_precise_one(fedric):
    paths, parts = laboratories()
    fedric("train", *paths, *CURVE, "--uncertainty-of", "x=0", "-o", "m.h5")
    wanted = gls_of(parts, False)
    assert_fit(shown(fedric), {key: wanted[key] for key in ("coef", "vcov", "chi2")})
    x, noise = np.linspace(1e3, 2e3, 20), np.random.default_rng(0).normal(size=(2, 20))
    rows = write_csv("fine.csv", {"x": x + 1e-7 * noise[0], "y": 5 + 3 * x + 4e-7 * noise[1]})
    fit = fedric.json("train", rows, "--formula", "y ~ x", "--uncertainty", 4e-7, "--uncertainty-of", "x=1e-7",
                      "-o", "m.h5")["responses"][0]
    line = gls(terms(x)[:, :2], 4e-7 * noise[1] - 3e-7 * noise[0], 25e-14 * np.eye(20))
    assert np.subtract(fit["coef"], [5, 3]) == pytest.approx(line["coef"], rel=1e-3)
    assert fit["stderr"] == pytest.approx(line["stderr"], rel=1e-8)


@pytest.mark.parametrize("column, cell, cause", [
    ("u", "0", "zero"), ("u", "-0.1", "negative"), ("u", "", "missing"), ("ux", "-0.1", "negative"),
    ("ux", "NA", "missing"), ("s", "-0.1", "negative"), ("s", "", "missing")])
def test_a_bad_uncertainty_names_its_line(fedric, column, cell, cause):
    paths, _ = laboratories(2)
    lines = list(csv.DictReader(Path(paths[1]).read_text().splitlines()))
    lines[4][column] = cell
    write_csv(paths[1], {name: [line[name] for line in lines] for name in lines[0]})
    call = ("train", *paths, *SHARED, "--uncertainty-of", "x=ux", "-o", "m.h5")
    message = fedric.refuses(*call, ranks=2)
    assert "site lab1" in message and "lab1.csv, line 6" in message and f"{column}' is {cause}" in message
    assert not Path("m.h5").exists()
    assert fedric.json(*call, "--where", f"x != {lines[4]['x']}")["rows"] == 29
    if column == "u":
        assert "line 6" in fedric.refuses("invert", "m.h5", paths[1], "--for", "x", "--uncertainty", "u")
    lines[4]["y"] = ""
    write_csv(paths[1], {name: [line[name] for line in lines] for name in lines[0]})
    assert fedric.json(*call)["sites"][1]["dropped"] == 1


def test_what_does_not_go_with_uncertainties_is_refused(fedric):
    paths, _ = laboratories(2)
    fedric("train", paths[0], *CURVE, "-o", "stated.h5")
    fedric("train", paths[1], *CURVE[:2], "-o", "plain.h5")
    Path("job.toml").write_text('[[site]]\npath = "lab0.csv"\nuncertainty = 0.1\n[[site]]\npath = "lab1.csv"\n')
    train = "train lab0.csv -o m.h5 --formula y~x"
    for call, words in {f"{train} --uncertainty 0": "above 0", f"{train} --uncertainty=-1": "above 0",
                        f"{train} --uncertainty 2*": "uncertainty", f"{train} --uncertainty v": "no column 'v'",
                        f"{train} --uncertainty log(x-5)": "line", f"{train} --shared-uncertainty s": "goes with",
                        f"{train} --uncertainty u --weight 1/u^2": "sets the weight",
                        f"{train} --uncertainty u --family poisson": "least squares",
                        f"{train}+(1|s) --uncertainty u": "random intercept",
                        f"{train} --uncertainty u --errors hc0": "not for a model with stated",
                        f"{train} --uncertainty u --epsilon 1 --range .=0:9": "not for a model with stated",
                        f"{train} --uncertainty u --uncertainty-of z=1": "inputs are x",
                        f"{train} --uncertainty u --uncertainty-of x": "written as x=EXPR",
                        f"{train}+cut(x,c(0,5,11)) --uncertainty u --uncertainty-of x=1": "as levels",
                        "train --job job.toml --formula y~x -o m.h5": "site lab1: the model has stated",
                        "add plain.h5 lab0.csv --uncertainty u": "trained without",
                        "add stated.h5 lab1.csv --weight-column u": "give no others",
                        "add stated.h5 lab1.csv --uncertainty-of x=1": "to be exact",
                        "add stated.h5 plain.h5": "without --uncertainty",
                        "add plain.h5 stated.h5": "with --uncertainty"}.items():
        assert words in fedric.refuses(*call.split()), call


def test_a_plan_as_a_study_equals_the_pooled_fits(fedric):
    paths, parts = laboratories()
    curve = {"command": "train", "formula": "y ~ x + I(x^2)", "uncertainty": "u", "shared-uncertainty": "s"}
    write_plan({"shared": {**curve, "calibrated": "x=1:10"}, "inputs": {**curve, "uncertainty-of": "x=ux"},
                "agreement": {"command": "validate", "model": "inputs"},
                "limits": {"command": "limits", "model": "shared", "uncertainty": 0.1}})
    study = Study(fedric, {f"lab{k}": [path, "--rules", "instruments"] for k, path in enumerate(paths)})
    study.lead("run", "plan.toml", "-o", "out")
    terms_shown = study.join("lab0", "--dry-run", status=0).stdout
    assert "--uncertainty 'u' --shared-uncertainty 's' --uncertainty-of 'x=ux'" in terms_shown
    study.finish("run", "plan.toml", "-o", "out")
    assert_fit(shown(fedric, "out/shared.h5"), gls_of(parts))
    alone = fedric.json("train", *paths, *SHARED, "--uncertainty-of", "x=ux", "-o", "m.h5")
    assert_fit(result("inputs")["responses"][0], {key: alone["responses"][0][key] for key in ("coef", "chi2")})
    assert result("agreement")["sites"][2]["en"] == pytest.approx(
        fedric.json("validate", "m.h5", *paths)["sites"][2]["en"], rel=1e-8)
    assert result("limits")["detection"] > 0 and result("shared")["calibrated"] == {"x": [1, 10]}


def test_a_site_of_several_shards(fedric):
    paths, _ = laboratories()
    inputs = (*CURVE, "--uncertainty-of", "x=ux")
    study = Study(fedric, {"a": [*paths[:2], "--rules", "instruments"], "b": [paths[2], "--rules", "instruments"]})
    study.finish("train", *inputs, "-o", "m.h5")
    alone = fedric.json("train", *paths, *inputs, "-o", "alone.h5")["responses"][0]
    assert_fit(shown(fedric), {key: alone[key] for key in ("coef", "chi2")})
    sites = json.loads(study.finish("validate", "m.h5", "--json").stdout)["sites"]
    assert sum(site["chi2"][0] for site in sites) == pytest.approx(alone["chi2"], rel=1e-9)
    study.lead("train", *SHARED, "-o", "shared.h5")
    assert "in one shard" in study.join("a", status=2).stderr


def test_the_rules_for_people_judge_the_uncertainties(fedric):
    paths, parts = laboratories(3, 60)
    fedric("train", *paths, *SHARED, "--uncertainty-of", "x=ux", "--private", "-o", "m.h5")
    # Each of these would let the first row outweigh the others, or give it a sum of its own.
    one = f"(x == {float(parts[0]['x'][0])!r})"
    for options in (["--uncertainty", f"1 - 0.999999*{one}"], ["--uncertainty", "u", "--shared-uncertainty", one],
                    ["--uncertainty", "u", "--uncertainty-of", f"x=1e6*!{one}"]):
        call = ("train", *paths, *CURVE[:2], *options, "-o", "m.h5")
        fedric(*call)
        assert "refused by the rule" in fedric.refuses(*call, "--private"), options
