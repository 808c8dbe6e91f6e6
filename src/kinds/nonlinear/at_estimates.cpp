#include "kinds/nonlinear/at_estimates.h"

#include <numeric>

#include "kinds/nonlinear/curve_fit.h"
#include "kinds/nonlinear/site_curve.h"
#include "model/solve.h"

namespace fedric {
namespace {

class LinearizedSite final : public SiteData {
 public:
  LinearizedSite(SiteData& site, const FittedCurve& fitted, const Task& task)
      : site_(site), curve_(site, task, fitted.settings, true), point_(curve_.evaluate_one(fitted.values)) {
    if (fitted.settings.is_plain) fail_misfit_model();
    least_group = site.least_group;
    least_cluster = site.least_cluster;
    const Trial whole = curve_.with_priors(point_);
    const Elimination own(whole.gram, point_.own_columns, whole.roundoff);
    for (const std::size_t column : curve_.shared_columns())
      explained_.push_back(own.coefficients(column).hi);
    explained_.pop_back();
  }

  const std::string& name() const override { return site_.name(); }
  const Basis& basis() const override { return site_.basis(); }
  const RowSpec& row_spec() const override { return site_.row_spec(); }
  Precision precision() const override { return Precision::extended; }
  Activity& activity() const override { return site_.activity(); }
  bool is_guarded() const override { return site_.is_guarded(); }
  bool can_scan() override { return true; }
  std::shared_ptr<const Sums> segment() override { return site_.segment(); }
  std::optional<Sums> sum_of_shards(const PassRequest& pass) override { return site_.sum_of_shards(pass); }
  std::vector<SimulatorRun> simulate(std::span<const std::vector<double>> points) override {
    return site_.simulate(points);
  }

  Sums scan(const PassRequest&, const AccumulatorMaker& make_accumulator) override {
    return curve_.scan([&](const RowContext& reader) {
      return std::make_unique<Linearizer>(*this, reader, make_accumulator(reader));
    });
  }

  std::int64_t for_each_batch(const std::function<void(const RowContext&, const Rows&)>& visit) override {
    std::optional<Linearizer> linearizer;
    return site_.for_each_batch([&](const RowContext& reader, const Rows& rows) {
      if (!linearizer) linearizer.emplace(*this, reader, nullptr);
      visit(reader, linearizer->linearize(rows));
    });
  }

 private:
  /// Passes linearised rows on to another accumulator.
  class Linearizer final : public Accumulator {
   public:
    Linearizer(const LinearizedSite& site, const RowContext& reader, std::unique_ptr<Accumulator> next)
        : site_(site),
          rows_(site.curve_.rows_at(site.point_, reader)),
          next_(std::move(next)),
          terms_(site.explained_.size()) {}

    Rows linearize(Rows rows) {
      rows_.load(rows);
      zeros_.resize(rows.count);
      values_.assign(rows.values.size(), zeros_.data());
      for (std::size_t k = 0; k < terms_.size(); ++k) {
        const double* const derivative = rows_.columns[site_.curve_.shared_columns()[k]];
        terms_[k].assign(derivative, derivative + rows.count);
        for (std::size_t j = 0; j < site_.point_.own_columns.size(); ++j) {
          const double* const own = rows_.columns[site_.point_.own_columns[j]];
          for (std::size_t r = 0; r < rows.count; ++r) terms_[k][r] -= site_.explained_[k][j] * own[r];
        }
        values_[k] = terms_[k].data();
      }
      values_.back() = rows_.clipped;
      rows.values = values_;
      rows.weights = rows_.own_weights;
      return rows;
    }

    void add(const Rows& rows) override { next_->add(linearize(rows)); }
    void drain_into(Sums& total) override { next_->drain_into(total); }

   private:
    const LinearizedSite& site_;
    LinearRows rows_;
    std::unique_ptr<Accumulator> next_;
    std::vector<std::vector<double>> terms_;
    std::vector<double> zeros_;
    std::vector<const double*> values_;
  };

  SiteData& site_;
  SiteCurve curve_;
  SiteCurve::Evaluated point_;
  /// For each term, the coefficients of its derivative on those of the site's own parameters.
  std::vector<std::vector<double>> explained_;
};

}  // namespace

FittedCurve FittedCurve::of(const Model& model, Weighting weighting) {
  return {{.parameters = parameter_settings(model), .weighting = weighting}, fitted_values(model)};
}

std::shared_ptr<SiteData> linearized_site(SiteData& site, const FittedCurve& fitted, const Task& task) {
  return std::make_shared<LinearizedSite>(site, fitted, task);
}

// With D the site's information on its own parameters, and B its products with the shared ones, the joint
// information is the model's plus BD⁻¹Bᵀ, bordered by B and D. That holds for a site outside the model too.
Model with_site_parameters(const Model& model, SiteData& site, double site_weight) {
  const FittedCurve fitted = FittedCurve::of(model, Weighting::equal);
  SiteCurve curve(site, {.sum_weight = SumWeight{site_weight, 1}}, fitted.settings, true);
  const SiteCurve::Evaluated point = curve.evaluate_one(fitted.values);
  const std::vector<CurveParameter>& parameters = model.basis.spec().parameters;
  Trial whole = curve.with_priors(point);
  if (const Parameters known = model.parameters(); known.contains(information_factor_key))
    whole.gram.scale(known.at(information_factor_key));
  const Segment left = Elimination(whole.gram, point.own_columns).rest(curve.shared_columns());
  std::vector<std::size_t> all(parameters.size()), shared_error;
  std::iota(all.begin(), all.end(), 0);
  if (std::ranges::count(point.own_columns, parameters.size()) > 0) shared_error = {parameters.size()};
  Segment information = Elimination(whole.gram, shared_error).rest(all);
  const Problem problem = model_problem(model).problem;
  for (std::size_t i = 0; i < problem.terms(); ++i) {
    for (std::size_t j = 0; j <= i; ++j)
      information.add(curve.shared_columns()[i], curve.shared_columns()[j], problem.gram(i, j) - left(i, j));
  }

  Model joint = model;
  joint.basis = with_all_parameters_shared(model.basis);
  const std::vector<std::size_t> places = column_places(joint.layout().keys(), model.layout().keys());
  joint.state = model.state.gather(places);
  joint.roundoff.clear();
  for (const std::size_t place : places)
    joint.roundoff.push_back(place == Segment::absent ? 0 : model.roundoff[place]);
  joint.robust.reset();
  for (std::size_t k = 0; k < parameters.size(); ++k) {
    if (!parameters[k].per_site) continue;
    // The parameter is now a term, whose prior and degree of freedom `solve` counts.
    const double ridge = fitted.settings.parameters[k].ridge;
    information.add(k, k, -ridge);
    if (std::ranges::count(point.own_columns, k) == 0) {
      joint.iteration->at_bounds[parameters[k].name] = point.values[k];
    } else {
      joint.iteration->empty_rows -= information(k, k).hi / (information(k, k).hi + ridge);
    }
  }
  set_curve_estimates(joint, information, point.values,
                      problem.residual_squares(model.estimates.responses.front().theta(), 0).hi);
  solve(joint);
  // The bound rises for a site of few rows, whose residual deviation may be well above the model's by chance.
  const double df = static_cast<double>(curve.counts().rows - std::ssize(point.own_columns));
  const double misfit = std::sqrt(whole.objective.hi / df) / model.estimates.responses.front().residual_sd;
  if (df > 0 && misfit > std::max(2.0, 1 + 3 / std::sqrt(df)))
    joint.iteration->parameters[misfit_key] = misfit;
  return joint;
}

}  // namespace fedric
