#include "node/readers/workbook/xml_reader.h"

#include <expat.h>

#include <new>

#include "support/size_limits.h"

namespace fedric::readers {
namespace {

constexpr std::size_t piece_bytes = std::size_t{64} << 10;

/// Extends a view of a C string to include its terminating NUL.
std::string_view with_nul(std::string_view text) { return {text.data(), text.size() + 1}; }
std::string_view local_name(std::string_view name) { return name.substr(name.find(':') + 1); }

}  // namespace

XmlReader::XmlReader(const ZipArchive& archive, const std::string& member)
    : file_(archive.name()),
      member_(printable(member)),
      source_(archive.open(member)),
      parser_(XML_ParserCreate(nullptr), XML_ParserFree) {
  if (!parser_) throw std::bad_alloc();
  XML_Parser parser = parser_.get();
  XML_SetUserData(parser, this);
  XML_SetStartElementHandler(parser, [](void* self, const char* name, const char** attributes) {
    auto& reader = *static_cast<XmlReader*>(self);
    reader.record(Kind::start, with_nul(local_name(name)));
    for (; *attributes != nullptr; attributes += 2) {
      if (std::string_view(attributes[0]).starts_with("xmlns")) continue;
      reader.extend(with_nul(local_name(attributes[0])));
      reader.extend(with_nul(attributes[1]));
    }
  });
  XML_SetEndElementHandler(
      parser, [](void* self, const char*) { static_cast<XmlReader*>(self)->record(Kind::end, {}); });
  XML_SetCharacterDataHandler(parser, [](void* self, const char* text, int size) {
    static_cast<XmlReader*>(self)->record(Kind::text, {text, static_cast<std::size_t>(size)});
  });
  XML_SetStartDoctypeDeclHandler(parser, [](void* self, const char*, const char*, const char*, int) {
    static_cast<XmlReader*>(self)->stop("it has a DOCTYPE, which could declare entities");
  });
  next_child(0);
}

// No exception may pass through expat.
void XmlReader::record(Kind kind, std::string_view bytes) noexcept try {
  events_.push_back({kind, bytes_.size(), 0});
  extend(bytes);
} catch (const std::bad_alloc&) {
  stop("out of memory");
}

void XmlReader::extend(std::string_view bytes) noexcept try {
  if (fault_ != nullptr) return;
  bytes_ += bytes;
  events_.back().size += bytes.size();
} catch (const std::bad_alloc&) {
  stop("out of memory");
}

void XmlReader::stop(const char* fault) noexcept {
  fault_ = fault;
  XML_StopParser(parser_.get(), XML_FALSE);
}

void XmlReader::parse_more() {
  events_.clear();
  bytes_.clear();
  visited_ = 0;
  auto* const buffer = static_cast<char*>(XML_GetBuffer(parser_.get(), piece_bytes));
  if (buffer == nullptr) throw std::bad_alloc();
  const std::size_t size = source_->read({buffer, piece_bytes});
  ended_ = size == 0;
  if (XML_ParseBuffer(parser_.get(), static_cast<int>(size), ended_) != XML_STATUS_OK)
    refuse_damage(fault_ != nullptr ? fault_ : XML_ErrorString(XML_GetErrorCode(parser_.get())));
  pending_ = events_.empty() ? pending_ + size : 0;
  if (pending_ > limits::xml_token_bytes)
    refuse_damage(fmt::format("a tag is longer than the limit of {} MB", limits::xml_token_bytes >> 20));
}

XmlReader::Kind XmlReader::advance() {
  while (visited_ == events_.size()) {
    if (ended_) refuse_damage("it ends early");
    parse_more();
  }
  const Kind kind = events_[visited_++].kind;
  if (kind == Kind::start && ++depth_ > limits::xml_depth)
    refuse_damage(fmt::format("it is nested deeper than the limit of {}", limits::xml_depth));
  if (kind == Kind::end && --depth_ == 0)
    while (!ended_) parse_more();
  return kind;
}

std::string_view XmlReader::current() const {
  const Event& event = events_[visited_ - 1];
  return std::string_view(bytes_).substr(event.begin, event.size);
}

bool XmlReader::next_child(std::size_t parent) {
  while (depth_ >= parent)
    if (advance() == Kind::start && depth_ == parent + 1) return true;
  return false;
}

bool XmlReader::next_child(std::size_t parent, std::string_view wanted) {
  while (next_child(parent))
    if (name() == wanted) return true;
  return false;
}

std::string_view XmlReader::name() const { return current().substr(0, current().find('\0')); }

std::string_view XmlReader::attribute(std::string_view wanted) const {
  std::string_view rest = current();
  const auto take = [&] {
    const std::string_view taken = rest.substr(0, rest.find('\0'));
    rest.remove_prefix(taken.size() + 1);
    return taken;
  };
  for (take(); !rest.empty();) {
    const std::string_view key = take(), value = take();
    if (key == wanted) return value;
  }
  return {};
}

bool XmlReader::flag(std::string_view wanted) const {
  const std::string_view value = trim(attribute(wanted));
  return value == "1" || value == "true" || value == "on";
}

std::optional<std::uint32_t> XmlReader::count(std::string_view wanted) const {
  const std::string_view text = attribute(wanted);
  const std::optional<std::uint32_t> value = read_count(text);
  if (!value && !text.empty()) refuse_damage(fmt::format("the attribute '{}' is not a whole number", wanted));
  return value;
}

void XmlReader::append_text(std::string& text) {
  for (const std::size_t own = depth_; depth_ >= own;) {
    if (advance() == Kind::text) text += current();
    if (text.size() > limits::xml_token_bytes)
      refuse_damage(fmt::format("a cell is longer than the limit of {} MB", limits::xml_token_bytes >> 20));
  }
}

void XmlReader::refuse_damage(std::string_view cause) const {
  refuse_about({file_}, "{} is a damaged workbook: cannot read {} ({}); save it again, or as CSV", file_,
               member_, cause);
}

}  // namespace fedric::readers
