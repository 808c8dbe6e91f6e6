#include "r/serve.h"

#include <csignal>

#include "api/keywords.h"
#include "model/model_warnings.h"
#include "r/answer.h"
#include "r/call.h"
#include "store/model_file.h"

namespace fedric::r {
namespace {

/// Raise it, here and in r/R/program.R, whenever a packet changes.
constexpr int protocol = 1;

Packet event(const char* name, std::string_view message = "") {
  const auto [text, keyword] = api::with_keywords(message, api::in_r);
  return {{{"event", name}, {"message", text}, {"option", keyword}}};
}

Packet failure_of(const std::exception& error) {
  const Fault fault = Fault::of(error);
  Packet packet = event("error", fault.message);
  const bool waits = dynamic_cast<const Waiting*>(&error) != nullptr;
  packet.head.update({{"kind", waits             ? "waiting"
                               : fault.bad_input ? "input_error"
                                                 : "error"},
                      {"site", fault.location.site},
                      {"file", fault.location.file},
                      {"line", fault.location.line},
                      {"column", fault.location.column}});
  return packet;
}

Host host_for(const Json& call, Pipes& pipes) {
  using Clock = std::chrono::steady_clock;
  Host host;
  host.warn = [&](const Warning& warning) {
    Packet packet = event("warning", warning.text);
    packet.head["category"] = Warning::names.at(warning.category);
    pipes.send(packet);
  };
  host.say = [&](const std::string& lines) { pipes.send({{{"event", "say"}, {"message", lines}}}); };
  // R notices an interrupt only between packets.
  host.is_interrupted = [&, last = Clock::now()]() mutable {
    if (Clock::now() - last < std::chrono::milliseconds(100)) return false;
    last = Clock::now();
    if (pipes.is_closed()) return true;
    pipes.offer_tick();
    return false;
  };
  host.on_wait = [&, last = std::string()](const StudyStatus& status) mutable {
    const std::string news = status.sending_text() + status.waiting_text() + '\n';
    if (std::exchange(last, news) != news) pipes.send({{{"event", "news"}, {"message", news}}});
  };
  if (call.value("shows_progress", false))
    host.progress = [&](const std::string& line) {
      pipes.send({{{"event", "progress"}, {"message", line}}});
    };
  if (call.value("can_ask", false)) {
    host.ask = [&] {
      pipes.send(event("ask"));
      return pipes.receive().head.value("approves", false);
    };
  }
  return host;
}

Packet answer_call(const std::shared_ptr<Pipes>& pipes) {
  Packet packet = pipes->receive();
  if (packet.head.value("lists_options", false)) return options_of(packet.head.at("command"));
  const Call call = call_in(packet, pipes);
  const Host host = host_for(packet.head, *pipes);
  const api::Reply reply = api::reply_to(call, host);
  if (packet.head.value("with_model", false)) std::ranges::for_each(model_warnings(*call.model), host.warn);
  if (const std::string path = packet.head.value("save_as", ""); !path.empty()) {
    const Descriptor lock = claim_model(path, default_timeout, host.warn);
    save_model(*call.model, path);
  }
  return answer_to(packet.head, reply, host.warn);
}

}  // namespace

int serve() try {
  // Ctrl-C reaches R as well, which then closes its pipe. Unlike SIG_IGN, a handler does not pass to
  // children.
  for (const int number : {SIGINT, SIGPIPE}) std::signal(number, [](int) {});
  const auto pipes = std::make_shared<Pipes>();
  pipes->send({{{"event", "ready"}, {"protocol", protocol}, {"version", FEDRIC_VERSION}}});
  Packet last;
  try {
    last = answer_call(pipes);
  } catch (const std::exception& error) {
    last = failure_of(error);
  }
  pipes->send(last);
  return 0;
} catch (const Error&) {
  return 1;  // R has stopped listening
}

}  // namespace fedric::r
