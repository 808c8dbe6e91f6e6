#include "node/readers/column_index.h"
#include "node/readers/formats.h"
#include "node/readers/hdf5/cf_coding.h"
#include "node/readers/hdf5/hdf5_entry.h"
#include "node/readers/hdf5/hdf5_types.h"
#include "support/size_limits.h"
#include "support/spelling.h"

namespace fedric::readers {
namespace {

using h5::check;
using h5::Handle;

class Hdf5Contents {
 public:
  explicit Hdf5Contents(const std::shared_ptr<File>& file)
      : name_(file->name()), root_{file, std::make_shared<Handle>(h5::open_file(file->path()))} {}

  std::vector<Array> arrays(const std::string& group, std::span<const std::string> expected) {
    std::string prefix = group.substr(std::min(group.find_first_not_of('/'), group.size()));
    if (!prefix.empty() && !prefix.ends_with('/')) prefix += '/';
    const Handle top(H5Gopen2(*root_.root, ("/" + prefix).c_str(), H5P_DEFAULT),
                     fmt::format("{} has no group '{}'; check --group", name_, printable(prefix)));
    if (is_frame(top)) return pandas_arrays(root_, prefix.substr(0, prefix.size() - 1));
    list(top, prefix);
    if (wants_frame(prefix, expected)) {
      if (frames_.size() > 1)
        refuse("{} holds several pandas tables ({}); choose one with --group", name_,
               printable(first_few(frames_, 5)));
      return pandas_arrays(root_, frames_.front());
    }
    netcdf_ = is_netcdf(root_, entries_);
    if (netcdf_) keep_variables(entries_);
    if (group.empty()) prefix = only_group(expected);
    for (Entry& entry : entries_)
      if (entry.name.starts_with(prefix)) entry.name.erase(0, prefix.size());
    if (netcdf_) arrange_variables(entries_, expected);
    return datasets();
  }

  std::vector<std::string> notes;

 private:
  static bool is_frame(hid_t group) { return H5Aexists(group, "pandas_type") > 0; }

  void list(hid_t group, const std::string& prefix) {
    std::vector<std::string> paths;
    const auto collect = [](hid_t, const char* path, const H5L_info_t*, void* list) -> herr_t {
      auto& found = *static_cast<std::vector<std::string>*>(list);
      // MATLAB keeps the parts of its cells and objects under these names.
      const std::string_view name = path;
      if (!name.starts_with("#refs#") && !name.starts_with("#subsystem#")) found.emplace_back(name);
      return found.size() > 2 * limits::file_columns;
    };
    if (check(H5Lvisit(group, H5_INDEX_NAME, H5_ITER_INC, collect, &paths), name_ + " is damaged") > 0)
      check_column_count(name_, paths.size());
    for (const std::string& path : paths) add_entry(prefix + path);
  }

  /// Links are visited depth first, so the parts of a pandas table follow its group.
  void add_entry(const std::string& path) {
    const bool in_frame = !outer_frame_.empty() && path.starts_with(outer_frame_ + "/");
    const hid_t id = H5Oopen(*root_.root, path.c_str(), H5P_DEFAULT);
    if (id < 0) {
      return entries_.push_back({.name = path,
                                 .fault = "is damaged, or links to something that is missing or still open "
                                          "for writing; restore or close it"});
    }
    const Handle object(id, name_);
    if (H5Iget_type(object) == H5I_DATASET && !in_frame) entries_.push_back(entry_at(root_, path));
    // pandas stores a table's categories as nested tables named "meta". Those are not listed.
    if (H5Iget_type(object) != H5I_GROUP || !is_frame(object) || (in_frame && path.ends_with("/meta")))
      return;
    frames_.push_back(path);
    if (!in_frame) outer_frame_ = path;
  }

  /// Datasets beside a pandas table are read only if the caller names one.
  bool wants_frame(const std::string& prefix, std::span<const std::string> expected) const {
    return !frames_.empty() && std::ranges::none_of(entries_, [&](const Entry& entry) {
      const std::string_view name = std::string_view(entry.name).substr(prefix.size());
      return std::ranges::any_of(
          expected, [&](std::string_view column) { return column.substr(0, column.rfind('[')) == name; });
    });
  }

  static bool is_column(const Entry& entry) {
    const std::string& matlab = entry.matlab;
    const bool numeric = matlab.empty() || matlab == "double" || matlab == "single" || matlab == "logical" ||
                         matlab.starts_with("int") || matlab.starts_with("uint");
    return entry.dataset.type && numeric && !entry.extents.empty() && entry.extents.size() <= 2;
  }

  std::vector<Array> datasets() {
    for (const Entry& entry : entries_) {
      if (is_column(entry))
        ++(is_one_row(entry) ? one_row_lengths_[entry.extents[1]] : lengths_[entry.extents[0]]);
    }
    std::vector<Array> result;
    std::size_t columns = 0;
    for (const Entry& entry : entries_) {
      Array array = describe(entry);
      check_column_count(name_, columns += array.fields.size());
      if (!array.fields.empty()) result.push_back(std::move(array));
    }
    if (!left_out_.empty())
      notes.push_back(fmt::format("Left out what is not a column of numbers or text: {}.",
                                  printable(first_few(left_out_, 5))));
    if (result.empty()) refuse("{} has no dataset of one or two dimensions to read as columns", name_);
    return result;
  }

  /// The group that holds all the data, with its slash, unless the caller names columns by their whole paths.
  std::string only_group(std::span<const std::string> expected) {
    std::optional<std::string> common;
    for (const Entry& entry : entries_) {
      if (!is_column(entry) && entry.fault.empty() && !netcdf_) continue;
      if (!common) common = entry.name;
      common->erase(std::ranges::mismatch(*common, entry.name).in1, common->end());
    }
    std::string prefix = common.value_or("");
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

  Array describe(Entry entry) {
    const std::string& name = entry.name;
    if (!entry.fault.empty()) return faulty_column(name_, name, entry.fault);
    if (!is_column(entry)) return left_out_.push_back(entry.dataset.path), Array();
    if (!netcdf_) entry.dataset.transposed = is_transposed(entry);
    const hid_t type = *entry.dataset.type;
    std::optional<Field> field;
    if (const std::optional<Element> element = element_of(type, name_)) {
      field = {name, *element};
      if (const std::string fault = interpret(entry, *field); !fault.empty())
        return faulty_column(name_, name, fault);
    }
    if (!entry.dataset.may_have_gaps) entry.dataset.padding = 0;
    std::optional<Array> array = rows_of(entry);
    if (!array) {
      return faulty_column(
          name_, name,
          fmt::format("is wider than the limit of {} columns or {} MB; each observation must be a row",
                      limits::file_columns, limits::line_bytes >> 20));
    }
    if (field) {
      add_matrix(name_, *array, *field, entry.characters ? 1 : entry.width(), entry.dataset.transposed);
    } else if (entry.width() == 1 && !is_complex(type)) {
      // The fields of a file's only table need no prefix.
      add_members(name_, *array, type, is_only_table(entry) ? "" : name, 0, left_out_);
    } else {
      left_out_.push_back(name);
    }
    return std::move(*array);
  }

  /// Applies the dataset's attributes to `field`. Returns why the column cannot be used, or "".
  std::string interpret(Entry& entry, Field& field) const {
    if (entry.matlab == "logical" && field.element.type == Element::Type::natural)
      field.element.type = Element::Type::boolean;
    field.element.was_half = entry.is_half;
    if (entry.characters) field.element.size = std::min<hsize_t>(entry.width(), limits::line_bytes);
    const Attributes attributes(*root_.root, entry.dataset.path, name_);
    std::string fault = apply_conventions(attributes, netcdf_, entry.dataset.padding > 0, field);
    entry.dataset.may_have_gaps = netcdf_ && fills_with_missing(attributes, field);
    return fault;
  }

  bool is_only_table(const Entry& entry) {
    const auto is_table = [](const Entry& other) {
      const auto& type = other.dataset.type;
      return is_column(other) && H5Tget_class(*type) == H5T_COMPOUND && !is_complex(*type);
    };
    if (!tables_) tables_ = std::ranges::count_if(entries_, is_table);
    return is_table(entry) && tables_ == 1;
  }

  std::string name_;
  Dataset root_;
  bool netcdf_ = false;
  /// The groups that hold pandas tables, and the latest of them that is not nested in another.
  std::vector<std::string> frames_;
  std::string outer_frame_;
  std::vector<Entry> entries_;
  std::vector<std::string> left_out_;
  /// How many datasets have each length: those of 1 x N by their N, and the others by their first dimension.
  std::map<hsize_t, std::size_t> one_row_lengths_, lengths_;
  std::optional<std::ptrdiff_t> tables_;
};

}  // namespace

std::unique_ptr<Table> open_hdf5(const std::shared_ptr<File>& file, const ReadOptions& options,
                                 const ReadContext& context) {
  exclude_writers(*file);
  std::vector<Array> arrays;
  std::vector<std::string> notes;
  {
    const auto held = h5::lock();
    Hdf5Contents contents(file);
    register_lzf();
    arrays = contents.arrays(options.group, context.expected);
    notes = std::move(contents.notes);
  }
  return array_table(*file, std::move(arrays), notes, options, context);
}

}  // namespace fedric::readers
