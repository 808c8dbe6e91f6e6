#include "node/readers/hdf5/hdf5_storage.h"

extern "C" {
#include <lzf.h>
}

namespace fedric::readers {
namespace {

/// Three bytes of LZF stand for at most 264.
constexpr std::size_t greatest_ratio = 88;

std::size_t filter(unsigned flags, std::size_t setting_count, const unsigned* settings, std::size_t bytes,
                   std::size_t* buffer_bytes, void** buffer) {
  constexpr std::size_t most = std::numeric_limits<unsigned>::max();
  // On writing, HDF5 takes 0 from an optional filter to mean that the chunk is stored as it is.
  if ((flags & H5Z_FLAG_REVERSE) == 0 || bytes == 0 || bytes > most) return 0;
  // h5py records the chunk size, and HDF5 copies that many bytes from the result. The result may be larger,
  // if an earlier filter added to the chunk.
  const std::size_t chunk = setting_count >= 3 ? settings[2] : 0,
                    bound = std::min(greatest_ratio * bytes, most);
  for (const std::size_t capacity : {std::min(chunk, bound), bound}) {
    void* const out = capacity > 0 ? H5allocate_memory(capacity, false) : nullptr;
    if (out == nullptr) continue;
    const std::size_t size =
        lzf_decompress(*buffer, static_cast<unsigned>(bytes), out, static_cast<unsigned>(capacity));
    if (size > 0 && size >= chunk) {
      H5free_memory(std::exchange(*buffer, out));
      *buffer_bytes = capacity;
      return size;
    }
    H5free_memory(out);
  }
  return 0;
}

}  // namespace

void register_lzf() {
  // H5Zfilter_avail would load a plugin.
  if (unsigned abilities = 0; H5Zget_filter_info(lzf_filter, &abilities) >= 0) return;
  const H5Z_class2_t lzf{H5Z_CLASS_T_VERS, lzf_filter, 1, 1, "lzf", nullptr, nullptr, filter};
  h5::check(H5Zregister(&lzf), "cannot start HDF5");
}

}  // namespace fedric::readers
