#include "store/sums_file.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <filesystem>
#include <fstream>

#include "kinds/table.h"
#include "store/consistency.h"
#include "store/model_file.h"
#include "store/record_json.h"
#include "support/hash.h"

namespace fedric {
namespace {

constexpr std::string_view sums_format = "fedric sums ", sums_start = "fedric sums 1\n";
/// The members of the description are those of this version of the model file.
constexpr int described_as = 3;

struct SumsDescription {
  BasisSpec basis;
  std::string linear_operator, weight_column, where;
  Uncertainties uncertainty;
  LevelTable levels;
  std::vector<Site> sites;
  std::optional<double> log_weights;
  std::vector<double> input_sums, input_sums_lo;
  std::map<std::string, std::string> class_values;
  /// Set if the numbers are a RowFactor, and not the triangle.
  std::optional<std::size_t> factor_rows;
  bool has_low_halves = true;
};

void visit_fields(Is<SumsDescription> auto& description, auto&& f) {
  f("basis", description.basis);
  f("operator", description.linear_operator);
  f("weight_column", description.weight_column);
  f("where", description.where);
  f("uncertainty", description.uncertainty);
  f("levels", description.levels);
  f("sites", description.sites);
  f("log_weights", description.log_weights);
  f("input_sums", description.input_sums);
  f("input_sums_lo", description.input_sums_lo);
  f("class_values", description.class_values);
  f("factor_rows", description.factor_rows);
  f("has_low_halves", description.has_low_halves);
}

void demand_little_endian() {
  if constexpr (std::endian::native != std::endian::little)
    fail("Sums can be sent only from little-endian machines");
}

Model read_sums(std::string_view bytes) {
  std::uint64_t checksum = 0;
  if (bytes.size() < sums_start.size() + sizeof checksum) refuse("it is cut short");
  std::memcpy(&checksum, bytes.data() + bytes.size() - sizeof checksum, sizeof checksum);
  bytes.remove_suffix(sizeof checksum);
  if (hash_text(bytes) != checksum) refuse("its checksum is wrong, so it is cut short or has been changed");
  bytes.remove_prefix(sums_start.size());
  const std::size_t end = bytes.find('\n');
  demand(end != bytes.npos, "descriptions");
  auto described = record_json::from_text<SumsDescription>(std::string(bytes.substr(0, end)), described_as);
  bytes.remove_prefix(end + 1);

  Model model = empty_model(Basis::shared(described.basis));
  demand(model.kind().declared.serves_as_shard && !model.basis.spec().bounds, "family and rounds");
  model.linear_operator = std::move(described.linear_operator);
  model.weight_column = std::move(described.weight_column);
  model.where = std::move(described.where);
  model.uncertainty = std::move(described.uncertainty);
  model.levels = std::move(described.levels);
  model.ledger.sites = std::move(described.sites);
  model.log_weights = described.log_weights;
  model.input_sums.hi = std::move(described.input_sums);
  model.input_sums.lo = std::move(described.input_sums_lo);
  model.class_values = std::move(described.class_values);
  check_counts_and_sums(model);

  std::vector<std::string> keys = model.layout().keys();
  const std::size_t columns = keys.size(), rows = described.factor_rows.value_or(0),
                    count = described.factor_rows ? rows * columns : Segment::row_start(columns),
                    low_count = described.has_low_halves ? count : 0;
  demand(rows <= columns && bytes.size() == (columns + count + low_count) * sizeof(double), "columns");
  const auto numbers = [&](std::size_t wanted) {
    std::vector<double> values(wanted);
    std::ranges::copy(bytes.substr(0, wanted * sizeof(double)), reinterpret_cast<char*>(values.data()));
    bytes.remove_prefix(wanted * sizeof(double));
    demand(are_finite(values), "sums");
    return values;
  };
  model.roundoff = numbers(columns);
  WideVector entries;
  entries.hi = numbers(count);
  entries.lo = numbers(low_count);
  if (!described.factor_rows) entries.lo.resize(count);
  model.keep_sums(
      described.factor_rows
          ? NamedSegment(std::move(keys), std::make_shared<const RowFactor>(std::move(entries), columns))
          : NamedSegment(std::move(keys), Segment::from(std::move(entries), columns)));
  const auto is_in_range = [](double squares) { return std::abs(squares) < largest_gram_entry; };
  demand(
      std::ranges::all_of(model.sums->totals().squares, is_in_range) && std::ranges::min(model.roundoff) >= 0,
      "sums");
  return model;
}

}  // namespace

std::string sums_image(const Model& model) {
  demand_little_endian();
  const NamedSegment sums = model.sums.value();
  const std::shared_ptr<const RowFactor> factor = sums.as_one_factor();
  const WideVector& entries = factor ? factor->values : sums.segment().packed();
  // Plain precision has no digits to keep in the low halves of a triangle either.
  const auto is_plain = [](const Site& site) { return site.precision == Precision::plain; };
  const bool has_low_halves = !entries.lo.empty() && !std::ranges::all_of(model.ledger.sites, is_plain);
  std::string bytes(sums_start);
  bytes += record_json::to_text(SumsDescription{
      model.basis.spec(), model.linear_operator, model.weight_column, model.where, model.uncertainty,
      model.levels, model.ledger.sites, model.log_weights, model.input_sums.hi, model.input_sums.lo,
      model.class_values, factor ? std::optional(factor->rows()) : std::nullopt, has_low_halves});
  bytes += '\n';
  bytes.reserve(bytes.size() +
                (model.roundoff.size() + (has_low_halves ? 2 : 1) * entries.size() + 1) * sizeof(double));
  const auto append = [&](const std::vector<double>& values) {
    bytes.append(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
  };
  append(model.roundoff);
  append(entries.hi);
  if (has_low_halves) append(entries.lo);
  const auto checksum = std::bit_cast<std::array<char, sizeof(std::uint64_t)>>(hash_text(bytes));
  bytes.append(checksum.data(), checksum.size());
  return bytes;
}

Model sums_of_image(std::string_view bytes, std::string_view what) {
  demand_little_endian();
  if (!bytes.starts_with(sums_format)) refuse("{} did not come from Sums.to_bytes", what);
  if (bytes.size() >= sums_start.size() && !bytes.starts_with(sums_start))
    refuse("{} is damaged, or has a newer format than this fedric reads; upgrade fedric", what);
  try {
    return read_sums(bytes);
  } catch (const InputError& error) {
    refuse("{} is damaged: {}", what, error.what());
  }
}

bool is_sums_file(const std::string& path) {
  if (std::error_code unknown; !std::filesystem::is_regular_file(path, unknown)) return false;
  std::string start(sums_start.size(), '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start.starts_with(sums_format) && start.back() == '\n';
}

}  // namespace fedric
