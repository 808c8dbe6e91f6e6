#include "model/model.h"

#include <algorithm>
#include <cmath>

#include "basis/terms/expansion.h"
#include "model/kind/kind.h"
#include "support/refuse.h"

namespace fedric {
namespace {

/// The relative error of one addition in double-double.
constexpr double addition_rounding = 0x1p-104;

/// `value`, rounded to so many significant bits. An exact running sum of the roundoff would keep the sums of
/// squares of rows that have been forgotten.
double coarse(double value, int bits) {
  int exponent = 0;
  const double fraction = std::frexp(value, &exponent);
  return std::ldexp(std::round(std::ldexp(fraction, bits)), exponent - bits);
}

/// Gives the model these levels, and moves its columns to suit.
void rearrange(Model& model, LevelTable levels) {
  const Layout before = model.layout(), after(model.basis, levels);
  model.levels = std::move(levels);
  if (before.keys() == after.keys()) return;
  const std::vector<std::size_t> columns = column_places(after.keys(), before.keys());
  model.sums ? model.sums->arrange(after.keys()) : model.state.rearrange(columns);
  std::vector<double> roundoff(columns.size());
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (columns[k] != Segment::absent) roundoff[k] = model.roundoff[columns[k]];
  }
  model.roundoff = std::move(roundoff);
}

/// True if the state could be the Gram matrix of real rows that are zero in the columns outside `kept`.
bool possible(const Model& model, const Layout& kept) {
  const std::vector<std::size_t> columns = column_places(model.layout().keys(), kept.keys());
  // Reading `sums` would multiply out their rows for good, so that is done on a copy.
  const std::optional<NamedSegment> sums = model.sums;
  const Segment& state = sums ? sums->segment() : model.state;
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (columns[k] == Segment::absent && std::abs(state(k, k).hi) > 100 * model.roundoff[k]) return false;
  }
  const Cholesky factor(state, std::vector<double>(state.size()), model.roundoff);
  return !factor.indefinite() && static_cast<std::int64_t>(factor.rank()) <= model.ledger.rows();
}

}  // namespace

WideVector ResponseEstimate::theta() const {
  WideVector values(coef);
  std::ranges::replace_if(values.hi, [](double value) { return std::isnan(value); }, 0);
  return values;
}

bool Estimates::has_ridge() const {
  return std::ranges::any_of(ridge, [](double gamma) { return gamma > 0; });
}

std::size_t CrossValidation::best(bool prefers_fewer) const {
  std::size_t best = 0;
  for (std::size_t k = 1; k < rmse.size(); ++k) {
    if (prefers_fewer ? rmse[k] < rmse[best] : rmse[k] <= rmse[best]) best = k;
  }
  return best;
}

Model::Model(Basis of, const Kind& kind)
    : basis(std::move(of)), state(layout().keys().size()), roundoff(state.size()), kind_(&kind) {}

std::vector<double> Model::column_squares() const {
  if (sums) return sums->totals().squares;
  std::vector<double> squares(state.size());
  for (std::size_t k = 0; k < squares.size(); ++k) squares[k] = state(k, k).hi;
  return squares;
}

void Model::keep_sums(NamedSegment segment) {
  state = {};
  sums = std::move(segment);
  sums->condense();
}

void Model::advance(const Sums& change, const SumWeight& sum_weight, double rounding, bool verify,
                    const std::map<std::string, double>& more_roundoff) {
  LevelTable merged = levels;
  merge_levels(merged, change.levels, sum_weight.count);
  rearrange(*this, merged);
  const Layout united = layout();
  const std::vector<double> before = column_squares(), squares = change.segment.totals().squares;
  const std::vector<std::size_t> places = column_places(united.keys(), change.segment.keys());
  for (std::size_t k = 0; k < before.size(); ++k) {
    const double own = places[k] == Segment::absent ? 0 : squares[places[k]];
    const auto more = more_roundoff.find(united.keys()[k]);
    const double added = (more != more_roundoff.end() ? more->second : 0) +
                         rounding * std::abs(sum_weight.duration.hi * own) +
                         addition_rounding * std::abs(before[k]);
    roundoff[k] = coarse(roundoff[k] + coarse(added, 1), 4);
  }
  if (sums) {
    sums->advance(change.segment, sum_weight.duration);
    sums->arrange(united.keys());
    sums->condense();
  } else {
    change.segment.add_to(state, united.keys(), sum_weight.duration);
  }
  if (!std::ranges::all_of(column_squares(), [](double entry) { return std::isfinite(entry); }))
    refuse("the weighted sums of squares overflow; rescale the data or the weights");

  for (auto& [column, of_column] : merged) {
    for (const auto& [key, level] : of_column) {
      if (level.rows < 0)
        refuse("these rows are not all in the model: it has too few with their levels of {}", column);
    }
    std::erase_if(of_column, [](const auto& entry) { return entry.second.rows == 0; });
  }
  if (verify && ledger.rows() > 0 && !possible(*this, Layout(basis, merged)))
    refuse("these rows are not all in the model: without them its state is one that no data could give");
  rearrange(*this, std::move(merged));
  if (ledger.rows() == 0) {
    state = Segment(state.size());
    roundoff.assign(roundoff.size(), 0);
  }
  if (sums)
    keep_sums(ledger.rows() > 0 ? *std::move(sums)
                                : NamedSegment(sums->keys(), Segment::blank(roundoff.size())));
}

Basis Model::fitted_basis() const {
  if (!basis.has_parameters()) return basis;
  if (basis.has_site_parameters())
    refuse(
        "each site has parameters of its own, so the model is no one curve; --effects SHARD finds them from "
        "a site's rows");
  return basis.expansion().curve->value ? at_values(basis, estimates.responses.front().coef) : basis;
}

WideVector Model::multipliers(std::size_t response) const {
  return basis.has_parameters() ? WideVector() : estimates.responses[response].theta();
}

TermMatrix Model::coefficients() const {
  TermMatrix matrix{estimates.terms};
  for (const ResponseEstimate& response : estimates.responses) matrix.responses.push_back(response.name);
  for (std::size_t k = 0; k < matrix.terms.size(); ++k) {
    for (const ResponseEstimate& response : estimates.responses) matrix.values.push_back(response.coef[k]);
  }
  return matrix;
}

std::vector<double> Model::prior_of(std::size_t response) const {
  if (tuning.response_priors.empty()) return estimates.prior;
  return tuning.response_priors.arranged(estimates.terms, {estimates.responses[response].name}).values;
}

Traits Model::traits() const { return kind_->traits(*this); }
std::vector<std::string> Model::responses() const { return kind_->responses(*this); }

void Model::demand_exact(std::string_view what) const {
  if (ledger.pooled_rows)
    refuse(
        "{} is not for a model under pooled rules: the models before and after would differ by the sums of "
        "one site, which may be too small to pass the rules alone. Run the plan again with the sites that it "
        "should have",
        what);
  if (!privacy) return;
  refuse(
      "{} would break this model's differential privacy: the models before and after would differ by exact "
      "sums of rows. Train again with --epsilon on the rows that it should have, which spends more of their "
      "budget",
      what);
}

std::optional<double> Model::known_log_weights() const {
  return log_weights || ledger.has_weighted_rows() ? log_weights : 0.0;
}

void Model::fade(double factor) {
  state.scale(factor);
  for (double& error : roundoff) error *= factor;
  for (Site& site : ledger.sites) {
    if (site.weight > 0) site.set_weight = site.weight_of_new_rows();
    // A weight of 0 would mean that the site's levels had left the state.
    if (site.weight > 0) site.weight = std::max(site.weight * factor, std::numeric_limits<double>::min());
    site.effective_rows *= factor;
  }
}

}  // namespace fedric
