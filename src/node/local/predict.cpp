#include "node/local/predict.h"

#include <algorithm>
#include <filesystem>

#include "model/statistics/curve.h"
#include "node/local/model_rows.h"
#include "node/passes/site_rows.h"
#include "support/text.h"

namespace fedric {
namespace {

double observed(const Model& model, const DesignRow& design, std::size_t response) {
  const std::span<const double> y = design.y();
  if (!model.basis.adds_offset()) return y[response] + design.offset();
  return response_or_proportion(y);
}

/// Takes a line of a Predictor, and any residuals after it, to the scale of the responses' columns.
void transform_back(std::span<double> line, std::span<const BackTransform> backs,
                    const PredictOptions& options) {
  const std::size_t count = backs.size(), ends = options.interval ? 4 : 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Inverse& inverse = backs[k].inverse;
    const double fitted = std::exchange(line[k], inverse(line[k]));
    for (std::size_t at = count + k * ends; at < count + (k + 1) * ends; at += 2)
      std::tie(line[at], line[at + 1]) = inverse.interval(line[at], fitted, line[at + 1]);
    if (!options.residuals) continue;
    double& residual = line[count * (1 + ends) + k];
    residual = inverse(fitted + residual) - line[k];
  }
}

std::vector<std::string> header_of(const Model& model, std::vector<std::string> header,
                                   std::span<const BackTransform> backs, const PredictOptions& options) {
  std::vector<std::string> responses = model.responses();
  for (std::size_t k = 0; k < backs.size(); ++k) {
    for (std::size_t end = 0; options.interval && end < 4; ++end)
      header[backs.size() + 4 * k + end].replace(0, responses[k].size(), backs[k].column);
    header[k] = responses[k] = backs[k].column;
  }
  for (const auto& [is_wanted, ending] :
       {std::pair(options.residuals, "_residual"), {options.standardized_residuals, "_standardized"}}) {
    for (std::size_t k = 0; is_wanted && k < responses.size(); ++k) header.push_back(responses[k] + ending);
  }
  if (options.effects)
    header.push_back(model.basis.variables()[model.basis.group().value()].name + "_effect");
  return header;
}

/// A residual over its standard deviation. A row that the fit must pass through has none.
double standardized(double residual, double row_variance, double fitted_error, bool in_model) {
  const double variance = row_variance + (in_model ? -1 : 1) * fitted_error * fitted_error;
  return variance > 1e-12 * row_variance ? residual / std::sqrt(variance) : no_value;
}

/// A simulator takes all the rows at once, so they are read once before. Its derivatives are only for errors.
std::shared_ptr<const SimulatedCurve> simulated_rows(const Model& model, const Source& source,
                                                     const PredictOptions& options,
                                                     RowReader::Purpose purpose, Activity& activity) {
  if (source.path() == "-" || std::filesystem::is_fifo(source.path()))
    refuse("a simulator's rows are read twice, so save {} to a file", source.label());
  const auto read = [&](const SimulatorRuns::Visit& visit) {
    ModelRows(model, source, options, purpose, false).for_each_batch(visit);
  };
  const SimulatorRuns runs(options.simulator, model.basis, read, options.threads, activity);
  const std::vector<CurveParameter>& parameters = model.basis.spec().parameters;
  SimulatedCurve curve =
      simulate_with_derivatives(
          std::bind_front(&SimulatorRuns::run, &runs), std::array{model.estimates.responses.front().coef},
          parameters, parameter_settings(model),
          std::vector(parameters.size(), options.interval || options.standardized_residuals))
          .front();
  if (curve.fault) curve.fault->raise();
  return std::make_shared<const SimulatedCurve>(std::move(curve));
}

}  // namespace

bool knows_weights(const Model& model, const RowSpec& row_spec) {
  return !row_spec.weight_column.empty() || !model.ledger.has_weighted_rows();
}

std::uint64_t fingerprint_of_rows(const Basis& basis, const Shard& shard, const RowSpec& row_spec,
                                  Activity& activity) {
  const NodeOptions options;
  SiteRows site(shard, options, activity);
  site.use_basis(basis, row_spec);
  const std::uint64_t fingerprint = site.segment()->fingerprint;
  if (!site.can_scan())
    refuse("--standardized-residuals must read {} twice; save it to a file", site.source().label());
  return fingerprint;
}

std::map<std::string, double> group_effects(const Model& model, const Shard& shard, const RowSpec& row_spec,
                                            double weight, Activity& activity) {
  const NodeOptions options;
  SiteRows site(shard, options, activity);
  site.use_basis(model.basis, row_spec);
  if (!knows_levels(model.levels, *site.segment()))
    refuse("{} has a level that the model has never seen", site.source().label());
  return model.kind().group_effects(model, site, weight);
}

Model model_at_site(const Model& model, const Shard& shard, const RowSpec& row_spec, double weight,
                    Activity& activity) {
  const NodeOptions options;
  SiteRows site(shard, options, activity);
  site.use_basis(model.basis, row_spec);
  site.segment();
  return model.kind().at_site(model, site, weight);
}

std::vector<Warning> predict_rows(const Model& given, const Source& source, const PredictOptions& options,
                                  Activity& activity, const LineSink& sink) {
  std::optional<Model> grouped = options.effects ? std::optional(given) : std::nullopt;
  if (grouped) grouped->basis = given.basis.reading_groups(std::array{given.basis.group().value()});
  const Model& model = grouped ? *grouped : given;
  Predictor predictor(model, options.interval, options.as_link);
  // Only a predictor with intervals has errors.
  std::optional<Predictor> with_errors;
  if (options.standardized_residuals) with_errors.emplace(model, 0.95);
  const std::vector<BackTransform> backs =
      options.back_transform ? back_transforms(model.basis) : std::vector<BackTransform>();
  const auto has_same_operator = [&](const Site& site) {
    return site.linear_operator == options.row_spec.linear_operator;
  };
  const auto purpose =
      options.residuals || with_errors ? RowReader::Purpose::compare : RowReader::Purpose::predict;
  const auto simulated =
      is_simulated(model.basis.spec()) ? simulated_rows(model, source, options, purpose, activity) : nullptr;
  ModelRows file(
      model, source, options, purpose,
      knows_weights(model, options.row_spec) && std::ranges::all_of(model.ledger.sites, has_same_operator),
      predictor.leverages());
  file.use_simulated(simulated);
  const std::size_t kept = options.row_spec.kept.size(), responses = model.estimates.responses.size();
  if (const auto classes = model.basis.classes(); classes && model.traits().predicts_class) {
    const Layout layout = model.layout();
    std::vector<std::string> labels;
    for (const auto& [key, label] : layout.levels(*classes)) labels.push_back(label);
    sink.texts(kept, labels);
  }

  const bool lacks_uncertainty =
      model.traits().has_known_scale && options.row_spec.uncertainty.response.empty();
  std::size_t weightless = 0, in_unknown_groups = 0;
  const auto fill = [&](const Rows& rows, std::size_t row, std::span<double> line) {
    double own = rows.weights != nullptr ? rows.weights[row] : 1;
    weightless += own > 0 ? 0 : 1;
    if (rows.shared != nullptr) own = 1 / (1 / own + std::pow(rows.shared[row], 2));
    if (!rows.input_uncertainties.empty())
      own = 1 / (1 / own + file.variance_from_inputs(rows, row, file.place(rows, row)));
    const double weight = lacks_uncertainty ? 0 : options.weight * own;
    double offset = file.design().offset();
    if (options.effects) {
      const auto effect = options.effects->find(file.level_key(rows, model.basis.group().value(), row));
      in_unknown_groups += effect == options.effects->end() ? 1 : 0;
      offset += line.back() = effect == options.effects->end() ? 0 : effect->second;
    }
    const std::vector<double>& fitted = predictor.at(file.design().phi(), weight, offset, file.leverage(row));
    auto next = std::ranges::copy(fitted, line.begin()).out;
    for (std::size_t k = 0; options.residuals && k < responses; ++k)
      *next++ = observed(model, file.design(), k) - fitted[k];
    if (with_errors && weight > 0) with_errors->at(file.design().phi());
    for (std::size_t k = 0; with_errors && weight > 0 && k < responses; ++k)
      *next++ = standardized(observed(model, file.design(), k) - fitted[k],
                             std::pow(with_errors->residual_sd(k), 2) / weight, with_errors->error(k),
                             options.in_model);
    transform_back(line, backs, options);
    file.check_extrapolation(
        file.design().phi(), [&](std::size_t v) { return rows.variables[v][row]; }, row, own);
  };
  file.write(header_of(model, predictor.header(), backs, options), kept, fill, activity, sink);

  std::vector<Warning> notes = file.notes();
  if (in_unknown_groups > 0)
    notes.push_back(
        {Warning::levels, fmt::format("the effect is 0 for {} whose group is not among those of --effects",
                                      counted(in_unknown_groups, "row"))});
  if (lacks_uncertainty && options.interval)
    notes.push_back(
        {Warning::estimates, "there are no prediction intervals without the --uncertainty of a new row"});
  if (weightless > 0 && options.interval && model.traits().has_prediction_intervals)
    notes.push_back(
        {Warning::missing, fmt::format("there is no prediction interval for {} without a weight above 0",
                                       counted(weightless, "row"))});
  return notes;
}

}  // namespace fedric
