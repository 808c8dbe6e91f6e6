#include <set>

#include "node/readers/hdf5/hdf5_entry.h"
#include "node/readers/hdf5/hdf5_types.h"

namespace fedric::readers {
namespace {

using h5::check;
using h5::Handle;

Attributes attributes_of(const Entry& entry) {
  return {*entry.dataset.root, entry.dataset.path, entry.dataset.file->name()};
}

bool is_bare_dimension(const Attributes& attributes) {
  return attributes.text("NAME").starts_with("This is a netCDF dimension but not a netCDF variable");
}

/// NetCDF's ID, plus 1, of each dimension of a variable. Empty if the writer did not record the IDs.
std::vector<std::uint64_t> numbered_dimensions(const Attributes& attributes, std::size_t rank) {
  const bool is_coordinate = rank == 1 && attributes.text("CLASS") == "DIMENSION_SCALE";
  const Attribute ids =
      attributes.find(is_coordinate ? "_Netcdf4Dimid" : "_Netcdf4Coordinates").value_or(Attribute());
  std::vector<std::uint64_t> dimensions;
  for (const double id : ids.numbers) {
    if (ids.numbers.size() != rank || !(id >= 0 && id < 0x1p32)) return {};
    dimensions.push_back(static_cast<std::uint64_t>(id) + 1);
  }
  return dimensions;
}

/// The fallback ID of each dimension: the reference to its dimension scale, or 0 if it has none.
std::vector<std::uint64_t> referenced_dimensions(const Attributes& attributes, std::size_t rank) {
  const std::string damaged = attributes.where() + " has damaged dimensions";
  std::vector<std::uint64_t> dimensions(rank);
  if (attributes.text("CLASS") == "DIMENSION_SCALE") {
    hobj_ref_t self{};
    check(H5Rcreate(&self, attributes.object(), ".", H5R_OBJECT, H5I_INVALID_HID), damaged);
    dimensions.front() = self;
  } else if (attributes.has("DIMENSION_LIST")) {
    const Handle list(H5Aopen(attributes.object(), "DIMENSION_LIST", H5P_DEFAULT), damaged);
    const Handle type(H5Tvlen_create(H5T_STD_REF_OBJ), damaged);
    if (extents_of(Handle(H5Aget_space(list), damaged)) != std::vector<hsize_t>{rank}) refuse("{}", damaged);
    std::vector<hvl_t> scales(rank);
    check(H5Aread(list, type, scales.data()), damaged);
    for (std::size_t i = 0; i < rank; ++i)
      if (scales[i].len > 0) dimensions[i] = *static_cast<const hobj_ref_t*>(scales[i].p);
    free_pointers(type, rank, scales.data());
  }
  return dimensions;
}

struct NetcdfVariable {
  Entry* entry;
  std::vector<std::uint64_t> dimensions;
  bool expected;

  bool is_matrix() const { return dimensions.size() == 2 && !entry->characters; }
  /// True for a 1 × N matrix, such as the time series of one station.
  bool is_one_row() const { return is_matrix() && entry->extents[0] == 1 && entry->extents[1] > 1; }
  std::uint64_t own_dimension() const { return dimensions[is_one_row() ? 1 : 0]; }
};

/// The dimension that most variables run along. Expected vectors decide first, then expected matrices.
std::uint64_t row_dimension(std::span<const NetcdfVariable> variables) {
  std::map<std::uint64_t, std::array<std::size_t, 3>> votes;
  for (const NetcdfVariable& variable : variables)
    ++votes[variable.own_dimension()][!variable.expected ? 2 : variable.is_matrix() ? 1 : 0];
  return std::ranges::max_element(votes, {}, [](const auto& vote) { return vote.second; })->first;
}

/// The longest extent along a dimension. Along an unlimited one, each variable stores only what was written.
hsize_t length_of(std::uint64_t dimension, std::span<const NetcdfVariable> variables) {
  hsize_t length = 0;
  for (const NetcdfVariable& variable : variables) {
    for (std::size_t i = 0; i < variable.dimensions.size(); ++i)
      if (variable.dimensions[i] == dimension) length = std::max(length, variable.entry->extents[i]);
  }
  return length;
}

/// Dimensions of length 1 after the first add nothing, as in the series of one point of a grid.
void flatten(Entry& entry, bool expected) {
  if (entry.extents.size() <= 2) return;
  if (std::all_of(entry.extents.begin() + 1, entry.extents.end(), [](hsize_t n) { return n == 1; })) {
    entry.extents = {entry.extents.front()};
  } else if (expected) {
    entry.fault =
        fmt::format("is a grid of {} dimensions; flatten it into a table, as xarray's to_dataframe does",
                    entry.extents.size());
  }
}

}  // namespace

bool is_netcdf(const Dataset& root, std::span<const Entry> entries) {
  const Attributes global(*root.root, "", root.file->name());
  if (global.has("_NCProperties") || global.has("_nc3_strict")) return true;
  return std::ranges::any_of(entries, [](const Entry& entry) {
    if (!entry.fault.empty()) return false;
    const Attributes attributes = attributes_of(entry);
    return attributes.has("_Netcdf4Dimid") || attributes.has("_Netcdf4Coordinates") ||
           is_bare_dimension(attributes);
  });
}

void keep_variables(std::vector<Entry>& entries) {
  std::erase_if(entries, [](const Entry& entry) {
    return entry.fault.empty() && (entry.extents.empty() || is_bare_dimension(attributes_of(entry)));
  });
  // NetCDF adds this prefix to a variable that has the name of a dimension but is not its coordinate.
  constexpr std::string_view mark = "_nc4_non_coord_";
  for (Entry& entry : entries) {
    const std::size_t last = entry.name.rfind('/') + 1;
    if (entry.name.compare(last, mark.size(), mark) == 0) entry.name.erase(last, mark.size());
  }
}

void arrange_variables(std::vector<Entry>& entries, std::span<const std::string> expected) {
  std::set<std::string> names, bounds;
  for (const std::string& name : expected) names.insert({fold(name), fold(name.substr(0, name.rfind('[')))});
  std::vector<NetcdfVariable> variables;
  for (Entry& entry : entries) {
    if (!entry.fault.empty() || !entry.dataset.type) continue;
    const Attributes attributes = attributes_of(entry);
    const hid_t type = *entry.dataset.type;
    entry.characters = entry.extents.size() == 2 && H5Tget_class(type) == H5T_STRING &&
                       H5Tget_size(type) == 1 && entry.extents[1] > 0;
    variables.push_back(
        {&entry, numbered_dimensions(attributes, entry.extents.size()), names.contains(fold(entry.name))});
    bounds.insert(attributes.text("bounds"));
  }
  if (variables.empty()) return;
  // Use references only as a last resort: their heap has no checksum, and HDF5 can hang if it is damaged.
  if (std::ranges::any_of(variables, [](const auto& variable) { return variable.dimensions.empty(); })) {
    for (NetcdfVariable& variable : variables)
      variable.dimensions =
          referenced_dimensions(attributes_of(*variable.entry), variable.entry->extents.size());
  }

  const std::uint64_t along = row_dimension(variables);
  const hsize_t length = length_of(along, variables);
  const bool chosen = along != 0 && std::ranges::any_of(variables, &NetcdfVariable::expected);
  std::set<std::string> unwanted;
  for (const NetcdfVariable& variable : variables) {
    Entry& entry = *variable.entry;
    entry.dataset.transposed = variable.is_matrix() && (variable.dimensions[0] != along || along == 0) &&
                               ((variable.dimensions[1] == along && along != 0) || variable.is_one_row());
    entry.dimension = variable.dimensions[entry.dataset.transposed ? 1 : 0];
    flatten(entry, variable.expected);
    const bool fits = (along != 0 && entry.dimension == along) || entry.rows() == length;
    if (along != 0 && fits) entry.dataset.padding = length - entry.rows();
    if (chosen && !variable.expected && (!fits || bounds.contains(entry.name)))
      unwanted.insert(entry.dataset.path);
  }
  std::erase_if(entries, [&](const Entry& entry) { return unwanted.contains(entry.dataset.path); });
}

}  // namespace fedric::readers
