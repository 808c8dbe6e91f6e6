#include "jobs/options/catalogue.h"

#include <algorithm>

#include "node/readers/read_options.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr bool local = true;

const OptionSpec formula{"formula", "F", "The model, in R's notation: 'y ~ a + log(b) + C(c)'"};
const OptionSpec case_sensitive{"case-sensitive", "", "Keep levels apart that differ only in case"};
const OptionSpec new_model{"output", "MODEL", "The model file to write", local};
const OptionSpec other_model{"output", "MODEL", "Write here, and leave the model as it is", local};
const OptionSpec json{"json", "", "Print the result as JSON", local};
const OptionSpec job{"job", "FILE", "A TOML file of options, with [[site]] tables", local};
const OptionSpec weight{"weight", "W", "The weight of each site's rows (default 1)"};
const OptionSpec weight_column{"weight-column", "C",
                               "Each row's weight: a column, or an expression such as '1/u^2'"};
const OptionSpec where{"where", "EXPR",
                       "Use only the rows where it holds, as in 'sex == \"male\" & age >= 60'"};
const OptionSpec linear_operator{
    "operator", "EXPR",
    "What the rows measure, as in '0.01*d(u,x,x) - u' (default: the model's own, at first u)"};
const OptionSpec duplicates{"allow-duplicates", "",
                            "Accept rows with the same values as ones already counted"};
const OptionSpec timeout{"timeout", "SECONDS",
                         "Give up after this much silence; work never counts (default 300)"};
const OptionSpec progress{"progress", "", "Show progress even when not on a terminal", local};
const OptionSpec precision{"precision", "extended|double",
                           "double is faster on wide data, and has fewer digits (default extended)"};
const OptionSpec topology{"topology", "chain|tree", "How the state travels (default chain)"};
const OptionSpec threads{"threads", "N", "Threads for each rank (default: its share of the cores)", local};
const OptionSpec checkpoint{"checkpoint", "DIR", "Save each site's progress here, and resume from it", local};
const OptionSpec checkpoint_every{"checkpoint-every", "SECONDS", "How often to save it (default 10)", local};
const OptionSpec skip_failed{"skip-failed", "", "Finish without the sites whose shards are unusable"};

const OptionGroup reading = [] {
  OptionGroup group{"Reading files (each site decides what is not given)"};
  for (const ReadOption& option : read_option_table)
    group.options.push_back({option.name, option.value, option.help});
  return group;
}();

const OptionGroup penalties{
    "Penalties (a list has one value for all terms, or one for each)",
    {{"ridge", "G|g1,g2,...|auto",
      "The ridge weight, as scikit-learn's alpha; auto minimises GCV (default 0)"},
     {"prior", "t1,t2,...", "What the ridge pulls toward (default 0)"},
     {"penalize-intercept", "", "Penalise the intercept too"},
     {"no-penalize-intercept", "", "Free the intercept again"},
     {"standardize", "", "Penalise on the scale of the pooled standard deviations"},
     {"no-standardize", "", "Penalise on the columns' own scale again"},
     {"penalty", "NAME",
      "l1, l1-squared, max-squared, quadratic-norm, group-lasso, nonnegative, bounds or none"},
     {"strength", "A", "The strength of --penalty"},
     {"penalty-weights", "w1,w2,...", "A weight for each term in --penalty"},
     {"groups", "g1,g2,...", "Each term's group, for group-lasso"},
     {"penalty-matrix", "m11,m12,...", "The matrix of quadratic-norm, by rows"},
     {"lower", "l1,l2,...", "Lower bounds on the coefficients"},
     {"upper", "u1,u2,...", "Upper bounds on the coefficients"},
     {"linear", "x1,x2,...", "Subtract this vector's product with the coefficients from the loss"},
     {"tolerance", "T", "The optimality residual at which --penalty is solved"},
     {"max-iterations", "N", "The most iterations for --penalty, or rounds for --family"}}};

const OptionGroup models{
    "Other models and errors",
    {{"family", "NAME", "gaussian, binomial, poisson or gamma, as in R's glm (default gaussian)"},
     {"link", "NAME",
      "logit, probit, cloglog, cauchit, log, identity, inverse or sqrt (default: the family's usual one)"},
     {"errors", "classical|hc0|hc1|hc2|hc3", "Sandwich errors, which allow for unequal variances"},
     {"cluster", "site|COLUMN", "Sandwich errors that allow for groups of rows"},
     {"ml", "", "Fit a random intercept, (1 | g), by maximum likelihood and not REML"},
     {"groups-within-sites", "",
      "Say that no group or cluster is at two sites, even if they number theirs alike"},
     {"start", "MODEL", "Begin at this model; without --formula, take its formula and options too"}}};

const OptionGroup integrators{
    "Integrator",
    {{"integrator", "exact|rk4|rls", "rk4 and rls are the paper's methods (default exact)"},
     {"step", "H", "RK4's longest step (default 0.001)"}}};

const OptionGroup running{
    "Running",
    {job, precision, topology, threads, checkpoint, checkpoint_every, timeout, skip_failed, progress}};

const OptionSpec alone{"alone", "", "Run as one process, whatever launcher's variables are set"};
const OptionSpec dry_run{"dry-run", "",
                         "Say what the job would take from each listed shard; send and save nothing"};

const OptionGroup privacy{
    "Privacy",
    {{"no-mask", "", "Send the state in the clear"},
     {"private", "", "Each site checks its shard against the disclosure rules before it sends its state"},
     {"policy", "FILE", "--private, with the rules in this TOML file; a site's own files still apply", local},
     {"many-levels", "C", "This text column is not an identifier; repeatable"},
     {"audit", "DIR", "Keep every message that each rank sends", local}}};

const OptionGroup more_noise{
    "Differential privacy",
    {{"epsilon", "E", "Add noise, so that no row changes the chance of any result by more than e^E"},
     {"delta", "D", "The chance that this fails (default 1e-6)"},
     {"honest-sites", "H", "How many sites' noise must suffice (default: all but one)"}}};
const OptionGroup noise = [] {
  OptionGroup group = more_noise;
  group.options.insert(
      group.options.end(),
      {{"range", "x=LO:HI",
        "Public bounds of a column, or with '.' of all others; values outside are clipped; repeatable"},
       {"levels", "g=a,b,c", "Public levels of a column; rows at any other are left out; repeatable"},
       {"row-norm", "C", "In place of ranges for the inputs: a bound on the 2-norm of a row's terms"}});
  return group;
}();

const OptionSpec site_name{"site", "NAME",
                           "The site of the rows, for a formula with site (default: the file's stem)"};
const OptionSpec home{"home", "DIR",
                      "Your private folder of keys and records (default ~/.local/share/fedric)", local};
const OptionSpec wait{"wait", "", "Stay until the study ends, in place of exit status 3", local};
const OptionGroup study{
    "A study between institutions",
    {{"exchange", "FOLDER", "Lead a study through this folder; run the command again until it exits 0",
      local},
     {"roster", "CARD", "A site's card, from enroll; repeatable", local},
     home,
     wait,
     {"share-model", "", "Send the finished model to the sites", local},
     {"without", "SITE", "Withdraw the study, and begin anew without this site; repeatable", local},
     {"replace", "CODE", "Withdraw this study, and begin anew", local}}};

std::vector<CommandSpec> make_commands() {
  constexpr bool federated = true;
  const auto changing = [](std::vector<OptionSpec> own, const std::vector<OptionGroup>& more = {}) {
    own.insert(own.end(), {where, weight_column, linear_operator, dry_run, json});
    std::vector<OptionGroup> groups{
        {"Options", std::move(own)}, reading, penalties, integrators, running, privacy, study};
    groups.insert(groups.begin() + 1, more.begin(), more.end());
    return groups;
  };
  return {
      {"train",
       "Train a model on one shard for each site",
       {"SHARD..."},
       changing({formula, new_model, weight, case_sensitive, duplicates}, {models, noise}),
       {"fedric train a.csv b.csv --formula 'y ~ x + C(batch)' -o model.h5",
        "fedric train a.csv b.csv --formula 'died ~ age + sex' --family binomial -o model.h5",
        "mpirun -n 4 fedric train '/data/{host}/rows.h5' --formula 'y ~ .' --ridge auto -o model.h5"},
       federated},
      {"add",
       "Add new sites, or new rows of a site, to a model",
       {"MODEL", "SHARD..."},
       changing({other_model,
                 weight,
                 {"site", "NAME", "The shards are rows of this site, new or known"},
                 duplicates},
                {more_noise}),
       {"fedric add model.h5 c.csv", "fedric add model.h5 trained-alone.h5",
        "fedric add model.h5 june.csv --site a"},
       federated},
      {"forget",
       "Take sites or rows out of a model, as if they had never been added",
       {"MODEL", "SHARD..."},
       changing({other_model, {"site", "NAME", "The shards are only some rows of this site"}, duplicates}),
       {"fedric forget model.h5 b.csv", "fedric forget model.h5 outliers.csv --site a"},
       federated},
      {"reweight",
       "Set the weight of sites in the model",
       {"MODEL", "SHARD..."},
       changing({other_model, {"weight", "W", "The new weight"}}),
       {"fedric reweight model.h5 reference.csv --weight 10"},
       federated},
      {"tune",
       "Change the penalties, with no data",
       {"MODEL"},
       {{"Options", {other_model, json, job, timeout}}, penalties, integrators},
       {"fedric tune model.h5 --ridge auto", "fedric tune model.h5 --penalty l1 --strength 0.1"}},
      {"path",
       "Print the Pareto front of fit against penalty, as CSV",
       {"MODEL"},
       {{"Options",
         {{"from", "A", "The first value"},
          {"to", "B", "The last value"},
          {"points", "N", "How many, spaced evenly in the logarithm (default 50)"},
          {"over", "ridge|strength", "What varies (default: strength, if the model has such a penalty)"}}}},
       {"fedric path model.h5 --from 1e-3 --to 1e3 --points 100"}},
      {"validate",
       "Print each site's error and bias, and whether it differs from the rest",
       {"MODEL", "SHARD..."},
       {{"Options", {where, weight_column, linear_operator, dry_run, json}},
        reading,
        running,
        privacy,
        study},
       {"mpirun -n 3 fedric validate model.h5 a.csv b.csv c.csv"},
       federated},
      {"stream",
       "Predict each row on standard input, then learn from it",
       {"MODEL"},
       {{"Options",
         {other_model,
          {"decay", "D", "Each row multiplies the weight of earlier rows by D (default 1)"},
          {"save-every", "SECONDS", "How often to save (default 10); it also saves on SIGINT and SIGTERM"},
          {"site", "NAME", "The ledger's name for these rows (default stream)"},
          where,
          weight,
          weight_column,
          linear_operator,
          {"json", "", "Print the model as JSON after the last prediction"},
          timeout}},
        reading},
       {"tail -n +1 -f sensor.csv | fedric stream model.h5 --decay 0.999"}},
      {"predict",
       "Print a prediction for each row, as CSV",
       {"MODEL", "FILE"},
       {{"Options",
         {{"interval", "LEVEL", "Add confidence and prediction intervals, such as 0.95"},
          {"weight-column", "C", "The column with each row's weight, for its prediction interval"},
          {"weight", "W", "A weight for all rows, as a site has one (default 1)"},
          {"residuals", "", "Add each response less its prediction"},
          {"type", "response|link",
           "For a generalised model: the mean, or the linear predictor (default response)"},
          {"effects", "SHARD", "Add the random intercepts that these rows of your own give their groups"},
          site_name,
          {"output", "FILE", "Write here"},
          linear_operator,
          {"threads", "N", "Threads for the intervals of a wide model (default: all the cores)"},
          progress}},
        reading},
       {"fedric predict model.h5 new.csv --interval 0.95"}},
      {"invert",
       "Print the input that gives each row's response, as a calibration does",
       {"MODEL", "FILE"},
       {{"Options",
         {{"for", "X", "The input to solve for"},
          {"interval", "LEVEL", "Add its interval, such as 0.95"},
          {"range", "x=FROM:TO", "Where to look (default: near the model's rows, and then further)"},
          {"weight-column", "C", "Each row's weight, for its interval (default: the model's own)"},
          {"weight", "W", "A weight for all rows; for the mean of N readings, N (default 1)"},
          site_name,
          {"output", "FILE", "Write here"},
          progress}},
        reading},
       {"fedric invert curve.h5 readings.csv --for concentration --interval 0.95"}},
      {"anova",
       "Test each term of a model, or the model against a smaller one",
       {"MODEL"},
       {{"Options", {{"against", "FORMULA", "A formula within the model's, such as '~ . - ward'"}, json}}},
       {"fedric anova model.h5", "fedric anova model.h5 --against 'y ~ age + sex'"}},
      {"describe",
       "Print the pooled counts, means and deviations of the sites' columns",
       {"SHARD..."},
       {{"Options",
         {{"by", "COLUMN", "A group for each of its levels"},
          {"terms", "TERMS", "The columns, as in 'age + C(stage)' or '. - id' (default: all but dates)"},
          {"complete", "", "Use only the rows that have all of them, as a model would"},
          where,
          case_sensitive,
          dry_run,
          json}},
        reading,
        running,
        privacy,
        study},
       {"fedric describe a.csv b.csv --by arm --private"},
       federated},
      {"export",
       "Print a model as a self-contained function, predict",
       {"MODEL"},
       {{"Options",
         {{"format", "c|python", "C99, or Python with its standard library"},
          {"output", "FILE", "Write here"},
          linear_operator}}},
       {"fedric export model.h5 --format c -o predict.c"}},
      {"show",
       "Print a model",
       {"MODEL"},
       {{"Options",
         {json,
          {"level", "LEVEL", "Add confidence intervals, such as 0.95"},
          {"state", "", "Add the covariance, and the Riccati state P, q and r"},
          {"history", "", "Add every change made to it"},
          {"equations", "", "Print only an equation for each response"}}}},
       {"fedric show model.h5", "fedric show model.h5 --json --state"}},
      {"report",
       "Write a self-contained HTML page about a model",
       {"MODEL"},
       {{"Options",
         {{"output", "PAGE", "The page to write"},
          {"validation", "FILE", "The output of validate --json, to add each site's error"},
          {"range", "x=FROM:TO", "Where to draw the fit along an input; repeatable"}}}},
       {"fedric report model.h5 -o model.html",
        "fedric report model.h5 --validation scores.json -o model.html"}},
      {"simulate",
       "Split one file into a federation, and see what federating gains",
       {"FILE"},
       {{"Options",
         {formula,
          new_model,
          {"by", "COLUMN", "A site for each value of this column"},
          {"sites", "K", "This many sites"},
          {"split", "random|order|dirichlet", "How --sites deals the rows (default random)"},
          {"alpha", "A",
           "Dirichlet skew on the response or its classes; smaller is more skewed (default 0.5)"},
          {"seed", "N", "For the split and the held-out rows (default 1)"},
          {"holdout", "SHARE", "The share of rows held out for the comparison (default 0.2)"},
          {"rounds", "N", "How long FedAvg and FedProx run (default 100, unless the model is wide)"},
          {"sweep", "", "Repeat the comparison from a very skewed split to an even one"},
          {"plot", "PAGE", "Draw the comparison, as an HTML page", local},
          {"write-shards", "DIR", "Write each site's used columns as CSV", local},
          where,
          weight,
          weight_column,
          linear_operator,
          case_sensitive,
          json}},
        models,
        noise,
        reading,
        penalties,
        integrators,
        {"Running", {job, precision, topology, threads, timeout, progress}},
        privacy},
       {"fedric simulate all.csv --by hospital --formula 'y ~ age + dose' -o model.h5",
        "fedric simulate all.csv --sites 20 --split dirichlet --alpha 0.1 --formula 'y ~ .' -o model.h5"},
       federated},
      {"enroll",
       "Make your keys for studies between institutions, and the card that others invite you by",
       {},
       {{"Options",
         {{"name", "NAME", "What the others will call you"}, {"output", "CARD", "The card to write"}, home}}},
       {"fedric enroll --name lab-a -o lab-a.card"}},
      {"join",
       "Take part in a study through a folder, as one site",
       {"FOLDER", "SHARD..."},
       {{"Options",
         {home,
          {"approve", "CODE", "Approve the study with this code, and no other", local},
          {"yes", "", "Approve whatever study is in the folder, without asking", local},
          {"decline", "REASON", "Tell the lead that this site stays out", local},
          wait,
          {"output", "MODEL", "Save the model here, if the lead shares it", local},
          {"dry-run", "", "Say what the study would take from the shards; send nothing"},
          {"policy", "FILE", "Rules of your own, besides those of the site's policy files", local},
          {"many-levels", "C", "This text column is not an identifier; repeatable"},
          {"audit", "DIR", "Keep every message that is sent, unsealed", local},
          json}},
        reading,
        {"Running", {job, threads, checkpoint, checkpoint_every, timeout, progress}}},
       {"fedric join exchange rows.csv",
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

const OptionSpec* CommandSpec::find(std::string_view option) const {
  for (const OptionGroup& group : groups) {
    const auto found = std::ranges::find(group.options, option, &OptionSpec::name);
    if (found != group.options.end()) return &*found;
  }
  return nullptr;
}

const std::vector<CommandSpec>& commands() {
  static const std::vector<CommandSpec> all = [] {
    std::vector<CommandSpec> made = make_commands();
    for (CommandSpec& command : made) command.groups.front().options.push_back(alone);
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

bool is_repeatable(std::string_view option) {
  const auto is_it = [&](const ReadOption& read) { return read.repeatable && read.name == option; };
  return option == "many-levels" || option == "roster" || option == "without" || option == "range" ||
         option == "levels" || std::ranges::any_of(read_option_table, is_it);
}

bool is_penalty_option(std::string_view name) {
  return std::ranges::count(penalties.options, name, &OptionSpec::name) > 0;
}

std::vector<std::string> site_keys() {
  std::vector<std::string> keys{"path",   "name",          "rank",     "host",
                                "weight", "weight-column", "operator", "where"};
  for (const OptionSpec& option : reading.options) keys.emplace_back(option.name);
  return keys;
}

}  // namespace fedric
