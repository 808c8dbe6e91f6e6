#include "node/local/predict.h"

#include <algorithm>

#include "node/local/model_rows.h"
#include "node/passes/site_rows.h"
#include "support/text.h"

namespace fedric {
namespace {

double observed(const Model& model, const DesignRow& design, std::size_t response) {
  const std::span<const double> y = design.y();
  if (!model.basis.has_link()) return y[response] + design.offset();
  return y.size() > 1 ? y[0] / (y[0] + y[1]) : y[0];
}

}  // namespace

bool knows_weights(const Model& model, const RowSpec& row_spec) {
  return !row_spec.weight_column.empty() ||
         std::ranges::all_of(model.ledger.sites, [](const Site& site) { return site.weight_column.empty(); });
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

std::vector<Warning> predict_rows(const Model& given, const Source& source, const PredictOptions& options,
                                  Activity& activity, const LineSink& sink) {
  std::optional<Model> grouped = options.effects ? std::optional(given) : std::nullopt;
  if (grouped) grouped->basis = given.basis.reading_groups();
  const Model& model = grouped ? *grouped : given;
  Predictor predictor(model, options.interval, options.as_link);
  const auto has_same_operator = [&](const Site& site) {
    return site.linear_operator == options.row_spec.linear_operator;
  };
  ModelRows file(
      model, source, options, options.residuals ? RowReader::Purpose::compare : RowReader::Purpose::predict,
      knows_weights(model, options.row_spec) && std::ranges::all_of(model.ledger.sites, has_same_operator),
      predictor.leverages());
  std::vector<std::string> header = predictor.header();
  for (const std::string& response : options.residuals ? model.responses() : std::vector<std::string>())
    header.push_back(response + "_residual");
  const std::size_t group = model.basis.group().value_or(0);
  if (options.effects) header.push_back(model.basis.variables()[group].name + "_effect");
  if (const auto classes = model.basis.classes(); classes && model.traits().predicts_class) {
    const Layout layout = model.layout();
    std::vector<std::string> labels;
    for (const auto& [key, label] : layout.levels(*classes)) labels.push_back(label);
    sink.labels(labels);
  }

  std::size_t weightless = 0, in_unknown_groups = 0;
  const auto fill = [&](const Rows& rows, std::size_t row, std::span<double> line) {
    const double own = rows.weights != nullptr ? rows.weights[row] : 1;
    weightless += own > 0 ? 0 : 1;
    double offset = file.design().offset();
    if (options.effects) {
      const auto effect = options.effects->find(file.level_key(rows, group, row));
      in_unknown_groups += effect == options.effects->end() ? 1 : 0;
      offset += line.back() = effect == options.effects->end() ? 0 : effect->second;
    }
    const std::vector<double>& fitted =
        predictor.at(file.design().phi(), options.weight * own, offset, file.leverage(row));
    std::ranges::copy(fitted, line.begin());
    for (std::size_t k = 0; options.residuals && k < model.estimates.responses.size(); ++k)
      line[fitted.size() + k] = observed(model, file.design(), k) - fitted[k];
    file.check_leverage(file.design().phi(), row, own);
  };
  file.write(header, fill, activity, sink);

  std::vector<Warning> notes = file.notes();
  if (in_unknown_groups > 0)
    notes.push_back(
        {Warning::levels, fmt::format("the effect is 0 for {} whose group is not among those of --effects",
                                      counted(in_unknown_groups, "row"))});
  if (weightless > 0 && model.traits().has_prediction_intervals)
    notes.push_back(
        {Warning::missing, fmt::format("there is no prediction interval for {} without a weight above 0",
                                       counted(weightless, "row"))});
  return notes;
}

}  // namespace fedric
