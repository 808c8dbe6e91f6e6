#include "node/readers/hdf5/pandas_objects.h"

#include <cstring>
#include <unordered_map>

#include "node/readers/hdf5/hdf5_types.h"

namespace fedric::readers {
namespace {

using Type = Pickled::Type;

/// A NumPy scalar is pickled as its dtype and its bytes.
std::optional<std::string> scalar_cell(const Pickled& dtype, const std::string& bytes) {
  const std::string& code = dtype[1][0].text;
  if (code.empty() || dtype[2][1].text == ">") return std::nullopt;
  if (code.front() == 'U' && bytes.size() % 4 == 0)
    return read_text({Element::Type::utf32, bytes.size()}, bytes.data());
  if (code == "b1" && bytes.size() == 1) return bytes.front() != 0 ? "True" : "False";
  if ((code != "f8" && code != "i8") || bytes.size() != sizeof(double)) return std::nullopt;
  return number_text(read_value({code == "f8" ? Element::Type::real : Element::Type::integer}, bytes.data()));
}

std::optional<std::string> object_cell(const Pickled& value) {
  const std::string &maker = value[0].text, &first = value[1][0].text;
  if (maker.ends_with("nat_unpickle")) return "";
  if (maker == "Decimal") return first;
  if (maker == "scalar") return scalar_cell(value[1][0], value[1][1].text);
  if (maker != "date" || first.size() != 4) return std::nullopt;
  const auto byte = [&](std::size_t i) -> unsigned { return static_cast<unsigned char>(first[i]); };
  return fmt::format("{:04}-{:02}-{:02}", 256 * byte(0) + byte(1), byte(2), byte(3));
}

class ObjectArray {
 public:
  explicit ObjectArray(const Entry& entry)
      : where(fmt::format("{}, '{}'", entry.dataset.file->name(), printable(entry.dataset.path))) {
    const auto held = h5::lock();
    const h5::Handle bytes(H5Tvlen_create(H5T_NATIVE_UCHAR), where);
    if (entry.extents != std::vector<hsize_t>{1} || !entry.dataset.type ||
        H5Tequal(*entry.dataset.type, bytes) <= 0)
      refuse_damage();
    hvl_t row{};
    open_storage(entry.dataset)->read(0, 0, 1, reinterpret_cast<char*>(&row));
    const auto release = [&](hvl_t* read) { free_pointers(bytes, 1, read); };
    const std::unique_ptr<hvl_t, decltype(release)> owner(&row, release);
    if (row.len > pickle_bytes)
      refuse("{} holds more pickled strings than the limit of {} MB; save the table with format='table'",
             where, pickle_bytes >> 20);
    pickle_.emplace(std::string_view(static_cast<const char*>(row.p), row.len), where);
    if (pickle_->value()[0].text != "_reconstruct" || state()[4].type != Type::list) refuse_damage();
  }

  const Pickled& shape() const { return state()[1]; }
  /// In row order.
  const std::vector<const Pickled*>& items() const { return state()[4].items; }

  [[noreturn]] void refuse_damage() const {
    refuse("{} is not the array that pandas writes; save it again", where);
  }

  std::string where;

 private:
  const Pickled& state() const { return pickle_->value()[2]; }

  std::optional<Pickle> pickle_;
};

/// Each row points to the text of its cell.
class ObjectStorage final : public Storage {
 public:
  ObjectStorage(const ObjectArray& array, std::size_t first, std::size_t stride, std::uint64_t rows,
                Location location) {
    std::size_t bytes = 0;
    for (std::size_t row = 0; row < rows; ++row) {
      const Pickled* const value = array.items()[first + row * stride];
      const auto [known, added] = cells_.try_emplace(value);
      if (added) {
        std::optional<std::string> cell = cell_of(*value);
        location.line = static_cast<std::int64_t>(row + 1);
        if (!cell)
          refuse_at(location,
                    "the cell is a pickled Python object; convert the column to strings or numbers");
        bytes += cell->size();
        if (bytes > pickle_bytes) array.refuse_damage();
        known->second = std::move(*cell);
      }
      rows_.push_back(known->second.c_str());
    }
  }

  void read(std::size_t, std::uint64_t first, std::size_t count, char* out) const override {
    std::memcpy(out, static_cast<const void*>(rows_.data() + first), count * sizeof(const char*));
  }

 private:
  std::unordered_map<const Pickled*, std::string> cells_;
  std::vector<const char*> rows_;
};

}  // namespace

std::optional<std::string> cell_of(const Pickled& value) {
  if (value.type == Type::list || value.type == Type::dict) return std::nullopt;
  if (value.type == Type::object) return object_cell(value);
  if (value.type == Type::global) return value.text == "NA" ? std::optional<std::string>("") : std::nullopt;
  return value.type == Type::number && value.text.ends_with("nan") ? "" : value.text;
}

std::vector<Array> object_columns(const Entry& block, std::uint64_t rows,
                                  const std::vector<std::string>& names) {
  const auto shared = std::make_shared<std::optional<ObjectArray>>();
  std::vector<Array> arrays;
  for (std::size_t j = 0; j < names.size(); ++j) {
    const auto open = [shared, block, rows, j, width = names.size(), name = names[j]] {
      const ObjectArray& array = *shared ? **shared : shared->emplace(block);
      const bool by_column = block.dataset.transposed;
      const Pickled& shape = array.shape();
      const std::string& length = shape[by_column && shape.items.size() == 2 ? 1 : 0].text;
      if (length != std::to_string(rows) || rows > pickle_items || array.items().size() != rows * width)
        array.refuse_damage();
      return std::make_unique<ObjectStorage>(array, by_column ? j * rows : j, by_column ? 1 : width, rows,
                                             Location{block.dataset.file->name(), 0, true, name});
    };
    arrays.push_back(
        {rows, sizeof(const char*), {{names[j], {Element::Type::pointer, sizeof(const char*)}}}, open});
  }
  return arrays;
}

std::uint64_t object_count(const Entry& entry) { return ObjectArray(entry).items().size(); }

std::vector<std::string> object_cells(const Entry& entry) {
  const ObjectArray array(entry);
  std::vector<std::string> cells;
  std::size_t bytes = 0;
  for (const Pickled* item : array.items()) {
    std::optional<std::string> cell = cell_of(*item);
    if (!cell)
      refuse("{} holds labels that are pickled Python objects; convert them to strings", array.where);
    bytes += sizeof(std::string) + cell->size();
    if (bytes > pickle_bytes) array.refuse_damage();
    cells.push_back(std::move(*cell));
  }
  return cells;
}

}  // namespace fedric::readers
