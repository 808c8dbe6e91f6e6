#pragma once

namespace fedric::readers {

/// Teaches HDF5 to read the LZF compression that h5py offers and HDF5 lacks. Hold `h5::lock`.
void register_lzf();

}  // namespace fedric::readers
