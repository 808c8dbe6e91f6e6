#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "node/readers/array/array.h"
#include "store/hdf5.h"

namespace fedric::readers {

/// The native equivalent of a stored type. Null if there is none, or if the stored type is damaged.
std::shared_ptr<const h5::Handle> native_type(hid_t stored, const std::string& where);

/// Describes a native type. Nothing if its values are neither numbers nor text.
std::optional<Element> element_of(hid_t type, const std::string& where);

/// Adds the columns of a native `type` stored at `offset` in each row of `array`: one per compound member and
/// array element. Appends to `left_out` the names of the members that cannot be columns.
void add_members(const std::string& file, Array& array, hid_t type, const std::string& name,
                 std::size_t offset, std::vector<std::string>& left_out);

/// True for the compound types that h5py and MATLAB use for complex numbers.
bool is_complex(hid_t type);

/// True if reading values of this type allocates memory for them.
bool holds_pointers(hid_t type);

/// Frees what HDF5 allocated for `count` values that it read.
void free_pointers(hid_t type, hsize_t count, void* values);

struct Attribute {
  Element element;
  /// The attribute's numbers, or its first string. Both are empty for any other type.
  std::vector<double> numbers;
  std::string text;
  /// True if the text is declared to be UTF-8.
  bool unicode = false;
};

/// The attributes of a group or a dataset. The caller must hold `h5::lock`.
class Attributes {
 public:
  Attributes(hid_t root, const std::string& path, const std::string& file);

  bool has(const std::string& name) const;
  std::optional<Attribute> find(const std::string& name) const;
  /// "" unless the attribute is text.
  std::string text(const std::string& name) const;
  /// `otherwise` unless the attribute is one number.
  double number(const std::string& name, double otherwise) const;

  hid_t object() const { return object_; }
  /// The file and the object, for messages.
  const std::string& where() const { return where_; }

 private:
  std::string where_;
  h5::Handle object_;
};

}  // namespace fedric::readers
