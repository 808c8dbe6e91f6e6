#include "node/local/predict.h"

#include <algorithm>

#include "model/statistics/inversion.h"
#include "node/local/model_rows.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Takes a weight or an uncertainty out of the row options if it depends on the unknown, which no file has.
std::optional<PointExpression> take_if_by_unknown(RowSpec& row_spec, const Basis& basis) {
  const bool is_stated = !row_spec.uncertainty.response.empty();
  std::string& text = is_stated ? row_spec.uncertainty.response : row_spec.weight_column;
  if (text.empty()) return std::nullopt;
  const Derivation expression = is_stated ? Derivation::uncertainty(text) : weight_expression(text);
  if (std::ranges::count(underlying_names(expression.inputs()), row_spec.unknown) == 0) return std::nullopt;
  std::optional<PointExpression> found = PointExpression::of(expression, basis);
  if (!found)
    refuse("{} reads '{}', which is solved for, so --{} may read only the model's numeric columns", text,
           row_spec.unknown, is_stated ? "uncertainty" : "weight-column");
  text.clear();
  return found;
}

/// Counts the rows that have one problem, and remembers the first.
struct ProblemRows {
  std::size_t rows = 0;
  std::string first;

  void add(const Location& location, const std::string& detail = "") {
    if (rows++ == 0) first = location.text() + detail;
  }
  void tell(std::vector<Warning>& notes, std::string_view what, std::string_view remedy) const {
    if (rows > 0)
      notes.push_back({Warning::estimates,
                       fmt::format("{} for {}, first at {}{}", what, counted(rows, "row"), first, remedy)});
  }
};

class RowInverter {
 public:
  RowInverter(const Model& model, const Source& source, PredictOptions given,
              const std::optional<InputRange>& range)
      : model_(model),
        options_(std::move(given)),
        name_(options_.row_spec.unknown),
        shown_(options_.row_spec.kept.size()),
        is_stated_(!options_.row_spec.uncertainty.response.empty()),
        weights_known_(knows_weights(model, options_.row_spec)),
        curve_(model, name_,
               options_.with_uncertainty ? options_.interval.value_or(0.95) : options_.interval),
        range_(choose_range(model, curve_.variable(),
                            range ? std::span(&*range, 1) : std::span<const InputRange>())),
        inverter_(curve_, range_, model.estimates.terms.size()),
        by_unknown_(take_if_by_unknown(options_.row_spec, model.basis)) {
    if (model.calibrated.contains(name_)) calibrated_ = choose_range(model, curve_.variable());
    if (options_.back_transform) back_slope_.emplace(back_transforms(model.basis).front().inverse);
    // The response of such a model is a class, but the file has the probability of the event under that name.
    if (model.basis.classes()) options_.row_spec.kept.push_back(model.class_column());
    file_.emplace(model, source, options_,
                  model.basis.classes() ? RowReader::Purpose::predict : RowReader::Purpose::compare,
                  weights_known_);
  }

  void write(Activity& activity, const LineSink& sink) {
    std::vector header{name_};
    if (options_.interval) header.insert(header.end(), {name_ + "_lower", name_ + "_upper"});
    if (options_.with_uncertainty) header.push_back(name_ + "_uncertainty");
    if (calibrated_) {
      sink.texts(shown_ + header.size(), std::vector<std::string>{"below", "within", "above"});
      header.push_back(name_ + "_range");
    }
    file_->write(header, shown_, std::bind_front(&RowInverter::fill, this), activity, sink);
  }

  std::vector<Warning> notes() const {
    using enum ChosenRange::Source;
    std::vector<Warning> notes = file_->notes();
    const std::string remedy = fmt::format("; the search {} {} to {}, which --range {}=FROM:TO sets",
                                           range_.source == given ? "ran from" : "began with",
                                           input_text(range_.from), input_text(range_.to), name_);
    blank_.tell(notes, "there is no response",
                model_.basis.computes_responses()
                    ? ": it is missing, or " + model_.responses().front() + " does not exist"
                    : "");
    unsolved_.tell(notes, "there is no solution", remedy);
    several_.tell(notes, "there is more than one solution, so none is given,", remedy);
    second_outside_.tell(notes,
                         calibrated_ ? "there is a second solution outside the calibrated range"
                                     : "there is a second solution",
                         fmt::format("; if it is impossible, rule it out with --range {}=FROM:TO", name_));
    weightless_.tell(notes, "there is no weight above 0, and so no interval,", "");
    unbounded_.tell(notes, "the interval is unbounded",
                    ": at this level, the model may not depend on " + name_ + " there");
    if (range_.source == none || range_.source == weighted)
      notes.push_back(
          {Warning::estimates,
           fmt::format("the model does not tell where '{0}' lies, so a second solution or a value far "
                       "outside its rows may be missed; give the range with --calibrated {0}=LO:HI",
                       name_)});
    return notes;
  }

 private:
  /// A range that is narrow beside its distance from zero needs more digits.
  std::string input_text(double value) const {
    const double more = std::log10(std::abs(range_.from) / (range_.to - range_.from));
    return rounded(value, 6 + static_cast<int>(std::fmin(std::fmax(more, 0), 11)));
  }

  double response_of(std::size_t row) const {
    if (!model_.basis.classes()) return response_or_proportion(file_->design().y());
    const std::string_view text = file_->kept_text(shown_, row);
    const std::optional<double> probability = level_value(text);
    if (!text.empty() && !probability)
      refuse_at(file_->locate(row), "'{}' must be the probability to solve for, such as 0.5",
                model_.class_column());
    return probability.value_or(no_value);
  }

  /// The weight of a row, or one over its stated variance, if its unknown has this value.
  double weight_at(const Rows& rows, std::size_t row, double response, double value) {
    if (!by_unknown_) return rows.weights != nullptr ? rows.weights[row] : 1;
    curve_.place.values[curve_.variable()] = {value};
    const double found = by_unknown_->at(curve_.place, response + file_->design().offset());
    return !is_stated_ ? found : found > 0 ? 1 / (found * found) : no_value;
  }

  Inverter::Variance variance_of(const Rows& rows, std::size_t row, double response, double solution) {
    // The derivative of the reading, as its uncertainty is given, by the linear predictor.
    const double scale = back_slope_ ? (*back_slope_)(response + file_->design().offset())
                                     : curve_.link_slope(curve_.at(solution));
    return [=, this, &rows](double value) {
      const double weight = options_.weight * weight_at(rows, row, response, value);
      const double own = is_stated_                ? curve_.reading_variance(1 / (weight * scale * scale))
                         : model_.basis.has_link() ? 0
                                                   : curve_.variance_at_weight(weight);
      curve_.place.values[curve_.variable()] = {value};
      return own + file_->variance_from_inputs(rows, row, curve_.place);
    };
  }

  void fill(const Rows& rows, std::size_t row, std::span<double> line) {
    const double response = response_of(row);
    if (!std::isfinite(response)) return blank_.add(file_->locate(row));
    curve_.place = file_->place(rows, row);
    // A linear model has taken its offset from the response.
    curve_.offset = model_.basis.has_link() ? file_->design().offset() : 0;
    const auto [found, outer] = inverter_.solve(response);
    if (found.empty()) return unsolved_.add(file_->locate(row));
    if (found.size() > 1) {
      std::vector<std::string> values(found.size());
      std::ranges::transform(found, values.begin(), [&](double value) { return input_text(value); });
      return several_.add(file_->locate(row), ", which has " + first_few(values, 4));
    }
    const double solution = found.front();
    if (!std::isnan(outer))
      second_outside_.add(file_->locate(row), ", where " + input_text(outer) + " solves it too");
    if (is_stated_ && by_unknown_ && !std::isfinite(weight_at(rows, row, response, solution)))
      refuse_at(file_->locate(row), "the uncertainty from --uncertainty is not above 0 at the solution, {}",
                input_text(solution));

    auto next = line.begin();
    *next++ = solution;
    if (options_.interval || options_.with_uncertainty) {
      const Inverter::Variance variance = variance_of(rows, row, response, solution);
      if (std::isnan(variance(solution))) weightless_.add(file_->locate(row));
      if (options_.interval) {
        const auto [lower, upper] = inverter_.interval(solution, variance);
        next = std::ranges::copy(std::array{lower, upper}, next).out;
        if (std::isinf(upper - lower)) unbounded_.add(file_->locate(row));
      }
      if (options_.with_uncertainty) *next++ = inverter_.uncertainty(solution, variance);
    }
    if (calibrated_) *next = calibrated_->side_of(solution) + 1;
    const double weight = is_stated_ ? 1 : weight_at(rows, row, response, solution);
    file_->check_extrapolation(
        curve_.terms_at(solution), [&](std::size_t v) { return curve_.place.values[v].front(); }, row,
        weight);
  }

  const Model& model_;
  PredictOptions options_;
  std::string name_;
  /// The number of kept columns that the user has asked for.
  std::size_t shown_;
  bool is_stated_, weights_known_;
  Curve curve_;
  ChosenRange range_;
  Inverter inverter_;
  std::optional<PointExpression> by_unknown_;
  std::optional<ChosenRange> calibrated_;
  std::optional<InverseSlope> back_slope_;
  std::optional<ModelRows> file_;
  ProblemRows blank_, unsolved_, several_, second_outside_, weightless_, unbounded_;
};

}  // namespace

std::vector<Warning> invert_rows(const Model& model, const Source& source, PredictOptions options,
                                 const std::optional<InputRange>& range, Activity& activity,
                                 const LineSink& sink) {
  RowInverter rows(model, source, std::move(options), range);
  rows.write(activity, sink);
  return rows.notes();
}

}  // namespace fedric
