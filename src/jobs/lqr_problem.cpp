#include "jobs/lqr_problem.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "fedric/lqr.h"
#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"
#include "support/toml.h"

namespace fedric {
namespace {

constexpr Eigen::Index most_variables = 1000;
constexpr std::int64_t default_points = 11, most_points = 100000;

using Cells = std::vector<std::vector<std::string>>;

std::vector<double> listed(const LqrVector& vector) { return {vector.data(), vector.data() + vector.size()}; }

/// Every fault in a problem file is told as "file:line: cause".
[[noreturn]] void refuse_line(const Location& location, std::string_view cause) {
  refuse_about(location, "{}:{}: {}", printable(location.file), location.line, cause);
}

toml::table parse_file(const std::string& path) {
  const std::string text = read_file(path);
  try {
    return parse_toml(path, text);
  } catch (const InputError& error) {
    const Fault fault = Fault::of(error);
    refuse_line(fault.location, fault.message.substr((fault.location.text() + ": ").size()));
  }
}

/// A problem file. It keeps the document, so that a fault the solver finds can be given its line.
class ProblemFile {
 public:
  explicit ProblemFile(const std::string& path) : name_(printable(path)), root_(parse_file(path)) {
    check_keys(root_, {"x0", "points", "times", "segment", "terminal"});
    start_ = vector(root_, "x0");
    if (start_.size() == 0) refuse("{}: the starting state is missing; write x0 = [...] at the top", name_);
    read_segments();
    read_terminal();
  }

  const LqrVector& start() const { return start_; }

  LqrSolution solve() const {
    try {
      return LqrSolution(problem_);
    } catch (const LqrError& error) {
      const auto owner = error.segment() ? root_["segment"][*error.segment()] : root_["terminal"];
      const toml::node* node = owner[error.member()] ? owner[error.member()].node() : owner.node();
      reject(node != nullptr ? *node : root_, error.what());
    }
  }

  std::vector<LqrPoint> trajectory(const LqrSolution& solution) const {
    const std::vector<double> at = times(solution.horizon());
    try {
      return solution.trajectory(start_, at);
    } catch (const InputError& error) {
      reject(*root_.get(root_.contains("times") ? "times" : "x0"), error.what());
    }
  }

 private:
  [[noreturn]] void reject(const toml::node& node, const std::string& fault) const {
    refuse_line({.file = name_, .line = node.source().begin.line}, fault);
  }

  void check_keys(const toml::table& table, const std::vector<std::string>& known) const {
    for (const auto& [key, node] : table) {
      if (std::ranges::find(known, key.str()) != known.end()) continue;
      reject(node, fmt::format("unknown key '{}'; the keys here are {}{}", printable(key.str()), join(known),
                               key.str().size() > 1 ? suggestion(key.str(), known) : ""));
    }
  }

  double number(const toml::node& node, std::string_view key) const {
    if (const auto* whole = node.as_integer()) return static_cast<double>(whole->get());
    const auto* real = node.as_floating_point();
    if (real == nullptr) reject(node, fmt::format("expected a number in {}", key));
    if (!std::isfinite(real->get())) reject(node, fmt::format("{} must be finite, not {}", key, real->get()));
    return real->get();
  }

  /// A list of at most `most` numbers. One number stands for a list of one.
  LqrVector numbers(const toml::node& node, std::string_view key, Eigen::Index most = most_variables) const {
    const toml::array* list = node.as_array();
    if (list == nullptr) return LqrVector::Constant(1, number(node, key));
    if (list->empty() || std::cmp_greater(list->size(), most))
      reject(node, fmt::format("a list in {} must have from 1 to {} numbers", key, most));
    LqrVector values(list->size());
    std::transform(list->begin(), list->end(), values.data(),
                   [&](const toml::node& entry) { return number(entry, key); });
    return values;
  }

  LqrVector vector(const toml::table& table, std::string_view key) const {
    return table.contains(key) ? numbers(*table.get(key), key) : LqrVector();
  }

  LqrMatrix matrix(const toml::table& table, std::string_view key) const {
    const toml::node* node = table.get(key);
    if (node == nullptr) return {};
    const toml::array* rows = node->as_array();
    if (rows == nullptr) return LqrMatrix::Constant(1, 1, number(*node, key));
    if (!rows->is_homogeneous(toml::node_type::array) || std::cmp_greater(rows->size(), most_variables))
      reject(*node, fmt::format("{} must be a list of 1 to {} rows, such as [[1, 0], [0, 1]], or [[0], [1]] "
                                "for one column",
                                key, most_variables));
    LqrMatrix values(rows->size(), numbers(rows->front(), key).size());
    Eigen::Index i = 0;
    for (const toml::node& entry : *rows) {
      const LqrVector row = numbers(entry, key);
      if (row.size() != values.cols())
        reject(entry, fmt::format("row {} of {} has length {}, but row 1 has length {}", i + 1, key,
                                  row.size(), values.cols()));
      values.row(i++) = row;
    }
    return values;
  }

  void read_segments() {
    const toml::node* segments = root_.get("segment");
    if (segments == nullptr) refuse("{}: the problem needs at least one [[segment]] table", name_);
    if (!segments->is_array_of_tables()) reject(*segments, "write each segment as a [[segment]] table");
    for (const toml::node& node : *segments->as_array()) {
      const toml::table& table = *node.as_table();
      check_keys(table, {"duration", "A", "B", "Q", "R", "N", "a", "c", "d"});
      if (!table.contains("duration")) reject(table, "this segment needs a duration");
      problem_.segments.push_back({number(*table.get("duration"), "duration"), matrix(table, "A"),
                                   matrix(table, "B"), matrix(table, "Q"), matrix(table, "R"),
                                   matrix(table, "N"), vector(table, "a"), vector(table, "c"),
                                   vector(table, "d")});
    }
  }

  // q is always given a length, so that every other shape is checked against that of x0.
  void read_terminal() {
    problem_.terminal.q.setZero(start_.size());
    const toml::node* node = root_.get("terminal");
    if (node == nullptr) return;
    if (!node->is_table()) reject(*node, "write the terminal cost as one [terminal] table");
    const toml::table& table = *node->as_table();
    check_keys(table, {"P", "q", "r"});
    problem_.terminal.P = matrix(table, "P");
    if (table.contains("r")) problem_.terminal.r = number(*table.get("r"), "r");
    if (table.contains("q")) problem_.terminal.q = vector(table, "q");
    if (problem_.terminal.q.size() != start_.size())
      reject(*table.get("q"),
             fmt::format("q has length {}, but x0 has length {}", problem_.terminal.q.size(), start_.size()));
  }

  std::vector<double> times(double horizon) const {
    const toml::node* points = root_.get("points");
    if (const toml::node* given = root_.get("times")) {
      if (points != nullptr) reject(*points, "give points or times, not both");
      return listed(numbers(*given, "times", most_points));
    }
    const std::int64_t count =
        points != nullptr ? points->value_exact<std::int64_t>().value_or(0) : default_points;
    if (count < 2 || count > most_points)
      reject(*points, fmt::format("points must be a whole number from 2 to {}", most_points));
    std::vector<double> even;
    for (std::int64_t i = 0; i + 1 < count; ++i)
      even.push_back(horizon * static_cast<double>(i) / static_cast<double>(count - 1));
    even.push_back(horizon);
    return even;
  }

  std::string name_;
  toml::table root_;
  LqrVector start_;
  LqrProblem problem_;
};

/// The solution as seen from the starting state, at time 0.
struct Answer {
  double horizon;
  LqrValue form;
  double value;
  LqrVector gradient, control;
  std::vector<LqrPoint> trajectory;
};

std::string as_json(const Answer& answer) {
  std::vector<std::vector<double>> p, states, controls;
  std::vector<double> times, values;
  for (const auto& row : answer.form.P.rowwise()) p.push_back(listed(row));
  for (const LqrPoint& point : answer.trajectory) {
    times.push_back(point.time);
    states.push_back(listed(point.state));
    controls.push_back(listed(point.control));
    values.push_back(point.value);
  }
  const nlohmann::ordered_json document{
      {"horizon", answer.horizon},
      {"value", answer.value},
      {"gradient", listed(answer.gradient)},
      {"control", listed(answer.control)},
      {"P", p},
      {"q", listed(answer.form.q)},
      {"r", answer.form.r},
      {"trajectory", {{"time", times}, {"state", states}, {"control", controls}, {"value", values}}}};
  return document.dump() + "\n";
}

/// Adding 0 turns −0 into 0.
std::string cell(double value) { return fmt::format("{:.8g}", value + 0.0); }

std::vector<std::string> with_cells(std::vector<std::string> row, const LqrVector& values) {
  std::ranges::transform(listed(values), std::back_inserter(row), cell);
  return row;
}

/// The first column is set to the left and the others to the right.
std::string aligned(const Cells& rows) {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t j = 0; j < row.size(); ++j) widths[j] = std::max(widths[j], row[j].size());
  }
  std::string text;
  for (const auto& row : rows) {
    text += fmt::format("{:<{}}", row[0], widths[0]);
    for (std::size_t j = 1; j < row.size(); ++j) text += fmt::format("  {:>{}}", row[j], widths[j]);
    text += '\n';
  }
  return text;
}

Cells trajectory_table(const Answer& answer) {
  Eigen::Index controls = 0;
  for (const LqrPoint& point : answer.trajectory) controls = std::max(controls, point.control.size());
  std::vector<std::string> header{"time"};
  for (Eigen::Index i = 1; i <= answer.gradient.size(); ++i) header.push_back(fmt::format("x{}", i));
  for (Eigen::Index i = 1; i <= controls; ++i) header.push_back(fmt::format("u{}", i));
  Cells table{header};
  table[0].emplace_back("value");
  for (const LqrPoint& point : answer.trajectory) {
    table.push_back(with_cells(with_cells({cell(point.time)}, point.state), point.control));
    table.back().resize(header.size(), "-");
    table.back().push_back(cell(point.value));
  }
  return table;
}

std::string as_text(const Answer& answer) {
  Cells summary{{"horizon", cell(answer.horizon)},
                {"value", cell(answer.value)},
                with_cells({"gradient"}, answer.gradient),
                answer.control.size() > 0 ? with_cells({"control"}, answer.control)
                                          : std::vector<std::string>{"control", "-"}};
  for (Eigen::Index i = 0; i < answer.form.P.rows(); ++i)
    summary.push_back(with_cells({i == 0 ? "P" : ""}, answer.form.P.row(i)));
  summary.push_back(with_cells({"q"}, answer.form.q));
  summary.push_back({"r", cell(answer.form.r)});
  return aligned(summary) + "\n" + aligned(trajectory_table(answer));
}

}  // namespace

std::string solve_lqr_file(const std::string& path, bool json) {
  const ProblemFile file(path);
  const LqrSolution solution = file.solve();
  const LqrValue form = solution.value();
  const LqrVector& x0 = file.start();
  const Answer answer{solution.horizon(),       form, form(x0), form.gradient(x0), solution.control(x0),
                      file.trajectory(solution)};
  if (!std::isfinite(answer.value))
    refuse("{}: the cost from x0 overflows; rescale the problem", printable(path));
  return json ? as_json(answer) : as_text(answer);
}

}  // namespace fedric
