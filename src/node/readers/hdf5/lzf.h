#pragma once

namespace fedric::readers {

inline constexpr int lzf_filter = 32000;

/// Teaches HDF5 to read the LZF compression that h5py offers and HDF5 lacks. Hold `h5::lock`.
void register_lzf();

}  // namespace fedric::readers
