#pragma once

namespace fedric::readers {

inline constexpr int lzf_filter = 32000;

/// Registers a decoder for h5py's LZF compression, which HDF5 lacks. The caller must hold `h5::lock`.
void register_lzf();

}  // namespace fedric::readers
