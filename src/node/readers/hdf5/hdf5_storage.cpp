#include "node/readers/hdf5/hdf5_storage.h"

#include <bit>
#include <cstring>
#include <filesystem>

#include "node/readers/hdf5/hdf5_types.h"

namespace fedric::readers {
namespace {

namespace fs = std::filesystem;
using h5::check;
using h5::Handle;

/// The most unwritten values that are read as missing. Without a limit, a small file could take forever.
constexpr hsize_t most_unwritten = hsize_t{1} << 30;

/// Calls one of HDF5's functions that fill a buffer with a name and return its length.
std::string name_from(const std::string& where, auto get, auto... arguments) {
  std::string name(static_cast<std::size_t>(check(get(arguments..., nullptr, 0), where)), '\0');
  check(get(arguments..., name.data(), name.size() + 1), where);
  return name;
}

/// The path by which an object's file was opened.
std::string file_of(hid_t object, const std::string& where) { return name_from(where, H5Fget_name, object); }

fs::path folder_of(hid_t object, const std::string& where) {
  return fs::path(file_of(object, where)).parent_path();
}

std::vector<hsize_t> chunk_of(hid_t creation, std::size_t rank, const std::string& where) {
  std::vector<hsize_t> chunk(rank, 1);
  const int found = check(H5Pget_chunk(creation, static_cast<int>(rank), chunk.data()), where);
  if (static_cast<std::size_t>(found) != rank || std::ranges::count(chunk, 0) > 0)
    refuse("{} is damaged", where);
  return chunk;
}

void require_chunks(hid_t dataset, hid_t space, hid_t creation, bool may_have_gaps,
                    const std::string& where) {
  const auto extents = extents_of(space), chunk = chunk_of(creation, extents.size(), where);
  double needed = 1;
  for (std::size_t i = 0; i < extents.size(); ++i) {
    const hsize_t chunks = (extents[i] - 1) / chunk[i] + 1;
    needed *= static_cast<double>(chunks);
  }
  hsize_t written = 0;
  check(H5Dget_num_chunks(dataset, space, &written), where);
  double unwritten = needed - static_cast<double>(written);
  for (const hsize_t length : chunk) unwritten *= static_cast<double>(length);
  if (unwritten > (may_have_gaps && written > 0 ? static_cast<double>(most_unwritten) : 0))
    refuse("{}: only {} of its {} chunks were written; write the rest, or shrink the dataset", where, written,
           needed);
}

void require_external_files(hid_t dataset, hid_t space, hid_t creation, const std::string& where) {
  const Handle type(H5Dget_type(dataset), where);
  auto left = static_cast<hsize_t>(H5Sget_simple_extent_npoints(space)) * H5Tget_size(type);
  for (int i = 0; i < H5Pget_external_count(creation) && left > 0; ++i) {
    std::array<char, 4096> name{};
    off_t offset = 0;
    hsize_t size = 0;
    check(H5Pget_external(creation, static_cast<unsigned>(i), name.size() - 1, name.data(), &offset, &size),
          where);
    size = std::min(size, left);
    std::error_code error;
    const auto found = fs::file_size(folder_of(dataset, where) / name.data(), error);
    if (error || found < static_cast<hsize_t>(offset) + size)
      refuse("{}: its data is in {}, which is missing or too short; put it beside the HDF5 file", where,
             printable(name.data()));
    left -= size;
  }
}

void require_storage(hid_t dataset, bool may_have_gaps, const std::string& where, int depth);

void require_source(hid_t dataset, hid_t creation, std::size_t index, const std::string& where, int depth) {
  const std::string file = name_from(where, H5Pget_virtual_filename, creation, index);
  const std::string path = name_from(where, H5Pget_virtual_dsetname, creation, index);
  const std::string absent = fmt::format("{}: its source '{}' in {} is missing; put it beside the HDF5 file",
                                         where, printable(path), printable(file));
  Handle source_file;
  if (file == ".") source_file = Handle(H5Iget_file_id(dataset), where);
  // The places where HDF5 looks, in its order.
  const fs::path folder = folder_of(dataset, where), name = file;
  const fs::path relative = name.is_absolute() ? name.filename() : name;
  for (const fs::path& place : {folder / name, folder / relative, relative}) {
    if (source_file >= 0 || !h5::is_hdf5(place)) continue;
    exclude_writers(File(place));
    source_file = h5::open_file(place);
  }
  if (source_file < 0) refuse("{}", absent);
  const Handle source(H5Dopen2(source_file, path.c_str(), H5P_DEFAULT), absent);
  const Handle space(H5Dget_space(source), where), mapped(H5Pget_virtual_vspace(creation, index), where);
  const Handle wanted(H5Pget_virtual_srcspace(creation, index), where);
  const auto extents = extents_of(space);
  bool inside = H5Sget_simple_extent_npoints(space) >= H5Sget_select_npoints(mapped);
  if (H5Sget_select_type(wanted) == H5S_SEL_HYPERSLABS) {
    std::array<hsize_t, H5S_MAX_RANK> low{}, high{};
    check(H5Sget_select_bounds(wanted, low.data(), high.data()), where);
    for (std::size_t i = 0; i < extents.size(); ++i) inside &= high[i] < extents[i];
  }
  if (!inside) refuse("{}: its source '{}' in {} is too short", where, printable(path), printable(file));
  require_storage(source, false, fmt::format("{}, source {}", where, printable(file)), depth + 1);
}

void require_sources(hid_t dataset, hid_t space, hid_t creation, const std::string& where, int depth) {
  if (depth > 8) refuse("{}: its virtual sources form a loop", where);
  std::size_t count = 0;
  check(H5Pget_virtual_count(creation, &count), where);
  Handle covered;
  bool complete = false;
  for (std::size_t i = 0; i < count; ++i) {
    require_source(dataset, creation, i, where, depth);
    Handle mapped(H5Pget_virtual_vspace(creation, i), where);
    complete |= H5Sget_select_type(mapped) == H5S_SEL_ALL;
    if (H5Sget_select_type(mapped) != H5S_SEL_HYPERSLABS) continue;
    covered =
        covered < 0 ? std::move(mapped) : Handle(H5Scombine_select(covered, H5S_SELECT_OR, mapped), where);
  }
  if (!complete && (covered < 0 || H5Sget_select_npoints(covered) < H5Sget_simple_extent_npoints(space)))
    refuse("{}: part of this virtual dataset has no source; map all of it", where);
}

/// HDF5 would look for a plugin, which is code, for any filter that it does not include.
void require_filters(hid_t creation, const std::string& where) {
  constexpr std::array built_in{H5Z_FILTER_DEFLATE, H5Z_FILTER_SHUFFLE, H5Z_FILTER_FLETCHER32,
                                H5Z_FILTER_SZIP,    H5Z_FILTER_NBIT,    H5Z_FILTER_SCALEOFFSET,
                                lzf_filter};
  bool scaled = false;
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter = H5Pget_filter2(creation, static_cast<unsigned>(i), nullptr, nullptr, nullptr,
                                               name.size() - 1, name.data(), nullptr);
    // A scale-offset chunk has no known size, so a truncated LZF result could not be detected.
    if (scaled && filter == lzf_filter)
      refuse("{} has both scale-offset and LZF; save it with gzip compression", where);
    scaled |= filter == H5Z_FILTER_SCALEOFFSET;
    unsigned abilities = 0;
    if (std::ranges::count(built_in, filter) == 0 || H5Zget_filter_info(filter, &abilities) < 0)
      refuse("{} is compressed with '{}', which HDF5 does not include; save it with gzip (zlib) compression",
             where, name.front() != '\0' ? printable(name.data()) : fmt::format("filter {}", filter));
  }
}

void require_storage(hid_t dataset, bool may_have_gaps, const std::string& where, int depth) {
  const Handle space(H5Dget_space(dataset), where), creation(H5Dget_create_plist(dataset), where);
  const auto values = static_cast<hsize_t>(H5Sget_simple_extent_npoints(space));
  if (values == 0) return;
  require_filters(creation, where);
  const H5D_layout_t layout = H5Pget_layout(creation);
  if (layout == H5D_CHUNKED) return require_chunks(dataset, space, creation, may_have_gaps, where);
  if (layout == H5D_VIRTUAL) return require_sources(dataset, space, creation, where, depth);
  if (H5Pget_external_count(creation) > 0) return require_external_files(dataset, space, creation, where);
  const hsize_t bytes = H5Dget_storage_size(dataset);
  if (bytes == 0) refuse("{} was created but never written; write its data", where);
  const Handle type(H5Dget_type(dataset), where);
  if (!holds_pointers(type) && bytes / values < H5Tget_size(type))
    refuse("{} is damaged or truncated: it has less data than its shape says", where);
}

/// Sizes the cache for two full-width bands of chunks, so that none is decompressed twice, even when
/// neighbouring batches are read out of order.
void size_chunk_cache(hid_t access, std::span<const hsize_t> extents, std::span<const hsize_t> chunk,
                      bool transposed, std::size_t element_bytes, const std::string& where) {
  constexpr double most_bytes = 0x1p32;
  const std::size_t along = transposed ? 1 : 0;
  const hsize_t across = extents.size() == 1 ? 1 : (extents[1 - along] - 1) / chunk[1 - along] + 1;
  auto band = static_cast<double>(across * element_bytes);
  for (const hsize_t length : chunk) band *= static_cast<double>(length);
  if (band > most_bytes)
    refuse("{} has chunks too long to read row by row; shorten them with h5repack", where);
  // HDF5 finds a chunk's slot from its coordinates packed into bit fields, and evicts on a collision.
  const std::size_t slots = 8 * across + 1;
  const std::size_t spread = transposed ? slots : std::bit_ceil(slots);
  const auto bytes = static_cast<std::size_t>(2 * band);
  check(H5Pset_chunk_cache(access, spread, bytes, 0.0), where);
}

class LibraryStorage final : public Storage {
 public:
  LibraryStorage(Dataset dataset, Handle handle, std::string where)
      : dataset_(std::move(dataset)),
        handle_(std::move(handle)),
        where_(std::move(where)),
        space_(H5Dget_space(handle_), where_),
        extents_(extents_of(space_)),
        has_pointers_(holds_pointers(*dataset_.type)) {}

  void read(std::size_t lane, std::uint64_t first, std::size_t count, char* out) const override {
    const auto held = h5::lock();
    std::array<hsize_t, H5S_MAX_RANK> start{first};
    if (dataset_.transposed) start = {lane, first};
    check(H5Sselect_hyperslab(space_, H5S_SELECT_SET, start.data(), nullptr, shape(count).data(), nullptr),
          where_);
    // HDF5 copies whole runs only if the memory dataspace has the same rank as the file's.
    const Handle memory(H5Screate_simple(static_cast<int>(extents_.size()), shape(count).data(), nullptr),
                        where_);
    if (H5Dread(handle_, *dataset_.type, memory, space_, H5P_DEFAULT, out) < 0)
      h5::throw_error(fmt::format("{} is damaged in rows {} to {}", where_, first + 1, first + count));
  }

  void release(std::size_t count, char* bytes) const override {
    if (has_pointers_) free_pointers(*dataset_.type, shape(count)[0] * shape(count)[1], bytes);
  }

 private:
  std::array<hsize_t, H5S_MAX_RANK> shape(std::size_t count) const {
    if (dataset_.transposed) return {1, count};
    std::array<hsize_t, H5S_MAX_RANK> lengths{count, 1};
    std::copy(extents_.begin() + 1, extents_.end(), lengths.begin() + 1);
    return lengths;
  }

  Dataset dataset_;
  Handle handle_;
  std::string where_;
  Handle space_;
  std::vector<hsize_t> extents_;
  bool has_pointers_;
};

/// Pads a dataset with rows of its fill value.
class PaddedStorage final : public Storage {
 public:
  PaddedStorage(std::unique_ptr<Storage> stored, const Dataset& dataset, const std::string& where)
      : stored_(std::move(stored)), fill_(H5Tget_size(*dataset.type)) {
    const Handle handle(H5Dopen2(*dataset.root, dataset.path.c_str(), H5P_DEFAULT), where);
    const auto extents = extents_of(Handle(H5Dget_space(handle), where));
    rows_ = extents[dataset.transposed ? 1 : 0];
    width_ = dataset.transposed || extents.size() == 1 ? 1 : extents[1];
    if (dataset.padding > most_unwritten)
      refuse("{} is far shorter than its dimension; write the rest", where);
    // Zeros are an empty string.
    if (H5Tget_class(*dataset.type) != H5T_STRING)
      check(H5Pget_fill_value(Handle(H5Dget_create_plist(handle), where), *dataset.type, fill_.data()),
            where);
  }

  void read(std::size_t lane, std::uint64_t first, std::size_t count, char* out) const override {
    const std::size_t stored = std::min<std::uint64_t>(count, rows_ - std::min(first, rows_));
    if (stored > 0) stored_->read(lane, first, stored, out);
    for (std::size_t i = stored * width_; i < count * width_; ++i)
      std::memcpy(out + i * fill_.size(), fill_.data(), fill_.size());
  }

  void release(std::size_t count, char* bytes) const override { stored_->release(count, bytes); }

 private:
  std::unique_ptr<Storage> stored_;
  std::vector<char> fill_;
  std::uint64_t rows_ = 0;
  std::size_t width_ = 0;
};

std::unique_ptr<Storage> open_stored(const Dataset& dataset, const std::string& where) {
  const Handle access(H5Pcreate(H5P_DATASET_ACCESS), where);
  {
    const Handle handle(H5Dopen2(*dataset.root, dataset.path.c_str(), access), where);
    const Handle creation(H5Dget_create_plist(handle), where), space(H5Dget_space(handle), where);
    const Handle stored_type(H5Dget_type(handle), where);
    // Set the prefix only where needed: while a dataset is open with one, it cannot be opened without it.
    if (H5Pget_external_count(creation) > 0) check(H5Pset_efile_prefix(access, "${ORIGIN}"), where);
    const bool linked = file_of(handle, where) != file_of(*dataset.root, where);
    if (linked) exclude_writers(File(file_of(handle, where)));
    require_storage(handle, dataset.may_have_gaps, where, 0);
    const auto extents = extents_of(space);
    const std::size_t element_bytes = H5Tget_size(*dataset.type);
    const bool empty = std::ranges::count(extents, 0) > 0;
    const haddr_t offset = H5Dget_offset(handle);
    if (!empty && offset != HADDR_UNDEF && H5Pget_layout(creation) == H5D_CONTIGUOUS &&
        H5Pget_external_count(creation) == 0 && !linked && !holds_pointers(stored_type) &&
        H5Tequal(stored_type, *dataset.type) > 0) {
      const hsize_t second = extents.size() == 2 ? extents[1] : 1;
      return dataset.transposed ? file_storage(dataset.file, offset, second, element_bytes, extents[0])
                                : file_storage(dataset.file, offset, extents[0], second * element_bytes, 1);
    }
    if (!empty && H5Pget_layout(creation) == H5D_CHUNKED) {
      // On disk, a variable-length string takes twice the size of its pointer.
      size_chunk_cache(access, extents, chunk_of(creation, extents.size(), where), dataset.transposed,
                       H5Tget_size(stored_type) * (holds_pointers(stored_type) ? 2 : 1), where);
    }
  }
  // The cache size takes effect only if the dataset is not already open, hence the scope above.
  return std::make_unique<LibraryStorage>(
      dataset, Handle(H5Dopen2(*dataset.root, dataset.path.c_str(), access), where), where);
}

}  // namespace

std::vector<hsize_t> extents_of(hid_t space) {
  std::vector<hsize_t> extents(static_cast<std::size_t>(std::max(H5Sget_simple_extent_ndims(space), 0)));
  H5Sget_simple_extent_dims(space, extents.data(), nullptr);
  return extents;
}

std::unique_ptr<Storage> open_storage(const Dataset& dataset) {
  const auto held = h5::lock();
  const std::string where = fmt::format("{}, dataset '{}'", dataset.file->name(), printable(dataset.path));
  std::unique_ptr<Storage> stored = open_stored(dataset, where);
  if (dataset.padding == 0) return stored;
  return std::make_unique<PaddedStorage>(std::move(stored), dataset, where);
}

}  // namespace fedric::readers
