#include "node/sources/array_source.h"

#include <cmath>
#include <limits>
#include <map>

#include "node/readers/cells/numbers.h"
#include "node/readers/memory_table.h"
#include "support/hash.h"
#include "support/size_limits.h"
#include "support/text.h"

namespace fedric {
namespace {

/// As in a file, "1.0" and "1" are one level.
std::string level_text(std::string_view label) {
  const std::optional<double> number = readers::read_number(label).point;
  const bool plain = number && std::abs(*number) < 0x1p53 && label.find(',') == label.npos;
  return plain ? number_text(*number + 0.0) : std::string(label);
}

std::string label_of(const ArrayColumn& column, double value, const Location& location) {
  if (std::isinf(value)) refuse_at(location, "the value is infinite");
  // The float 0.1 is the same level as "0.1" in a text file.
  if (column.singles != nullptr && value != std::trunc(value))
    return level_text(fmt::format("{}", static_cast<float>(value)));
  if (!column.labels) return number_text(value + 0.0);
  if (value < 0 || value >= static_cast<double>(column.labels->size()) || value != std::floor(value))
    refuse_at(location, "{} is not an index into its {}", value, counted(column.labels->size(), "label"));
  const std::string_view label = trim((*column.labels)[static_cast<std::size_t>(value)]);
  if (label.empty() || label.size() > limits::name_bytes)
    refuse_at(location, "label {} must have from 1 to {} bytes", value, limits::name_bytes);
  return level_text(label);
}

class ArraySource final : public Source {
 public:
  explicit ArraySource(Arrays arrays) : arrays_(std::move(arrays)) {}

  std::string label() const override { return "the array"; }
  std::uintmax_t bytes() const override { return arrays_.rows * arrays_.columns.size() * sizeof(float); }
  const Covariance* covariance() const override {
    return arrays_.covariance ? &*arrays_.covariance : nullptr;
  }

  std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const override {
    if (options != ReadOptions()) refuse("options for reading files do not apply to matrices");
    MemoryRows rows{.label = label(), .count = arrays_.rows, .lenient = context.lenient};
    rows.names.reserve(arrays_.columns.size());
    for (const ArrayColumn& column : arrays_.columns) {
      rows.names.push_back(column.name);
      rows.kinds.push_back(column.labels ? ColumnKind::text : ColumnKind::number);
      rows.digits.push_back(column.singles != nullptr ? std::numeric_limits<float>::digits : double_digits);
    }
    rows.column = [this, unlimited = context.lenient || context.caps_levels](std::size_t k,
                                                                             const Variable& variable) {
      const ArrayColumn& column = arrays_.columns[k];
      if (variable.role == Role::level) return encode(column, variable.only_groups || unlimited);
      return MemoryColumn{.values = column.values, .stride = column.stride, .singles = column.singles};
    };
    return memory_table(std::move(rows));
  }

 private:
  MemoryColumn encode(const ArrayColumn& column, bool unlimited) const {
    const auto codes = std::make_shared<std::vector<double>>(arrays_.rows);
    MemoryColumn coded{.values = codes->data(), .owner = codes};
    std::map<double, double> known;
    for (std::size_t row = 0; row < codes->size(); ++row) {
      const std::ptrdiff_t at = static_cast<std::ptrdiff_t>(row) * column.stride;
      double& value = (*codes)[row] = column.singles != nullptr ? column.singles[at] : column.values[at];
      if (std::isnan(value)) continue;
      const auto [code, is_new] = known.try_emplace(value, static_cast<double>(known.size()));
      if (is_new) {
        const Location location{label(), static_cast<std::int64_t>(row + 1), true, column.name};
        if (known.size() > limits::levels && !unlimited)
          refuse_at(location, "it has more than {} levels, which is the limit", limits::levels);
        coded.levels.push_back(label_of(column, value, location));
      }
      value = code->second;
    }
    return coded;
  }

  Arrays arrays_;
};

}  // namespace

std::shared_ptr<const Source> array_source(Arrays arrays) {
  return std::make_shared<ArraySource>(std::move(arrays));
}

// Model files store the result: never change this function.
std::uint64_t observation_hash(std::span<const double> values) {
  return hash_text({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
}

}  // namespace fedric
