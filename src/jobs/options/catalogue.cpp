#include "jobs/options/catalogue.h"

#include <algorithm>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "jobs/options/parsers.h"
#include "kinds/table.h"
#include "support/size_limits.h"

namespace fedric {
namespace {

using namespace parsers;
using enum OptionSpec::Scope;

const OptionSpec formula_option{"formula", "F", parsers::formula(),
                                "The model, in R's notation: 'y ~ a + log(b) + C(c)'"};
const OptionSpec case_sensitive{"case-sensitive", "", flag(&Options::case_sensitive),
                                "Keep levels apart that differ only in case"};
const OptionSpec level_order{
    "level-order", "g=a,b,c", parsers::levels([](Options& all) -> LevelOrders& { return all.level_orders; }),
    "The order of a column's levels, with the reference first (default: sorted); repeatable"};
const OptionSpec new_model{"output", "MODEL", text(&Options::output), "The model file to write", local};
const OptionSpec other_model{"output", "MODEL", text(&Options::output),
                             "Write here, and leave the model as it is", local};
const OptionSpec json{"json", "", flag(&Options::json), "Print the result as JSON", local};
const OptionSpec job{"job", "FILE", text(&Options::job), "A TOML file of options, with [[site]] tables",
                     local};
const OptionSpec weight_option{"weight", "W", parsers::weight(Sign::nonnegative),
                               "The weight of each site's rows (default 1)"};
const OptionSpec weight_column{"weight-column", "C", text(&Options::weight_column),
                               "Each row's weight: a column, or an expression such as '1/u^2'"};
const OptionSpec propensity{
    "propensity", "MODEL", text(&Options::propensity),
    "Weigh each row by one over the chance of its treatment under this logistic model", local};
const OptionSpec response_uncertainty{
    "uncertainty", "EXPR", uncertainty(&Uncertainties::response, Sign::positive),
    "The response's standard uncertainty: a number, a column or an expression", by_kind};
const OptionSpec uncertainty_of{"uncertainty-of", "x=EXPR", input_uncertainty(),
                                "The standard uncertainty of an input; repeatable", by_kind};
const OptionSpec shared_uncertainty{"shared-uncertainty", "EXPR",
                                    uncertainty(&Uncertainties::shared, Sign::nonnegative),
                                    "That of an error which all the rows of a site share", by_kind};
const OptionSpec calibrated_range{"calibrated", "x=LO:HI", calibrated(),
                                  "The range of an input that the model is good for; repeatable"};
const OptionGroup stated_uncertainties{"Uncertainties",
                                       {response_uncertainty, uncertainty_of, shared_uncertainty}};
const OptionGroup calibration{"Calibration",
                              {response_uncertainty, uncertainty_of, shared_uncertainty, calibrated_range}};
const OptionSpec solve_for{"for", "X", text(&Options::solve_for), "The input that a reading measures"};
const OptionSpec reading_uncertainty{"uncertainty", "EXPR", response_uncertainty.parser,
                                     "The standard uncertainty of one reading (default: the model's own)"};
const OptionSpec readings{"weight", "W", parsers::weight(Sign::positive),
                          "A weight for all rows; for the mean of N readings, N (default 1)"};
const OptionSpec held_at{"at", "NAME=VALUE", named(&Options::held),
                         "Hold another input here (default: mid-range, or its first level); repeatable"};
const OptionSpec keep{"keep", "C", repeated(&Options::kept),
                      "Copy this column, such as a sample's id, to the output; repeatable"};
const OptionSpec back_transform{"back-transform", "", flag(&Options::back_transform),
                                "For a response such as log(p), work in p", by_kind};
const OptionSpec where{"where", "EXPR", text(&Options::where, canonical_condition),
                       "Use only the rows where it holds, as in 'sex == \"male\" & age >= 60'"};
const OptionSpec linear_operator{
    "operator", "EXPR", text(&Options::linear_operator, canonical_operator),
    "What the rows measure, as in '0.01*d(u,x,x) - u' (default: the model's own, at first u)", by_kind};
const OptionSpec duplicates{"allow-duplicates", "", flag(&Options::allow_duplicates),
                            "Accept rows with the same values as ones already counted"};
const OptionSpec folds{
    "folds", "K|site", count_or_word(&TuningRequest::folds, 2, 100),
    "For --ridge cv, --pls cv and --pcr cv: K folds of rows, or each site in turn (default 10)"};
const OptionSpec smaller_formula{"formula", "SMALLER", text(&Options::formula),
                                 "Keep only some of the model's terms, as in '~ . - ward'"};
const OptionSpec timeout{"timeout", "SECONDS", number(&Options::timeout, Sign::positive),
                         "Give up after this much silence; work never counts (default 300)"};
const OptionSpec progress{"progress", "", flag(&Options::progress),
                          "Show progress even when not on a terminal", local};
const OptionSpec precision{"precision", "extended|double", choice(&Options::precision),
                           "double is faster on wide data, and has fewer digits (default extended)"};
const OptionSpec topology{"topology", "chain|tree", choice(&Options::tree),
                          "How the state travels (default chain)"};
const OptionSpec threads{"threads", "N", count(&Options::threads, 1, 1024),
                         "Threads for each rank (default: its share of the cores)", local};
const OptionSpec checkpoint{"checkpoint", "DIR", text(&Options::checkpoint),
                            "Save each site's progress here, and resume from it", local};
const OptionSpec checkpoint_every{"checkpoint-every", "SECONDS",
                                  number(&Options::checkpoint_every, Sign::nonnegative),
                                  "How often to save it (default 10)", local};
const OptionSpec simulator_program{
    "simulator", "PROGRAM", text(&Options::simulator),
    "This site's own program, which gives the curve of a formula such as 'y ~ .'", local};
const OptionSpec site_effects{"effects", "SHARD", text(&Options::effects),
                              "Take the parameters that are each site's own from these rows of yours",
                              by_kind};
const OptionSpec site_of_effects{"site", "NAME", text(&Options::site, printable),
                                 "The model's name for the site of --effects (default: the file's stem)"};
const OptionSpec skip_failed{"skip-failed", "", flag(&Options::skip_failed),
                             "Finish without the sites whose shards are unusable"};

const OptionGroup reading_files = [] {
  OptionGroup group{"Reading files (each site decides what is not given)"};
  for (const ReadOption& option : read_option_table)
    group.options.push_back({option.name, option.value, parsers::reading(option), std::string(option.help)});
  return group;
}();

const OptionGroup penalties{
    "Penalties (a list has one value for all terms, or one for each)",
    {{"ridge", "G|g1,g2,...|auto|cv", parsers::ridge(),
      "The ridge weight, as scikit-learn's alpha; auto minimises GCV, and cv the error on folds (default 0)"},
     {"prior", "t1,t2,...|FILE", parsers::prior(),
      "What the ridge pulls toward: a list, a model, or a table with a column for each response (default 0)"},
     {"pls", "K|cv", count_or_word(&TuningRequest::pls, 1, limits::terms),
      "Partial least squares, with K components"},
     {"pcr", "K|cv", count_or_word(&TuningRequest::pcr, 1, limits::terms),
      "Least squares on the K largest principal components"},
     {"threshold", "T", number(&TuningRequest::threshold, Sign::positive),
      "Fit again without the terms whose coefficient is below T in size, until none is"},
     {"penalize-intercept", "", flag(&TuningRequest::penalize_intercept), "Penalise the intercept too"},
     {"no-penalize-intercept", "", flag(&TuningRequest::penalize_intercept, false),
      "Free the intercept again"},
     {"standardize", "", flag(&TuningRequest::standardize),
      "Penalise on the scale of the pooled standard deviations"},
     {"no-standardize", "", flag(&TuningRequest::standardize, false),
      "Penalise on the columns' own scale again"},
     {"penalty", "NAME", text(&TuningRequest::penalty),
      "l1, l1-squared, max-squared, quadratic-norm, group-lasso, nonnegative, bounds or none"},
     {"strength", "A", number(&TuningRequest::strength), "The strength of --penalty"},
     {"penalty-weights", "w1,w2,...", numbers(&TuningRequest::weights),
      "A weight for each term in --penalty"},
     {"groups", "g1,g2,...", numbers(&TuningRequest::groups), "Each term's group, for group-lasso"},
     {"penalty-matrix", "m11,m12,...", numbers(&TuningRequest::matrix),
      "The matrix of quadratic-norm, by rows"},
     {"lower", "l1,l2,...", numbers(&TuningRequest::lower), "Lower bounds on the coefficients"},
     {"upper", "u1,u2,...", numbers(&TuningRequest::upper), "Upper bounds on the coefficients"},
     {"linear", "x1,x2,...", numbers(&TuningRequest::linear),
      "Subtract this vector's product with the coefficients from the loss"},
     {"tolerance", "T", number(&TuningRequest::tolerance, Sign::positive),
      "The optimality residual at which --penalty is solved"},
     {"max-iterations", "N", count(&TuningRequest::max_iterations, 1, 1e9),
      "The most iterations for --penalty, or rounds for --family or --parameters"}}};

const OptionGroup models{
    "Other models and errors",
    {{"family", "NAME", text(&Options::family), join(family_names()) + ", as in R (default gaussian)"},
     {"link", "NAME", text(&Options::link),
      "logit, probit, cloglog, cauchit, log, identity, inverse or sqrt (default: the family's usual one)"},
     {"errors", "classical|hc0|hc1|hc2|hc3", choice(&Options::errors),
      "Sandwich errors, which allow for unequal variances", by_kind},
     {"cluster", "site|COLUMN", text(&Options::cluster), "Sandwich errors that allow for groups of rows",
      by_kind},
     {"ml", "", flag(&Options::ml), "Fit a random intercept, (1 | g), by maximum likelihood and not REML",
      by_kind},
     {"groups-within-sites", "", flag(&Options::groups_within_sites),
      "Say that no group or cluster is at two sites, even if they number theirs alike"},
     {"start", "MODEL", text(&Options::start),
      "Begin at this model; without --formula, take its formula and options too", local}}};

const OptionGroup nonlinear_models{
    "Nonlinear models (--lower, --upper, --prior and --ridge also take NAME=VALUE,...)",
    {{"parameters", "NAME=VALUE,...", parsers::parameters(),
      "Starting values, which make the formula's right side an expression in these names"},
     {"per-site", "NAME", parsers::per_site(),
      "Each site has its own value of this parameter, which stays there; repeatable", by_kind},
     {"huber", "K", number(&Options::huber, Sign::positive),
      "Past a residual of K, or of K stated uncertainties, the loss grows only linearly", by_kind},
     simulator_program}};

const OptionGroup cox_models{
    "Cox models, as in 'Surv(time, event) ~ age + strata(stage)'",
    {{"times", "FROM:TO:STEP", text(&Options::times, canonical_times),
      "A public grid, or a list, for one baseline hazard (default: each site has its own)", by_kind},
     {"ties", "efron|breslow", choice(&Options::breslow_ties),
      "The rule for events at the same time (default efron)", by_kind},
     {"time-transform", "identity|log|km", choice(&Options::time_transform),
      "The function of time in the test of proportional hazards (default identity)", by_kind}}};

const OptionGroup integrators{
    "Integrator",
    {{"integrator", "exact|rk4|rls", choice(&IntegratorOptions::method),
      "rk4 and rls are the paper's methods (default exact)", by_kind},
     {"step", "H", number(&IntegratorOptions::step, Sign::positive), "RK4's longest step (default 0.001)"}}};

const OptionGroup running{
    "Running",
    {job, precision, topology, threads, checkpoint, checkpoint_every, timeout, skip_failed, progress}};

const OptionSpec alone{"alone", "", flag(&Options::alone),
                       "Run as one process, whatever launcher's variables are set"};
const OptionSpec silencing{"no-warn", "CATEGORY", parsers::no_warn(),
                           "Silence the warnings of one category: " +
                               join(std::vector<std::string>(Warning::names.begin(), Warning::names.end())) +
                               "; repeatable",
                           local};
const OptionSpec dry_run{"dry-run", "", flag(&Options::dry_run),
                         "Say what the job would take from each listed shard; send and save nothing"};

const OptionGroup privacy{
    "Privacy",
    {{"no-mask", "", flag(&Options::no_mask), "Send the state in the clear"},
     {"private", "", flag(&Options::is_private),
      "Each site checks its shard against the disclosure rules before it sends its state"},
     {"policy", "FILE", text(&Options::policy),
      "--private, with the rules in this TOML file; a site's own files still apply", local},
     {"many-levels", "C", repeated(&Options::many_levels),
      "This text column is not an identifier; repeatable"},
     {"audit", "DIR", text(&Options::audit), "Keep every message that each rank sends", local}}};

const OptionGroup more_noise{
    "Differential privacy",
    {{"epsilon", "E", number(&NoiseRequest::epsilon),
      "Add noise, so that no row changes the chance of any result by more than e^E", by_kind},
     {"delta", "D", number(&NoiseRequest::delta), "The chance that this fails (default 1e-6)"},
     {"honest-sites", "H", count(&NoiseRequest::honest_sites, 1, 1e9),
      "How many sites' noise must suffice (default: all but one)"}}};
const OptionGroup noise = [] {
  OptionGroup group = more_noise;
  group.options.insert(
      group.options.end(),
      {{"range", "x=LO:HI", parsers::range(),
        "Public bounds of a column, or with '.' of all others; values outside are clipped; repeatable"},
       {"levels", "g=a,b,c", parsers::levels([](Options& all) -> LevelOrders& { return all.bounds.levels; }),
        "Public levels of a column, in double quotes if they have commas; rows at any other are left out; "
        "repeatable"},
       {"row-norm", "C", number(&PublicBounds::row_norm, Sign::positive),
        "In place of ranges for the inputs: a bound on the 2-norm of a row's terms"}});
  return group;
}();

/// Those that only a [[site]] table has, besides `name`.
const std::vector<OptionSpec> placing{{"path", "FILE", text(&Options::path)},
                                      {"rank", "N", count(&Options::rank, 0, 1 << 30)},
                                      {"host", "NAME", text(&Options::host)}};

const OptionSpec site_name{"site", "NAME", text(&Options::site, printable),
                           "The site of the rows, for a formula with site (default: the file's stem)"};
const OptionSpec home{"home", "DIR", text(&Options::home),
                      "Your private folder of keys and records (default ~/.local/share/fedric)", local};
const OptionSpec wait{"wait", "", flag(&Options::wait),
                      "Stay until the study ends, in place of exit status 3", local};
const OptionGroup study_options{
    "A study between institutions",
    {{"exchange", "FOLDER", text(&Options::exchange),
      "Lead a study through this folder, or rclone:REMOTE:PATH; run the command again until it exits 0",
      local},
     {"roster", "CARD", repeated(&Options::roster), "A site's card, from enroll; repeatable", local},
     home,
     wait,
     {"share-model", "", flag(&Options::share_model), "Send the finished model to the sites", local},
     {"without", "SITE", repeated(&Options::without),
      "Withdraw the study, and begin anew without this site; repeatable", local},
     {"replace", "CODE", text(&Options::replace), "Withdraw this study, and begin anew", local}}};

const std::map<std::string_view, std::vector<std::string_view>> usual_options{
    {"train",
     {"formula", "output", "family", "where", "weight-column", "uncertainty", "parameters", "errors",
      "cluster", "ridge", "na", "private", "exchange", "roster", "json"}},
    {"add", {"output", "site", "weight", "na", "private", "exchange", "roster", "json"}},
    {"forget", {"output", "site", "na", "exchange", "roster", "json"}},
    {"reweight", {"weight", "output", "na", "exchange", "roster", "json"}},
    {"tune",
     {"output", "ridge", "prior", "standardize", "penalty", "strength", "formula", "calibrated", "json"}},
    {"validate",
     {"lack-of-fit", "leave-one-site-out", "site-estimates", "where", "na", "exchange", "roster", "json"}},
    {"predict", {"interval", "keep", "residuals", "type", "times", "effects", "output"}},
    {"describe",
     {"terms", "by", "quartiles", "where", "propensity", "csv", "na", "private", "exchange", "roster",
      "json"}},
    {"survival",
     {"formula", "times", "plot", "where", "propensity", "na", "private", "exchange", "roster", "json"}},
    {"run", {"output", "exchange", "roster", "wait", "dry-run", "na", "json"}},
    {"simulate",
     {"formula", "output", "sites", "by", "split", "alpha", "test", "ridge", "participation", "phases",
      "seed", "plot", "table", "json"}},
    {"join", {"approve", "decline", "dry-run", "wait", "rules", "output", "na", "home"}}};

OptionGroup without(std::string_view option, OptionGroup group) {
  std::erase_if(group.options, [&](const OptionSpec& other) { return other.name == option; });
  return group;
}

std::vector<CommandSpec> make_commands() {
  constexpr bool federated = true;
  const auto changing = [](std::vector<OptionSpec> own, const std::vector<OptionGroup>& more = {}) {
    own.insert(own.end(), {where, weight_column, linear_operator, dry_run, json});
    std::vector<OptionGroup> groups{{"Options", std::move(own)},
                                    calibration,
                                    reading_files,
                                    penalties,
                                    integrators,
                                    running,
                                    privacy,
                                    study_options};
    groups.insert(groups.begin() + 1, more.begin(), more.end());
    return groups;
  };
  return {
      {"train",
       "Train a model on one shard for each site",
       {"SHARD..."},
       changing({formula_option, new_model, weight_option, propensity, case_sensitive, level_order,
                 duplicates, folds},
                {models, cox_models, nonlinear_models, noise}),
       {"fedric train a.csv b.csv --formula 'y ~ x + C(batch)' -o model.h5",
        "fedric train a.csv b.csv --formula 'died ~ age + sex' --family binomial -o model.h5",
        "fedric train a.csv b.csv --formula 'Surv(time, died) ~ age + arm' -o cox.h5",
        "fedric train lab-?.csv --formula 'y ~ x' --uncertainty u --calibrated x=0:100 -o curve.h5",
        "fedric train run*.csv --formula 'rate ~ Vm*conc/(K + conc)' --parameters Vm=200,K=0.1 -o model.h5",
        "mpirun -n 4 fedric train '/data/{host}/rows.h5' --formula 'y ~ .' --ridge auto -o model.h5"},
       federated},
      {"add",
       "Add new sites, or new rows of a site, to a model",
       {"MODEL", "SHARD..."},
       changing({other_model,
                 weight_option,
                 {"site", "NAME", text(&Options::site, printable),
                  "The shards are rows of this site, new or known"},
                 duplicates},
                {more_noise}),
       {"fedric add model.h5 c.csv", "fedric add model.h5 trained-alone.h5",
        "fedric add model.h5 june.csv --site a"},
       federated},
      {"forget",
       "Take sites or rows out of a model, as if they had never been added",
       {"MODEL", "SHARD..."},
       changing(
           {other_model,
            {"site", "NAME", text(&Options::site, printable), "The shards are only some rows of this site"},
            duplicates}),
       {"fedric forget model.h5 b.csv", "fedric forget model.h5 outliers.csv --site a"},
       federated},
      {"reweight",
       "Set the weight of sites in the model",
       {"MODEL", "SHARD..."},
       changing({other_model, {"weight", "W", parsers::weight(Sign::nonnegative), "The new weight"}}),
       {"fedric reweight model.h5 reference.csv --weight 10"},
       federated},
      {"tune",
       "Change the penalties or the calibrated range, or drop terms, with no data",
       {"MODEL"},
       {{"Options", {other_model, smaller_formula, calibrated_range, json, job, timeout}},
        penalties,
        integrators},
       {"fedric tune model.h5 --ridge auto", "fedric tune model.h5 --penalty l1 --strength 0.1",
        "fedric tune model.h5 --formula '~ . - ward' -o smaller.h5"}},
      {"path",
       "Print the Pareto front of fit against penalty, as CSV",
       {"MODEL"},
       {{"Options",
         {{"from", "A", number(&PathRequest::from, Sign::positive), "The first value"},
          {"to", "B", number(&PathRequest::to, Sign::positive), "The last value"},
          {"points", "N", count(&PathRequest::points, 1, 1e7),
           "How many, spaced evenly in the logarithm (default 50)"},
          {"over", "ridge|strength", choice(&PathRequest::over),
           "What varies (default: strength, if the model has such a penalty)"}}}},
       {"fedric path model.h5 --from 1e-3 --to 1e3 --points 100"}},
      {"validate",
       "Print each site's error, offset and gain, and whether it differs from the rest",
       {"MODEL", "SHARD..."},
       {{"Options",
         {{"lack-of-fit", "", flag(&ValidationExtras::lack_of_fit),
           "Test the model against the scatter of rows with equal inputs", by_kind},
          {"leave-one-site-out", "", flag(&ValidationExtras::leaves_sites_out),
           "Fit the model without each site in turn, and score it there", by_kind},
          {"site-estimates", "", flag(&ValidationExtras::has_site_estimates),
           "Fit the model at each site alone, for a forest plot by site", by_kind},
          where,
          weight_column,
          linear_operator,
          simulator_program,
          dry_run,
          json}},
        stated_uncertainties,
        reading_files,
        running,
        privacy,
        study_options},
       {"mpirun -n 3 fedric validate model.h5 a.csv b.csv c.csv"},
       federated},
      {"stream",
       "Predict each row on standard input, then learn from it",
       {"MODEL"},
       {{"Options",
         {other_model,
          {"decay", "D", number(&Options::decay, Sign::positive),
           "Each row multiplies the weight of earlier rows by D (default 1)"},
          {"save-every", "SECONDS", number(&Options::save_every, Sign::nonnegative),
           "How often to save (default 10); it also saves on SIGINT and SIGTERM"},
          {"site", "NAME", text(&Options::site, printable),
           "The ledger's name for these rows (default stream)"},
          where,
          weight_option,
          weight_column,
          linear_operator,
          {"json", "", flag(&Options::json), "Print the model as JSON after the last prediction"},
          timeout}},
        stated_uncertainties,
        reading_files},
       {"tail -n +1 -f sensor.csv | fedric stream model.h5 --decay 0.999"}},
      {"predict",
       "Print a prediction for each row, as CSV",
       {"MODEL", "FILE"},
       {{"Options",
         {{"interval", "LEVEL", number(&Options::interval),
           "Add confidence and prediction intervals, such as 0.95", by_kind},
          {"weight-column", "C", text(&Options::weight_column),
           "The column with each row's weight, for its prediction interval", by_kind},
          {"weight", "W", parsers::weight(Sign::positive),
           "A weight for all rows, as a site has one (default 1)", by_kind},
          {"residuals", "", flag(&Options::residuals), "Add each response less its prediction", by_kind},
          {"standardized-residuals", "", flag(&Options::standardized_residuals),
           "Add each residual over its standard deviation", by_kind},
          back_transform,
          keep,
          {"type", "response|link", choice(&Options::as_link),
           "For a generalised model: the mean, or the linear predictor (default response)", by_kind},
          {"times", "T1,T2,...", text(&Options::times, canonical_times),
           "For a Cox model: the chance of surviving past each of these times", by_kind},
          {"effects", "SHARD", text(&Options::effects),
           "Use the random intercepts, the baseline hazard or the site's own parameters that these rows of "
           "yours give",
           by_kind},
          site_name,
          simulator_program,
          timeout,
          {"output", "FILE", text(&Options::output), "Write here"},
          linear_operator,
          {"threads", "N", count(&Options::threads, 1, 1024),
           "Threads for the intervals of a wide model (default: all the cores)"},
          progress}},
        calibration,
        reading_files},
       {"fedric predict model.h5 new.csv --interval 0.95"}},
      {"invert",
       "Print the input that gives each row's response, as a calibration does",
       {"MODEL", "FILE"},
       {{"Options",
         {solve_for,
          {"interval", "LEVEL", number(&Options::interval), "Add its interval, such as 0.95", by_kind},
          {"uncertainty", "EXPR", response_uncertainty.parser,
           "The standard uncertainty of each reading; adds that of the result"},
          {"uncertainty-of", "x=EXPR", uncertainty_of.parser, "That of another input; repeatable"},
          {"with-uncertainty", "", flag(&Options::with_uncertainty),
           "Add the result's standard uncertainty, for readings like the model's own rows"},
          {"back-transform", "", back_transform.parser,
           "For a response such as log(p), --uncertainty is that of p", by_kind},
          keep,
          calibrated_range,
          {"range", "x=FROM:TO", parsers::range(),
           "Look only here (default: the calibrated range, and then further)"},
          {"weight-column", "C", text(&Options::weight_column),
           "Each row's weight, for its interval (default: the model's own)", by_kind},
          {readings.name, readings.value, readings.parser, readings.help, by_kind},
          site_effects,
          site_name,
          {"output", "FILE", text(&Options::output), "Write here"},
          progress}},
        reading_files},
       {"fedric invert curve.h5 readings.csv --for concentration --interval 0.95",
        "fedric invert curve.h5 readings.csv --for concentration --uncertainty 0.5 --keep sample"}},
      {"limits",
       "Print a calibration's limits of detection and quantification",
       {"MODEL"},
       {{"Options",
         {solve_for,
          held_at,
          reading_uncertainty,
          readings,
          back_transform,
          {"alpha", "A", number(&DetectionLimits::alpha), "The chance of a false positive (default 0.05)"},
          {"beta", "B", number(&DetectionLimits::beta), "The chance of a false negative (default 0.05)"},
          {"relative-uncertainty", "R", number(&DetectionLimits::relative_uncertainty, Sign::positive),
           "The relative standard uncertainty at the limit of quantification (default 0.1)"},
          site_effects,
          site_of_effects,
          json}}},
       {"fedric limits curve.h5 --for concentration"}},
      {"anova",
       "Test each term of a model, or the model against a smaller one",
       {"MODEL"},
       {{"Options",
         {{"against", "FORMULA", text(&Options::against),
           "A formula within the model's, such as '~ . - ward'"},
          json}}},
       {"fedric anova model.h5", "fedric anova model.h5 --against 'y ~ age + sex'"}},
      {"describe",
       "Print a table of the pooled cohort: counts, means, quartiles and standardised differences",
       {"SHARD..."},
       {{"Options",
         {{"by", "COLUMN", text(&SplitOptions::by), "A group for each of its levels"},
          {"terms", "TERMS", text(&Options::terms),
           "The columns, as in 'age + C(stage)' or '. - id' (default: all but dates)"},
          {"complete", "", flag(&Options::complete),
           "Use only the rows that have all of them, as a model would"},
          {"quartiles", "", flag(&Options::quartiles),
           "Add each number's median and quartiles, which take a few more rounds"},
          {"csv", "", flag(&Options::as_csv), "Print the table as CSV", local},
          where,
          weight_column,
          propensity,
          case_sensitive,
          level_order,
          dry_run,
          json}},
        reading_files,
        running,
        privacy,
        study_options},
       {"fedric describe a.csv b.csv --by arm --quartiles --private",
        "fedric describe a.csv b.csv --propensity treatment.h5"},
       federated},
      {"survival",
       "Print Kaplan-Meier curves on a public grid of times, with medians and the log-rank test",
       {"SHARD..."},
       {{"Options",
         {{"formula", "F", formula_option.parser,
           "The times and the groups, as in 'Surv(time, event) ~ arm'"},
          {"times", "FROM:TO:STEP", text(&Options::times, canonical_times),
           "The grid, or a list of times; a row's time counts as the next one at or after it"},
          {"level", "LEVEL", number(&SurvivalCurves::level), "The coverage of the bands (default 0.95)"},
          {"bands", "log|log-log", choice(&SurvivalCurves::bands),
           "The scale on which they are symmetric (default log)"},
          {"errors", "classical|hc0", choice(&SurvivalCurves::is_robust),
           "hc0 is for weights that are not counts (default with --propensity)"},
          {"plot", "PAGE", text(&Options::plot), "Draw the curves, as an HTML page", local},
          where,
          weight_column,
          propensity,
          case_sensitive,
          level_order,
          dry_run,
          json}},
        reading_files,
        running,
        privacy,
        study_options},
       {"fedric survival a.csv b.csv --formula 'Surv(time, died) ~ arm' --times 0:3650:365 --plot "
        "curves.html"},
       federated},
      {"run",
       "Run the analyses of a plan on one population, and write one report",
       {"PLAN", "SHARD..."},
       {{"Options",
         {{"output", "FOLDER", text(&Options::output), "Where to save each result, and report.html", local},
          dry_run,
          simulator_program,
          {"json", "", flag(&Options::json), "Print the flow of rows and each analysis's outcome as JSON",
           local}}},
        reading_files,
        {"Running", {precision, topology, threads, checkpoint, checkpoint_every, timeout, progress}},
        privacy,
        without("share-model", study_options)},
       {"fedric run paper.toml a.csv b.csv c.csv -o results",
        "fedric run paper.toml --exchange box --roster a.card --roster b.card --roster c.card -o results"},
       federated},
      {"export",
       "Print a model as a self-contained function, or its coefficients as a matrix",
       {"MODEL"},
       {{"Options",
         {{"format", "c|python|csv|npy", choice(&Options::format),
           "The function predict in C99 or Python, or the coefficients with a column for each response"},
          {"output", "FILE", text(&Options::output), "Write here"},
          {"for", "X", solve_for.parser,
           "Print the function invert, from a reading to this input and its uncertainty"},
          calibrated_range,
          back_transform,
          linear_operator,
          site_effects,
          site_of_effects}}},
       {"fedric export model.h5 --format c -o predict.c",
        "fedric export curve.h5 --format c --for concentration -o invert.c",
        "fedric export head.h5 --format npy -o weights.npy"}},
      {"show",
       "Print a model",
       {"MODEL"},
       {{"Options",
         {json,
          {"level", "LEVEL", number(&Result::View::level), "Add confidence intervals, such as 0.95"},
          {"state", "", flag(&Result::View::state), "Add the covariance, and the Riccati state P, q and r"},
          {"history", "", flag(&Result::View::history), "Add every change made to it"},
          {"equations", "", flag(&Result::View::equations), "Print only an equation for each response"},
          site_effects,
          site_of_effects,
          simulator_program}}},
       {"fedric show model.h5", "fedric show model.h5 --json --state"}},
      {"report",
       "Write a self-contained HTML page about a model",
       {"MODEL"},
       {{"Options",
         {{"output", "PAGE", text(&Options::output), "The page to write"},
          {"validation", "FILE", text(&Result::Page::validation),
           "The output of validate --json, to add each site's error"},
          {"range", "x=FROM:TO", parsers::range(), "Where to draw the fit along an input; repeatable"},
          calibrated_range,
          site_effects,
          site_of_effects}},
        {"A certificate",
         {{"certificate", "", flag(&Result::Page::is_certificate),
           "Write a calibration certificate, to print and sign", by_kind},
          solve_for,
          held_at,
          reading_uncertainty,
          readings,
          back_transform,
          {"unit", "COLUMN=UNIT", named(&Options::units), "The unit of an input or the response; repeatable"},
          {"title", "TEXT", text(&Result::Page::title), "What was calibrated"}}}},
       {"fedric report model.h5 -o model.html",
        "fedric report model.h5 --validation scores.json -o model.html",
        "fedric report curve.h5 --certificate --validation scores.json --unit x=kPa --unit y=mV -o "
        "certificate.html"}},
      {"simulate",
       "Run a federation on one machine, beside pooling, FedAvg and each site alone",
       {"FILE..."},
       {{"Options",
         {formula_option,
          new_model,
          {"by", "COLUMN", text(&SplitOptions::by), "Split one file: a site for each value of this column"},
          {"sites", "K", count(&SplitOptions::sites, 1, 1e6), "Split one file into this many sites"},
          {"split", "random|order|dirichlet", choice(&SplitOptions::method),
           "How --sites deals the rows (default random)"},
          {"alpha", "A", number(&SplitOptions::alpha, Sign::positive),
           "Dirichlet skew on the response or its classes; smaller is more skewed (default 0.5)"},
          {"seed", "N", count(&SplitOptions::seed, 0, 0x1p53),
           "For the split, the held-out rows, the sampling and the minibatches (default 1)"},
          {"test", "FILE", text(&Options::test), "Score every model on these rows"},
          {"holdout", "SHARE", number(&SplitOptions::holdout, Sign::nonnegative),
           "The share of each site's rows held out to test on (default 0.2, or 0 with --test)"},
          {"personal-ridge", "G", number(&ExperimentOptions::personal_ridge, Sign::positive),
           "How firmly a site's personal model is held to the federated one (default: by GCV)", by_kind},
          {"sweep", "", flag(&Options::sweep),
           "Repeat the comparison from a very skewed split to an even one"},
          {"noise-seed", "N", count(&Options::noise_seed, 0, 0x1p53),
           "Draw the noise of --epsilon from this seed; the model is then not private"},
          {"plot", "PAGE", text(&Options::plot), "Draw the comparison, as an HTML page", local},
          {"table", "FILE", text(&Options::table), "Write every curve, as CSV with a figure on each line",
           local},
          {"write-shards", "DIR", text(&Options::write_shards), "Write each site's used columns as CSV",
           local},
          where,
          weight_option,
          weight_column,
          linear_operator,
          case_sensitive,
          level_order,
          json}},
        {"Rounds (FedAvg and FedProx try each value of a list, and by default a range)",
         {{"rounds", "N", count(&ExperimentOptions::rounds, 0, 1e5),
           "How long FedAvg and FedProx run (default 100, unless that would take long)"},
          {"participation", "P", number(&Participation::share, Sign::positive),
           "The share of the sites that each round samples (default 1)", by_kind},
          {"dropout", "P", number(&Participation::dropout, Sign::nonnegative),
           "The chance that a sampled site sends nothing back (default 0)", by_kind},
          {"rate", "r1,r2,...", parsers::positive_numbers(&AveragingOptions::rates),
           "Their step size, in standardised terms"},
          {"local-epochs", "e1,e2,...", parsers::positive_numbers(&AveragingOptions::epochs, 1e4),
           "A site's passes over its rows in each round"},
          {"mu", "m1,m2,...", parsers::positive_numbers(&AveragingOptions::mus), "FedProx's proximal weight"},
          {"batch-size", "B", count(&AveragingOptions::batch_size, 0, 1e9),
           "The rows in each step, or 0 for all (default 32; all for a narrow linear model)"}}},
        {"Phases",
         {{"phases", "N", count(&ExperimentOptions::phases, 1, 1e4),
           "The rows arrive in this many phases, and each method is scored after each", by_kind},
          {"arrive", "classes|sites", choice(&ExperimentOptions::arrival),
           "What a phase brings (default: a classifier's classes, or else sites)"},
          {"forget", "n1,n2,...", parsers::positive_numbers(&ExperimentOptions::forgotten_counts, 1e6),
           "Then a phase in which this many random sites are forgotten", by_kind},
          {"forget-site", "NAME", repeated(&ExperimentOptions::forgotten_sites),
           "Then a phase in which this site is forgotten; repeatable", by_kind}}},
        models,
        noise,
        reading_files,
        penalties,
        integrators,
        {"Running", {job, precision, topology, threads, timeout, progress}},
        privacy},
       {"fedric simulate all.csv --by hospital --formula 'y ~ age + dose' -o model.h5",
        "fedric simulate all.csv --sites 20 --split dirichlet --alpha 0.1 --formula 'y ~ .' -o model.h5",
        "fedric simulate clients/*.h5 --test test.h5 --participation 0.1 --phases 5 --formula 'C(y) ~ X' "
        "--ridge 1 -o model.h5"},
       federated},
      {"enroll",
       "Make your keys for studies between institutions, and the card that others invite you by",
       {},
       {{"Options",
         {{"name", "NAME", text(&Options::name), "What the others will call you"},
          {"output", "CARD", text(&Options::output), "The card to write"},
          home}}},
       {"fedric enroll --name lab-a -o lab-a.card"}},
      {"join",
       "Take part in a study through a folder, as one site",
       {"FOLDER", "SHARD..."},
       {{"Options",
         {home,
          {"approve", "CODE", text(&Options::approve), "Approve the study with this code, and no other",
           local},
          {"yes", "", flag(&Options::yes), "Approve whatever study is in the folder, without asking", local},
          {"decline", "REASON", text(&Options::decline), "Tell the lead that this site stays out", local},
          wait,
          {"output", "MODEL", text(&Options::output), "Save the model here, if the lead shares it", local},
          {"dry-run", "", flag(&Options::dry_run),
           "Say what the study would take from the shards; send nothing"},
          {"rules", "site|pooled|instruments", choice(&Options::rule_set),
           "site refuses a plan's pooled rules; instruments says that the rows are not people", local},
          {"policy", "FILE", text(&Options::policy),
           "Rules of your own, besides those of the site's policy files", local},
          {"many-levels", "C", repeated(&Options::many_levels),
           "This text column is not an identifier; repeatable"},
          {"audit", "DIR", text(&Options::audit), "Keep every message that is sent, unsealed", local},
          simulator_program,
          json}},
        reading_files,
        {"Running", {job, threads, checkpoint, checkpoint_every, timeout, progress}}},
       {"fedric join exchange rows.csv", "fedric join rclone:drive:study rows.csv --approve CODE --wait",
        "mpirun -n 8 fedric join exchange shards/*.h5 --approve CODE --wait"},
       federated},
      {"status",
       "Show how far a study through a folder has come",
       {"FOLDER"},
       {{"Options", {home, json}}},
       {"fedric status exchange"}},
      {"lqr",
       "Solve a linear-quadratic control problem",
       {"PROBLEM"},
       {{"Options", {json}}},
       {"fedric lqr problem.toml"}},
  };
}

}  // namespace

bool OptionSpec::is_usual(const std::string& text) const {
  if (parser.type == "choice") return text == split(value, '|').front();
  return scope == by_kind && text == (name == "operator" ? identity_operator : "");
}

const OptionSpec* CommandSpec::find(std::string_view option) const {
  for (const OptionGroup& group : groups) {
    const auto found = std::ranges::find(group.options, option, &OptionSpec::name);
    if (found != group.options.end()) return &*found;
  }
  return nullptr;
}

std::vector<std::string> CommandSpec::option_names() const {
  std::vector<std::string> names;
  for (const OptionGroup& group : groups) {
    for (const OptionSpec& option : group.options) names.emplace_back(option.name);
  }
  return names;
}

const std::vector<CommandSpec>& commands() {
  static const std::vector<CommandSpec> all = [] {
    std::vector<CommandSpec> made = make_commands();
    for (CommandSpec& command : made) {
      std::vector<OptionSpec>& options = command.groups.front().options;
      options.insert(options.end(), {silencing, alone});
      if (const auto usual = usual_options.find(command.name); usual != usual_options.end())
        command.usual = usual->second;
    }
    return made;
  }();
  return all;
}

const CommandSpec& find_command(const std::string& name) {
  std::vector<std::string> names;
  for (const CommandSpec& command : commands()) {
    if (command.name == name) return command;
    names.emplace_back(command.name);
  }
  const std::string hint = suggestion(name, names);
  refuse("there is no command '{}'{}", name, hint.empty() ? "; see fedric --help" : hint);
}

const OptionSpec* find_option(std::string_view name, const CommandSpec* command) {
  const OptionSpec* found = command != nullptr ? command->find(name) : nullptr;
  for (const CommandSpec& other : commands()) found = found != nullptr ? found : other.find(name);
  const auto place = std::ranges::find(placing, name, &OptionSpec::name);
  return found != nullptr || place == placing.end() ? found : &*place;
}

bool is_penalty_option(std::string_view name) {
  return std::ranges::count(penalties.options, name, &OptionSpec::name) > 0;
}

std::vector<std::string> site_keys() {
  std::vector<std::string> keys{"path",          "name",     "rank",  "host",     "weight",
                                "weight-column", "operator", "where", "simulator"};
  for (const OptionSpec& option : stated_uncertainties.options) keys.emplace_back(option.name);
  for (const OptionSpec& option : reading_files.options) keys.emplace_back(option.name);
  return keys;
}

}  // namespace fedric
