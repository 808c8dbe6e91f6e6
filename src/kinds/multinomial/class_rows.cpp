#include "kinds/multinomial/class_rows.h"

#include <algorithm>
#include <cmath>

#include "core/gram/gram.h"

namespace fedric {
namespace {

/// The information of classes a and b is Σ w·pₐ(δₐᵦ − pᵦ)ΦᵀΦ. It is summed from a Gram matrix for each pair
/// of classes, at the weights w·pₐ·pᵦ. Those are positive, so nothing cancels and the rules can judge each
/// matrix.
std::vector<std::pair<std::size_t, std::size_t>> class_pairs(const Layout& layout) {
  std::vector<std::pair<std::size_t, std::size_t>> pairs;
  for (std::size_t a = 1; a < layout.responses().size(); ++a) {
    for (std::size_t b = 0; b < a; ++b) pairs.emplace_back(a, b);
  }
  return pairs;
}

/// Its values are the deviance, the number of rows whose own class is all but impossible, the score, and each
/// pair's packed Gram matrix.
class PairSums final : public Accumulator {
 public:
  static constexpr std::size_t score_start = 2;

  PairSums(const Layout& layout, const RowContext& reader, const WideVector& theta, Precision precision)
      : rows_(layout, reader, theta),
        pairs_(class_pairs(layout)),
        kernel_(precision),
        sums_(score_start + theta.size()),
        grams_(pairs_.size(), Segment(layout.terms().size())) {}

  void add(const Rows& rows) override {
    rows_.load(rows);
    const auto& p = rows_.probabilities;
    const std::vector<double> zeros(rows.count);
    std::vector<double> weights(rows.count);
    // A row's y − p for a class is summed over its pairs, which avoids taking p from 1.
    std::vector residuals(p.size(), zeros);
    for (std::size_t k = 0; k < pairs_.size(); ++k) {
      const auto [a, b] = pairs_[k];
      for (std::size_t r = 0; r < rows.count; ++r) {
        weights[r] = rows_.weights[r] * p[a][r] * p[b][r];
        const double residual = rows_.weights[r] * (rows_.observed[r] == a   ? p[b][r]
                                                    : rows_.observed[r] == b ? -p[a][r]
                                                                             : 0);
        residuals[a][r] += residual;
        residuals[b][r] -= residual;
      }
      if (!kernel_.accumulate(rows_.terms, weights.data(), rows.count, grams_[k]))
        refuse("the weighted sums of squares overflow; rescale the data");
    }
    std::size_t at = score_start;
    for (const std::vector<double>& residual : std::span(residuals).subspan(1)) {
      for (const double* term : rows_.terms)
        add_to(at++, dot({term, zeros.data()}, {residual.data(), zeros.data()}, rows.count));
    }
    for (std::size_t r = 0; r < rows.count; ++r) {
      add_to(0, rows_.deviances[r]);
      add_to(1, p[rows_.observed[r]][r] < 1e-10 ? 1 : 0);
    }
  }

  void drain_into(Sums& total) override {
    WideVector values = std::exchange(sums_, WideVector(sums_.size()));
    for (Segment& gram : grams_) values.append(std::exchange(gram, Segment(gram.size())).packed());
    total.add({.values = std::move(values)});
  }

 private:
  void add_to(std::size_t place, DoubleDouble value) { sums_.set(place, sums_[place] + value); }

  ClassRows rows_;
  std::vector<std::pair<std::size_t, std::size_t>> pairs_;
  GramKernel kernel_;
  WideVector sums_;
  std::vector<Segment> grams_;
};

class ClassCounts final : public Accumulator {
 public:
  explicit ClassCounts(ClassRows rows) : rows_(std::move(rows)) {}

  void add(const Rows& rows) override {
    rows_.load(rows);
    const auto& p = rows_.probabilities;
    for (std::size_t r = 0; r < rows.count; ++r) {
      const auto best = std::ranges::max_element(p, {}, [&](const auto& of_class) { return of_class[r]; });
      sums_[ClassCountPass::deviance] += rows_.deviances[r];
      sums_[ClassCountPass::right_rows] += std::cmp_equal(best - p.begin(), rows_.observed[r]) ? 1 : 0;
      ++sums_[ClassCountPass::all_rows];
    }
  }

  void drain_into(Sums& total) override { total.add({.values = WideVector(std::exchange(sums_, {}))}); }

 private:
  ClassRows rows_;
  std::array<double, ClassCountPass::value_count> sums_{};
};

WeightedRows rows_of_pair(SiteData& site, const std::shared_ptr<const std::pair<Layout, WideVector>>& model,
                          Segment gram, std::size_t a, std::size_t b) {
  const auto for_each = [=, &site](const WeightedRows::Visit& visit) {
    const Layout& layout = model->first;
    std::optional<ClassRows> batch;
    std::vector<double> row(layout.terms().size());
    site.for_each_batch([&](const RowContext& reader, const Rows& rows) {
      if (!batch) batch.emplace(layout, reader, model->second);
      batch->load(rows);
      for (std::size_t r = 0; r < rows.count; ++r) {
        std::ranges::transform(batch->terms, row.begin(), [&](const double* term) { return term[r]; });
        visit(row, batch->weights[r] * batch->probabilities[a][r] * batch->probabilities[b][r]);
      }
    });
  };
  return {.gram = [gram = std::move(gram)] { return gram; },
          .for_each = for_each,
          .advice = ". A term may separate two classes, or a class be rare; take it out, or add a --ridge"};
}

}  // namespace

double softmax(std::span<double> values) {
  const auto largest = std::ranges::max_element(values);
  const double shift = *largest;
  double others = 0;
  for (double& value : values) {
    value = std::exp(value - shift);
    others += &value == &*largest ? 0 : value;
  }
  for (double& value : values) value /= 1 + others;
  return shift + std::log1p(others);
}

ClassRows::ClassRows(const Layout& layout, const RowContext& reader, WideVector theta)
    : probabilities(layout.responses().size()),
      layout_(layout),
      design_(layout, reader),
      theta_(std::move(theta)) {
  if (theta_.hi.size() != (probabilities.size() - 1) * layout.terms().size() ||
      theta_.lo.size() != theta_.size() || probabilities.size() > most_classes)
    fail_misfit_model();
}

void ClassRows::load(const Rows& rows) {
  if (!design_.load(rows)) refuse_changed_shard();
  terms = design_.terms();
  const std::vector<double> zeros(rows.count);
  probabilities.front() = deviances = zeros;
  for (std::size_t a = 1; a < probabilities.size(); ++a) {
    WideVector eta(rows.count);
    for (std::size_t j = 0; j < terms.size(); ++j)
      add_scaled(eta, 0, theta_[(a - 1) * terms.size() + j], {terms[j], zeros.data()}, rows.count);
    probabilities[a] = std::move(eta.hi);
  }
  weights.assign(rows.count, 1);
  if (rows.weights != nullptr) std::copy_n(rows.weights, rows.count, weights.begin());
  observed.resize(rows.count);
  std::vector<double> values(probabilities.size());
  for (std::size_t r = 0; r < rows.count; ++r) {
    for (std::size_t a = 0; a < values.size(); ++a) {
      values[a] = probabilities[a][r];
      if (design_.columns()[layout_.design_width() + a][r] != 0) observed[r] = a;
    }
    // With the row's own class at 0, the sum gives its deviance without cancellation.
    const double own = values[observed[r]];
    for (double& value : values) value -= own;
    deviances[r] = 2 * weights[r] * softmax(values);
    // Far in a tail, a probability stops here and does not vanish.
    for (std::size_t a = 0; a < values.size(); ++a) probabilities[a][r] = std::max(values[a], 1e-100);
  }
}

SiteObjective multinomial_objective(SiteData& site, const Layout& layout, const WideVector& theta) {
  SiteObjective own{.information = Segment(theta.size()), .row_sets = {AllRows()}};
  own.scanned = site.scan({}, [&](const RowContext& reader) {
    return std::make_unique<PairSums>(layout, reader, theta, site.precision());
  });
  const WideVector values = std::exchange(own.scanned.values, {});
  own.deviance = values[0];
  if (values.hi[1] > 0)
    own.row_sets.emplace_back(RowSubset{
        "this round's coefficients make some row's class all but impossible, which would set it apart. "
        "Transform a term that has extreme values, or add a --ridge"});
  std::size_t at = PairSums::score_start;
  while (own.score.size() < theta.size()) own.score.append(values[at++]);
  const std::size_t n = layout.terms().size();
  const auto model = std::make_shared<const std::pair<Layout, WideVector>>(layout, theta);
  for (const auto& [a, b] : class_pairs(layout)) {
    Segment gram = Segment::from(values.view(at), n);
    at += gram.packed().size();
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n; ++j) {
        if (j <= i) own.information.add((a - 1) * n + i, (a - 1) * n + j, gram(i, j));
        if (j <= i && b > 0) own.information.add((b - 1) * n + i, (b - 1) * n + j, gram(i, j));
        if (b > 0) own.information.set((a - 1) * n + i, (b - 1) * n + j, -gram(i, j));
      }
    }
    own.row_sets.emplace_back(rows_of_pair(site, model, std::move(gram), a, b));
  }
  return own;
}

Release ClassCountPass::run(SiteData& site, const Task&) const {
  const Layout layout(site.basis(), levels);
  const auto make = [&](const RowContext& reader) {
    return std::make_unique<ClassCounts>(ClassRows(layout, reader, theta));
  };
  return {std::make_shared<Sums>(site.scan(PassRequest::of(*this), make)), AllRows()};
}

Release ClassScorePass::run(SiteData& site, const Task& task) const {
  const std::shared_ptr<const Sums> rows = site.segment();
  const auto sums = std::make_shared<Sums>(Sums{.values = WideVector(ClassCountPass::value_count),
                                                .rows = rows->rows,
                                                .dropped = rows->dropped,
                                                .fingerprint = rows->fingerprint});
  Release release(sums, AllRows());
  if (knows_levels(counts.levels, *rows)) {
    const std::shared_ptr<const Sums> found = counts.run(site, task).sums;
    if (found->fingerprint != rows->fingerprint) refuse_changed_shard();
    sums->values = found->values;
  } else {
    release.notes.push_back({"it has a level that the model has never seen, so it has no error", rows->rows});
  }
  release.figures =
      class_score(sums->values, Layout(site.basis(), counts.levels).responses().size() - 1).figures();
  return release;
}

Score class_score(const WideVector& values, std::size_t responses) {
  const double rows = values.hi.at(ClassCountPass::all_rows);
  Score score{.rows = std::llround(rows), .accuracy = values.hi[ClassCountPass::right_rows] / rows};
  score.complete(responses);
  if (rows > 0) score.deviance = values.hi[ClassCountPass::deviance];
  score.bins.resize(responses);
  return score;
}

}  // namespace fedric
