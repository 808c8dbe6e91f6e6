#include "model/statistics/extrapolation.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/solve.h"
#include "support/hash.h"
#include "support/text.h"

namespace fedric {
namespace {

/// A row is far if its leverage times the model's rows exceeds `least_limit` plus an allowance per term.
/// Basis functions get more, since their leverage is much higher at the ends of their range.
constexpr double least_limit = 35, per_term = 4, per_term_of_basis = 25;
/// In data with heavy tails, up to 5% of an ordinary test set is far, and about as many rows come near the
/// limit. That explains up to `far_per_near` far rows for each near one, and twice that share. It explains no
/// row that is past its limit by a factor of the number of inputs, squared.
constexpr double near_share_of_limit = 0.5, far_per_near = 3, ordinary_share = 0.1, most_wild_factor = 1000;
constexpr std::size_t most_terms = 2000, probe_count = 8;
/// The probes' estimate falls below this fraction of the true leverage for one row in 600.
constexpr double probe_margin = 0.125;

}  // namespace

Extrapolation::Extrapolation(const Model& model, bool weights_known, bool given_leverages) {
  const std::size_t terms = model.estimates.terms.size();
  if (!weights_known || terms > most_terms || model.ledger.rows() == 0 || model.tuning.has_other_penalty())
    return;
  active_ = true;
  if (!given_leverages) {
    const Problem problem = plain_problem(model).problem;
    factor_.emplace(problem.gram, problem.ridge, problem.roundoff);
  }
  const double rows = model.ledger.effective_rows();
  mean_ =
      model.estimates.df / rows * static_cast<double>(terms) / static_cast<double>(state_terms(model).size());
  // A site's weight says how much it counts, and nothing of where its rows lie.
  usual_weight_ = HUGE_VAL;
  for (const Site& site : model.ledger.sites) {
    if (site.weight > 0) usual_weight_ = std::min(usual_weight_, site.weight_of_new_rows());
  }
  const Layout layout = model.layout();
  double in_bases = 0;
  for (const Block& block : model.basis.blocks()) {
    auto columns = static_cast<double>(block.width > 1 ? block.width : 0);
    for (const Block::Categorical& factor : block.categoricals)
      columns *= static_cast<double>(layout.level_count(factor.variable));
    in_bases += columns;
  }
  limit_ = least_limit / rows + mean_ * std::lerp(per_term, per_term_of_basis,
                                                  std::min(in_bases / static_cast<double>(terms), 1.0));
  allowances_.resize(model.basis.inputs());
  for (std::size_t v = 0; v < allowances_.size(); ++v) {
    for (const auto& [key, label] : layout.levels(v))
      allowances_[v].push_back(
          per_term / static_cast<double>(model.levels.at(model.basis.variables()[v].name).at(key).rows));
  }
  while (factor_ && terms > probe_count && probes_.size() < probe_count) {
    WideVector signs(terms);
    for (std::size_t k = 0; k < terms; ++k)
      signs.hi[k] = hash_text(std::to_string(k * probe_count + probes_.size())) % 2 == 0 ? 1 : -1;
    factor_->backward(signs);
    probes_.push_back(std::move(signs.hi));
  }
}

bool Extrapolation::add(std::span<const double> phi, std::span<const std::size_t> ranks, double weight,
                        std::optional<double> given) {
  if (!active_) return false;
  ++rows_;
  double limit = limit_;
  for (std::size_t v = 0; v < allowances_.size(); ++v)
    limit += allowances_[v].empty() ? 0 : allowances_[v][ranks[v]];
  limit = std::min(limit, 1 + 1e-9) / (weight * usual_weight_);
  double estimate = 0;
  for (const std::vector<double>& probe : probes_) {
    const double product = std::transform_reduce(phi.begin(), phi.end(), probe.begin(), 0.0);
    estimate += product * product / probe_count;
  }
  if (!probes_.empty() && estimate < probe_margin * limit) return false;
  const double leverage = !factor_ ? given.value() : factor_->inverse_form(WideVector(phi));
  if (leverage > near_share_of_limit * limit && leverage <= limit) ++near_;
  if (!(leverage > limit)) return false;
  // With more inputs, there are more directions in which an ordinary row may stand out.
  const auto inputs = static_cast<double>(allowances_.size());
  has_wild_row_ |= leverage > limit * std::min(inputs * inputs, most_wild_factor);
  largest_ = std::max(largest_, leverage * weight * usual_weight_);
  return ++far_ == 1;
}

std::optional<std::string> Extrapolation::warning(const std::string& first) const {
  const double explained =
      std::min(far_per_near * static_cast<double>(near_), ordinary_share * static_cast<double>(rows_));
  if (!has_wild_row_ && static_cast<double>(far_) <= explained) return std::nullopt;
  return fmt::format(
      "the model extrapolates for {}, first at {}: the leverage is up to {:.3g} times that of its own rows",
      counted(far_, "row"), first, largest_ / mean_);
}

}  // namespace fedric
