#include "coordinator/protocol/messages.h"

#include <array>
#include <bit>

#include "support/codec.h"
#include "support/text.h"

namespace fedric {

void visit_fields(Is<SiteRequest> auto& m, auto&& f) {
  visit_each(f, m.path, m.name, m.weight, m.linear_operator, m.weight_column, m.where);
  f(Field("", 2), m.uncertainty);
}
void visit_fields(Is<Greeting> auto& m, auto&& f) { visit_each(f, m.job_text, m.watched); }
void visit_fields(Is<Hello> auto& m, auto&& f) {
  visit_each(f, m.host, m.cores, m.settings, m.networks, m.public_key, m.offers, m.has_environment_policy);
}
void visit_fields(Is<SurveyOrder> auto& m, auto&& f) {
  visit_each(f, m.shards, m.job, m.tasks, m.ambiguous, m.sharing, m.public_keys, m.policy);
}
void visit_fields(Is<Forecast> auto& m, auto&& f) {
  visit_each(f, m.dot, m.text_columns, m.row_spec, m.sites);
}
void visit_fields(Is<Surveys> auto& m, auto&& f) { visit_each(f, m.sites, m.forecast); }
void visit_fields(Is<PassOrder> auto& m, auto&& f) {
  visit_each(f, m.basis, m.pass, m.tasks);
  f(Field("", 2), m.is_for_owner);
}
void visit_fields(Is<PassReports> auto& m, auto&& f) { visit_each(f, m.sites); }
void visit_fields(Is<RoundOrder> auto& m, auto&& f) {
  visit_each(f, m.shape, m.levels, m.exponents, m.weights);
  f(Field("", 2), m.diagonal_sign);
  f(Field("", 2), m.is_compact);
  f(Field("", 2), m.fold);
}
void visit_fields(Is<Piece> auto& m, auto&& f) { visit_each(f, m.first, m.words); }
void visit_fields(Is<FlowOrder> auto& m, auto&& f) { visit_each(f, m.levels); }
void visit_fields(Is<Flow> auto& m, auto&& f) { visit_each(f, m.state); }
void visit_fields(Is<Done> auto&, auto&&) {}
void visit_fields(Is<Receipt> auto& m, auto&& f) { visit_each(f, m.bytes, m.messages); }
void visit_fields(Is<Heartbeat> auto& m, auto&& f) { visit_each(f, m.site, m.rows); }
void visit_fields(Is<Failure> auto& m, auto&& f) {
  visit_each(f, m.message, m.bad_input, m.unreachable, m.location);
}

namespace {

/// The encoding is not portable, so ranks must match in version, byte order and word size.
const std::string header =
    fmt::format("fedric {} {}{}\n", FEDRIC_VERSION, std::endian::native == std::endian::little ? "le" : "be",
                8 * sizeof(std::size_t));

/// A Piece is written without the usual count of fields, to keep the layout documented for auditors.
template <typename Body>
void for_each_part(Body& body, const auto& visit) {
  if constexpr (Is<Body, Piece>) {
    visit_fields(body, [&](Field, auto& member) { visit(member); });
  } else {
    visit(body);
  }
}

template <std::size_t kind = 0>
Message read_message(Decoder& reader, std::size_t wanted) {
  if constexpr (kind == std::variant_size_v<Message>) {
    fail("its kind is unknown");
  } else {
    if (kind != wanted) return read_message<kind + 1>(reader, wanted);
    std::variant_alternative_t<kind, Message> body;
    for_each_part(body, [&](auto& part) { reader.read(part); });
    return body;
  }
}

}  // namespace

std::string_view message_name(const Message& message) {
  constexpr std::array<std::string_view, std::variant_size_v<Message>> names{
      "greeting", "hello",      "plan", "surveys", "orders",  "reports",   "round",
      "state",    "flow-order", "flow", "done",    "receipt", "heartbeat", "failure"};
  return names[message.index()];
}

std::string encode(const Message& message, Wire wire) {
  // Reserving room for a piece saves the buffer from growing many times.
  std::string buffer = wire == Wire::ranks ? header : "";
  if (const Piece* piece = std::get_if<Piece>(&message))
    buffer.reserve(64 + sizeof(std::uint64_t) * piece->words.size());
  Encoder encoder(std::move(buffer));
  encoder.write(static_cast<std::uint8_t>(message.index()));
  std::visit([&](const auto& body) { for_each_part(body, [&](const auto& part) { encoder.write(part); }); },
             message);
  return encoder.finish();
}

Message decode(std::string_view bytes, Wire wire) {
  if (wire == Wire::ranks && !bytes.starts_with(header)) {
    const std::string_view theirs = bytes.substr(0, std::min<std::size_t>(bytes.find('\n'), 40));
    if (!theirs.starts_with("fedric ")) fail("a message is not from fedric");
    refuse("it runs another version, {}, and not {}; install the same one on every host", printable(theirs),
           trim(header));
  }
  try {
    Decoder reader(bytes.substr(wire == Wire::ranks ? header.size() : 0));
    Message message = read_message(reader, reader.next<std::uint8_t>());
    reader.finish();
    return message;
  } catch (const std::exception& error) {
    fail("a message is damaged: {}", error.what());
  }
}

}  // namespace fedric
