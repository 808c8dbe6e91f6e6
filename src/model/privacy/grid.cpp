#include "model/privacy/grid.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "basis/derivation.h"
#include "basis/evaluator.h"
#include "support/hash.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

/// The bound on the responses' norm, where that on the terms' norm is 1. This value about minimises the
/// error.
constexpr double response_norm = 0.7;
/// The square of the constant, if it serves only to count the rows.
constexpr double least_constant = 0.05;
/// A prime, so that any stride visits every point of an input's range.
constexpr std::size_t even_points = 1031, corner_points = 1024;

double norm_squared(std::span<const double> values) {
  return std::inner_product(values.begin(), values.end(), values.begin(), 0.0);
}

std::string flag_for(const std::string& column, std::string_view value) {
  const bool plain = std::ranges::all_of(
      column, [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '.'; });
  return fmt::format(fmt::runtime(plain ? "{}={}" : "'{}={}'"), column, value);
}

void check_all_used(const Basis& basis, const PublicBounds& bounds) {
  const auto check = [&](const std::string& column, bool as_levels) {
    std::vector<std::string> names;
    for (const Variable& variable : basis.variables()) {
      if ((variable.role == Role::level) != as_levels) continue;
      if (fold(variable.name) == fold(column)) return;
      names.push_back(variable.name);
    }
    for (const std::string& input : basis.column_names()) {
      if (fold(input) == fold(column) && std::ranges::count(basis.variables(), input, &Variable::name) == 0)
        return;
    }
    refuse("--{} names '{}', which the formula does not read as {}{}", as_levels ? "levels" : "range", column,
           as_levels ? "levels" : "a number", suggestion(column, names));
  };
  for (const auto& [column, range] : bounds.ranges) {
    if (column != ".") check(column, false);
  }
  for (const auto& [column, levels] : bounds.levels) check(column, true);
}

/// The formula's columns at points that fill the public ranges: some spread evenly, and then some corners. A
/// row may give a little more than they do, and is then clipped.
class Probe {
 public:
  explicit Probe(const Basis& basis)
      : evaluator_(basis, identity_operator, Evaluator::Output::terms_and_responses),
        inputs_(evaluator_.variables().size(), even_points + corner_points) {
    const PublicBounds& bounds = basis.spec().bounds.value();
    std::vector<std::string> flags;
    for (std::size_t v = 0; v < evaluator_.variables().size(); ++v) {
      const Variable& variable = evaluator_.variables()[v];
      const std::optional<PublicBounds::Range> range = bounds.range_of(variable);
      if (!range && variable.role != Role::level && (bounds.row_norm == 0 || v >= basis.inputs()))
        flags.push_back("--range " + flag_for(variable.name, "LO:HI"));
      const std::uint64_t seed = hash_text(std::to_string(v)), stride = 1 + seed % (even_points - 1);
      for (std::size_t k = 0; k < even_points + corner_points; ++k) {
        const double place =
            k < even_points
                ? static_cast<double>((k * stride + (seed >> 32)) % even_points) / (even_points - 1)
                : static_cast<double>(hash_text(fmt::format("{} {}", v, k)) % 2);
        inputs_[v][k] = range ? std::lerp(range->from, range->to, place) : NAN;
      }
    }
    if (!flags.empty()) {
      const std::size_t shown = std::min<std::size_t>(flags.size(), 8);
      refuse(
          "--epsilon needs public bounds, since any that came from the rows would tell of them; give {}{}{}",
          join(std::span(flags).first(shown), " "),
          shown < flags.size() ? " and so on, or --range .=LO:HI for all" : "",
          bounds.row_norm > 0 ? "" : ". A column of categories takes --levels NAME=a,b,c in its place");
    }
    outputs_ = evaluator_.evaluate(inputs_.columns(), even_points + corner_points);
  }

  std::span<const double> output(std::size_t k, const std::string& name) const {
    const std::span values(outputs_[k], even_points + corner_points);
    if (!std::ranges::all_of(values, [](double value) { return std::abs(value) < 1e100; }))
      refuse(
          "{} is not bounded by the ranges; give a --range for each of its columns, within which it is "
          "finite",
          name);
    return values;
  }

 private:
  Evaluator evaluator_;
  ColumnBuffer inputs_;
  Columns outputs_;
};

/// A column's centre, and its largest distance from that centre.
struct Extent {
  double centre = 0, reach = 1;
};

Extent extent_about(std::span<const double> values, double centre) {
  const auto [least, most] = std::ranges::minmax(values);
  const double reach = std::max(most - centre, centre - least);
  return {centre, reach > 0 ? reach : std::max(std::abs(centre), 1.0)};
}

double middle(std::span<const double> values) {
  const auto [least, most] = std::ranges::minmax(values);
  return std::midpoint(least, most);
}

/// The extent of one-hot indicators for `cells` cells, of which `shown` are terms. Their joint norm is 1.
Extent indicators(double cells, double shown, double centre) {
  return {centre, cells > 1 ? std::sqrt((1 - centre) * (1 - centre) + (shown - 1) * centre * centre) : 1};
}

/// Sets the extents of a block's columns, and returns the largest sum of their squares, in those units.
double set_block_extents(const Layout& layout, std::size_t b, const Probe& probe, std::size_t output,
                         std::span<Extent> extents) {
  const Block& block = layout.basis().blocks()[b];
  const bool centred = layout.basis().has_intercept();
  std::size_t cells = 1, shown = 1;
  for (const Block::Categorical& factor : block.categoricals) {
    cells *= layout.level_count(factor.variable);
    shown *= layout.level_count(factor.variable) - (factor.drops_reference ? 1 : 0);
  }
  const std::span own = extents.subspan(layout.block_start(b), cells * block.width);
  if (shown == 0) return 0;
  if (block.factors.size() == block.categoricals.size()) {
    // Without an intercept, only the coding of classes as 1 and −1 may be centred.
    const auto count = static_cast<double>(cells);
    const double centre = centred ? 1 / count : block.is_response ? 0.5 : 0;
    std::ranges::fill(own, indicators(count, static_cast<double>(shown), centre));
    return 1;
  }
  std::vector<double> squares(even_points + corner_points);
  for (std::size_t inner = 0; inner < block.width; ++inner) {
    const std::span<const double> values = probe.output(output + inner, block.label);
    const double mean = std::accumulate(values.begin(), values.begin() + even_points, 0.0) / even_points;
    const double centre = !centred || cells > 1 ? 0 : block.width > 1 ? mean : middle(values);
    const Extent extent = extent_about(values, centre);
    for (std::size_t cell = 0; cell < cells; ++cell) own[cell * block.width + inner] = extent;
    for (std::size_t k = 0; k < squares.size(); ++k)
      squares[k] += std::pow((values[k] - extent.centre) / extent.reach, 2);
  }
  return std::ranges::max(squares) * (block.width > 1 ? 1.01 : 1);
}

}  // namespace

Grid::Placed Grid::place(std::span<double> row, std::size_t responses) const {
  // Rounding alone does not make a row count as clipped.
  constexpr double slack = 1 + 1e-9, huge = 1e100;
  for (std::size_t k = 0; k < row.size(); ++k)
    row[k] = std::clamp((row[k] - centres[k]) / steps[k], -huge, huge);
  const double norm = std::sqrt(norm_squared(row.subspan(1, row.size() - 1 - responses)));
  bool clipped = norm > term_radius * slack;
  for (double& value : row.last(responses)) {
    clipped = clipped || std::abs(value) > response_limit * slack;
    if (std::abs(value) > response_limit) value = std::copysign(response_limit, value);
  }
  const double shrink = norm > term_radius ? term_radius / norm : 1;
  for (double& value : row) value = std::trunc(value * shrink);

  // This test alone gives the bound. Squares of integers, and their sums, are exact as far as it reaches.
  if (norm_squared(row) <= radius * radius) return clipped ? Placed::clipped : Placed::within;
  std::ranges::fill(row, 0.0);
  return Placed::unusable;
}

std::vector<std::size_t> released_columns(const Layout& layout) {
  std::vector<std::size_t> columns = layout.model_columns();
  if (!layout.basis().has_intercept()) columns.insert(columns.begin(), 0);
  columns.front() = 0;
  return columns;
}

LevelTable public_levels(const Basis& basis) {
  const PublicBounds& bounds = basis.spec().bounds.value();
  check_all_used(basis, bounds);
  LevelTable table;
  for (const Variable& variable : basis.variables()) {
    if (variable.role != Role::level) continue;
    std::vector<std::string> labels =
        variable.derived ? Derivation(variable).labels() : std::vector<std::string>();
    if (const std::vector<std::string>* const given = bounds.levels_of(variable.name)) labels = *given;
    if (labels.empty())
      refuse(
          "--epsilon needs public levels, since any that came from the rows would tell of them; give "
          "--levels {}",
          flag_for(variable.name, "a,b,c"));
    for (const std::string& written : labels) {
      const std::string label = printable(level_label(written));
      if (!table[variable.name].try_emplace(level_key(basis, label), Level{label}).second)
        refuse("--levels has the level '{}' of '{}' twice", label, variable.name);
    }
  }
  if (const std::string missing = missing_reference(basis, table); !missing.empty())
    refuse("--levels lacks a reference: {}", missing);
  return table;
}

Grid public_grid(const Layout& layout) {
  const Basis& basis = layout.basis();
  const double row_norm = basis.spec().bounds.value().row_norm;
  const Probe probe(basis);
  std::vector<Extent> extents(layout.keys().size());
  double term_squares = 0;
  std::size_t output = 0;
  for (std::size_t b = 0; b < basis.blocks().size(); output += basis.blocks()[b++].width) {
    const Block& block = basis.blocks()[b];
    if (block.is_response) set_block_extents(layout, b, probe, output, extents);
    if (!block.is_response && !block.is_intercept && !block.is_offset && row_norm == 0)
      term_squares += set_block_extents(layout, b, probe, output, extents);
  }
  const std::size_t numeric = basis.responses().size();
  for (std::size_t k = 0; k < numeric; ++k) {
    const std::span<const double> values = probe.output(output + k, basis.responses()[k]);
    extents[extents.size() - numeric + k] = extent_about(values, basis.has_intercept() ? middle(values) : 0);
  }

  const std::vector<std::size_t> columns = released_columns(layout);
  const std::size_t first_response = columns.size() - layout.responses().size();
  // Give the intercept the same precision as one term.
  const double per_term =
      1 / std::max(row_norm > 0 ? static_cast<double>(first_response - 1) : term_squares, 2.0);
  const double constant =
      std::sqrt(basis.has_intercept() ? std::max(per_term, least_constant) : least_constant);
  const double unit = (Grid::radius - 1) / std::hypot(constant, first_response > 1 ? 1 : 0, response_norm);

  Grid grid{.term_radius = unit,
            .response_limit = unit * response_norm / std::sqrt(std::max<std::size_t>(numeric, 1))};
  // The constant lies half a step past its integer, where rounding cannot move it.
  grid.centres = {-0.5 / std::floor(constant * unit)};
  grid.steps = {1 / std::floor(constant * unit)};
  for (std::size_t k = 1; k < columns.size(); ++k) {
    const auto [centre, reach] = extents[columns[k]];
    grid.centres.push_back(centre);
    const double norm = row_norm > 0 ? row_norm : std::sqrt(term_squares);
    grid.steps.push_back(k >= first_response ? reach / grid.response_limit : reach * norm / unit);
  }
  return grid;
}

}  // namespace fedric
