#include "node/readers/hdf5/hdf5_types.h"
#include "support/size_limits.h"

namespace fedric::readers {

using h5::check;
using h5::Handle;

Attributes::Attributes(hid_t root, const std::string& path, const std::string& file)
    : where_(fmt::format("{}, '{}'", file, printable(path))),
      object_(H5Oopen(root, ("/" + path).c_str(), H5P_DEFAULT), where_ + " is missing or damaged") {}

bool Attributes::has(const std::string& name) const {
  const htri_t exists = H5Aexists(object_, name.c_str());
  if (exists < 0) h5::throw_error(where_ + " has damaged attributes");
  return exists > 0;
}

std::optional<Attribute> Attributes::find(const std::string& name) const {
  if (!has(name)) return std::nullopt;
  const std::string damaged = fmt::format("{}: the attribute '{}' is damaged", where_, printable(name));
  const Handle attribute(H5Aopen(object_, name.c_str(), H5P_DEFAULT), damaged);
  const auto type = native_type(Handle(H5Aget_type(attribute), damaged), damaged);
  const auto count = static_cast<std::size_t>(
      check(H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute), damaged)), damaged));
  const std::optional<Element> element = type ? element_of(*type, damaged) : std::nullopt;
  if (!element || count == 0) return Attribute();
  if (count > limits::line_bytes / element->size) refuse("{}", damaged);
  std::vector<char> bytes(count * element->size);
  check(H5Aread(attribute, *type, bytes.data()), damaged);
  Attribute result{*element};
  if (element->is_text()) {
    result.text = read_text(*element, bytes.data());
    result.unicode = H5Tget_cset(*type) == H5T_CSET_UTF8;
    if (holds_pointers(*type)) free_pointers(*type, count, bytes.data());
  } else {
    result.numbers.resize(count);
    read_numbers(*element, bytes.data(), element->size, result.numbers);
  }
  return result;
}

std::string Attributes::text(const std::string& name) const { return find(name).value_or(Attribute()).text; }

double Attributes::number(const std::string& name, double otherwise) const {
  const std::optional<Attribute> attribute = find(name);
  return attribute && attribute->numbers.size() == 1 ? attribute->numbers.front() : otherwise;
}

}  // namespace fedric::readers
