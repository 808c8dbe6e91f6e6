#include "api/site_rows.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <limits>

#include "api/matrix_rows.h"
#include "core/refuse.h"
#include "core/text.h"
#include "node/condense.h"
#include "node/row_hash.h"

namespace fedric::api {
namespace {

/// The name under which the ledger knows the row weights, and the command line looks for them.
std::string weight_column(const Model& model) {
  const std::vector<std::string> taken = column_names(model.basis);
  std::string name = model.weight_column.empty() ? "weight" : model.weight_column;
  while (std::ranges::count(taken, name) > 0) name += '_';
  return name;
}

Eigen::LLT<Matrix> factor_covariance(const Matrix& covariance, Eigen::Index rows) {
  if (covariance.rows() != rows || covariance.cols() != rows) {
    refuse("the covariance is {} by {}, but there are {}", covariance.rows(), covariance.cols(),
           counted(rows, "row"));
  }
  if (!covariance.allFinite()) refuse("the covariance has a value that is not finite");
  const Vector deviation = covariance.diagonal().cwiseAbs().cwiseSqrt();
  const Matrix scale = deviation * deviation.transpose();
  if (((covariance - covariance.transpose()).array().abs() > 1e-12 * scale.array()).any())
    refuse("the covariance is not symmetric");
  Eigen::LLT<Matrix> factor(covariance);
  // A pivot this small is rounding error, and its row would get an enormous, arbitrary weight.
  const double least = std::sqrt(4 * static_cast<double>(rows) * std::numeric_limits<double>::epsilon());
  if (factor.info() != Eigen::Success ||
      (factor.matrixLLT().diagonal().array() <= least * deviation.array()).any()) {
    refuse("the covariance is not positive definite");
  }
  return factor;
}

/// Zᵀ Σ⁻¹ Z, where Z is the rows in all the state's columns: with Σ = LLᵀ, the Gram matrix of L⁻¹Z.
NamedSegment whitened_segment(const MatrixRows& rows, const Layout& layout, const Measure& measure,
                              const Eigen::LLT<Matrix>& factor) {
  Matrix z(factor.rows(), std::ssize(layout.keys()));
  rows.for_each(layout, measure, RowReader::Purpose::learn, [&](Eigen::Index row, const DesignRow& design) {
    std::ranges::copy(design.columns(), z.row(row).begin());
  });
  factor.matrixL().solveInPlace(z);

  Segment segment(z.cols());
  std::vector<WideVector> columns;
  for (Eigen::Index i = 0; i < z.cols(); ++i) {
    columns.emplace_back(std::span<const double>(z.col(i).data(), z.rows()));
    for (Eigen::Index j = 0; j <= i; ++j)
      segment.set(i, j, dot(columns[i].view(), columns[j].view(), z.rows()));
  }
  return {layout.keys(), std::move(segment)};
}

/// Under a covariance the order of the rows matters, which the sum of their own hashes does not see.
/// Model files store the result: never change this function.
std::uint64_t observation_hash(const MatrixView& x, const MatrixView& y, const Matrix& covariance) {
  Matrix all(x.rows(), x.cols() + y.cols() + covariance.cols());
  all << x, y, covariance;
  return hash_text({reinterpret_cast<const char*>(all.data()), all.size() * sizeof(double)});
}

}  // namespace

void SiteRows::apply(Model& model, const Move& move, bool verify) const {
  const int times = (move.to > 0 ? 1 : 0) - (move.from > 0 ? 1 : 0);
  model.advance(rows.segment, two_sum(move.to, -move.from), rows.levels, times,
                std::max(move.rounding, site_rounding(entry)), verify);
  model.flow.reset();
}

SiteRows condense_rows(const Model& model, const std::string& site, const MatrixView& x, const MatrixView& y,
                       const RowOptions& options) {
  if (site.empty() || printable(site) != site) refuse("a site needs a name, of printable UTF-8");
  const bool weighted = options.weights.size() > 0, correlated = options.covariance.size() > 0;
  if (weighted && correlated) refuse("give the rows weights or a covariance, not both");

  const Site* const known = model.ledger.find(site);
  Measure measure{known != nullptr ? known->linear_operator : model.linear_operator};
  MatrixRows matrices(model, x, options.labels);
  matrices.append("y", output_names(model), y);
  if (weighted) {
    measure.weight_column = weight_column(model);
    matrices.append("weights", {measure.weight_column}, options.weights);
  }
  Activity activity;
  Contribution rows =
      condense(*matrices.table(), model.basis, measure, {.file = MatrixRows::name}, activity).contribution;
  if (rows.rows == 0) refuse("there are no rows{}", weighted ? " of positive weight" : "");
  if (correlated) {
    rows.segment = whitened_segment(matrices, Layout(model.basis, rows.levels), measure,
                                    factor_covariance(options.covariance, x.rows()));
    rows.fingerprint += observation_hash(x, y, options.covariance);
  }
  return {.entry = {.name = site,
                    .rows = rows.rows,
                    .dropped = rows.dropped,
                    .fingerprint = rows.fingerprint,
                    .added = {rows.fingerprint},
                    .linear_operator = measure.linear_operator,
                    .weight_column = measure.weight_column,
                    .effective_rows = static_cast<double>(rows.rows)},
          .rows = std::move(rows)};
}

}  // namespace fedric::api
