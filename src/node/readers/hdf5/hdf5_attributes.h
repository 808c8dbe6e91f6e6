#pragma once

#include <optional>
#include <string>
#include <vector>

#include "node/readers/array/array.h"
#include "store/hdf5.h"

namespace fedric::readers {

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
