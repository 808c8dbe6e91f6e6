#include "r/call.h"

#include <cstring>

#include "jobs/options/catalogue.h"
#include "r/data_frame.h"
#include "store/model_file.h"
#include "support/csv.h"
#include "support/text.h"

namespace fedric::r {
namespace {

/// One of the functions of a call, which R knows by its number.
class FunctionInR final : public Simulator {
 public:
  FunctionInR(std::shared_ptr<Pipes> pipes, int number) : pipes_(std::move(pipes)), number_(number) {}

  std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input, const Values& parameters,
                          const std::function<void()>& while_waiting) const override {
    // R runs one function at a time, whichever site it is for.
    static std::timed_mutex turn;
    std::unique_lock held(turn, std::defer_lock);
    while (!held.try_lock_for(std::chrono::milliseconds(50))) while_waiting();
    Packet order{{{"event", "simulate"}, {"function", number_}, {"columns", Json::array()}}};
    for (const auto& [name, numbers, texts] : input->columns)
      order.head["columns"].push_back(texts.empty() ? Json{{"name", name}, {"values", order.attach(numbers)}}
                                                    : Json{{"name", name}, {"texts", texts}});
    for (const auto& [name, value] : parameters) order.head["parameters"][name] = value;
    pipes_->send(order);
    const Packet answer = pipes_->receive(while_waiting);
    if (answer.head.contains("failure")) refuse("{}", answer.head["failure"].get<std::string>());
    std::vector<double> values(answer.parts.at(0).size() / sizeof(double));
    std::ranges::copy_n(answer.parts[0].data(), std::ssize(values) * std::ptrdiff_t{sizeof(double)},
                        reinterpret_cast<char*>(values.data()));
    return values;
  }

  bool is_concurrent() const override { return false; }

 private:
  std::shared_ptr<Pipes> pipes_;
  int number_;
};

using Texts = std::vector<std::string>;

/// R gives each option as a list of `items`, each a vector of text, and perhaps the `keys` that name them.
void add_flags(Call::Flags& flags, const Json& given, const CommandSpec& command) {
  const std::string name = given.at("name");
  const auto items = given.at("items").get<std::vector<Texts>>();
  const Texts keys = given.value("keys", Texts());
  const OptionSpec* const option = find_option(name, &command);
  const std::string_view form = option != nullptr ? option->value : "";
  const bool is_repeatable = option != nullptr && option->is_repeatable();
  // A range is LO:HI, and a single text is a list already.
  const auto text_of_item = [&](const Texts& item) {
    if (form.find('=') != form.npos && form.find(':') != form.npos) return join(item, ":");
    return item.size() == 1 ? item.front() : join_list(item);
  };
  Texts values;
  for (std::size_t k = 0; k < items.size(); ++k) {
    const std::string key = keys.empty() || keys[k].empty() ? "" : keys[k] + '=';
    if (is_repeatable && form.find('=') == form.npos) {
      for (const std::string& text : items[k]) values.push_back(key + text);
    } else {
      values.push_back(key + text_of_item(items[k]));
    }
  }
  if (!is_repeatable)
    values = {join(values, keys.empty() && items.size() > 1 && items[0].size() > 1 ? ";" : ",")};
  for (const std::string& value : values) {
    const bool is_opposite = value == "false" && command.find("no-" + name) != nullptr;
    flags.emplace_back(is_opposite ? "no-" + name : name, is_opposite ? "true" : value);
  }
}

class CallReader {
 public:
  CallReader(Packet& packet, const std::shared_ptr<Pipes>& pipes, const CommandSpec& command)
      : packet_(packet), pipes_(pipes), command_(command) {}

  Call read() {
    const Json& head = packet_.head;
    Call call{.command = std::string(command_.name),
              .flags = flags_in(head),
              .arguments = head.value("arguments", Texts())};
    if (head.contains("factor_levels")) call.factor_levels = head["factor_levels"].get<LevelOrders>();
    if (head.contains("formula")) call.preset = {{"formula", head["formula"]}};
    if (head.contains("model")) call.model = std::make_shared<const Model>(model_in(head["model"]));
    for (const Json& site : head.at("sites")) call.rows.push_back(rows_in(site));
    for (const char* name : {"test", "effects"}) {
      // As a flag, it is refused as any other that the command lacks.
      if (head.contains(name) && command_.find(name) == nullptr) call.flags.emplace_back(name, "");
    }
    if (head.contains("test")) call.rows.emplace_back(rows_in(head["test"])).is_for_testing = true;
    if (head.contains("effects")) {
      const Call::Rows own = rows_in(head["effects"]);
      call.effects = own.source;
      call.effects_simulator = own.simulator;
      if (!own.source) call.flags.emplace_back("effects", own.path);
    }
    return call;
  }

 private:
  Call::Flags flags_in(const Json& owner) const {
    Call::Flags flags;
    for (const Json& option : owner.at("options")) add_flags(flags, option, command_);
    return flags;
  }

  /// A path, or the index of the file's bytes.
  Model model_in(const Json& given) const {
    return given.is_string() ? load_model(given) : model_of_image(packet_.parts.at(given));
  }

  Call::Rows rows_in(const Json& site) {
    Call::Rows rows{site.value("path", ""), site.at("name"), flags_in(site)};
    if (site.contains("function")) rows.simulator = std::make_shared<FunctionInR>(pipes_, site["function"]);
    if (site.contains("frame")) rows.source = frame_source(site["frame"], packet_.parts);
    if (site.contains("model")) {
      Model model = model_in(site["model"]);
      // The terms of a formula with `site` hold the old name.
      if (site.value("renames", false) && model.ledger.sites.size() == 1 &&
          std::ranges::count(model.basis.column_names(), site_column) == 0)
        model.ledger.sites.front().name = printable(rows.name);
      rows.source = model_source(std::make_shared<const Model>(std::move(model)));
    }
    if (rows.source) rows.path = rows.name;
    return rows;
  }

  Packet& packet_;
  const std::shared_ptr<Pipes>& pipes_;
  const CommandSpec& command_;
};

}  // namespace

Call call_in(Packet& packet, const std::shared_ptr<Pipes>& pipes) {
  return CallReader(packet, pipes, find_command(packet.head.at("command"))).read();
}

}  // namespace fedric::r
