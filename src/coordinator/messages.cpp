#include "coordinator/messages.h"

#include <array>
#include <bit>
#include <boost/archive/binary_iarchive.hpp>
#include <boost/archive/binary_oarchive.hpp>
#include <sstream>

#include "coordinator/message_fields.h"
#include "core/refuse.h"
#include "core/text.h"

namespace fedric {
namespace {

constexpr unsigned archive_flags = boost::archive::no_header | boost::archive::no_codecvt;

/// Binary archives are not portable, so the ranks must match in all that shapes them.
const std::string header =
    fmt::format("fedric {} {}{}\n", FEDRIC_VERSION, std::endian::native == std::endian::little ? "le" : "be",
                8 * sizeof(std::size_t));

template <typename T>
constexpr bool is_flat = requires(T list) {
  list.data();
  requires std::is_arithmetic_v<typename T::value_type>;
};

template <typename T>
void write(boost::archive::binary_oarchive& archive, const T& value) {
  if constexpr (std::is_enum_v<T> || std::is_same_v<T, bool>) {
    archive << static_cast<std::uint8_t>(value);
  } else if constexpr (std::is_arithmetic_v<T>) {
    archive << value;
  } else if constexpr (requires { value.has_value(); }) {
    write(archive, value.has_value());
    if (value) write(archive, *value);
  } else if constexpr (requires { value.second; }) {
    write(archive, value.first);
    write(archive, value.second);
  } else if constexpr (requires { value.begin(); }) {
    write(archive, static_cast<std::uint32_t>(value.size()));
    if constexpr (is_flat<T>) {
      if (!value.empty()) archive.save_binary(value.data(), value.size() * sizeof(*value.data()));
    } else {
      for (const auto& item : value) write(archive, item);
    }
  } else {
    visit_fields(value, [&](const char*, const auto& member) { write(archive, member); });
  }
}

/// Boost's own containers allocate from a stored length before they read. These check it first.
class Reader : private std::streambuf {
 public:
  explicit Reader(std::string_view bytes) : archive_(*this, archive_flags) {
    char* const first = const_cast<char*>(bytes.data());
    setg(first, first, first + bytes.size());
  }

  std::size_t left() const { return static_cast<std::size_t>(egptr() - gptr()); }

  template <typename T>
  void read(T& value) {
    if constexpr (std::is_enum_v<T> || std::is_same_v<T, bool>) {
      const auto code = next<std::uint8_t>();
      if (code > (std::is_same_v<T, ColumnKind> ? static_cast<int>(ColumnKind::text) : 1))
        fail("a choice is out of range");
      value = static_cast<T>(code);
    } else if constexpr (std::is_arithmetic_v<T>) {
      archive_ >> value;
    } else if constexpr (requires { value.has_value(); }) {
      if (next<bool>()) read(value.emplace());
    } else if constexpr (is_flat<T>) {
      value.resize(length(sizeof(*value.data())));
      if (!value.empty()) archive_.load_binary(value.data(), value.size() * sizeof(*value.data()));
    } else if constexpr (requires { typename T::mapped_type; }) {
      for (std::size_t count = length(1); count > 0; --count) read(value[next<typename T::key_type>()] = {});
    } else if constexpr (requires { value.begin(); }) {
      for (std::size_t count = length(1); count > 0; --count) read(value.emplace_back());
    } else {
      visit_fields(value, [&](const char*, auto& member) { read(member); });
    }
  }

  template <typename T>
  T next() {
    T value{};
    read(value);
    return value;
  }

 private:
  std::size_t length(std::size_t item_bytes) {
    const std::size_t count = next<std::uint32_t>();
    if (count > left() / item_bytes) fail("a length runs past its end");
    return count;
  }

  boost::archive::binary_iarchive archive_;
};

template <std::size_t kind = 0>
Message read_message(Reader& reader, std::size_t wanted) {
  if constexpr (kind == std::variant_size_v<Message>) {
    fail("its kind is unknown");
  } else {
    if (kind == wanted) return reader.next<std::variant_alternative_t<kind, Message>>();
    return read_message<kind + 1>(reader, wanted);
  }
}

}  // namespace

std::string_view message_name(const Message& message) {
  constexpr std::array<std::string_view, std::variant_size_v<Message>> names{
      "greeting", "hello",      "plan", "surveys", "orders",  "reports",   "sum-order",
      "state",    "flow-order", "flow", "done",    "receipt", "heartbeat", "failure"};
  return names[message.index()];
}

std::string encode(const Message& message) {
  // Reserving room for a piece saves the buffer from growing many times.
  std::string room = header;
  if (const Piece* piece = std::get_if<Piece>(&message))
    room.reserve(64 + sizeof(std::uint64_t) * piece->words.size());
  std::stringbuf buffer(std::move(room), std::ios::out | std::ios::ate);
  {
    boost::archive::binary_oarchive archive(buffer, archive_flags);
    write(archive, static_cast<std::uint8_t>(message.index()));
    std::visit([&](const auto& body) { write(archive, body); }, message);
  }
  return std::move(buffer).str();
}

Message decode(std::string_view bytes) {
  if (!bytes.starts_with(header)) {
    const std::string_view theirs = bytes.substr(0, std::min<std::size_t>(bytes.find('\n'), 40));
    if (!theirs.starts_with("fedric ")) fail("a message is not from fedric");
    refuse("it runs another version, {}, and not {}; install the same one on every host", printable(theirs),
           trim(header));
  }
  try {
    Reader reader(bytes.substr(header.size()));
    Message message = read_message(reader, reader.next<std::uint8_t>());
    if (reader.left() > 0) fail("it has bytes left over");
    return message;
  } catch (const std::exception& error) {
    fail("a message is damaged: {}", error.what());
  }
}

}  // namespace fedric
