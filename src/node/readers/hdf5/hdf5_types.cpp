#include "node/readers/hdf5/hdf5_types.h"

#include <bit>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {
namespace {

using h5::check;
using h5::Handle;

std::string member_name(hid_t type, unsigned index) {
  const std::unique_ptr<char, herr_t (*)(void*)> name(H5Tget_member_name(type, index), H5free_memory);
  return name ? name.get() : "";
}

bool has_valid_bits(hid_t type) {
  const std::size_t size = H5Tget_size(type), bits = 8 * size, precision = H5Tget_precision(type);
  if (size > 16 || precision == 0 || static_cast<std::size_t>(H5Tget_offset(type)) + precision > bits)
    return false;
  if (H5Tget_class(type) != H5T_FLOAT) return true;
  std::size_t sign = 0, exponent = 0, exponent_bits = 0, fraction = 0, fraction_bits = 0;
  return H5Tget_fields(type, &sign, &exponent, &exponent_bits, &fraction, &fraction_bits) >= 0 &&
         sign < bits && exponent_bits > 0 && exponent_bits < 32 && exponent + exponent_bits <= bits &&
         fraction_bits > 0 && fraction + fraction_bits <= bits;
}

/// HDF5 trusts the parts of a type to lie inside it, and reads past its buffers if they do not.
bool is_valid(hid_t type, const std::string& where, int depth = 0) {
  const std::size_t size = H5Tget_size(type);
  const H5T_class_t kind = H5Tget_class(type);
  if (size == 0 || depth > 32) return false;
  if (kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_BITFIELD) return has_valid_bits(type);
  if (kind == H5T_COMPOUND) {
    for (unsigned i = 0; static_cast<int>(i) < H5Tget_nmembers(type); ++i) {
      const Handle member(H5Tget_member_type(type, i), where);
      if (!is_valid(member, where, depth + 1) || H5Tget_member_offset(type, i) + H5Tget_size(member) > size)
        return false;
    }
  }
  if (kind != H5T_ENUM && kind != H5T_ARRAY && kind != H5T_VLEN) return true;
  const Handle base(H5Tget_super(type), where);
  if (!is_valid(base, where, depth + 1)) return false;
  if (kind == H5T_ENUM) return H5Tget_class(base) == H5T_INTEGER && H5Tget_size(base) == size;
  if (kind == H5T_VLEN) return true;
  std::array<hsize_t, H5S_MAX_RANK> extents{};
  auto bytes = static_cast<double>(H5Tget_size(base));
  for (int i = check(H5Tget_array_dims2(type, extents.data()), where); i-- > 0;)
    bytes *= static_cast<double>(extents[i]);
  return bytes == static_cast<double>(size);
}

std::optional<Element> enumeration_of(hid_t type, const std::string& where) {
  std::optional<Element> element = element_of(Handle(H5Tget_super(type), where), where);
  if (!element) return std::nullopt;
  std::map<double, std::string> labels;
  for (int i = 0; i < H5Tget_nmembers(type); ++i) {
    std::array<char, sizeof(std::uint64_t)> bytes{};
    check(H5Tget_member_value(type, static_cast<unsigned>(i), bytes.data()), where);
    labels[read_value(*element, bytes.data())] = member_name(type, static_cast<unsigned>(i));
  }
  if (labels.size() == 2 && labels.contains(0) && labels.contains(1) && spells(labels[0], "false") &&
      spells(labels[1], "true")) {
    element->type = Element::Type::boolean;
  } else {
    element->labels = std::make_shared<std::map<double, std::string>>(std::move(labels));
  }
  return element;
}

}  // namespace

std::shared_ptr<const Handle> native_type(hid_t stored, const std::string& where) {
  const hid_t native = is_valid(stored, where) ? H5Tget_native_type(stored, H5T_DIR_ASCEND) : H5I_INVALID_HID;
  return native < 0 ? nullptr : std::make_shared<Handle>(native, where);
}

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

void add_members(const std::string& file, Array& array, hid_t type, const std::string& name,
                 std::size_t offset, std::vector<std::string>& left_out) {
  if (H5Tget_class(type) == H5T_COMPOUND) {
    for (unsigned i = 0; static_cast<int>(i) < H5Tget_nmembers(type); ++i) {
      add_members(file, array, Handle(H5Tget_member_type(type, i), file),
                  (name.empty() ? "" : name + "/") + member_name(type, i),
                  offset + H5Tget_member_offset(type, i), left_out);
    }
    return;
  }
  const bool is_array = H5Tget_class(type) == H5T_ARRAY;
  const auto element = is_array ? element_of(Handle(H5Tget_super(type), file), file) : element_of(type, file);
  if (!element || element->size == 0 || offset + H5Tget_size(type) > array.row_bytes)
    return left_out.push_back(name);
  add_matrix(file, array, {name, *element, 0, offset}, H5Tget_size(type) / element->size, false);
}

bool is_complex(hid_t type) {
  if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) return false;
  const std::string parts = member_name(type, 0) + "," + member_name(type, 1);
  return parts == "r,i" || parts == "real,imag";
}

bool holds_pointers(hid_t type) {
  if (H5Tget_class(type) == H5T_STRING) return H5Tis_variable_str(type) > 0;
  if (H5Tget_class(type) == H5T_ARRAY)
    return holds_pointers(Handle(H5Tget_super(type), "cannot read a type"));
  if (H5Tget_class(type) != H5T_COMPOUND) return H5Tget_class(type) == H5T_VLEN;
  for (int i = 0; i < H5Tget_nmembers(type); ++i) {
    if (holds_pointers(Handle(H5Tget_member_type(type, static_cast<unsigned>(i)), "cannot read a type")))
      return true;
  }
  return false;
}

void free_pointers(hid_t type, hsize_t count, void* values) {
  const auto held = h5::lock();
  const hid_t space = H5Screate_simple(1, &count, nullptr);
#if H5_VERSION_GE(1, 12, 0)
  H5Treclaim(type, space, H5P_DEFAULT, values);
#else
  H5Dvlen_reclaim(type, space, H5P_DEFAULT, values);
#endif
  H5Sclose(space);
}

}  // namespace fedric::readers
