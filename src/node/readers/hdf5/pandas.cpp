#include <cmath>
#include <cstring>

#include "node/readers/array/array_cursor.h"
#include "node/readers/cells/times.h"
#include "node/readers/column_index.h"
#include "node/readers/hdf5/hdf5_entry.h"
#include "node/readers/hdf5/hdf5_types.h"
#include "node/readers/hdf5/pandas_objects.h"
#include "support/size_limits.h"

namespace fedric::readers {
namespace {

using Names = std::vector<std::string>;

/// PyTables pickles any attribute that is not a string or a number, and recognises a pickle by its final '.'.
std::unique_ptr<Pickle> unpickle(const Attributes& attributes, const std::string& name) {
  const Attribute attribute = attributes.find(name).value_or(Attribute());
  const bool pickled = !attribute.unicode && attribute.text.ends_with('.');
  return std::make_unique<Pickle>(pickled ? attribute.text : "N.",
                                  fmt::format("{}, attribute '{}'", attributes.where(), printable(name)));
}

/// An attribute that is a string or a number, or "" for None.
std::string label(const Attributes& attributes, const std::string& name) {
  const Attribute attribute = attributes.find(name).value_or(Attribute());
  if (attribute.numbers.size() == 1) return number_text(attribute.numbers.front());
  if (attribute.unicode || !attribute.text.ends_with('.')) return attribute.text;
  return cell_of(unpickle(attributes, name)->value()).value_or("");
}

/// Applies a NumPy type's name, such as "bool" or "datetime64[us, UTC]". A duration is a time since 1970.
void apply_dtype(std::string_view dtype, Element& element, const std::string& where) {
  if (dtype == "bool" && element.type == Element::Type::natural) element.type = Element::Type::boolean;
  if (!dtype.starts_with("datetime64") && !dtype.starts_with("timedelta64")) return;
  const std::size_t open = dtype.find('[');
  const std::string_view rest = open == dtype.npos ? "ns" : dtype.substr(open + 1);
  if (element.type != Element::Type::integer || element.size != sizeof(std::int64_t) ||
      !set_time_unit(rest.substr(0, rest.find_first_of(",]")), element)) {
    refuse("{} holds times of a kind that is not known; export the table as CSV", where);
  }
  element.type = Element::Type::instant;
}

/// Why values of this dtype or kind of index cannot be read, or "". pandas stores several as plain integers.
std::string dtype_fault(std::string_view dtype) {
  if (dtype.starts_with("period"))
    return "holds pandas periods; convert it with to_timestamp() or astype(str)";
  constexpr std::array<std::string_view, 11> known{"int",        "uint",        "float",   "bool",
                                                   "string",     "bytes",       "object",  "str",
                                                   "datetime64", "timedelta64", "category"};
  if (dtype.empty() ||
      std::ranges::any_of(known, [&](std::string_view start) { return dtype.starts_with(start); }))
    return {};
  return fmt::format("holds values of the type '{}'; convert it to numbers, text or datetime64",
                     printable(dtype));
}

/// One value as CSV would hold it.
std::string cell_text(const Field& field, const char* bytes) {
  const Element& element = field.element;
  if (element.is_text()) return read_cell(field, bytes);
  std::int64_t whole = 0;
  if (element.size == sizeof whole) std::memcpy(&whole, bytes, sizeof whole);
  if (element.type == Element::Type::integer && element.size == sizeof whole) return std::to_string(whole);
  const double value = read_value(element, bytes);
  if (std::isnan(value)) return {};
  if (element.type == Element::Type::boolean) return value != 0 ? "True" : "False";
  if (element.type == Element::Type::instant) {
    const auto ticks = static_cast<std::int64_t>(element.ticks_per_second);
    const std::int64_t part = (whole % ticks + ticks) % ticks;
    if (ticks == 1) return std::abs(value) < 0x1p53 ? instant_text(static_cast<std::int64_t>(value), 0) : "";
    return instant_text(whole / ticks - (whole % ticks < 0), part * (1'000'000'000 / ticks));
  }
  return element.is_single() ? fmt::format("{}", static_cast<float>(value)) : number_text(value);
}

class Frame {
 public:
  Frame(const Dataset& root, const std::string& key)
      : root_(root), file_(root.file->name()), key_(key), group_(*root.root, key, file_) {}

  std::vector<Array> arrays() {
    const std::string kind = group_.text("pandas_type"), encoding = fold(label(group_, "encoding"));
    constexpr std::array<std::string_view, 7> western{"",           "ascii",  "latin-1",     "latin1",
                                                      "iso-8859-1", "cp1252", "windows-1252"};
    if (!names_utf8(encoding) && std::ranges::count(western, encoding) == 0)
      refuse("{} has the encoding '{}'; save it as UTF-8", group_.where(), printable(encoding));
    if (kind == "frame") {
      read_fixed_frame();
    } else if (kind == "series") {
      const std::string name = label(group_, "name");
      const std::uint64_t rows = read_index("index");
      add(block("values", {name.empty() ? "values" : name}, rows));
    } else if (kind == "frame_table" || kind == "series_table") {
      read_table();
    } else {
      refuse("{} is a pandas '{}', and not a DataFrame or a Series", group_.where(), printable(kind));
    }
    // pandas stores the columns by type. The index comes first, as in CSV.
    std::map<std::string_view, std::size_t> places;
    for (const std::string& name : order_) places.emplace(name, places.size() + 1);
    for (Array& array : arrays_) {
      for (Field& field : array.fields) {
        if (const auto place = places.find(field.name); place != places.end()) field.place = place->second;
        if (!is_utf8(field.name)) field.name = from_windows_1252(field.name);
      }
    }
    return std::move(arrays_);
  }

 private:
  [[noreturn]] void refuse_damage(const std::string& part) const {
    refuse("{}: '{}' is not as pandas writes it; save the table again, or export it as CSV", group_.where(),
           printable(part));
  }

  [[noreturn]] void refuse_names() const {
    refuse("{} has column names of several levels, or that are not strings or numbers; rename the columns",
           group_.where());
  }

  std::string path_of(const std::string& part) const { return key_.empty() ? part : key_ + "/" + part; }
  Attributes attributes_of(const std::string& part) const { return {*root_.root, path_of(part), file_}; }

  Entry entry_of(const std::string& part) const {
    Entry entry = entry_at(root_, path_of(part));
    if (entry.extents.empty() || entry.extents.size() > 2) refuse_damage(part);
    return entry;
  }

  Array checked_rows(const Entry& entry) const {
    const std::optional<Array> array = entry.dataset.type ? rows_of(entry) : std::nullopt;
    if (!array)
      refuse("{}: '{}' is too wide, or of a type that cannot be read; export the table as CSV", file_,
             printable(entry.dataset.path));
    return *array;
  }

  void add(std::vector<Array> arrays) {
    for (Array& array : arrays) {
      check_column_count(file_, columns_ += array.fields.size());
      arrays_.push_back(std::move(array));
    }
  }

  /// All the values of an array's last field, which are names or categories.
  Names cells_of(const Array& array) {
    Names cells;
    if (array.fields.empty()) refuse_damage(key_);
    const Field& field = array.fields.back();
    const std::unique_ptr<Storage> storage = array.open();
    if (array.rows == 0) return cells;
    const std::size_t step = piece_bytes / array.row_bytes + 1;
    Piece piece;
    for (std::uint64_t first = 0; first < array.rows; first += step) {
      const std::size_t count = std::min<std::uint64_t>(step, array.rows - first);
      piece.read(*storage, array.row_bytes, field.lane, first, count);
      for (std::size_t i = 0; i < count; ++i) {
        cells.push_back(cell_text(field, piece.bytes() + i * array.row_bytes + field.offset));
        label_bytes_ += sizeof(std::string) + array.row_bytes + cells.back().size();
        if (label_bytes_ > pickle_bytes)
          refuse("{} has more names and categories than the limit of {} MB; export the table as CSV",
                 group_.where(), pickle_bytes >> 20);
      }
    }
    return cells;
  }

  std::vector<Array> faulty_columns(const Names& names, const std::string& cause) const {
    std::vector<Array> arrays;
    for (const std::string& name : names) arrays.push_back(faulty_column(file_, name, cause));
    return arrays;
  }

  /// Makes a field's integers stand for `texts`.
  void make_codes(Field& field, Names texts, bool categorical) const {
    if (field.element.type != Element::Type::integer) refuse_damage(field.name);
    field.coding = std::make_shared<Coding>(Coding{.categorical = categorical});
    field.element.type = Element::Type::index;
    field.element.texts = std::make_shared<Names>(std::move(texts));
  }

  // The fixed layout has an array for each axis, and a block of values for each type.

  /// An empty array is stored as one value, with its true shape in an attribute.
  bool is_empty(const std::string& part) const { return attributes_of(part).has("shape"); }
  bool is_pickled(const std::string& part) const { return attributes_of(part).has("PSEUDOATOM"); }

  std::string dtype_of(const std::string& part) const {
    const Attributes attributes = attributes_of(part);
    if (attributes.text("index_class") == "period") return "period";
    return attributes.text(attributes.has("kind") ? "kind" : "value_type");
  }

  std::vector<Array> block(const std::string& part, const Names& names, std::uint64_t rows) {
    const Attributes attributes = attributes_of(part);
    Entry entry = entry_of(part);
    // pandas marks a block as "transposed" if it is row-major.
    const bool by_column = attributes.number("transposed", 0) == 0;
    if (is_pickled(part)) {
      entry.dataset.transposed = by_column;
      return object_columns(entry, rows, names);
    }
    const std::string dtype = dtype_of(part);
    if (const std::string fault = dtype_fault(dtype); !fault.empty()) return faulty_columns(names, fault);
    const auto element = entry.dataset.type ? element_of(*entry.dataset.type, file_) : std::nullopt;
    if (!element) return faulty_columns(names, "holds neither numbers, text nor datetime64; convert it");
    std::vector<Array> arrays;
    entry.dataset.transposed = by_column && entry.extents.size() == 2;
    Array& array = arrays.emplace_back(checked_rows(entry));
    Field first{"", *element};
    first.element.was_half = entry.is_half;
    if (H5Tget_class(*entry.dataset.type) == H5T_BITFIELD) first.element.type = Element::Type::boolean;
    apply_dtype(dtype, first.element, attributes.where());
    if (element->is_text())
      first.coding = std::make_shared<Coding>(Coding{.absent_text = label(attributes, "nan_rep")});
    if (dtype == "category") {
      const std::string categories = part + "_categories";
      if (dtype_of(categories) == "category") refuse_damage(categories);
      if (const std::string fault = dtype_fault(dtype_of(categories)); !fault.empty())
        return faulty_columns(names, fault);
      make_codes(first, labels(categories), true);
    }
    if (is_empty(part)) {
      array.rows = 0;
    } else if (entry.width() != names.size()) {
      refuse_damage(part);
    }
    add_matrix(file_, array, first, names.size(), entry.dataset.transposed);
    for (std::size_t j = 0; j < names.size(); ++j) array.fields[j].name = names[j];
    return arrays;
  }

  Names labels(const std::string& part) {
    if (is_empty(part)) return {};
    return is_pickled(part) ? object_cells(entry_of(part)) : cells_of(block(part, {part}, 0).front());
  }

  /// Adds the named levels of an index, and returns its length.
  std::uint64_t read_index(const std::string& axis) {
    if (group_.text(axis + "_variety") != "multi") {
      const std::uint64_t rows = is_empty(axis)     ? 0
                                 : is_pickled(axis) ? object_count(entry_of(axis))
                                                    : entry_of(axis).rows();
      if (const std::string name = label(attributes_of(axis), "name"); !name.empty())
        add(block(axis, {name}, rows));
      return rows;
    }
    for (int level = 0; level < group_.number(axis + "_nlevels", 0); ++level) {
      const std::string values = fmt::format("{}_level{}", axis, level);
      const std::string name = label(attributes_of(values), "name");
      if (name.empty()) continue;
      if (const std::string fault = dtype_fault(dtype_of(values)); !fault.empty()) {
        add(faulty_columns({name}, fault));
        continue;
      }
      std::vector<Array> codes = block(fmt::format("{}_label{}", axis, level), {name}, 0);
      make_codes(codes.front().fields.front(), labels(values), false);
      add(std::move(codes));
    }
    return is_empty(axis + "_label0") ? 0 : entry_of(axis + "_label0").rows();
  }

  void read_fixed_frame() {
    if (group_.text("axis0_variety") == "multi") refuse_names();
    order_ = labels("axis0");
    const std::uint64_t rows = read_index("axis1");
    for (int i = 0; i < group_.number("nblocks", 0); ++i) {
      const Names names = labels(fmt::format("block{}_items", i));
      check_column_count(file_, names.size());
      add(block(fmt::format("block{}_values", i), names, rows));
    }
  }

  // The table layout has one compound dataset. A member is the index, a data column, or a block of one type.

  Names names_in(const Pickled& list) const {
    check_column_count(file_, list.items.size());
    Names names;
    for (const Pickled* item : list.items) {
      const std::optional<std::string> name = cell_of(*item);
      if (!name || name->size() > limits::name_bytes) refuse_names();
      names.push_back(*name);
    }
    return names;
  }

  std::string member_dtype(const std::string& part, const std::string& member) const {
    const Attributes attributes = attributes_of(part);
    return attributes.text(member + (attributes.has(member + "_dtype") ? "_dtype" : "_kind"));
  }

  /// The fields of one member of the table `part`, with the member's dtype applied.
  Array table_member(const std::string& part, const std::string& member) const {
    const Entry entry = entry_of(part);
    Array array = checked_rows(entry);
    const hid_t type = *entry.dataset.type;
    const int index = H5Tget_class(type) == H5T_COMPOUND ? H5Tget_member_index(type, member.c_str()) : -1;
    if (index < 0 || entry.extents.size() != 1) refuse_damage(member);
    const h5::Handle member_type(H5Tget_member_type(type, static_cast<unsigned>(index)), file_);
    if (H5Tget_class(member_type) == H5T_COMPOUND) return array;
    Names left_out;
    add_members(file_, array, member_type, member, H5Tget_member_offset(type, static_cast<unsigned>(index)),
                left_out);
    const Attributes attributes = attributes_of(part);
    for (Field& field : array.fields)
      apply_dtype(member_dtype(part, member), field.element, attributes.where());
    return array;
  }

  /// The table that lists a member's categories, or "". pandas stores none if the list is empty.
  std::string category_table(const std::string& member) const {
    const std::string folder = "meta/" + member;
    const bool exists = H5Lexists(group_.object(), "meta", H5P_DEFAULT) > 0 &&
                        H5Lexists(group_.object(), folder.c_str(), H5P_DEFAULT) > 0;
    return exists ? folder + "/meta/table" : "";
  }

  void read_member(const Attributes& table, const std::string& member, const Names& names, Array& all) {
    std::vector<Field> fields = table_member("table", member).fields;
    if (fields.empty()) return add(faulty_columns(names, "holds neither numbers nor text"));
    const std::string categories = category_table(member);
    const std::string fault =
        dtype_fault(categories.empty() ? member_dtype("table", member) : member_dtype(categories, "values"));
    if (!fault.empty()) return add(faulty_columns(names, fault));
    const bool categorical = !categories.empty() || table.text(member + "_meta") == "category";
    if (fields.size() != names.size() || (categorical && fields.size() != 1)) refuse_damage(member);
    const auto coding = std::make_shared<Coding>(Coding{.absent_text = table.has(member + "_nan_rep")
                                                                           ? label(table, member + "_nan_rep")
                                                                           : label(group_, "nan_rep")});
    for (std::size_t j = 0; j < fields.size(); ++j) {
      fields[j].name = names[j];
      if (fields[j].element.is_text()) fields[j].coding = coding;
      if (categorical)
        make_codes(fields[j], categories.empty() ? Names() : cells_of(table_member(categories, "values")),
                   true);
      all.fields.push_back(fields[j]);
    }
    check_column_count(file_, all.fields.size());
  }

  void read_table() {
    const Attributes table = attributes_of("table");
    const auto axes = unpickle(group_, "non_index_axes"), info = unpickle(group_, "info");
    // Refuse a table that is indexed by its columns, which is stored transposed.
    if (axes->value()[0][0].text != "1") refuse_damage("non_index_axes");
    order_ = names_in(axes->value()[0][1]);
    Array all = checked_rows(entry_of("table"));
    const Pickled& about_index = info->value().at("index");
    if (const auto index = cell_of(about_index.at("index_name")); index && !index->empty()) {
      // Only its frequency tells an index of periods from one of integers.
      if (member_dtype("table", "index") == "integer" && about_index.at("freq").type != Pickled::Type::none) {
        add(faulty_columns({*index}, dtype_fault("period")));
      } else {
        read_member(table, "index", {*index}, all);
      }
    }
    for (const std::string& member : names_in(unpickle(group_, "values_cols")->value()))
      read_member(table, member, names_in(unpickle(table, member + "_kind")->value()), all);
    // The levels of a MultiIndex are data columns, and pandas numbers those that have no name.
    const Names levels = names_in(unpickle(group_, "levels")->value());
    for (std::size_t i = 0; i < levels.size(); ++i) {
      if (levels[i] == fmt::format("level_{}", i))
        std::erase_if(all.fields, [&](const Field& field) { return field.name == levels[i]; });
    }
    add({std::move(all)});
  }

  const Dataset& root_;
  std::string file_, key_;
  Attributes group_;
  std::vector<Array> arrays_;
  /// The names of the columns, in the frame's order.
  Names order_;
  std::size_t columns_ = 0, label_bytes_ = 0;
};

}  // namespace

std::vector<Array> pandas_arrays(const Dataset& root, const std::string& key) {
  return Frame(root, key).arrays();
}

}  // namespace fedric::readers
