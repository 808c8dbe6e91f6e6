#include "support/codec.h"

#include <algorithm>
#include <boost/archive/binary_iarchive.hpp>
#include <boost/archive/binary_oarchive.hpp>
#include <limits>
#include <sstream>

namespace fedric {

constexpr unsigned archive_flags = boost::archive::no_header | boost::archive::no_codecvt;

/// A length of this or more is written as this, and then in 64 bits.
constexpr std::size_t long_length = std::numeric_limits<std::uint32_t>::max();

struct Encoder::Archive {
  explicit Archive(std::string start) : buffer(std::move(start), std::ios::out | std::ios::ate) {}

  std::stringbuf buffer;
  boost::archive::binary_oarchive archive{buffer, archive_flags};
};

Encoder::Encoder(std::string start) : archive_(std::make_unique<Archive>(std::move(start))) {}
Encoder::~Encoder() = default;

void Encoder::put(const void* bytes, std::size_t size) {
  if (size > 0) archive_->archive.save_binary(bytes, size);
}

void Encoder::write_length(std::size_t length) {
  write(static_cast<std::uint32_t>(std::min(length, long_length)));
  if (length >= long_length) write(static_cast<std::uint64_t>(length));
}

std::string Encoder::finish() { return std::move(archive_->buffer).str(); }

struct Decoder::Archive : std::streambuf {
  explicit Archive(std::string_view bytes) {
    char* const first = const_cast<char*>(bytes.data());
    setg(first, first, first + bytes.size());
  }

  std::size_t left() const { return static_cast<std::size_t>(egptr() - gptr()); }

  boost::archive::binary_iarchive archive{*this, archive_flags};
};

Decoder::Decoder(std::string_view bytes) : archive_(std::make_unique<Archive>(bytes)) {}
Decoder::~Decoder() = default;

void Decoder::take(void* bytes, std::size_t size) {
  if (size > archive_->left()) fail("it ends too soon");
  if (size > 0) archive_->archive.load_binary(bytes, size);
}

int Decoder::choice(int last) {
  const int code = next<std::uint8_t>();
  if (code > last) fail("a choice is out of range, as if from a newer fedric");
  return code;
}

std::size_t Decoder::length(std::size_t item_bytes) {
  std::size_t count = next<std::uint32_t>();
  if (count == long_length) count = next<std::uint64_t>();
  if (count > archive_->left() / item_bytes) fail("a length runs past its end");
  return count;
}

void Decoder::finish() const {
  if (archive_->left() > 0) fail("it has bytes left over");
}

}  // namespace fedric
