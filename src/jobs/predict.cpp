#include "jobs/predict.h"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "basis/evaluator.h"
#include "coordinator/transport/host.h"

namespace fedric {
namespace {

PredictOptions options_of(const Model& model, const PredictRequest& request) {
  if (!request.interval && (request.weight || request.weight_column))
    refuse("a weight changes only the prediction interval; add --interval, or leave it out");
  std::filesystem::path path = request.source->path();
  if (path.extension() == ".gz") path = path.stem();
  const RowSpec row_spec{request.linear_operator.value_or(model.linear_operator),
                         request.weight_column.value_or(""), "",
                         request.site.empty() ? path.stem().string() : request.site};
  return {row_spec,     request.weight.value_or(1), request.interval,
          request.read, request.residuals,          request.as_link};
}

/// The effects of the groups in --effects. If that is a site of the model, its weights and condition apply.
std::map<std::string, double> effects_of(const Model& model, const PredictRequest& request,
                                         std::string& site_name, Activity& activity) {
  if (request.interval) refuse("the intervals are for a new group, so --interval does not go with --effects");
  std::filesystem::path path = request.effects->path();
  if (path.extension() == ".gz") path = path.stem();
  if (request.site.empty()) site_name = path.stem();
  const Site* const site = model.ledger.find(site_name);
  return group_effects(model, {.name = site_name, .read = request.read, .source = request.effects},
                       site != nullptr ? site->row_spec() : model.row_spec(),
                       site != nullptr ? site->weight : 1, activity);
}

/// The model's deviation is that of a row of weight 1, which none of its rows need have had.
void note_weights(const Model& model, const PredictRequest& request, std::vector<Warning>& notes) {
  const std::vector<Site>& sites = model.ledger.sites;
  const auto by_column =
      std::ranges::find_if(sites, [](const Site& site) { return !site.weight_column.empty(); });
  if (by_column != sites.end() && !request.weight_column)
    notes.push_back(
        {Warning::estimates,
         fmt::format(
             "the model weighs its rows by '{0}', but these prediction intervals are for a row of weight "
             "{1}; pass --weight-column '{0}' to use each row's own",
             by_column->weight_column, request.weight.value_or(1))});
  const auto weighted = std::ranges::find_if(
      sites, [](const Site& site) { return site.weight > 0 && site.weight_of_new_rows() != 1; });
  if (weighted != sites.end() && !request.weight)
    notes.push_back(
        {Warning::estimates,
         fmt::format(
             "site '{0}' has weight {1}, but these prediction intervals are for a site of weight 1; pass "
             "--weight {1} for rows like its own",
             weighted->name, weighted->weight_of_new_rows())});
}

}  // namespace

std::vector<Warning> predict(const Model& model, const PredictRequest& request, Activity& activity,
                             const LineSink& sink) {
  if (request.residuals && (model.basis.classes() || request.as_link))
    refuse("a categorical response has no residuals, and neither has --type link; validate scores the model");
  PredictOptions options = options_of(model, request);
  options.threads = request.threads > 0 ? request.threads : fair_threads(1);
  if (request.effects) options.effects = effects_of(model, request, options.row_spec.site, activity);
  std::vector<Warning> notes = predict_rows(model, *request.source, options, activity, sink);
  const auto is_unusual = [&](const Site& site) {
    return site.weight != 1 || site.weight_column != model.weight_column || site.where != model.where;
  };
  if (request.effects && model.ledger.find(options.row_spec.site) == nullptr &&
      std::ranges::any_of(model.ledger.sites, is_unusual))
    notes.push_back(
        {Warning::job,
         "the rows of --effects were taken for a new site's, of weight 1; if they are a site's of the model, "
         "name it with --site"});
  if (!request.linear_operator && model.linear_operator != identity_operator)
    notes.push_back(
        {Warning::formula,
         fmt::format("predicting {}, as the model was trained; pass --operator u for the function itself",
                     model.linear_operator)});
  if (std::ranges::any_of(model.estimates.responses.front().coef, [](double b) { return std::isnan(b); }))
    notes.push_back(
        {Warning::estimates,
         "aliased terms count as zero, which misleads for rows unlike those that the model learned"});
  if (model.kind().has_option("effects") && !request.effects)
    notes.push_back(
        {Warning::estimates,
         "these predictions are for an average group; --effects SHARD adds those of a site's own groups"});
  if (!request.interval) return notes;
  if (model.estimates.has_ridge())
    notes.push_back(
        {Warning::estimates,
         "under a ridge these are credible intervals: they take the penalty as a Gaussian prior"});
  if (model.traits().has_prediction_intervals) note_weights(model, request, notes);
  return notes;
}

std::vector<Warning> invert(const Model& model, const PredictRequest& request, const std::string& unknown,
                            const std::optional<InputRange>& range, Activity& activity,
                            const LineSink& sink) {
  if (model.basis.responses().size() != 1 || model.linear_operator != identity_operator ||
      model.basis.has_offset())
    refuse("invert needs a linear model of one numeric response, with no operator or offset");
  if (model.ledger.rows() == 0) refuse("the model has no rows");
  if (range && range->column != unknown) refuse("--range must be of '{}', which is solved for", unknown);
  PredictRequest weighted = request;
  if (request.interval && !request.weight_column && !model.weight_column.empty())
    weighted.weight_column = model.weight_column;
  PredictOptions options = options_of(model, weighted);
  options.row_spec.unknown = unknown;
  std::vector<Warning> notes = invert_rows(model, *request.source, options, range, activity, sink);
  if (request.interval) note_weights(model, weighted, notes);
  return notes;
}

}  // namespace fedric
