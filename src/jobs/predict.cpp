#include "jobs/predict.h"

#include <algorithm>
#include <cmath>
#include <filesystem>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "support/threads.h"

namespace fedric {
namespace {

std::string stem_of(const Source& source) {
  std::filesystem::path path = source.path();
  return (path.extension() == ".gz" ? path.stem() : path).stem();
}

PredictOptions options_of(const Model& model, const PredictRequest& request) {
  const bool has_errors = request.interval || request.standardized_residuals || request.with_uncertainty;
  if (!has_errors && (request.weight || request.weight_column || !request.uncertainty.empty()))
    refuse("{} changes only the prediction interval; add --interval, or leave it out",
           request.uncertainty.empty() ? "a weight" : "an uncertainty");
  return {.row_spec = {.linear_operator = request.linear_operator.value_or(model.linear_operator),
                       .weight_column = request.weight_column.value_or(""),
                       .site = request.site.empty() ? stem_of(*request.source) : request.site,
                       .uncertainty = request.uncertainty.over({}),
                       .kept = request.kept},
          .weight = request.weight.value_or(1),
          .interval = request.interval,
          .read = request.read,
          .residuals = request.residuals,
          .as_link = request.as_link,
          .back_transform = request.back_transform,
          .standardized_residuals = request.standardized_residuals,
          .with_uncertainty = request.with_uncertainty,
          .simulator = request.simulator,
          .times = request.times};
}

/// The model's own uncertainty of the response, if a new row needs no more than its inputs for that.
std::string uncertainty_from_inputs(const Model& model) {
  const std::vector<std::string> inputs =
      underlying_names(std::span(model.basis.variables()).first(model.basis.inputs()));
  const auto is_input = [&](const std::string& column) { return std::ranges::count(inputs, column) > 0; };
  const Uncertainties own{model.uncertainty.response};
  return std::ranges::all_of(own.columns(), is_input) ? own.response : "";
}

/// Gives the rows the options with which the model has them, and finds whether it does.
void place_in_model(const Model& model, const PredictRequest& request, PredictOptions& options,
                    Activity& activity, std::vector<Warning>& notes) {
  if (model.tuning.has_other_penalty() || model.robust || model.privacy)
    refuse("--standardized-residuals needs a model with classical errors, and no --penalty");
  RowSpec& row_spec = options.row_spec;
  const Site* const namesake = model.ledger.find(row_spec.site);
  const RowSpec usual = namesake != nullptr ? namesake->row_spec() : model.row_spec();
  row_spec.linear_operator = request.linear_operator.value_or(usual.linear_operator);
  row_spec.weight_column = request.weight_column.value_or(usual.weight_column);
  row_spec.where = usual.where;
  row_spec.uncertainty = request.uncertainty.over(usual.uncertainty);
  const std::uint64_t fingerprint = fingerprint_of_rows(
      model.basis, {.name = row_spec.site, .read = request.read, .source = request.source}, row_spec,
      activity);
  const std::vector<Site>& sites = model.ledger.sites;
  auto site = std::ranges::find(sites, fingerprint, &Site::fingerprint);
  const auto weighs_as_first = [&](const Site& any) { return any.weight == sites.front().weight; };
  if (fingerprint == fingerprint_of(sites) && std::ranges::all_of(sites, weighs_as_first))
    site = sites.begin();
  options.in_model = site != sites.end() && site->weight > 0 && !site->faded;
  if (options.in_model && !request.weight) options.weight = site->weight;
  if (!options.in_model)
    notes.push_back({Warning::estimates,
                     "the model has no site with just these rows, so they are standardised as new ones; the "
                     "residuals of any that it does have are then too small"});
}

/// The effects of the groups in --effects. If that is a site of the model, its weights and condition apply.
std::map<std::string, double> effects_of(const Model& model, const PredictRequest& request,
                                         std::string& site_name, Activity& activity) {
  if (request.interval) refuse("the intervals are for a new group, so --interval does not go with --effects");
  if (request.site.empty()) site_name = stem_of(*request.effects);
  const Site* const site = model.ledger.find(site_name);
  return group_effects(model, {.name = site_name, .read = request.read, .source = request.effects},
                       site != nullptr ? site->row_spec() : model.row_spec(),
                       site != nullptr ? site->weight : 1, activity);
}

bool has_unusual_sites(const Model& model) {
  return std::ranges::any_of(model.ledger.sites, [&](const Site& site) {
    return site.weight != 1 || site.weight_column != model.weight_column || site.where != model.where ||
           site.uncertainty != model.uncertainty;
  });
}

const Warning new_site_warning{Warning::job,
                               "the rows of --effects were taken for a new site's, of weight 1; if they are "
                               "a site's of the model, name it with --site"};

/// The model's deviation is that of a row of weight 1, which none of its rows need have had.
void note_weights(const Model& model, const PredictRequest& request, std::vector<Warning>& notes) {
  if (model.traits().has_known_scale || !request.uncertainty.response.empty()) return;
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

Model with_site_parameters(const Model& model, const SiteRequest& rows, Activity& activity,
                           const Warn& warn) {
  const std::string name = rows.name.empty() ? stem_of(*rows.source) : rows.name;
  const Site* const site = model.ledger.find(name);
  Model own = model_at_site(
      model, {.name = name, .read = rows.read, .source = rows.source, .simulator = rows.simulator},
      site != nullptr ? site->row_spec() : model.row_spec(), site != nullptr ? site->weight : 1, activity);
  if (site == nullptr && has_unusual_sites(model)) warn(new_site_warning);
  if (model.robust && !own.robust)
    warn({Warning::estimates,
          "with --effects the errors are classical, since the sites have sent no robust ones of their own "
          "parameters"});
  return own;
}

std::vector<Warning> predict(const Model& model, const PredictRequest& request, Activity& activity,
                             const LineSink& sink) {
  if (request.residuals && (model.basis.classes() || request.as_link))
    refuse("a categorical response has no residuals, and neither has --type link; validate scores the model");
  PredictOptions options = options_of(model, request);
  options.threads = request.threads > 0 ? request.threads : fair_threads(1);
  std::vector<Warning> notes;
  if (request.standardized_residuals) place_in_model(model, request, options, activity, notes);
  if (std::string& stated = options.row_spec.uncertainty.response; request.interval && stated.empty())
    stated = uncertainty_from_inputs(model);
  if (request.effects) options.effects = effects_of(model, request, options.row_spec.site, activity);
  const auto write = request.times.empty() ? predict_rows : predict_survival;
  std::ranges::copy(write(model, *request.source, options, activity, sink), std::back_inserter(notes));
  if (request.effects && model.ledger.find(options.row_spec.site) == nullptr && has_unusual_sites(model))
    notes.push_back(new_site_warning);
  if (!request.linear_operator && model.linear_operator != identity_operator)
    notes.push_back(
        {Warning::formula,
         fmt::format("predicting {}, as the model was trained; pass --operator u for the function itself",
                     model.linear_operator)});
  if (std::ranges::any_of(model.estimates.responses.front().coef, [](double b) { return std::isnan(b); }))
    notes.push_back(
        {Warning::estimates,
         "aliased terms count as zero, which misleads for rows unlike those that the model learned"});
  if (model.kind().has_option("effects") && !model.traits().has_site_parts && !request.effects)
    notes.push_back(
        {Warning::estimates,
         "these predictions are for an average group; --effects SHARD adds those of a site's own groups"});
  if (!request.interval) return notes;
  if (model.estimates.has_ridge())
    notes.push_back(
        {Warning::estimates,
         "under a ridge these are credible intervals: they take the penalty as a Gaussian prior"});
  if (model.traits().has_prediction_intervals && !request.standardized_residuals)
    note_weights(model, request, notes);
  return notes;
}

std::vector<Warning> invert(const Model& model, const PredictRequest& request, const std::string& unknown,
                            const std::optional<InputRange>& range, Activity& activity,
                            const LineSink& sink) {
  if (range && range->column != unknown) refuse("--range must be of '{}', which is solved for", unknown);
  if (request.uncertainty.inputs.contains(unknown))
    refuse("--uncertainty-of names '{}', which is solved for; --uncertainty gives that of the reading",
           unknown);
  if (std::ranges::count(Uncertainties{.inputs = request.uncertainty.inputs}.columns(), unknown) > 0)
    refuse("--uncertainty-of cannot read '{}', which is solved for", unknown);
  PredictRequest full = request;
  full.with_uncertainty = request.with_uncertainty || !request.uncertainty.empty();
  const bool has_errors = full.interval || full.with_uncertainty,
             is_stated = !request.uncertainty.response.empty();
  if (request.back_transform && !is_stated)
    refuse(
        "invert already takes a reading as the file has it; --back-transform says that its --uncertainty is "
        "on that scale too, so give one");
  if (has_errors && !is_stated && !request.weight_column) {
    if (!model.weight_column.empty() && model.traits().has_prediction_intervals)
      full.weight_column = model.weight_column;
    full.uncertainty.response = model.uncertainty.response;
    if (model.traits().has_known_scale && model.uncertainty.response.empty())
      refuse("the model's sites state their own uncertainties, so give that of a reading with --uncertainty");
  }
  PredictOptions options = options_of(model, full);
  options.row_spec.unknown = unknown;
  std::vector<Warning> notes;
  try {
    notes = invert_rows(model, *request.source, options, range, activity, sink);
  } catch (const InputError& error) {
    if (is_stated || error.line() > 0 || std::ranges::count(full.uncertainty.columns(), error.column()) == 0)
      throw;
    refuse_about(Fault::of(error).location,
                 "{}. The model's own uncertainty reads it; --uncertainty gives another", error.what());
  }
  if (!has_errors) return notes;
  if (model.traits().has_prediction_intervals) {
    note_weights(model, full, notes);
  } else if (!is_stated) {
    notes.push_back(
        {Warning::estimates,
         "each response is taken for an exact mean, as for a median effective dose; if it was measured, "
         "give its --uncertainty"});
  }
  return notes;
}

}  // namespace fedric
