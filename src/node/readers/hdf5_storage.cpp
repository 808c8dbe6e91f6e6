#include "node/readers/hdf5_storage.h"

#include <algorithm>
#include <array>
#include <bit>
#include <filesystem>

#include "core/refuse.h"
#include "core/text.h"

namespace fedric::readers {
namespace {

namespace fs = std::filesystem;
using h5::check;
using h5::Handle;

/// Calls one of HDF5's functions that fill a buffer with a name and return its length.
template <typename Get>
std::string name_from(const Get& get, const std::string& where) {
  std::string name(static_cast<std::size_t>(check(get(nullptr, 0), where)), '\0');
  check(get(name.data(), name.size() + 1), where);
  return name;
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

fs::path folder_of(hid_t object, const std::string& where) {
  const auto get = [&](char* out, std::size_t size) { return H5Fget_name(object, out, size); };
  return fs::path(name_from(get, where)).parent_path();
}

std::vector<hsize_t> chunk_of(hid_t creation, std::size_t rank, const std::string& where) {
  std::vector<hsize_t> chunk(rank, 1);
  check(H5Pget_chunk(creation, static_cast<int>(rank), chunk.data()), where);
  if (std::ranges::count(chunk, 0) > 0) refuse("{} is damaged", where);
  return chunk;
}

void require_chunks(hid_t dataset, hid_t space, hid_t creation, const std::string& where) {
  const auto extents = extents_of(space), chunk = chunk_of(creation, extents.size(), where);
  double needed = 1;
  for (std::size_t i = 0; i < extents.size(); ++i) {
    const hsize_t across = (extents[i] - 1) / chunk[i] + 1;
    needed *= static_cast<double>(across);
  }
  hsize_t written = 0;
  check(H5Dget_num_chunks(dataset, space, &written), where);
  if (static_cast<double>(written) < needed) {
    refuse("{}: only {} of its {} chunks were written; write the rest, or shrink the dataset", where, written,
           needed);
  }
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
    if (error || found < static_cast<hsize_t>(offset) + size) {
      refuse("{}: its data is in {}, which is missing or too short; put it beside the HDF5 file", where,
             printable(name.data()));
    }
    left -= size;
  }
}

void require_storage(hid_t dataset, const std::string& where, int depth);

void require_source(hid_t dataset, hid_t creation, std::size_t index, const std::string& where, int depth) {
  const std::string file = name_from(
      [&](char* out, std::size_t size) { return H5Pget_virtual_filename(creation, index, out, size); },
      where);
  const std::string path = name_from(
      [&](char* out, std::size_t size) { return H5Pget_virtual_dsetname(creation, index, out, size); },
      where);
  const std::string absent = fmt::format("{}: its source '{}' in {} is missing; put it beside the HDF5 file",
                                         where, printable(path), printable(file));
  Handle source_file;
  if (file == ".") source_file = Handle(H5Iget_file_id(dataset), where);
  // The places where HDF5 looks, in its order.
  const fs::path folder = folder_of(dataset, where), name = file;
  const fs::path relative = name.is_absolute() ? name.filename() : name;
  for (const fs::path& place : {folder / name, folder / relative, relative}) {
    if (source_file < 0 && h5::is_hdf5(place)) source_file = h5::open_file(place);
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
  require_storage(source, fmt::format("{}, source {}", where, printable(file)), depth + 1);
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
  if (!complete && (covered < 0 || H5Sget_select_npoints(covered) < H5Sget_simple_extent_npoints(space))) {
    refuse("{}: part of this virtual dataset has no source; map all of it", where);
  }
}

void require_storage(hid_t dataset, const std::string& where, int depth) {
  const Handle space(H5Dget_space(dataset), where), creation(H5Dget_create_plist(dataset), where);
  if (H5Sget_simple_extent_npoints(space) == 0) return;
  const H5D_layout_t layout = H5Pget_layout(creation);
  if (layout == H5D_CHUNKED) return require_chunks(dataset, space, creation, where);
  if (layout == H5D_VIRTUAL) return require_sources(dataset, space, creation, where, depth);
  if (H5Pget_external_count(creation) > 0) return require_external_files(dataset, space, creation, where);
  if (H5Dget_storage_size(dataset) == 0) refuse("{} was created but never written; write its data", where);
}

void require_filters(hid_t creation, const std::string& where) {
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter = H5Pget_filter2(creation, static_cast<unsigned>(i), nullptr, nullptr, nullptr,
                                               name.size() - 1, name.data(), nullptr);
    if (H5Zfilter_avail(filter) <= 0) {
      refuse("{} is compressed with '{}', which HDF5 does not include; save it with gzip compression", where,
             printable(name.data()));
    }
  }
}

/// Makes room for two bands of chunks across the table, so that none is inflated twice even when neighbouring
/// batches are read out of order.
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
    const auto start =
        dataset_.transposed ? std::array<hsize_t, 2>{lane, first} : std::array<hsize_t, 2>{first, 0};
    check(H5Sselect_hyperslab(space_, H5S_SELECT_SET, start.data(), nullptr, shape(count).data(), nullptr),
          where_);
    if (H5Dread(handle_, *dataset_.type, memory(count), space_, H5P_DEFAULT, out) < 0) {
      h5::throw_error(fmt::format("{} is damaged in rows {} to {}", where_, first + 1, first + count));
    }
  }

  void release(std::size_t count, char* bytes) const override {
    if (!has_pointers_) return;
    const auto held = h5::lock();
    const std::array<hsize_t, 2> lengths = shape(count);
    const hsize_t values = lengths[0] * lengths[1];
    const hid_t space = H5Screate_simple(1, &values, nullptr);
    H5Dvlen_reclaim(*dataset_.type, space, H5P_DEFAULT, bytes);
    H5Sclose(space);
  }

 private:
  std::array<hsize_t, 2> shape(std::size_t count) const {
    if (dataset_.transposed) return {1, count};
    return {count, extents_.size() == 2 ? extents_[1] : 1};
  }

  /// Of the same rank as the file's, which HDF5 needs to copy whole runs.
  Handle memory(std::size_t count) const {
    return {H5Screate_simple(static_cast<int>(extents_.size()), shape(count).data(), nullptr), where_};
  }

  Dataset dataset_;
  Handle handle_;
  std::string where_;
  Handle space_;
  std::vector<hsize_t> extents_;
  bool has_pointers_;
};

}  // namespace

std::vector<hsize_t> extents_of(hid_t space) {
  std::vector<hsize_t> extents(static_cast<std::size_t>(std::max(H5Sget_simple_extent_ndims(space), 0)));
  H5Sget_simple_extent_dims(space, extents.data(), nullptr);
  return extents;
}

std::unique_ptr<Storage> open_storage(const Dataset& dataset) {
  const auto held = h5::lock();
  const std::string where = fmt::format("{}, dataset '{}'", dataset.file->name(), printable(dataset.path));
  const Handle access(H5Pcreate(H5P_DATASET_ACCESS), where);
  check(H5Pset_efile_prefix(access, "${ORIGIN}"), where);
  {
    const Handle handle(H5Dopen2(*dataset.root, dataset.path.c_str(), access), where);
    const Handle creation(H5Dget_create_plist(handle), where), space(H5Dget_space(handle), where);
    const Handle stored_type(H5Dget_type(handle), where);
    require_storage(handle, where, 0);
    require_filters(creation, where);
    const auto extents = extents_of(space);
    const std::size_t element_bytes = H5Tget_size(*dataset.type);
    const bool empty = std::ranges::count(extents, 0) > 0;
    H5O_info_t own{}, root{};
    check(H5Oget_info2(handle, &own, H5O_INFO_BASIC), where);
    check(H5Oget_info2(*dataset.root, &root, H5O_INFO_BASIC), where);
    const haddr_t offset = H5Dget_offset(handle);
    if (!empty && offset != HADDR_UNDEF && H5Pget_layout(creation) == H5D_CONTIGUOUS &&
        H5Pget_external_count(creation) == 0 && own.fileno == root.fileno && !holds_pointers(stored_type) &&
        H5Tequal(stored_type, *dataset.type) > 0) {
      const hsize_t second = extents.size() == 2 ? extents[1] : 1;
      return dataset.transposed ? file_storage(dataset.file, offset, second, element_bytes, extents[0])
                                : file_storage(dataset.file, offset, extents[0], second * element_bytes, 1);
    }
    if (!empty && H5Pget_layout(creation) == H5D_CHUNKED) {
      // On disk a variable string takes twice the room of its pointer.
      size_chunk_cache(access, extents, chunk_of(creation, extents.size(), where), dataset.transposed,
                       H5Tget_size(stored_type) * (holds_pointers(stored_type) ? 2 : 1), where);
    }
  }
  // The size of the cache counts only when the dataset is not open already.
  return std::make_unique<LibraryStorage>(
      dataset, Handle(H5Dopen2(*dataset.root, dataset.path.c_str(), access), where), where);
}

}  // namespace fedric::readers
