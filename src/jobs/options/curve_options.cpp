#include "jobs/options/curve_options.h"

#include <algorithm>
#include <cmath>

#include "jobs/job.h"
#include "support/text.h"

namespace fedric {
namespace {

std::size_t place_of_parameter(std::span<const CurveParameter> parameters, const std::string& name,
                               std::string_view option) {
  const std::vector<std::string> names = names_of(parameters);
  const auto found = std::ranges::find(names, name);
  if (found == names.end())
    refuse("--{} names '{}', but the parameters are {}", option, printable(name), join(names));
  return found - names.begin();
}

}  // namespace

std::vector<CurveParameter> curve_parameters(const Options& options) {
  std::vector<CurveParameter> parameters = parameters_of(options.formula.value(), options.parameters);
  for (const std::string& name : options.per_site) {
    if (!parameters.empty()) parameters[place_of_parameter(parameters, name, "per-site")].per_site = true;
  }
  return parameters;
}

TuningRequest curve_tuning(const Options& options, std::span<const CurveParameter> parameters,
                           TuningRequest tuning) {
  if (parameters.empty() && !options.named_values.empty()) refuse_named_values(options);
  if (parameters.empty()) return tuning;
  for (const std::string name :
       {"standardize", "strength", "penalty-weights", "groups", "penalty-matrix", "linear", "tolerance"}) {
    if (options.has(name)) refuse("--{} does not work for a nonlinear model", name);
  }
  const std::map<std::string, std::pair<std::vector<double>*, double>> lists{
      {"lower", {&tuning.lower, -HUGE_VAL}},
      {"upper", {&tuning.upper, HUGE_VAL}},
      {"prior", {&tuning.prior, 0}},
      {"ridge", {&tuning.ridge, 0}}};
  for (const auto& [option, values] : options.named_values) {
    const auto [list, usual] = lists.at(option);
    list->assign(parameters.size(), usual);
    for (const auto& [name, value] : values) (*list)[place_of_parameter(parameters, name, option)] = value;
  }
  for (const auto& [option, entry] : lists) {
    if (const std::size_t size = entry.first->size(); size > 1 && size != parameters.size())
      refuse("--{} has {}, but the parameters are {}", option, counted(size, "value"),
             join(names_of(parameters)));
  }
  if (tuning.penalty == "nonnegative" && tuning.lower.empty())
    std::tie(tuning.penalty, tuning.lower) = std::pair("bounds", std::vector{0.0});
  if (tuning.penalty == "bounds") tuning.penalty.reset();
  return tuning;
}

SiteSimulator simulator_of(const Options& options) {
  return {options.simulator ? program_simulator(*options.simulator) : nullptr, timeout_of(options)};
}

std::map<std::string, SiteSimulator> rank_simulators(const Request& request) {
  std::map<std::string, SiteSimulator> simulators{{"", simulator_of(request.options)}};
  for (const Options& site : request.sites) {
    if (site.simulator == request.options.simulator) continue;
    if (!site.path || site.path->find('{') != std::string::npos ||
        std::ranges::count(request.sites, site.path, &Options::path) > 1)
      refuse("a site with a simulator of its own needs a path of its own, with no {{rank}} or {{host}}");
    simulators[*site.path] = simulator_of(site);
  }
  return simulators;
}

void check_simulator_is_used(const Request& request, const BasisSpec& spec) {
  const auto names_one = [](const auto& site) { return static_cast<bool>(site.simulator); };
  if (is_simulated(spec) ||
      !(names_one(request.options) || std::ranges::any_of(request.sites, names_one) ||
        std::ranges::any_of(request.rows, names_one) || std::ranges::any_of(request.call.rows, names_one)))
    return;
  refuse(
      "--simulator goes with --parameters, and with a formula that only lists columns, as in 'y ~ .' or 'y ~ "
      "time + dose'");
}

}  // namespace fedric
