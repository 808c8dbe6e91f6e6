#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <map>
#include <optional>

#include "core/refuse.h"
#include "core/size_limits.h"
#include "core/text.h"
#include "node/readers/array_table.h"
#include "node/readers/column_index.h"
#include "node/readers/hdf5_storage.h"
#include "node/readers/lzf.h"
#include "node/readers/numbers.h"

namespace fedric::readers {
namespace {

using h5::check;
using h5::Handle;

std::string member_name(hid_t type, unsigned index) {
  const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(type, index), H5free_memory);
  return name ? name.get() : "";
}

/// As h5py and MATLAB write it.
bool is_complex(hid_t type) {
  if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) return false;
  const std::string parts = member_name(type, 0) + "," + member_name(type, 1);
  return parts == "r,i" || parts == "real,imag";
}

std::optional<Element> element_of(hid_t type, const std::string& where);

std::optional<Element> enumeration_of(hid_t type, const std::string& where) {
  std::optional<Element> element = element_of(Handle(H5Tget_super(type), where), where);
  if (!element) return std::nullopt;
  std::map<double, std::string> labels;
  for (int i = 0; i < H5Tget_nmembers(type); ++i) {
    std::array<char, sizeof(std::uint64_t)> bytes{};
    double value = 0;
    check(H5Tget_member_value(type, static_cast<unsigned>(i), bytes.data()), where);
    read_numbers(*element, bytes.data(), 0, {&value, 1});
    labels[value] = member_name(type, static_cast<unsigned>(i));
  }
  if (labels.size() == 2 && labels.contains(0) && labels.contains(1) && spells(labels[0], "false") &&
      spells(labels[1], "true")) {
    element->type = Element::Type::boolean;
  } else {
    element->labels = std::make_shared<std::map<double, std::string>>(std::move(labels));
  }
  return element;
}

/// For a native type.
std::optional<Element> element_of(hid_t type, const std::string& where) {
  using enum Element::Type;
  const std::size_t size = H5Tget_size(type);
  const bool word_sized = std::has_single_bit(size) && size <= sizeof(std::uint64_t);
  switch (H5Tget_class(type)) {
    case H5T_FLOAT:
      return Element{real, size};
    case H5T_INTEGER:
    case H5T_BITFIELD:
      if (!word_sized) return std::nullopt;
      return Element{H5Tget_class(type) == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_2 ? integer : natural,
                     size};
    case H5T_STRING:
      return Element{H5Tis_variable_str(type) > 0 ? pointer : text, size};
    case H5T_ENUM:
      return enumeration_of(type, where);
    default:
      return std::nullopt;
  }
}

/// The value of MATLAB's class attribute, or "".
std::string matlab_class(hid_t dataset, const std::string& where) {
  if (H5Aexists(dataset, "MATLAB_class") <= 0) return {};
  if (H5Aexists(dataset, "MATLAB_empty") > 0) return "empty";
  const Handle attribute(H5Aopen(dataset, "MATLAB_class", H5P_DEFAULT), where);
  const Handle type(H5Aget_type(attribute), where), space(H5Aget_space(attribute), where);
  std::array<char, 64> text{};
  if (H5Tget_class(type) != H5T_STRING || H5Tis_variable_str(type) > 0 || H5Tget_size(type) >= text.size() ||
      H5Sget_simple_extent_npoints(space) != 1) {
    return "double";
  }
  check(H5Aread(attribute, type, text.data()), where);
  return text.data();
}

/// A dataset that may hold columns, or a link that leads nowhere.
struct Entry {
  std::string path;
  std::vector<hsize_t> extents;
  std::shared_ptr<const Handle> type;
  std::string matlab;
  bool dangling = false;
};

class Hdf5Contents {
 public:
  explicit Hdf5Contents(const std::shared_ptr<File>& file)
      : file_(file), name_(file->name()), root_(std::make_shared<Handle>(h5::open_file(file->path()))) {}

  std::vector<Array> arrays(const std::string& group, std::span<const std::string> expected) {
    std::string prefix = group.substr(std::min(group.find_first_not_of('/'), group.size()));
    if (!prefix.empty() && !prefix.ends_with('/')) prefix += '/';
    list(prefix);
    if (group.empty()) prefix = only_group(expected);
    std::vector<Array> result;
    std::size_t columns = 0;
    for (const Entry& entry : entries_) {
      Array array = describe(entry, entry.path.substr(prefix.size()));
      check_column_count(name_, columns += array.fields.size());
      if (!array.fields.empty()) result.push_back(std::move(array));
    }
    if (!left_out_.empty()) {
      const std::size_t shown = std::min<std::size_t>(left_out_.size(), 5);
      notes.push_back(fmt::format("Left out what is not a column of numbers or text: {}{}.",
                                  printable(join(std::span(left_out_).first(shown))),
                                  shown < left_out_.size() ? " and more" : ""));
    }
    if (result.empty()) refuse("{} has no dataset of one or two dimensions to read as columns", name_);
    return result;
  }

  std::vector<std::string> notes;

 private:
  void list(const std::string& prefix) {
    const Handle group(H5Gopen2(*root_, ("/" + prefix).c_str(), H5P_DEFAULT),
                       fmt::format("{} has no group '{}'; check --group", name_, printable(prefix)));
    std::vector<std::string> paths;
    const auto collect = [](hid_t, const char* path, const H5L_info_t*, void* list) -> herr_t {
      auto& found = *static_cast<std::vector<std::string>*>(list);
      // MATLAB keeps the parts of its cells and objects under these names.
      const std::string_view name = path;
      if (!name.starts_with("#refs#") && !name.starts_with("#subsystem#")) found.emplace_back(name);
      return found.size() > 2 * limits::file_columns;
    };
    if (check(H5Lvisit(group, H5_INDEX_NAME, H5_ITER_INC, collect, &paths), name_ + " is damaged") > 0) {
      check_column_count(name_, paths.size());
    }
    for (const std::string& path : paths) add_entry(prefix + path);
  }

  void add_entry(const std::string& path) {
    const hid_t id = H5Oopen(*root_, path.c_str(), H5P_DEFAULT);
    if (id < 0) return entries_.push_back({.path = path, .dangling = true});
    const std::string where = fmt::format("{}, dataset '{}' is damaged", name_, printable(path));
    const Handle object(id, where);
    if (H5Iget_type(object) != H5I_DATASET) return;
    Entry entry{path, extents_of(Handle(H5Dget_space(object), where)), nullptr, matlab_class(object, where)};
    const hid_t native = H5Tget_native_type(Handle(H5Dget_type(object), where), H5T_DIR_ASCEND);
    if (native >= 0) entry.type = std::make_shared<Handle>(native, where);
    const std::string& matlab = entry.matlab;
    const bool numeric = matlab.empty() || matlab == "double" || matlab == "single" || matlab == "logical" ||
                         matlab.starts_with("int") || matlab.starts_with("uint");
    if (!entry.type || !numeric || entry.extents.empty() || entry.extents.size() > 2)
      return left_out_.push_back(path);
    ++(is_one_row(entry) ? one_row_lengths_[entry.extents[1]] : lengths_[entry.extents[0]]);
    entries_.push_back(std::move(entry));
  }

  /// The group that holds all the data, with its slash, unless the caller names columns by their whole paths.
  std::string only_group(std::span<const std::string> expected) {
    if (entries_.empty()) return {};
    std::string prefix = entries_.front().path;
    for (const Entry& entry : entries_)
      prefix.erase(std::ranges::mismatch(prefix, entry.path).in1, prefix.end());
    prefix.resize(prefix.rfind('/') + 1);
    const auto has_path = [&](const std::string& name) { return name.starts_with(prefix); };
    if (prefix.empty() || std::ranges::any_of(expected, has_path)) return {};
    notes.push_back(fmt::format("The columns are those of the group '{}'.",
                                printable(prefix.substr(0, prefix.size() - 1))));
    return prefix;
  }

  static bool is_one_row(const Entry& entry) { return entry.extents.size() == 2 && entry.extents[0] == 1; }

  /// MATLAB stores a matrix transposed. Without its attribute, 1 x N is a column if something else is N long.
  bool is_transposed(const Entry& entry) {
    if (entry.extents.size() == 1 || entry.extents[1] == 1) return false;
    if (!entry.matlab.empty()) return true;
    const hsize_t length = entry.extents[1];
    return is_one_row(entry) &&
           (lengths_.contains(length) || (one_row_lengths_[length] > 1 && !lengths_.contains(1)));
  }

  /// A column that is an error only if it is selected.
  Array faulty(const std::string& name, const std::string& cause) const {
    const std::string message = fmt::format("{}: '{}' {}", name_, printable(name), cause);
    return {.fields = {{name}},
            .open = [message]() -> std::unique_ptr<Storage> { throw InputError(message); }};
  }

  Array describe(const Entry& entry, const std::string& name) {
    Array array;
    if (entry.dangling) return faulty(name, "is damaged, or links to something that is missing; restore it");
    const bool transposed = is_transposed(entry);
    const hsize_t width = entry.extents.size() == 1 ? 1 : entry.extents[transposed ? 0 : 1];
    const hid_t type = *entry.type;
    if (width > limits::file_columns || H5Tget_size(type) * (transposed ? 1 : width) > limits::line_bytes) {
      return faulty(
          name, fmt::format("is wider than the limit of {} columns or {} MB; each observation must be a row",
                            limits::file_columns, limits::line_bytes >> 20));
    }
    array.rows = entry.extents[transposed ? 1 : 0];
    array.row_bytes = H5Tget_size(type) * (transposed ? 1 : width);
    if (std::optional<Element> element = element_of(type, name_)) {
      if (entry.matlab == "logical" && element->type == Element::Type::natural)
        element->type = Element::Type::boolean;
      add_matrix(name_, array, {name, *element}, width, transposed);
    } else if (width == 1 && !is_complex(type)) {
      // The fields of a file's only table need no prefix.
      add_member(array, type, is_only_table(entry) ? "" : name, 0);
    } else {
      left_out_.push_back(name);
    }
    array.open = [dataset = Dataset{file_, root_, entry.path, entry.type, transposed}] {
      return open_storage(dataset);
    };
    return array;
  }

  bool is_only_table(const Entry& entry) {
    const auto is_table = [](const Entry& other) {
      return other.type && H5Tget_class(*other.type) == H5T_COMPOUND && !is_complex(*other.type);
    };
    if (!tables_) tables_ = std::ranges::count_if(entries_, is_table);
    return is_table(entry) && tables_ == 1;
  }

  void add_member(Array& array, hid_t type, const std::string& name, std::size_t offset) {
    if (H5Tget_class(type) == H5T_COMPOUND) {
      for (unsigned i = 0; static_cast<int>(i) < H5Tget_nmembers(type); ++i) {
        add_member(array, Handle(H5Tget_member_type(type, i), name_),
                   (name.empty() ? "" : name + "/") + member_name(type, i),
                   offset + H5Tget_member_offset(type, i));
      }
      return;
    }
    const bool is_array = H5Tget_class(type) == H5T_ARRAY;
    const auto element =
        is_array ? element_of(Handle(H5Tget_super(type), name_), name_) : element_of(type, name_);
    if (!element || element->size == 0 || offset + H5Tget_size(type) > array.row_bytes)
      return left_out_.push_back(name);
    add_matrix(name_, array, {name, *element, 0, offset}, H5Tget_size(type) / element->size, false);
  }

  std::shared_ptr<File> file_;
  std::string name_;
  std::shared_ptr<const Handle> root_;
  std::vector<Entry> entries_;
  std::vector<std::string> left_out_;
  /// How many datasets have each length: those of 1 x N by their N, and the others by their first dimension.
  std::map<hsize_t, std::size_t> one_row_lengths_, lengths_;
  std::optional<std::ptrdiff_t> tables_;
};

}  // namespace

std::unique_ptr<Table> open_hdf5(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context) {
  const auto held = h5::lock();
  Hdf5Contents contents(file);
  register_lzf();
  std::vector<Array> arrays = contents.arrays(options.group, context.expected);
  return array_table(file->name(), std::move(arrays), contents.notes, options, context);
}

}  // namespace fedric::readers
