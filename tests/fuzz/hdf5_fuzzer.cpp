// The input is two bytes that choose how it is read, then an HDF5 file. Most changes to such a file stop in
// HDF5 itself, so it may also be a recipe, from which a valid file is written. Each step is a line and some
// bytes, with \x1E after them:
//
//   g PATH                         a group
//   d PATH TYPE SHAPE CHUNK FILL   a dataset; a shape is as 3x2, and a dash stands for none
//   a PATH NAME TYPE SHAPE         an attribute
//
// A type is f8, f4, i1 to i8, u1, b1 for a bit field, S or U and a length for a string, v for one of any
// length, p for any number of bytes, r for a list of references, or a compound such as
// index:i8:1,values:f8:2. The bytes of p are one value, and those of v and r a value on each line.
#include <deque>
#include <map>

#include "fuzz/shards.h"
#include "store/hdf5.h"

namespace fedric::fuzz {
namespace {

using h5::Handle;

const std::array<ReadOptions, 4> settings{{{}, {}, {.group = "a"}, {.na = {"-1", "20.5", "y=2"}}}};

/// Small, so that no value needs much memory.
hsize_t length_of(std::string_view text) {
  return std::strtoul(std::string(text).c_str(), nullptr, 10) % 300;
}

std::vector<hsize_t> shape_of(std::string_view text) {
  std::vector<hsize_t> shape;
  while (!text.empty() && text != "-" && shape.size() < 3)
    shape.push_back(length_of(take_until(text, 'x')) % 40);
  return shape;
}

Handle space_of(const std::vector<hsize_t>& shape) {
  return {H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr), "space"};
}

Handle simple_type(const std::string& code) {
  if (code == "p" || code == "r")
    return {H5Tvlen_create(code == "p" ? H5T_NATIVE_UCHAR : H5T_STD_REF_OBJ), "type"};
  if (code == "v" || code.starts_with('S') || code.starts_with('U')) {
    Handle type(H5Tcopy(H5T_C_S1), "type");
    H5Tset_size(type, code == "v" ? H5T_VARIABLE : length_of(code.substr(1)));
    H5Tset_cset(type, code.starts_with('S') ? H5T_CSET_ASCII : H5T_CSET_UTF8);
    return type;
  }
  const std::map<std::string, hid_t> types{
      {"f4", H5T_IEEE_F32LE}, {"i1", H5T_STD_I8LE}, {"i2", H5T_STD_I16LE}, {"i4", H5T_STD_I32LE},
      {"i8", H5T_STD_I64LE},  {"u1", H5T_STD_U8LE}, {"b1", H5T_STD_B8LE}};
  return {H5Tcopy(types.contains(code) ? types.at(code) : H5T_IEEE_F64LE), "type"};
}

Handle type_of(std::string_view code) {
  if (code.find(':') == code.npos) return simple_type(std::string(code));
  Handle compound(H5Tcreate(H5T_COMPOUND, 1), "type");
  for (std::size_t size = 0; !code.empty() && size < 1000;) {
    const std::string name = take_until(code, ':'), kind = take_until(code, ':');
    const hsize_t width = length_of(take_until(code, ',')) % 10;
    Handle member = simple_type(kind.size() > 1 ? kind : "f8");
    if (width > 1) member = Handle(H5Tarray_create2(member, 1, &width), "type");
    H5Tset_size(compound, size + H5Tget_size(member));
    h5::check(H5Tinsert(compound, name.c_str(), size, member), "type");
    size += H5Tget_size(member);
  }
  return compound;
}

/// The values of a step, as HDF5 takes them.
class Values {
 public:
  Values(hid_t file, const std::string& code, hid_t type, hid_t space, std::string_view bytes)
      : bytes_(bytes) {
    const auto count = static_cast<std::size_t>(H5Sget_simple_extent_npoints(space));
    if (count > 2000) throw InputError("too many values");
    if (code == "v" || code == "p" || code == "r") bytes_.clear();
    for (std::size_t i = 0; i < count && (code == "v" || code == "p" || code == "r"); ++i) {
      std::string& part = parts_.emplace_back(code == "p" ? std::string(bytes) : take_until(bytes, '\n'));
      if (hobj_ref_t reference{}; code == "r") {
        H5Rcreate(&reference, file, part.c_str(), H5R_OBJECT, H5I_INVALID_HID);
        part.assign(reinterpret_cast<const char*>(&reference), sizeof reference);
      }
      const hvl_t list{code == "r" ? 1 : part.size(), part.data()};
      if (code == "v") bytes_.append(reinterpret_cast<const char*>(&list.p), sizeof list.p);
      if (code != "v") bytes_.append(reinterpret_cast<const char*>(&list), sizeof list);
      if (code == "p") bytes = {};
    }
    bytes_.resize(count * H5Tget_size(type) + sizeof(hvl_t));
  }

  const void* data() const { return bytes_.data(); }

 private:
  std::deque<std::string> parts_;
  std::string bytes_;
};

void follow(hid_t file, std::string_view line, std::string_view bytes) try {
  const std::string kind = take_until(line, ' '), path = take_until(line, ' ');
  if (kind == "g") H5Gclose(H5Gcreate2(file, path.c_str(), H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  if (kind != "a" && kind != "d") return;
  const std::string name = kind == "a" ? take_until(line, ' ') : "", code = take_until(line, ' ');
  const Handle type = type_of(code), space = space_of(shape_of(take_until(line, ' ')));
  const Values values(file, code, type, space, bytes);
  if (kind == "a") {
    const Handle owner(H5Oopen(file, path.c_str(), H5P_DEFAULT), "owner");
    H5Awrite(Handle(H5Acreate2(owner, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT), "attribute"),
             type, values.data());
    return;
  }
  const Handle creation(H5Pcreate(H5P_DATASET_CREATE), "properties");
  const std::vector<hsize_t> chunk = shape_of(take_until(line, ' '));
  if (!chunk.empty()) H5Pset_chunk(creation, static_cast<int>(chunk.size()), chunk.data());
  if (const double fill = std::strtod(std::string(line).c_str(), nullptr); fill != 0 && code.size() == 2)
    H5Pset_fill_value(creation, H5T_NATIVE_DOUBLE, &fill);
  const Handle dataset(H5Dcreate2(file, path.c_str(), type, space, H5P_DEFAULT, creation, H5P_DEFAULT),
                       "dataset");
  if (!bytes.empty()) H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data());
} catch (const InputError&) {
  return;
}

std::string cooked(std::string_view recipe) {
  const auto held = h5::lock();
  const Handle access(H5Pcreate(H5P_FILE_ACCESS), "properties");
  H5Pset_fapl_core(access, 1 << 16, false);
  const Handle file(H5Fcreate("recipe", H5F_ACC_TRUNC, H5P_DEFAULT, access), "file");
  while (!recipe.empty()) {
    const std::string line = take_until(recipe, '\n');
    follow(file, line, take_until(recipe, '\x1E'));
  }
  H5Fflush(file, H5F_SCOPE_GLOBAL);
  std::string image(static_cast<std::size_t>(h5::check(H5Fget_file_image(file, nullptr, 0), "image")), '\0');
  H5Fget_file_image(file, image.data(), image.size());
  return image;
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fedric::fuzz;
  read_shard(as_text(data, size), settings, "\x89HDF", cooked);
  return 0;
}
