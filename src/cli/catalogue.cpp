#include "cli/catalogue.h"

#include <algorithm>

#include "cli/commands.h"

namespace fedric::cli {
namespace {

constexpr bool local = true;

const OptionSpec formula{"formula", "F", "The model, in R's notation: 'y ~ a + log(b) + C(c)'"};
const OptionSpec case_sensitive{"case-sensitive", "", "Keep levels apart that differ only in case"};
const OptionSpec new_model{"output", "MODEL", "The model file to write", local};
const OptionSpec other_model{"output", "MODEL", "Write here, and leave the model as it is", local};
const OptionSpec json{"json", "", "Print the result as JSON", local};
const OptionSpec job{"job", "FILE", "A TOML file of options, with [[site]] tables", local};
const OptionSpec weight{"weight", "W", "The weight of each site's rows (default 1)"};
const OptionSpec weight_column{"weight-column", "C", "The column with each row's weight"};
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

const OptionGroup reading{"Reading files (each site decides what is not given)",
                          {{"columns", "a,b,c", "Names for a file with no header"},
                           {"na", "TEXT", "One more marker for a missing value; repeatable"},
                           {"delimiter", "CHAR", "A character, tab or space"},
                           {"decimal", ".|,", "The decimal mark"},
                           {"encoding", "NAME", "The text encoding, such as windows-1250"},
                           {"date-order", "dmy|mdy|ymd", "The order in dates such as 01/02/2024"},
                           {"skip", "N", "The lines above the header"},
                           {"group", "PATH", "The HDF5 group that holds the columns"}}};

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
     {"max-iterations", "N", "The most iterations for --penalty"}}};

const OptionGroup integrators{
    "Integrator",
    {{"integrator", "exact|rk4|rls", "rk4 and rls are the paper's methods (default exact)"},
     {"step", "H", "RK4's longest step (default 0.001)"}}};

const OptionGroup running{
    "Running",
    {job, precision, topology, threads, checkpoint, checkpoint_every, timeout, skip_failed, progress}};

const OptionGroup privacy{
    "Privacy",
    {{"no-mask", "", "Send the state in the clear"},
     {"private", "", "Each site checks its shard against the disclosure rules before it sends its state"},
     {"policy", "FILE", "--private, with the rules in this TOML file; a site's own files still apply", local},
     {"many-levels", "C", "This text column is not an identifier; repeatable"},
     {"audit", "DIR", "Keep every message that each rank sends", local}}};

std::vector<CommandSpec> make_commands() {
  constexpr bool federated = true;
  const auto changing = [](std::vector<OptionSpec> own) -> std::vector<OptionGroup> {
    own.insert(own.end(), {weight_column, linear_operator, json});
    return {{"Options", std::move(own)}, reading, penalties, integrators, running, privacy};
  };
  return {
      {"train",
       "Train a model on one shard for each site",
       {"SHARD..."},
       changing({formula, new_model, weight, case_sensitive, duplicates}),
       {"fedric train a.csv b.csv --formula 'y ~ x + C(batch)' -o model.h5",
        "mpirun -n 4 fedric train '/data/{host}/rows.h5' --formula 'y ~ .' --ridge auto -o model.h5"},
       run_train,
       federated},
      {"add",
       "Run new sites' segments forward",
       {"MODEL", "SHARD..."},
       changing({other_model,
                 weight,
                 {"site", "NAME", "The shards are rows of this site, new or known"},
                 duplicates}),
       {"fedric add model.h5 c.csv", "fedric add model.h5 trained-alone.h5",
        "fedric add model.h5 june.csv --site a"},
       run_add,
       federated},
      {"forget",
       "Run sites' segments backward, as if they had never been added",
       {"MODEL", "SHARD..."},
       changing({other_model, {"site", "NAME", "The shards are only some rows of this site"}, duplicates}),
       {"fedric forget model.h5 b.csv", "fedric forget model.h5 outliers.csv --site a"},
       run_forget,
       federated},
      {"reweight",
       "Set the weight of sites in the model",
       {"MODEL", "SHARD..."},
       changing({other_model, {"weight", "W", "The new weight"}}),
       {"fedric reweight model.h5 reference.csv --weight 10"},
       run_reweight,
       federated},
      {"tune",
       "Change the penalties, with no data",
       {"MODEL"},
       {{"Options", {other_model, json, job, timeout}}, penalties, integrators},
       {"fedric tune model.h5 --ridge auto", "fedric tune model.h5 --penalty l1 --strength 0.1"},
       run_tune},
      {"path",
       "Print the Pareto front of fit against penalty, as CSV",
       {"MODEL"},
       {{"Options",
         {{"from", "A", "The first value"},
          {"to", "B", "The last value"},
          {"points", "N", "How many, spaced evenly in the logarithm (default 50)"},
          {"over", "ridge|strength", "What varies (default: strength, if the model has such a penalty)"}}}},
       {"fedric path model.h5 --from 1e-3 --to 1e3 --points 100"},
       run_path},
      {"validate",
       "Print the error at each site, and with that site left out",
       {"MODEL", "SHARD..."},
       {{"Options", {weight_column, linear_operator, json}}, reading, running, privacy},
       {"mpirun -n 3 fedric validate model.h5 a.csv b.csv c.csv"},
       run_validate,
       federated},
      {"stream",
       "Predict each row on standard input, then learn from it",
       {"MODEL"},
       {{"Options",
         {other_model,
          {"decay", "D", "Each row multiplies the weight of earlier rows by D (default 1)"},
          {"save-every", "SECONDS", "How often to save (default 10); it also saves on SIGINT and SIGTERM"},
          {"site", "NAME", "The ledger's name for these rows (default stream)"},
          weight,
          weight_column,
          linear_operator,
          {"json", "", "Print the model as JSON after the last prediction"},
          timeout}},
        reading},
       {"tail -n +1 -f sensor.csv | fedric stream model.h5 --decay 0.999"},
       run_stream},
      {"predict",
       "Print a prediction for each row, as CSV",
       {"MODEL", "FILE"},
       {{"Options",
         {{"interval", "LEVEL", "Add confidence and prediction intervals, such as 0.95"},
          {"output", "FILE", "Write here"},
          linear_operator,
          progress}},
        reading},
       {"fedric predict model.h5 new.csv --interval 0.95"},
       run_predict},
      {"show",
       "Print a model",
       {"MODEL"},
       {{"Options",
         {json,
          {"state", "", "Add the Riccati state P, q and r"},
          {"history", "", "Add every change made to it"},
          {"equations", "", "Print only an equation for each response"}}}},
       {"fedric show model.h5", "fedric show model.h5 --json --state"},
       run_show},
      {"report",
       "Write a self-contained HTML page about a model",
       {"MODEL"},
       {{"Options",
         {{"output", "PAGE", "The page to write"},
          {"validation", "FILE", "The output of validate --json, to add each site's error"},
          {"range", "x=FROM:TO", "Where to draw the fit along an input; repeatable"}}}},
       {"fedric report model.h5 -o model.html",
        "fedric report model.h5 --validation scores.json -o model.html"},
       run_report},
      {"simulate",
       "Split one file into a federation, and see what federating gains",
       {"FILE"},
       {{"Options",
         {formula,
          new_model,
          {"by", "COLUMN", "A site for each value of this column"},
          {"sites", "K", "This many sites"},
          {"split", "random|order|dirichlet", "How --sites deals the rows (default random)"},
          {"alpha", "A", "Dirichlet skew on the response; smaller is more skewed (default 0.5)"},
          {"seed", "N", "For the split and the held-out rows (default 1)"},
          {"holdout", "SHARE", "The share of rows held out for the comparison (default 0.2)"},
          {"write-shards", "DIR", "Write each site's used columns as CSV", local},
          weight,
          weight_column,
          linear_operator,
          case_sensitive,
          json}},
        reading,
        penalties,
        integrators,
        {"Running", {job, precision, topology, threads, timeout, progress}},
        privacy},
       {"fedric simulate all.csv --by hospital --formula 'y ~ age + dose' -o model.h5",
        "fedric simulate all.csv --sites 20 --split dirichlet --alpha 0.1 --formula 'y ~ .' -o model.h5"},
       run_simulate,
       federated},
      {"lqr",
       "Solve a linear-quadratic control problem",
       {"PROBLEM"},
       {{"Options", {json}}},
       {"fedric lqr problem.toml"},
       run_lqr},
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
  static const std::vector<CommandSpec> all = make_commands();
  return all;
}

bool is_penalty_option(std::string_view name) {
  return std::ranges::count(penalties.options, name, &OptionSpec::name) > 0;
}

std::vector<std::string> site_keys() {
  std::vector<std::string> keys{"path", "name", "rank", "host", "weight", "weight-column", "operator"};
  for (const OptionSpec& option : reading.options) keys.emplace_back(option.name);
  return keys;
}

}  // namespace fedric::cli
