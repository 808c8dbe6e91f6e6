#include "support/hash.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace fedric {

std::uint64_t hash_text(std::string_view text) {
  return XXH64(text.empty() ? "" : text.data(), text.size(), 0);
}

}  // namespace fedric
