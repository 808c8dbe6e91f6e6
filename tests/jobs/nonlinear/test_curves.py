"""Fits of nonlinear formulas, against NIST's certified values, R's nls and SciPy. All other rows are synthetic."""
import json
import statistics
from pathlib import Path

import numpy as np
import pytest
from curves import ENZYME, assert_fit, enzyme, enzyme_rows, enzyme_sites, in_r, jacobian, least_squares
from reference import pooled, write_csv
from scipy import linalg, odr, optimize


def train(fedric, *arguments, **how):
    return fedric.json("train", *arguments, "-o", "m.h5", **how)


def plain_fit(parts, weights=1):
    rows = pooled(parts)
    return least_squares(lambda at: np.sqrt(weights) * (enzyme(rows["x"], *at) - rows["y"]), [200, 0.1])


def test_every_start_of_nist_reaches_the_certified_values_in_few_rounds(fedric, data):
    digits, rounds = [], []
    for name, problem in json.loads((data / "nist-nonlinear" / "certified.json").read_text()).items():
        header, *lines = (data / "nist-nonlinear" / f"{name}.csv").read_text().splitlines(keepends=True)
        for k in range(2):
            Path(f"s{k}.csv").write_text("".join([header, *lines[k::2]]))
        for start in problem["starts"]:
            values = ",".join(f"{one}={value}" for one, value in zip(problem["parameters"], start))
            model = train(fedric, "s0.csv", "s1.csv", "--formula", problem["formula"], "--parameters", values, ranks=2)
            error = np.abs(np.array(model["responses"][0]["coef"]) / problem["coef"] - 1).max()
            digits.append(-np.log10(max(error, 1e-11)))
            rounds.append(model["rounds"])
            assert model["terms"] == problem["parameters"] and digits[-1] >= 9, name
            # Lanczos1's residuals are of the size of the rounding of its responses.
            assert_fit(model, problem, ["stderr"], 1e-2 if name == "Lanczos1" else 1e-6)
    assert len(digits) == 54 and statistics.mean(digits) >= 10
    assert statistics.median(rounds) <= 12 and max(rounds) <= 60


def test_dnase_by_run_equals_nls(fedric):
    coef, stderr, aic, own_coef, own_stderr, own_aic = in_r("""
        DNase$Run <- factor(as.integer(as.character(DNase$Run)))
        for (run in 1:11) write.csv(DNase[DNase$Run == run, -1], sprintf("run%02d.csv", run), row.names = FALSE)
        for (fit in list(nls(density ~ SSfpl(log(conc), A, B, xmid, scal), DNase,
                             list(A = 0, B = 2, xmid = 1, scal = 1), control = list(tol = 1e-7)),
                         nls(density ~ Asym[Run] / (1 + exp((xmid - log(conc)) / scal)), DNase,
                             list(xmid = 1, scal = 1, Asym = rep(2, 11)), control = list(tol = 1e-6)))) {
          give(coef(fit)); give(sqrt(diag(vcov(fit)))); give(AIC(fit))
        }""")
    runs = sorted(Path().glob("run*.csv"))
    model = train(fedric, *runs, "--formula", "density ~ SSfpl(log(conc), A, B, xmid, scal)", ranks=3)
    assert_fit(model, {"coef": coef, "stderr": stderr, "aic": aic[0]}, ("coef", "stderr", "aic"), 1e-6)
    model = train(fedric, *runs, "--formula", "density ~ SSlogis(log(conc))", "--per-site", "Asym", ranks=3)
    wanted = {"coef": own_coef, "stderr": own_stderr, "aic": own_aic[0]}
    assert model["terms"] == ["xmid", "scal"] and model["per_site"] == ["Asym"]
    assert_fit(model, wanted, wanted, 1e-6, count=2)
    own = fedric.json("show", "m.h5", "--effects", "run04.csv")
    assert_fit(own, {key: np.array(wanted[key])[[5, 0, 1]] for key in ("coef", "stderr")}, ("coef", "stderr"), 1e-6)


DOSES = np.tile([0, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100], 4)
EVEN = np.linspace(0, 50, 40)


@pytest.mark.parametrize("call, x, curve, truth", [
    ("logistic4(x)", DOSES, lambda x, a, d, c, b: d + (a - d) / (1 + ((x + 1e-300) / c) ** b), [0.1, 2, 0.8, 1.3]),
    ("logistic4(x)", DOSES * 1e-9, lambda x, a, d, c, b: d + (a - d) / (1 + ((x + 1e-300) / c) ** b),
     [9e4, 2e3, 5e-11, 0.8]),
    ("logistic5(x)", DOSES, lambda x, a, d, c, b, g: d + (a - d) / (1 + ((x + 1e-300) / c) ** b) ** g,
     [0.1, 2, 0.4, 1.5, 0.6]),
    ("michaelis_menten(x)", EVEN, enzyme, [3e-6, 8]),
    ("SSmicmen(x, top, half)", DOSES, enzyme, [50, 0.2]),
    ("exp_decay(x)", EVEN * 3600, lambda x, a, k, c: c + a * np.exp(-k * x), [-40, 3e-5, 90]),
    ("exp_decay(x, baseline=0)", EVEN, lambda x, a, k: a * np.exp(-k * x), [2, -0.04]),
    ("SSasymp(x)", EVEN, lambda x, a, r, k: a + (r - a) * np.exp(-np.exp(k) * x), [10, 2, -2]),
    ("SSlogis(x)", EVEN + 1990, lambda x, a, m, s: a / (1 + np.exp((m - x) / s)), [7, 2020, -4]),
    ("SSfpl(log(x))", DOSES, lambda x, a, b, m, s: a + (b - a) / (1 + np.exp((m - np.log(x + 1e-100)) / s)),
     [3, 1, 0, 0.9])])
def test_a_named_curve_needs_no_starting_values(fedric, call, x, curve, truth):
    exact = curve(x, *truth)
    y = exact + 0.005 * np.ptp(exact) * np.random.default_rng(1).normal(size=len(x))
    sites = [write_csv(f"s{k}.csv", {"x": x[k::3], "y": y[k::3]}) for k in range(3)]
    model = train(fedric, *sites, "--formula", f"y ~ {call}", ranks=2)
    scales = np.abs(truth) + (np.array(truth) == 0)
    wanted = least_squares(lambda at: curve(x, *(at * scales)) - y, truth / scales)
    assert_fit(model, {key: wanted[key] * scales for key in ("coef", "stderr")}, ("coef", "stderr"), 1e-6)
    assert model["rounds"] <= 10


def test_parameters_of_any_size_fit_within_the_masks(fedric):
    parts = [{"x": part["x"] * 1e-40, "y": part["y"] * 1e-25} for part in map(enzyme_rows, range(2))]
    sites = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)]
    model = train(fedric, *sites, "--formula", "y ~ Vm*x/(K + x)", "--parameters", "Vm=1e-23,K=1e-40", ranks=2)
    wanted = plain_fit([*map(enzyme_rows, range(2))])
    assert_fit(model, {key: wanted[key] * [1e-25, 1e-40] for key in ("coef", "stderr")}, ("coef", "stderr"))


def test_large_residuals_take_few_rounds(fedric):
    """Brown and Dennis's problem, on which Gauss-Newton steps alone do not converge."""
    t = np.arange(1, 21) / 5
    write_csv("s.csv", {"t": t, "y": 0 * t})
    model = train(fedric, "s.csv", "--formula", "y ~ (a + t*b - exp(t))^2 + (c + d*sin(t) - cos(t))^2", "--parameters",
                  "a=25,b=5,c=-5,d=-1")

    def residuals(at):
        return (at[0] + t * at[1] - np.exp(t)) ** 2 + (at[2] + at[3] * np.sin(t) - np.cos(t)) ** 2

    root = optimize.root(lambda at: jacobian(residuals, at).T @ residuals(at), [-11.6, 13.2, -0.4, 0.24], tol=1e-14).x
    assert_fit(model, {"coef": root}, ["coef"], 1e-9)
    assert model["rounds"] <= 30


def test_many_rows_take_one_trial_a_round_and_give_the_same_fit(fedric):
    sites, parts = enzyme_sites((1, 1), 30000)
    assert_fit(train(fedric, *sites, "--formula", "y ~ Vm*x/(K + x)", "--parameters", "Vm=1,K=30", ranks=2),
               plain_fit(parts))


def test_rows_on_the_curve_give_it_back(fedric):
    write_csv("s.csv", {"x": EVEN, "y": 3 * np.exp(-0.1 * EVEN) + (EVEN > 20)})
    model = train(fedric, "s.csv", "--formula", "y ~ a*exp(-k*x) + ifelse(x > 20, b, 0)", "--parameters", "k=1,b=0,a=1")
    assert model["terms"] == ["k", "b", "a"]
    assert_fit(model, {"coef": [0.1, 1, 3]}, ["coef"], 1e-13)


def test_weights_of_rows_and_of_sites(fedric):
    sites, parts = enzyme_sites()
    Path("job.toml").write_text('parameters = {Vm = 200, K = 0.1}\nformula = "y ~ Vm*x/(K + x)"\n'
                                'shards = ["s0.csv", "s1.csv"]\n[[site]]\npath = "s2.csv"\nweight = 3\n')
    model = train(fedric, "--job", "job.toml", "--weight-column", "1/u^2", ranks=2)
    weights = np.repeat([1, 1, 3], 30) / pooled(parts)["u"] ** 2
    wanted = plain_fit(parts, weights)
    wanted["loglik"] = (np.log(weights).sum() - 90 * (np.log(2 * np.pi * wanted["deviance"] / 90) + 1)) / 2
    assert model["terms"] == ["Vm", "K"]
    assert_fit(model, wanted, ("coef", "stderr", "deviance", "residual_sd", "loglik"))


def test_stated_and_shared_uncertainties_equal_generalised_least_squares(fedric):
    sites, parts = enzyme_sites((1, 1.02, 0.99))
    model = train(fedric, *sites, *ENZYME, "--uncertainty", "u", "--shared-uncertainty", "3*x", ranks=2)
    rows = pooled(parts)
    covariance = linalg.block_diag(*(np.diag(part["u"] ** 2) + 9 * np.outer(part["x"], part["x"]) for part in parts))
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    wanted = least_squares(lambda at: whitening @ (enzyme(rows["x"], *at) - rows["y"]), [200, 0.1], is_known=True)
    wanted |= {"chi2": wanted["deviance"], "chi2_df": 88,
               "loglik": -(wanted["deviance"] + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2}
    assert_fit(model, wanted, ("coef", "stderr", "chi2", "chi2_df", "loglik"))


def test_an_uncertain_input_equals_odrpack_and_with_a_shared_error_a_full_minimisation(fedric):
    sites, parts = enzyme_sites()
    rows, options = pooled(parts), (*ENZYME, "--uncertainty", "u", "--uncertainty-of", "x=0.03*x")
    found = odr.ODR(odr.RealData(rows["x"], rows["y"], 0.03 * rows["x"], rows["u"]),
                    odr.Model(lambda at, x: enzyme(x, *at)), [200, 0.1], sstol=1e-15, partol=1e-15).run()
    assert_fit(train(fedric, *sites, *options, ranks=2),
               {"coef": found.beta, "stderr": np.sqrt(np.diag(found.cov_beta)), "chi2": found.sum_square},
               ("coef", "stderr", "chi2"), 1e-5)
    wanted = least_squares(
        lambda at: np.r_[(enzyme(rows["x"] * (1 + 0.03 * at[5:]), *at[:2]) + 2 * np.repeat(at[2:5], 30) - rows["y"])
                         / rows["u"], at[2:]], [200, 0.1, *np.zeros(93)], is_known=True)
    assert_fit(train(fedric, *sites, *options, "--shared-uncertainty", 2), wanted, ("coef", "stderr", "deviance"),
               count=2)


def test_bounds_hold_a_parameter_only_where_they_bind(fedric):
    sites, parts = enzyme_sites()
    assert_fit(train(fedric, *sites, *ENZYME, "--lower", 0, "--upper", "1000,1"), plain_fit(parts))
    rows = pooled(parts)
    for options, free, curve in [(("--lower", "K=0.09"), 0, lambda at: enzyme(rows["x"], at[0], 0.09)),
                                 (("--penalty", "bounds", "--upper", "205,inf"), 1,
                                  lambda at: enzyme(rows["x"], 205, at[0]))]:
        ran = fedric("train", *sites, *ENZYME, *options, "-o", "m.h5", ranks=2)
        found, wanted = fedric.json("show", "m.h5")["responses"][0], least_squares(
            lambda at: curve(at) - rows["y"], [(200, 0.1)[free]])
        assert found["coef"][1 - free] == (0.09, 205)[free] and found["stderr"][1 - free] is None
        np.testing.assert_allclose([found[key][free] for key in ("coef", "stderr")],
                                   [wanted[key][0] for key in ("coef", "stderr")], rtol=1e-8)
        assert "is at its bound" in ran.stderr


def test_a_prior_is_one_more_observation_of_its_parameter(fedric):
    sites, parts = enzyme_sites()
    rows = pooled(parts)
    model = train(fedric, *sites, *ENZYME, "--uncertainty", "u", "--prior", "Vm=205,K=0.06", "--ridge", "1,1e6")
    wanted = least_squares(lambda at: np.r_[(enzyme(rows["x"], *at) - rows["y"]) / rows["u"],
                                            (at - [205, 0.06]) * [1, 1e3]], [200, 0.1], is_known=True)
    assert_fit(model, {**wanted, "posterior_sd": wanted["stderr"], "chi2": wanted["deviance"], "chi2_df": 90},
               ("coef", "posterior_sd", "chi2", "chi2_df"))


def sandwich(slopes, residuals, groups=None, curvature=1):
    bread, scores = np.linalg.inv((slopes.T * curvature) @ slopes), slopes * residuals[:, None]
    if groups is not None:
        scores = np.array([scores[groups == group].sum(axis=0) for group in np.unique(groups)])
    return np.diag(bread @ scores.T @ scores @ bread)


@pytest.mark.parametrize("options", [("--errors", "hc0"), ("--errors", "hc3"), ("--cluster", "g")])
def test_robust_errors_are_the_sandwich_of_the_derivatives(fedric, options):
    sites, parts = enzyme_sites()
    fit = plain_fit(parts, 1 / pooled(parts)["u"])
    slopes, residuals = fit["slopes"], fit["residuals"]
    leverages = np.diag(slopes @ np.linalg.pinv(slopes))
    variances = {"hc0": sandwich(slopes, residuals), "hc3": sandwich(slopes, residuals / (1 - leverages)),
                 "g": sandwich(slopes, residuals, pooled(parts)["g"]) * 30 / 29 * 89 / 88}[options[1]]
    assert_fit(train(fedric, *sites, *ENZYME, *options, "--weight-column", "1/u", ranks=2),
               {**fit, "stderr": np.sqrt(variances)})


def test_hubers_loss_resists_outliers(fedric):
    parts = [enzyme_rows(seed) for seed in range(2)]
    parts[0]["y"][:4] += [300, -90, 150, 60]
    sites, rows = [write_csv(f"s{k}.csv", part) for k, part in enumerate(parts)], pooled(parts)

    def residuals(at):
        return enzyme(rows["x"], *at) - rows["y"]

    near = optimize.least_squares(residuals, [200, 0.1], loss="huber", f_scale=5, x_scale="jac").x
    coef = optimize.root(lambda at: jacobian(residuals, at).T @ np.clip(residuals(at), -5, 5), near, tol=1e-14).x
    slopes, clipped, inside = jacobian(residuals, coef), np.clip(residuals(coef), -5, 5), np.abs(residuals(coef)) <= 5
    share = inside.mean()
    variance = ((1 + 2 / 60 * (1 - share) / share) / share) ** 2 * clipped @ clipped / 58
    model = train(fedric, *sites, *ENZYME, "--huber", 5, ranks=2)
    assert_fit(model, {"coef": coef, "stderr": np.sqrt(variance * np.diag(np.linalg.inv(slopes.T @ slopes))),
                       "deviance": clipped @ (2 * residuals(coef) - clipped), "residual_sd": np.sqrt(variance)})
    assert model["huber"] == 5 and model["rounds"] <= 15 and abs(coef[0] - 210) < 3
    assert_fit(train(fedric, *sites, "--formula", "y ~ SSmicmen(x)", "--huber", 5, "--errors", "hc0"),
               {"coef": coef, "stderr": np.sqrt(sandwich(slopes, clipped, curvature=inside))}, ("coef", "stderr"))


def test_each_site_fits_its_own_parameters_and_only_it_is_told(fedric):
    sites, parts = enzyme_sites((1, 1.3, 0.6))
    rows = pooled(parts)
    for name, start, curve in [("Vm", [0.1, 200, 200, 200], lambda at: enzyme(rows["x"], np.repeat(at[1:], 30), at[0])),
                               ("K", [200, 0.1, 0.1, 0.1], lambda at: enzyme(rows["x"], at[0], np.repeat(at[1:], 30)))]:
        wanted = least_squares(lambda at: curve(at) - rows["y"], start)
        ran = fedric("train", *sites, *ENZYME, "--per-site", name, "-o", "m.h5", "--json", "--audit", name, ranks=3)
        assert_fit(json.loads(ran.stdout), wanted, count=1)
        sent = b"".join(path.read_bytes() for path in [Path("m.h5"), *Path(name).rglob("*")] if path.is_file())
        for k, value in enumerate(wanted["coef"][1:]):
            digits = f"{value:.10g}"[:7]
            assert f"site s{k}: its own parameters are {name} = {digits}" in fedric.site_log()
            assert digits not in ran.stdout + ran.stderr and digits.encode() not in sent
            assert np.float64(value).tobytes()[3:] not in sent
        robust = train(fedric, *sites, *ENZYME, "--per-site", name, "--errors", "hc0")
        assert_fit(robust, {"stderr": np.sqrt(sandwich(wanted["slopes"], wanted["residuals"]))}, ["stderr"], count=1)


def test_a_prior_on_each_sites_gain_settles_the_scale(fedric):
    sites, parts = enzyme_sites((1, 1.05, 0.97))
    rows = pooled(parts)
    options = (*sites, "--formula", "y ~ gain*michaelis_menten(x)", "--parameters", "gain=1", "--per-site", "gain",
               "--uncertainty", "u")
    assert "the rows do not determine Vmax" in fedric.refuses("train", *options, "-o", "m.h5")
    wanted = least_squares(lambda at: np.r_[(np.repeat(at[2:], 30) * enzyme(rows["x"], *at[:2]) - rows["y"])
                                            / rows["u"],
                                            (at[2:] - 1) / 0.05], [200, 0.1, 1, 1, 1], is_known=True)
    model = train(fedric, *options, "--prior", "gain=1", "--ridge", "gain=400")
    assert_fit(model, {**wanted, "chi2_df": 88}, ("coef", "stderr", "deviance", "chi2_df"), count=2)
    own = fedric.json("show", "m.h5", "--effects", "s1.csv", "--state")
    assert_fit(own, {"coef": wanted["coef"][[0, 1, 3]], "vcov": wanted["vcov"][np.ix_([0, 1, 3], [0, 1, 3])]},
               ("coef", "vcov"))


def test_start_takes_the_model_and_begins_at_its_estimates(fedric):
    sites, parts = enzyme_sites()
    first = train(fedric, *sites[:2], *ENZYME, "--per-site", "Vm", "--lower", "K=0", "--huber", 9)
    again = fedric.json("train", *sites[:2], "--start", "m.h5", "-o", "again.h5")
    assert_fit(again, first["responses"][0])
    assert again["rounds"] < first["rounds"] and (again["huber"], again["per_site"]) == (9, ["Vm"])
    assert "--start MODEL" in fedric.refuses("add", "m.h5", sites[2])


def test_an_unfinished_fit_saves_nothing_and_resumes_from_its_checkpoint(fedric):
    sites, parts = enzyme_sites()
    call = ("train", *sites, "--formula", "y ~ Vm*x/(K + x)", "--parameters", "Vm=1,K=30", "--checkpoint", "saved",
            "-o", "m.h5")
    message = fedric.refuses(*call, "--max-iterations", 2, ranks=2)
    assert "did not converge in 4 rounds" in message and "K = " in message and not Path("m.h5").exists()
    ran = fedric(*call, "--json", ranks=2)
    assert "resumed from its checkpoint, with 4 rounds done" in ran.stderr
    assert_fit(json.loads(ran.stdout), plain_fit(parts))


@pytest.mark.parametrize("formula, parameters, words", [
    ("y ~ a*b*x/(K + x)", "a=1,b=200,K=0.1", ["cannot tell these parameters apart", "a = ", "b = "]),
    ("y ~ a*exp(b + k*x)", "a=100,b=1,k=0.1", ["cannot tell these parameters apart", "a = ", "b = "]),
    ("y ~ a*x/(K + x) + c*(x > 9)", "a=200,K=0.1,c=1", ["do not determine c", "no effect"]),
    ("y ~ a*(1 - exp(-k*x))", "a=1,k=1e6", ["do not determine k", "other starting values"]),
    ("I(y + 900*x^2) ~ a*x/(exp(k) + x)", "a=1,k=0", ["k = "]),
    ("y ~ a*log(g - c)", "a=1,c=0.5", ["site s0: s0.csv, line 2", "at a = ", "c = 0.5", "does not exist here"])])
def test_a_bad_fit_says_which_parameters_and_why(fedric, formula, parameters, words):
    sites, _ = enzyme_sites()
    message = fedric.refuses("train", *sites, "--formula", formula, "--parameters", parameters, "-o", "m.h5", ranks=2)
    assert all(word in message for word in words) and not Path("m.h5").exists(), message


def test_a_parameter_that_hides_a_column_is_noted(fedric):
    write_csv("s.csv", {"x": EVEN, "blank": np.cos(EVEN), "y": np.cos(EVEN) + 3 * np.exp(-0.1 * EVEN)})
    ran = fedric("train", "s.csv", "--formula", "y ~ exp_decay(x, baseline=blank)", "-o", "m.h5")
    assert "'blank' is fitted as a parameter" in ran.stderr
    model = train(fedric, "s.csv", "--formula", "y ~ exp_decay(x, baseline=I(blank))")
    assert model["responses"][0]["coef"] == pytest.approx([3, 0.1])


def test_a_huber_threshold_far_below_the_scatter_warns(fedric):
    sites, _ = enzyme_sites()
    assert "errors are unreliable" in fedric("train", *sites, *ENZYME, "--huber", 0.7, "-o", "m.h5").stderr
    assert fedric("train", *sites, *ENZYME, "--huber", 5, "-o", "m.h5").stderr == ""


def test_rows_of_effects_that_miss_the_shared_curve_warn(fedric):
    sites, parts = enzyme_sites()
    train(fedric, *sites, *ENZYME, "--per-site", "Vm")
    assert fedric("show", "m.h5", "--effects", write_csv("new.csv", enzyme_rows(9, gain=1.2))).stderr == ""
    write_csv("new.csv", {**parts[0], "x": 1000 * parts[0]["x"]})
    for command in (("show", "m.h5"), ("predict", "m.h5", sites[0]), ("invert", "m.h5", sites[0], "--for", "x")):
        assert "do not fit the shared curve" in fedric(*command, "--effects", "new.csv").stderr


def test_a_doubtful_fit_warns_whenever_it_is_shown(fedric):
    write_csv("s.csv", {"x": EVEN, "y": 50 + np.sin(EVEN) + 0.01 * np.cos(7 * EVEN)})
    fedric("train", "s.csv", "--formula", "y ~ a*sin(w*x)", "--parameters", "a=1,w=0.9", "-o", "m.h5")
    assert "worse than a constant" in fedric("show", "m.h5").stderr
    write_csv("s.csv", {"x": EVEN, "y": enzyme(EVEN, 1e3, 2e3) + 0.5 * np.cos(7 * EVEN)})
    fedric("train", "s.csv", "--formula", "y ~ SSmicmen(x)", "-o", "m.h5")
    assert "barely tell Vm, K from the other parameters" in fedric("show", "m.h5").stderr


@pytest.mark.parametrize("options, words", [
    (("--formula", "y ~ a*x", "--parameters", "a=1,b=2"), "--parameters names 'b', but the formula does not have it"),
    (("--formula", "y ~ a*x", "--parameters", "a=1,a=2"), "names 'a' twice"),
    (("--formula", "y ~ a*x", "--parameters", "a"), "NAME=VALUE"),
    (("--formula", "y ~ a*x", "--parameters", "a=inf"), "finite"),
    (("--formula", "y ~ a*x", "--parameters", "-a=1"), "plain name"),
    (("--formula", "y ~ a*x/(K + x)", "--parameters", "a=1"), "no column 'K'"),
    (("--formula", "y ~ a*exp(-k*x)"), "If it is a parameter, give it a starting value with --parameters"),
    (("--formula", "y ~ a*x", "--start", "a=1"), "write --parameters a=1"),
    ((*ENZYME, "--lower", "K=0", "--lower", "Vm=0"), "with commas between"),
    ((*ENZYME, "--ridge", "auto"), "a number for each parameter"),
    (("--formula", "I(y - a) ~ a*x", "--parameters", "a=1"), "the response has the parameter 'a'"),
    (("--formula", "y ~ a*x + y", "--parameters", "a=1"), "is also right of"),
    (("--formula", "y ~ a*x + (1 | g)", "--parameters", "a=1"), "--per-site"),
    (("--formula", "y ~ logistic(x)"), "did you mean 'logistic4'"),
    (("--formula", "y ~ exp_decay(x, base=0)"), "the arguments of exp_decay() are x, amplitude, rate, baseline"),
    (("--formula", "y ~ log(SSmicmen(x))"), "not linear in Vm"),
    (("--formula", "y ~ x", "--per-site", "a"), "--per-site is for a nonlinear model"),
    (("--formula", "y ~ x", "--huber", 1), "--huber is for a nonlinear model"),
    (("--formula", "y ~ x", "--ridge", "x=1"), "only for the parameters of a nonlinear model"),
    ((*ENZYME, "--per-site", "k"), "the parameters are Vm, K"),
    ((*ENZYME, "--per-site", "Vm,K"), "none in common"),
    ((*ENZYME, "--lower", "K=1"), "K starts at 0.1, which is outside its bounds"),
    ((*ENZYME, "--lower", "1,2,3"), "--lower has 3 values, but the parameters are Vm, K"),
    ((*ENZYME, "--lower", 1, "--upper", 0), "leave it no value"),
    ((*ENZYME, "--family", "poisson"), "no --family"),
    ((*ENZYME, "--penalty", "l1", "--strength", 1), "nonlinear model"),
    ((*ENZYME, "--epsilon", 1, "--range", ".=0:300"), "--epsilon is for linear models"),
    ((*ENZYME, "--huber", 1e-9), "--huber"),
    ((*ENZYME, "--huber", 5, "--errors", "hc3"), "hc0 or hc1"),
    ((*ENZYME, "--simulator", "true"), "only lists columns")])
def test_a_wrong_call_is_refused(fedric, options, words):
    assert words in fedric.refuses("train", *enzyme_sites()[0], *options, "-o", "m.h5")
