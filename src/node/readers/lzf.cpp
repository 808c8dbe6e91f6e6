#include "node/readers/lzf.h"

#include <cstddef>
#include <cstring>
#include <span>

#include "store/hdf5.h"

namespace fedric::readers {
namespace {

constexpr H5Z_filter_t lzf_filter = 32000;

/// Returns the length of the result, which is written to `out` unless that is null. 0 if the data is damaged.
///
/// The top three bits of a control byte are 0 for a run of literal bytes. Otherwise they give the length of a
/// copy from earlier output, with 7 meaning that the next byte adds to it.
std::size_t expand(std::span<const unsigned char> in, unsigned char* out) {
  std::size_t size = 0;
  for (std::size_t at = 0; at < in.size();) {
    const std::size_t code = in[at] >> 5, low = in[at] & 31;
    const std::size_t operands = code == 0 ? low + 1 : code == 7 ? 2 : 1;
    if (++at + operands > in.size()) return 0;
    if (code == 0) {
      if (out != nullptr) std::memcpy(out + size, &in[at], operands);
      size += operands;
    } else {
      const std::size_t length = code + 2 + (code == 7 ? in[at] : 0),
                        back = (low << 8 | in[at + operands - 1]) + 1;
      if (back > size) return 0;
      for (std::size_t i = size; out != nullptr && i < size + length; ++i) out[i] = out[i - back];
      size += length;
    }
    at += operands;
  }
  return size;
}

std::size_t filter(unsigned flags, std::size_t setting_count, const unsigned* settings, std::size_t bytes,
                   std::size_t* buffer_bytes, void** buffer) {
  // On writing, HDF5 takes 0 from an optional filter to mean that the chunk is stored as it is.
  if ((flags & H5Z_FLAG_REVERSE) == 0) return 0;
  const std::span in(static_cast<const unsigned char*>(*buffer), bytes);
  const std::size_t size = expand(in, nullptr);
  // h5py records the size of a chunk, all of which HDF5 will copy from the result.
  if (size == 0 || (setting_count >= 3 && size < settings[2])) return 0;
  void* const out = H5allocate_memory(size, false);
  if (out == nullptr) return 0;
  expand(in, static_cast<unsigned char*>(out));
  H5free_memory(std::exchange(*buffer, out));
  return *buffer_bytes = size;
}

}  // namespace

void register_lzf() {
  if (H5Zfilter_avail(lzf_filter) > 0) return;
  const H5Z_class2_t lzf{H5Z_CLASS_T_VERS, lzf_filter, 1, 1, "lzf", nullptr, nullptr, filter};
  h5::check(H5Zregister(&lzf), "cannot start HDF5");
}

}  // namespace fedric::readers
