#include "kinds/nonlinear/site_curve.h"

#include <algorithm>
#include <numeric>

#include "kinds/nonlinear/search.h"
#include "support/text.h"

namespace fedric {
namespace {

/// One thread's sums at several points. A point that fails is left out from then on.
class PointSums final : public Accumulator {
 public:
  PointSums(const SiteCurve& curve, const Basis& basis, std::span<SiteCurve::Evaluated> points,
            const RowContext& reader, bool explains_faults)
      : basis_(basis), totals_(points), reader_(reader), explains_faults_(explains_faults) {
    for (const SiteCurve::Evaluated& point : points) {
      parts_.push_back({.gram = Segment(point.gram.size()), .fault = point.fault});
      if (!point.fault) parts_.back().rows.emplace(curve.rows_at(point, reader));
    }
  }

  void add(const Rows& rows) override {
    const double* const responses = rows.values.back();
    for (std::size_t r = 0; r < rows.count; ++r)
      response_squares_ += responses[r] * responses[r] * (rows.weights != nullptr ? rows.weights[r] : 1);
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      Part& part = parts_[k];
      if (part.fault) continue;
      try {
        part.rows->load(rows);
        if (!kernel_.accumulate(part.rows->columns, part.rows->weights, rows.count, part.gram))
          refuse_values(*part.rows, rows.count, totals_[k].values);
      } catch (const InputError& error) {
        part.fault = Fault::of(error);
      }
    }
  }

  void drain_into(Sums&) override {
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      SiteCurve::Evaluated& total = totals_[k];
      if (!total.fault) total.fault = parts_[k].fault;
      if (total.fault) continue;
      total.gram.advance(std::exchange(parts_[k].gram, Segment(total.gram.size())));
      const auto [loss, clipped_squares, inliers] = std::exchange(parts_[k].rows->huber_sums, {});
      total.huber_sums.loss += loss;
      total.huber_sums.clipped_squares += clipped_squares;
      total.huber_sums.inliers += inliers;
      total.response_squares += response_squares_;
    }
    response_squares_ = 0;
  }

 private:
  struct Part {
    std::optional<LinearRows> rows;
    Segment gram;
    std::optional<Fault> fault;
  };

  [[noreturn]] void refuse_values(const LinearRows& rows, std::size_t count,
                                  std::span<const double> values) const {
    for (std::size_t r = 0; explains_faults_ && r < count; ++r) {
      const auto is_usable = [&](const double* column) { return std::abs(column[r]) < 1e140; };
      if (!std::ranges::all_of(rows.columns, is_usable))
        refuse_at(reader_.locate(r),
                  "at {}, the curve or a derivative of it is infinite or does not exist here; mend the row, "
                  "the formula or those values",
                  values_text(basis_.spec().parameters, values));
    }
    refuse("the squares of the curve or of its derivatives overflow");
  }

  const Basis& basis_;
  std::span<SiteCurve::Evaluated> totals_;
  const RowContext& reader_;
  bool explains_faults_;
  GramKernel kernel_;
  std::vector<Part> parts_;
  double response_squares_ = 0;
};

}  // namespace

double column_rounding(bool is_simulated) { return is_simulated ? 1e-13 : 1e-27; }

SiteCurve::SiteCurve(SiteData& site, const Task& task, CurveSettings settings, bool explains_faults)
    : site_(site),
      settings_(std::move(settings)),
      site_weight_(task.site_weight()),
      explains_faults_(explains_faults),
      is_simulated_(is_simulated(site.basis().spec())),
      columns_(site.basis(), settings_.projected) {
  const std::vector<CurveParameter>& parameters = site.basis().spec().parameters;
  const auto is_sound = [](const ParameterSettings& one) {
    return one.lower <= one.upper && one.ridge >= 0 && one.step > 0 && one.stretch >= 1 &&
           one.stretch <= noisy_stretch;
  };
  if (settings_.parameters.size() != parameters.size() ||
      !std::ranges::all_of(settings_.parameters, is_sound) ||
      (!settings_.projected.empty() && !settings_.is_plain))
    fail_misfit_model();
  for (std::size_t k = 0; k < columns_.size(); ++k)
    (!settings_.is_plain && parameters[k].per_site ? own_columns_ : shared_columns_).push_back(k);
  if (!site.row_spec().uncertainty.shared.empty()) own_columns_.push_back(columns_.size());
  shared_columns_.push_back(shared_columns_.size() + own_columns_.size());
}

Sums SiteCurve::scan(const AccumulatorMaker& make_accumulator) {
  if (!is_simulated_) return site_.scan({}, make_accumulator);
  Sums total;
  std::unique_ptr<Accumulator> accumulator;
  total.dropped = site_.for_each_batch([&](const RowContext& reader, const Rows& rows) {
    if (!accumulator) accumulator = make_accumulator(reader);
    accumulator->add(rows);
    // The reader does not outlive the last batch.
    accumulator->drain_into(total);
    total.rows += static_cast<std::int64_t>(rows.count);
    total.fingerprint = std::accumulate(rows.hashes, rows.hashes + rows.count, total.fingerprint);
  });
  return total;
}

void SiteCurve::sum_at(std::span<Evaluated> points, bool only_own_derivatives) {
  std::vector<std::vector<double>> values;
  for (Evaluated& point : points) {
    point = {{point.values, point.shared_error}, Segment(shared_columns_.back() + 1), {}, {}, own_columns_};
    values.push_back(point.values);
  }
  if (is_simulated_) {
    const std::vector<CurveParameter>& parameters = site_.basis().spec().parameters;
    std::vector<bool> wanted(parameters.size());
    for (std::size_t k = 0; k < wanted.size(); ++k)
      wanted[k] = parameters[k].per_site || !only_own_derivatives;
    auto point = points.begin();
    for (SimulatedCurve& curve :
         simulate_with_derivatives(std::bind_front(&SiteData::simulate, &site_), values, parameters,
                                   settings_.parameters, wanted)) {
      point->fault = curve.fault;
      point++->simulated = std::make_shared<const SimulatedCurve>(std::move(curve));
    }
  }
  counts_ = scan([&](const RowContext& reader) {
    return std::make_unique<PointSums>(*this, site_.basis(), points, reader, explains_faults_);
  });
}

Trial SiteCurve::with_priors(const Evaluated& point) const {
  const std::size_t residual = shared_columns_.back();
  const bool is_huber = !settings_.is_plain && site_.basis().spec().huber > 0;
  Trial trial{
      .gram = point.gram,
      .objective = (is_huber ? point.huber_sums.loss : point.gram(residual, residual)) * site_weight_};
  trial.gram.scale(site_weight_);
  for (std::size_t k = 0; k <= residual; ++k)
    trial.roundoff.push_back(column_rounding(is_simulated_) * trial.gram(k, k).hi);
  for (const std::size_t k : own_columns_) {
    if (k == columns_.size()) {
      trial.add_prior(k, site_weight_, -point.shared_error);
    } else if (settings_.parameters[k].ridge > 0) {
      trial.add_prior(k, settings_.parameters[k].ridge, settings_.parameters[k].prior - point.values[k]);
    }
  }
  return trial;
}

SiteCurve::Evaluated SiteCurve::with_own_fitted(const std::vector<double>& values) {
  std::vector<std::size_t> searched = own_columns_;
  searched.push_back(shared_columns_.back());
  const TrialMaker make_trials = [&](const std::vector<std::vector<double>>& own_values) {
    std::vector<Evaluated> points(own_values.size(), {{values}});
    for (std::size_t p = 0; p < points.size(); ++p) {
      for (std::size_t j = 0; j < own_columns_.size(); ++j)
        (own_columns_[j] < values.size() ? points[p].values[own_columns_[j]] : points[p].shared_error) =
            own_values[p][j];
    }
    sum_at(points, true);
    std::vector<Trial> trials(points.size());
    for (std::size_t p = 0; p < points.size(); ++p) {
      if (!points[p].fault) {
        const Trial whole = with_priors(points[p]);
        trials[p] = {own_values[p], whole.gram.gather(searched), gathered(whole.roundoff, searched),
                     whole.objective};
      }
      trials[p].details = std::move(points[p]);
    }
    return trials;
  };
  SearchSpace space{.is_projected = std::vector(own_columns_.size(), false)};
  std::vector<double> start;
  std::vector<std::string> names;
  for (const std::size_t k : own_columns_) {
    const bool is_parameter = k < values.size();
    start.push_back(is_parameter ? values[k] : 0);
    space.lower.push_back(is_parameter ? settings_.parameters[k].lower : -HUGE_VAL);
    space.upper.push_back(is_parameter ? settings_.parameters[k].upper : HUGE_VAL);
    names.push_back(is_parameter ? site_.basis().spec().parameters[k].name : "shared error");
  }
  const Weighting weighting = std::exchange(settings_.weighting, Weighting::reweighted);
  SearchResult found{.best = make_trials({start}).front()};
  if (found.best.exists()) {
    const double squares =
        std::any_cast<const Evaluated&>(found.best.details).response_squares.hi * site_weight_;
    found = search_from(
        found.best, space,
        {SearchOptions::Trials::few, static_cast<double>(counts_.rows), squares, is_simulated_, 200},
        make_trials);
  }
  settings_.weighting = weighting;

  auto point = std::any_cast<Evaluated>(std::move(found.best.details));
  if (point.fault) return point;
  if (is_simulated_ || weighting != Weighting::reweighted) sum_at({&point, 1}, false);
  if (point.fault) return point;
  point.own_columns.clear();
  for (std::size_t j = 0; j < own_columns_.size(); ++j) {
    if (!found.is_held[j]) point.own_columns.push_back(own_columns_[j]);
  }
  const Trial whole = with_priors(point);
  const std::string at = values_text(site_.basis().spec().parameters, values);
  if (found.outcome != SearchResult::Outcome::converged) {
    point.fault = {
        fmt::format(
            "the fit of its own {} does not converge from {}; give other starting values, bounds or a prior",
            join(names), at),
        true};
  } else if (Elimination(whole.gram, point.own_columns, whole.roundoff).factor().rank() <
             point.own_columns.size()) {
    point.fault = {fmt::format("its rows do not determine its own {}, starting from {}; give other starting "
                               "values or a prior, or make fewer parameters --per-site",
                               join(names), at),
                   true};
  }
  return point;
}

std::vector<SiteCurve::Evaluated> SiteCurve::evaluate(const std::vector<std::vector<double>>& points) {
  const BasisSpec& spec = site_.basis().spec();
  // Under least squares on exact inputs, the Schur complement alone takes out a shared error.
  const bool iterates =
      !settings_.is_plain && !own_columns_.empty() &&
      (site_.basis().has_site_parameters() || spec.huber > 0 || !spec.uncertain_inputs.empty());
  std::vector<Evaluated> found;
  for (const std::vector<double>& values : points) {
    if (values.size() != spec.parameters.size()) fail_misfit_model();
    found.push_back(iterates ? with_own_fitted(values) : Evaluated{{values}});
  }
  if (!iterates) sum_at(found, false);
  return found;
}

SiteCurve::Evaluated SiteCurve::evaluate_one(const std::vector<double>& values) {
  Evaluated point = evaluate({values}).front();
  if (point.fault) point.fault->raise();
  return point;
}

WeightedRows SiteCurve::weighted_rows(const CurvePoint& point) const {
  const auto for_each = [this, point](const WeightedRows::Visit& visit) {
    std::optional<LinearRows> linear;
    std::vector<double> row(shared_columns_.back() + 2, 1);
    site_.for_each_batch([&](const RowContext& reader, const Rows& rows) {
      if (!linear) linear.emplace(rows_at(point, reader));
      linear->load(rows);
      for (std::size_t r = 0; r < rows.count; ++r) {
        for (std::size_t k = 1; k < row.size(); ++k) row[k] = linear->columns[k - 1][r];
        visit(row, linear->weights != nullptr ? linear->weights[r] : 1);
      }
    });
  };
  const auto gram = [for_each, size = shared_columns_.back() + 2] {
    Segment sums(size);
    for_each([&](std::span<const double> row, double weight) { sums.add_row(WideVector(row), weight); });
    return sums;
  };
  return {gram, for_each, "among the curve's derivatives and residuals at these values"};
}

}  // namespace fedric
