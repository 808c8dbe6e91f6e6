#include "store/archive.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <cstring>

#include "support/pages.h"
#include "support/refuse.h"

namespace fedric {
namespace {

static_assert(std::endian::native == std::endian::little, "the checksum is defined on little-endian doubles");

constexpr std::string_view writing = "cannot build the file";
constexpr std::string_view reading = "HDF5 cannot read it";
/// A dataset may be compressed, so it may declare up to this many times the file's size.
constexpr std::uint64_t most_expansion = 4;

template <typename T>
std::string_view bytes_of(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

void extend(std::uint64_t& checksum, std::string_view name, const Shape& shape, std::string_view contents) {
  for (const std::string_view part : {name, bytes_of(std::span(shape)), contents}) {
    checksum = XXH64(part.empty() ? "" : part.data(), part.size(), checksum);
  }
}

h5::Handle text_type(std::size_t width) {
  h5::Handle type(H5Tcopy(H5T_C_S1), writing);
  h5::check(H5Tset_size(type, width), writing);
  h5::check(H5Tset_strpad(type, H5T_STR_NULLPAD), writing);
  h5::check(H5Tset_cset(type, H5T_CSET_UTF8), writing);
  return type;
}

void put_attribute(hid_t file, const char* name, hid_t type, const void* value) {
  const h5::Handle space(H5Screate(H5S_SCALAR), writing);
  const h5::Handle attribute(H5Acreate2(file, name, type, space, H5P_DEFAULT, H5P_DEFAULT), writing);
  h5::check(H5Awrite(attribute, type, value), writing);
}

h5::Handle single_attribute(hid_t file, const std::string& group, const std::string& name, H5T_class_t kind) {
  const std::string missing = fmt::format("it has no usable attribute '{}' in '{}'", name, group);
  h5::Handle attribute(H5Aopen_by_name(file, group.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT), missing);
  const h5::Handle space(H5Aget_space(attribute), reading), type(H5Aget_type(attribute), reading);
  if (H5Sget_simple_extent_npoints(space) != 1 || H5Tget_class(type) != kind) refuse("{}", missing);
  return attribute;
}

template <typename Integer>
Integer integer_attribute(hid_t file, const std::string& name, hid_t type) {
  Integer value = 0;
  h5::check(H5Aread(single_attribute(file, "/", name, H5T_INTEGER), type, &value), reading);
  return value;
}

/// Has HDF5 build an in-memory file in `image`, and leave it there when the file closes. Writing it ourselves
/// makes a full disk an ordinary error, and H5Fget_file_image in 1.10 gives a bad superblock checksum.
void keep_image_in(std::string& image, hid_t access) {
  using Operation = H5FD_file_image_op_t;
  static constexpr auto resize = [](void*, std::size_t size, Operation, void* text) -> void* {
    try {
      static_cast<std::string*>(text)->resize(size);
    } catch (const std::bad_alloc&) {
      return nullptr;
    }
    return static_cast<std::string*>(text)->data();
  };
  H5FD_file_image_callbacks_t callbacks{
      .image_malloc = [](std::size_t size, Operation operation,
                         void* text) { return resize(nullptr, size, operation, text); },
      .image_realloc = resize,
      .image_free = [](void*, Operation, void*) -> herr_t { return 0; },
      .udata_copy = [](void* text) { return text; },
      .udata_free = [](void*) -> herr_t { return 0; },
      .udata = &image};
  h5::check(H5Pset_file_image_callbacks(access, &callbacks), writing);
}

std::size_t count_of(const Shape& shape) {
  std::size_t count = 1;
  for (const hsize_t extent : shape) {
    if (__builtin_mul_overflow(count, extent, &count)) return SIZE_MAX;
  }
  return count;
}

}  // namespace

ArchiveWriter::ArchiveWriter(const std::string& format, std::int64_t version, bool is_large) {
  const h5::Handle access(H5Pcreate(H5P_FILE_ACCESS), writing);
  h5::check(H5Pset_fapl_core(access, std::size_t{1} << 20, false), writing);
  h5::check(H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18), writing);
  // With room for all the headers at the start, none comes after a lent dataset.
  if (is_large) h5::check(H5Pset_meta_block_size(access, std::size_t{1} << 16), writing);
  keep_image_in(image_, access);
  file_ = h5::Handle(H5Fcreate(h5::unused_name().c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, access), writing);
  put_attribute(file_, "format", text_type(format.size()), format.data());
  put_attribute(file_, "format_version", H5T_NATIVE_INT64, &version);
}

h5::Handle ArchiveWriter::create(const std::string& name, const Shape& shape, hid_t stored, hid_t creation) {
  const h5::Handle links(H5Pcreate(H5P_LINK_CREATE), writing);
  h5::check(H5Pset_create_intermediate_group(links, 1), writing);
  const h5::Handle space(H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr), writing);
  return {H5Dcreate2(file_, name.c_str(), stored, space, links, creation, H5P_DEFAULT), writing};
}

void ArchiveWriter::put(const std::string& name, const Shape& shape, hid_t stored, hid_t in_memory,
                        std::string_view bytes) {
  const h5::Handle dataset = create(name, shape, stored, H5P_DEFAULT);
  if (!bytes.empty())
    h5::check(H5Dwrite(dataset, in_memory, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes.data()), writing);
  extend(checksum_, name, shape, bytes);
}

void ArchiveWriter::put(const std::string& name, const Shape& shape, std::span<const double> values) {
  put(name, shape, H5T_IEEE_F64LE, H5T_NATIVE_DOUBLE, bytes_of(values));
}

void ArchiveWriter::put(const std::string& name, std::span<const std::string> texts) {
  std::size_t width = 1;
  for (const std::string& text : texts) width = std::max(width, text.size());
  std::string bytes(width * texts.size(), '\0');
  for (std::size_t k = 0; k < texts.size(); ++k) std::ranges::copy(texts[k], &bytes[k * width]);
  const h5::Handle type = text_type(width);
  put(name, {texts.size()}, type, type, bytes);
}

void ArchiveWriter::lend(const std::string& name, std::span<const double> values) {
  constexpr std::size_t least_lent = std::size_t{1} << 18;
  if (values.size() < least_lent) return put(name, {values.size()}, values);
  lent_.emplace_back(name, values);
  extend(checksum_, name, {values.size()}, bytes_of(values));
}

// HDF5 gives each lent dataset its place, but writes nothing there. They come last, and the file is not
// flushed after them, so the image in memory need not reach that far.
ArchiveImage ArchiveWriter::finish() {
  put_attribute(file_, "checksum", H5T_NATIVE_UINT64, &checksum_);
  ArchiveImage image;
  const h5::Handle creation(H5Pcreate(H5P_DATASET_CREATE), writing);
  h5::check(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY), writing);
  h5::check(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER), writing);
  for (const auto& [name, values] : lent_) {
    const haddr_t place = H5Dget_offset(create(name, {values.size()}, H5T_IEEE_F64LE, creation));
    if (place == HADDR_UNDEF) h5::throw_error(writing);
    image.lent[place] = bytes_of(values);
    image.size = std::max<std::size_t>(image.size, place + values.size_bytes());
  }
  if (lent_.empty()) {
    h5::check(H5Fflush(file_, H5F_SCOPE_GLOBAL), writing);
    image.size = static_cast<std::size_t>(h5::check(H5Fget_file_image(file_, nullptr, 0), writing));
  } else {
    hsize_t size = 0;
    h5::check(H5Fget_filesize(file_, &size), writing);
    image.size = std::max<std::size_t>(image.size, size);
  }
  file_ = {};
  if (!lent_.empty()) image.size = std::max(image.size, image_.size());
  image.written = std::move(image_);
  return image;
}

std::string ArchiveImage::bytes() const {
  std::string all;
  all.reserve(size);
  for_each_part([&](std::string_view part) { all += part; });
  return all;
}

void ArchiveImage::for_each_part(const std::function<void(std::string_view)>& visit) const {
  std::size_t done = 0;
  const auto write_up_to = [&](std::size_t end) {
    const std::string_view part =
        std::string_view(written).substr(std::min(done, written.size()), end - done);
    visit(part);
    visit(std::string(end - done - part.size(), '\0'));
  };
  for (const auto& [place, bytes] : lent) {
    write_up_to(place);
    visit(bytes);
    done = place + bytes.size();
  }
  write_up_to(size);
}

ArchiveReader::ArchiveReader(const std::string& path, FileImage::Use use)
    : image_(path, use), file_(h5::open_image(image_.bytes(), path)) {}

std::string ArchiveReader::format() const {
  return h5::check(H5Aexists(file_, "format"), reading) > 0 ? text_attribute("/", "format") : "";
}

std::int64_t ArchiveReader::version() const {
  return integer_attribute<std::int64_t>(file_, "format_version", H5T_NATIVE_INT64);
}

bool ArchiveReader::has(const std::string& name) const {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = name.find('/', end + 1);
    const std::string prefix = name.substr(0, end);
    if (h5::check(H5Lexists(file_, prefix.c_str(), H5P_DEFAULT), reading) == 0) return false;
    H5L_info_t link{};
    h5::check(H5Lget_info(file_, prefix.c_str(), &link, H5P_DEFAULT), reading);
    if (link.type != H5L_TYPE_HARD) refuse("'{}' is a link, which is never followed", prefix);
  }
  return true;
}

h5::Handle ArchiveReader::open_dataset(const std::string& name, H5T_class_t kind, Shape& shape) const {
  if (!has(name)) refuse("it has no dataset '{}'", name);
  h5::Handle dataset(H5Dopen2(file_, name.c_str(), H5P_DEFAULT), reading);
  const h5::Handle creation(H5Dget_create_plist(dataset), reading);
  if (H5Pget_layout(creation) == H5D_VIRTUAL || H5Pget_external_count(creation) != 0) {
    refuse("'{}' is stored in another file, which is never followed", name);
  }
  const h5::Handle space(H5Dget_space(dataset), reading), type(H5Dget_type(dataset), reading);
  Shape found(static_cast<std::size_t>(h5::check(H5Sget_simple_extent_ndims(space), reading)));
  h5::check(H5Sget_simple_extent_dims(space, found.data(), nullptr), reading);
  if (found.empty() || (!shape.empty() && found != shape)) refuse("'{}' has the wrong shape", name);
  if (H5Tget_class(type) != kind || H5Tis_variable_str(type) > 0) refuse("'{}' has the wrong type", name);
  const std::size_t count = count_of(found);
  if (count > most_expansion * image_.bytes().size() / std::max<std::size_t>(H5Tget_size(type), 1) ||
      (count > 0 && H5Dget_storage_size(dataset) == 0)) {
    refuse("'{}' declares more values than the file holds", name);
  }
  shape = found;
  return dataset;
}

std::vector<double> ArchiveReader::numbers(const std::string& name, Shape& shape) {
  const h5::Handle dataset = open_dataset(name, H5T_FLOAT, shape);
  std::vector<double> values;
  reserve_huge_pages(values, count_of(shape));
  values.resize(count_of(shape));
  if (!values.empty())
    h5::check(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()), reading);
  extend(checksum_, name, shape, bytes_of<double>(values));
  return values;
}

std::vector<std::string> ArchiveReader::texts(const std::string& name) {
  Shape shape;
  const h5::Handle dataset = open_dataset(name, H5T_STRING, shape);
  const h5::Handle type(H5Dget_type(dataset), reading);
  const std::size_t width = H5Tget_size(type);
  std::string bytes(width * count_of(shape), '\0');
  if (!bytes.empty()) h5::check(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes.data()), reading);
  extend(checksum_, name, shape, bytes);
  std::vector<std::string> result;
  for (std::size_t at = 0; at < bytes.size(); at += width)
    result.emplace_back(&bytes[at], strnlen(&bytes[at], width));
  return result;
}

std::string ArchiveReader::text_attribute(const std::string& group, const std::string& name) const {
  const h5::Handle attribute = single_attribute(file_, group, name, H5T_STRING);
  const h5::Handle type(H5Aget_type(attribute), reading);
  if (H5Tis_variable_str(type) > 0) {
    char* text = nullptr;
    h5::check(H5Aread(attribute, type, static_cast<void*>(&text)), reading);
    std::string result = text != nullptr ? text : "";
    H5free_memory(text);
    return result;
  }
  if (H5Tget_size(type) > image_.bytes().size()) refuse("its attribute '{}' is longer than the file", name);
  std::string text(H5Tget_size(type), '\0');
  h5::check(H5Aread(attribute, type, text.data()), reading);
  return text.substr(0, text.find('\0'));
}

void ArchiveReader::verify() const {
  if (integer_attribute<std::uint64_t>(file_, "checksum", H5T_NATIVE_UINT64) != checksum_) {
    refuse("its contents do not match its checksum");
  }
}

}  // namespace fedric
