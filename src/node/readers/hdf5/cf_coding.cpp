#include "node/readers/hdf5/cf_coding.h"

#include <cmath>

#include "node/readers/cells/numbers.h"

namespace fedric::readers {
namespace {

/// The dataset's user-defined HDF5 fill value, if it has one.
std::optional<double> fill_value(hid_t dataset, const std::string& where) {
  const h5::Handle creation(H5Dget_create_plist(dataset), where), type(H5Dget_type(dataset), where);
  H5D_fill_value_t status{};
  H5D_fill_time_t time{};
  double value = 0;
  const H5T_class_t kind = H5Tget_class(type);
  if ((kind != H5T_INTEGER && kind != H5T_FLOAT && kind != H5T_ENUM) ||
      H5Pfill_value_defined(creation, &status) < 0 || status != H5D_FILL_VALUE_USER_DEFINED ||
      H5Pget_fill_time(creation, &time) < 0 || time == H5D_FILL_TIME_NEVER ||
      H5Pget_fill_value(creation, H5T_NATIVE_DOUBLE, &value) < 0) {
    return std::nullopt;
  }
  return value;
}

/// The number of distinct values of an integer type.
double range_of(const Element& element) { return std::ldexp(1, 8 * static_cast<int>(element.size)); }

/// What NetCDF fills a variable with when it has no _FillValue.
double default_fill(const Element& element) {
  if (element.type == Element::Type::real) return 0x1.ep122;
  return element.type == Element::Type::integer ? 1 - range_of(element) / 2 : range_of(element) - 1;
}

class NumberConventions {
 public:
  NumberConventions(const Attributes& attributes, bool netcdf, bool is_short, Field& field)
      : attributes_(attributes), netcdf_(netcdf), element_(field.element), name_(printable(field.name)) {
    const std::string is_unsigned = fold(attributes.text("_Unsigned"));
    if (element_.type == Element::Type::integer && is_unsigned == "true") {
      element_.type = Element::Type::natural;
      sign_changed_ = true;
    } else if (element_.type == Element::Type::natural && is_unsigned == "false") {
      element_.type = Element::Type::integer;
      sign_changed_ = true;
    }
    // xarray stores booleans as bytes with the attribute dtype = "bool".
    is_boolean_ = netcdf && element_.size == 1 && attributes.text("dtype") == "bool";
    read_packing();
    read_fill(is_short);
    read_missing_values();
    read_range();
    field.unit = trim(attributes.text("units"));
    read_clock(field.unit);
    // CF, R's rhdf5 and early AnnData each have their own attribute for the names of codes.
    coding.holds_codes =
        !element_.labels && element_.type != Element::Type::real &&
        (attributes.has("flag_masks") || attributes.has("levels") || attributes.has("categories"));
    coding.holds_codes |= attributes.find("flag_values").value_or(Attribute()).numbers.size() > 2;
    applies |= coding.holds_codes;
    if (is_boolean_) element_.type = Element::Type::boolean;
  }

  Coding coding;
  /// False if the values are to be read as they are.
  bool applies = false;
  std::string fault;

 private:
  /// An attribute that must hold `count` numbers, or any number of them if that is 0.
  std::optional<Attribute> numbers(const std::string& name, std::size_t count) {
    std::optional<Attribute> attribute = attributes_.find(name);
    if (!attribute) return std::nullopt;
    applies = true;
    if (const auto number = read_number(trim(attribute->text)).point) attribute->numbers = {*number};
    constexpr std::size_t most = 1000;
    const std::size_t found = attribute->numbers.size();
    if (count == 0 ? found <= most : found == count) return attribute;
    const std::string wanted =
        count == 0 ? fmt::format("at most {} numbers", most) : counted(count, "number");
    coding.notes.push_back(
        fmt::format("The {} of '{}' was ignored, since it is not {}.", name, name_, wanted));
    return std::nullopt;
  }

  /// Converts an attribute's number so that it compares equal to the same value in the dataset.
  double stored(double value) const {
    if (sign_changed_ && element_.type == Element::Type::natural && value < 0)
      return value + range_of(element_);
    if (sign_changed_ && element_.type == Element::Type::integer && value >= range_of(element_) / 2)
      return value - range_of(element_);
    return as_stored(element_, value);
  }

  /// The conventions want an attribute to be packed like the data, but some writers give it unpacked.
  bool seems_unpacked(const Attribute& attribute) const {
    return coding.packed() && element_.type != Element::Type::real &&
           attribute.element.type == Element::Type::real;
  }

  void read_packing() {
    const auto scale = numbers("scale_factor", 1), offset = numbers("add_offset", 1);
    if ((!scale && attributes_.has("scale_factor")) || (!offset && attributes_.has("add_offset")))
      fault = "has a scale_factor or add_offset that is not one number; correct it";
    if (scale) coding.scale = scale->numbers.front();
    if (offset) coding.offset = offset->numbers.front();
    if (!coding.packed()) return;
    if (coding.scale == 0 || !std::isfinite(coding.scale + coding.offset))
      fault = "has a scale_factor or add_offset that leaves nothing of its values; correct it";
    coding.single = (element_.size <= 2 || element_.is_single()) && (!scale || scale->element.is_single()) &&
                    (!offset || offset->element.is_single());
    if (!netcdf_) {
      coding.notes.push_back(fmt::format(
          "'{}' was multiplied by its scale_factor and then given its add_offset, as in NetCDF.", name_));
    }
  }

  void read_fill(bool is_short) {
    const std::optional<double> fill = fill_value(attributes_.object(), attributes_.where());
    if (const auto given = numbers("_FillValue", 1)) {
      coding.stored.absent.push_back(stored(given->numbers.front()));
    } else if (netcdf_ && !sign_changed_ &&
               (element_.size > 1 || element_.labels || is_boolean_ || (is_short && fill))) {
      // Every value of a plain byte may be data, so NetCDF gives it no default. One is used all the same
      // where some rows are known to be unwritten.
      const double usual = default_fill(element_);
      if (!element_.labels || !element_.labels->contains(usual)) coding.stored.absent.push_back(usual);
      applies = true;
    }
    // Ignore a fill of zero: it is HDF5's default, and is common in real data.
    if (!netcdf_ && fill && *fill != 0 && !std::isnan(*fill)) {
      coding.fill = fill;
      coding.decode({&*coding.fill, 1});
      applies = true;
    }
  }

  void read_clock(const std::string& units) {
    coding.clock =
        cf_clock(units, attributes_.has("month_lengths") ? "month_lengths" : attributes_.text("calendar"));
    const bool is_timedelta = attributes_.text("dtype").starts_with("timedelta64");
    if (is_timedelta && !coding.clock)
      fault = "holds lengths of time in a unit that is not known; convert it";
    if (!coding.clock) return;
    coding.clock->has_own_unit = is_timedelta;
    // xarray writes NaT as the least integer, with no attribute to say so.
    if (element_.type == Element::Type::integer && element_.size == 8)
      coding.stored.absent.push_back(-0x1p63);
  }

  void read_missing_values() {
    const auto given = numbers("missing_value", 0);
    if (!given) return;
    for (const double value : given->numbers) {
      coding.stored.absent.push_back(stored(value));
      if (seems_unpacked(*given)) coding.unpacked.absent.push_back(coding.as_unpacked(value));
    }
  }

  void read_range() {
    const auto limit = [&](const std::optional<Attribute>& given, std::size_t index, double Validity::* end) {
      if (!given) return;
      const double value = given->numbers[index];
      if (seems_unpacked(*given)) {
        coding.unpacked.*end = coding.as_unpacked(value);
        coding.notes.push_back(fmt::format(
            "The valid range of '{}' is not packed like its values, so it was applied after unpacking.",
            name_));
      } else {
        coding.stored.*end = stored(value);
      }
    };
    const auto range = numbers("valid_range", 2);
    limit(range ? range : numbers("valid_min", 1), 0, &Validity::least);
    limit(range ? range : numbers("valid_max", 1), range ? 1 : 0, &Validity::most);
  }

  const Attributes& attributes_;
  bool netcdf_, sign_changed_ = false, is_boolean_ = false;
  Element& element_;
  std::string name_;
};

}  // namespace

bool fills_with_missing(const Attributes& attributes, const Field& field) {
  if (field.element.is_text()) return true;
  std::optional<double> fill = fill_value(attributes.object(), attributes.where());
  if (!fill || !field.coding) return false;
  if (*fill < 0 && field.element.type == Element::Type::natural) *fill += range_of(field.element);
  return std::isnan(*fill) || field.coding->stored.excludes(*fill);
}

std::string apply_conventions(const Attributes& attributes, bool netcdf, bool is_short, Field& field) {
  if (field.element.is_text()) {
    std::string absent = attributes.text("_FillValue");
    if (absent.empty()) absent = attributes.text("missing_value");
    // The fill of an array of characters is one character.
    if (netcdf && field.element.type == Element::Type::text && absent.size() == 1)
      absent.resize(field.element.size, absent[0]);
    if (!absent.empty()) field.coding = std::make_shared<Coding>(Coding{.absent_text = absent});
    return {};
  }
  NumberConventions conventions(attributes, netcdf, is_short, field);
  if (conventions.applies || conventions.coding.clock)
    field.coding = std::make_shared<Coding>(std::move(conventions.coding));
  return conventions.fault;
}

}  // namespace fedric::readers
