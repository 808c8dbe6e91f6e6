// A data frame is given to the readers as an Arrow table, so its rows mean what they do in Parquet.
#include "r/data_frame.h"

#include <cstring>
#include <deque>

#include "node/sources/arrow_data.h"
#include "support/refuse.h"

namespace fedric::r {
namespace {

/// Arrow's bitmap of the values that pass a test.
template <typename Value>
std::string bitmap_of(std::string_view bytes, const auto& passes) {
  std::string bits(bytes.size() / sizeof(Value) / 8 + 1, '\0');
  for (std::size_t row = 0; row < bytes.size() / sizeof(Value); ++row) {
    Value value{};
    std::memcpy(&value, bytes.data() + row * sizeof value, sizeof value);
    if (passes(value)) bits[row / 8] = static_cast<char>(bits[row / 8] | 1 << row % 8);
  }
  return bits;
}

std::string metadata_of(std::string_view key, std::string_view value) {
  const auto count = [](std::size_t size) {
    const auto narrow = static_cast<std::uint32_t>(size);
    return std::string(reinterpret_cast<const char*>(&narrow), sizeof narrow);
  };
  return count(1).append(count(key.size())).append(key).append(count(value.size())).append(value);
}

/// Whoever reads the structs does not own them, so releasing one only marks it.
template <typename Struct>
void mark_released(Struct* held) {
  held->release = nullptr;
}

/// The Arrow structs of one column, and all that they point to. It must not move.
struct FrameColumn {
  FrameColumn(const Json& about, std::int64_t rows, std::vector<std::string>& parts)
      : name(about.at("name")),
        values(about.contains("values") ? std::move(parts.at(about["values"])) : ""),
        array{.length = rows, .n_buffers = 2, .buffers = buffers.data(), .release = mark_released} {
    const std::string type = about.at("type");
    schema = {.format = "+l", .name = name.c_str(), .release = mark_released};
    if (type == "empty") schema.format = "n";
    if (type == "double") take<double>("g", [](double value) { return !std::isnan(value); });
    if (type == "integer64") take<std::int64_t>("l", [](std::int64_t value) { return value != INT64_MIN; });
    if (type == "logical" || type == "factor")
      take<std::int32_t>(type == "logical" ? "b" : "i",
                         [](std::int32_t value) { return value != INT32_MIN; });
    if (type == "logical")
      values = bitmap_of<std::int32_t>(values, [](std::int32_t value) { return value != 0; });
    if (type == "factor") take_levels(parts.at(about.at("levels")));
    if (about.contains("time")) metadata = metadata_of(r_time_key, about["time"].get<std::string>());
    if (about.contains("labelled")) metadata = metadata_of("ARROW:extension:metadata", "haven_labelled");
    if (!metadata.empty()) schema.metadata = metadata.data();
    buffers = {present.data(), values.data()};
  }
  FrameColumn(const FrameColumn&) = delete;
  FrameColumn& operator=(const FrameColumn&) = delete;

  template <typename Value>
  void take(const char* format, const auto& is_present) {
    if (values.size() != static_cast<std::size_t>(array.length) * sizeof(Value))
      refuse("the column '{}' does not have a value for each row of its data frame", name);
    schema.format = format;
    present = bitmap_of<Value>(values, is_present);
    array.null_count = -1;  // not counted
  }

  /// Each level ends in a NUL.
  void take_levels(std::string_view texts) {
    for (const char c : texts) c == '\0' ? level_ends.push_back(level_text.size()) : level_text.push_back(c);
    level_buffers = {nullptr, level_ends.data(), level_text.data()};
    levels_schema = {.format = "U", .release = mark_released};
    levels = {.length = std::ssize(level_ends) - 1,
              .n_buffers = 3,
              .buffers = level_buffers.data(),
              .release = mark_released};
    schema.dictionary = &levels_schema;
    array.dictionary = &levels;
  }

  std::string name, values, present, metadata, level_text;
  std::vector<std::uint64_t> level_ends{0};
  std::array<const void*, 3> buffers{}, level_buffers{};
  ArrowSchema schema{}, levels_schema{};
  ArrowArray array, levels{};
};

class DataFrame final : public ArrowData {
 public:
  DataFrame(const Json& frame, std::vector<std::string>& bytes) : rows_(frame.at("rows")) {
    for (const Json& about : frame.at("columns")) {
      FrameColumn& column = columns_.emplace_back(about, rows_, bytes);
      schemas_.push_back(&column.schema);
      arrays_.push_back(&column.array);
    }
    parts.emplace_back();
    in_memory = has_factors = true;
  }

  bool schema(ArrowSchema* out) const override {
    *out = {.format = "+s",
            .n_children = std::ssize(schemas_),
            .children = schemas_.data(),
            .release = mark_released};
    return true;
  }

  // The stream has one batch. Its private data is the frame.
  void open(std::size_t, const std::vector<std::string>&, ArrowArrayStream* out) const override {
    const auto get_schema = [](ArrowArrayStream* stream, ArrowSchema* schema) {
      static_cast<const DataFrame*>(stream->private_data)->schema(schema);
      return 0;
    };
    const auto get_next = [](ArrowArrayStream* stream, ArrowArray* batch) {
      const auto& frame = *static_cast<const DataFrame*>(stream->private_data);
      *batch = {.length = frame.rows_,
                .n_children = std::ssize(frame.arrays_),
                .children = frame.arrays_.data(),
                .release = mark_released};
      stream->get_next = [](ArrowArrayStream*, ArrowArray* end) {
        end->release = nullptr;
        return 0;
      };
      return 0;
    };
    *out = {.get_schema = get_schema,
            .get_next = get_next,
            .release = mark_released,
            .private_data = const_cast<DataFrame*>(this)};
  }

 private:
  std::int64_t rows_;
  std::deque<FrameColumn> columns_;
  // Arrow's structs have no const.
  mutable std::vector<ArrowSchema*> schemas_;
  mutable std::vector<ArrowArray*> arrays_;
};

}  // namespace

std::shared_ptr<const Source> frame_source(const Json& frame, std::vector<std::string>& parts) {
  return arrow_source(std::make_shared<DataFrame>(frame, parts), "the data frame");
}

}  // namespace fedric::r
