#pragma once

#include <string>

namespace fedric {

std::string host_name();

}  // namespace fedric
