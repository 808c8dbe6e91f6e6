#include <charconv>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <sstream>

#include "node/sources/simulator.h"
#include "support/csv.h"
#include "support/subprocess.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Unlike a cell for a spreadsheet, it must read back exactly.
std::string quoted_cell(std::string_view text) {
  return text.find_first_of(",\"\r\n") == text.npos ? std::string(text) : csv_quoted(text);
}

/// The parameters are further columns, so that nothing from a job is among the program's arguments.
std::string program_input(const SimulatorInput& input, const Simulator::Values& parameters) {
  std::vector<std::string> header;
  header.reserve(input.columns.size() + parameters.size());
  std::string ending;
  for (const SimulatorInput::Column& column : input.columns) header.push_back(quoted_cell(column.name));
  for (const auto& [name, value] : parameters) {
    header.push_back(quoted_cell(name));
    append_csv_number(ending, value);
    ending += ',';
  }
  ending.back() = '\n';
  std::string text = join(header, ",") + '\n';
  for (std::size_t r = 0; r < input.rows; ++r) {
    for (const SimulatorInput::Column& column : input.columns) {
      column.texts.empty() ? append_csv_number(text, column.numbers[r])
                           : void(text += quoted_cell(column.texts[r]));
      text += ',';
    }
    text += ending;
  }
  return text;
}

std::string excerpt_of(std::string_view line) { return printable(trim(line).substr(0, 200)); }

std::vector<double> program_output(const std::string& text) {
  std::vector<double> values;
  std::istringstream lines(text);
  std::size_t number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    std::string_view cell = trim(line);
    if (cell.empty()) continue;
    if (cell.starts_with('+')) cell.remove_prefix(1);
    double& value = values.emplace_back(NAN);
    if (cell != "NA" &&
        std::from_chars(cell.data(), cell.data() + cell.size(), value).ptr != cell.data() + cell.size())
      refuse(
          "line {} of its output is '{}', but it must print one number a line and nothing else; messages go "
          "to standard error",
          number, excerpt_of(line));
  }
  return values;
}

class ProgramSimulator final : public Simulator {
 public:
  explicit ProgramSimulator(std::string command) : command_(std::move(command)) {}

  std::vector<double> run(const std::shared_ptr<const SimulatorInput>& input, const Values& parameters,
                          const std::function<void()>& while_waiting) const override {
    const ProgramRun ran = run_subprocess(
        words(), while_waiting, {program_input(*input, parameters), (1 << 20) + 1000 * input->rows});
    if (ran.status == 0) return program_output(ran.output);
    const std::string_view errors = trim(ran.errors);
    refuse("{} ended with status {}{}", printable(command_), ran.status,
           errors.empty() ? "" : ", and said: " + excerpt_of(errors.substr(errors.rfind('\n') + 1)));
  }

  bool can_be_stopped() const override { return true; }

 private:
  std::vector<std::string> words() const {
    if (std::error_code ignored; std::filesystem::is_regular_file(command_, ignored))
      return {command_.find('/') == std::string::npos ? "./" + command_ : command_};
    std::vector<std::string> found;
    std::istringstream text(command_);
    for (std::string word; text >> std::ws && text >> std::quoted(word, text.peek() == '\'' ? '\'' : '"');)
      found.push_back(word);
    if (found.empty()) refuse("--simulator names no program");
    return found;
  }

  std::string command_;
};

}  // namespace

std::shared_ptr<const Simulator> program_simulator(const std::string& command) {
  return std::make_shared<ProgramSimulator>(command);
}

}  // namespace fedric
