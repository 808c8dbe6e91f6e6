#include "node/readers/text/footer.h"

#include "node/readers/text/row_pattern.h"

namespace fedric::readers {
namespace {

enum class LineKind {
  row,
  kept_summary,  ///< a row, though it has the label of a summary
  summary,
  maybe_summary,  ///< a summary only beside another of its kind, or below a sure one
  prose,
};

/// What lies between a line and the last row.
enum class Distance { none, gap, footer };

/// Classifies the lines at the end of a table. They must be given in order.
class LineClassifier {
 public:
  LineClassifier(const TextFormat& format, const CellRules& rules, bool live)
      : format_(&format), rules_(&rules), live_(live), labels_(format.pattern.ordinary_labels) {}

  LineKind classify(const Record& record, std::string_view line, Distance distance) {
    if (record.fault != Record::Fault::none) return LineKind::row;
    if (is_fence(line)) return LineKind::prose;
    // The usual row, which starts with a number or a numbered name, needs no closer look.
    const std::string_view start = record.fields.front();
    const bool numbered = !start.empty() && is_digit(start.back()) && start.find(' ') == start.npos;
    if (numbered && distance == Distance::none && format_->delimiter != ' ' && format_->fits(record) &&
        !format_->fields.empty() && format_->fields.front() == 0)
      return LineKind::row;
    cells_.clear();
    for (const std::string_view field : record.fields) cells_.emplace_back(trim(field));
    const Label label = summary_label(cells_, *format_);
    if (!format_->fits(record)) {
      const bool prose = distance == Distance::footer || label.sure || is_rule(line) ||
                         ragged_line_is_prose(record, distance);
      return prose ? LineKind::prose : LineKind::row;
    }
    if (format_->all_rows) return LineKind::row;
    if (!label.text.empty()) return classify_label(label, distance);
    return full_line_is_prose(distance) ? LineKind::prose : LineKind::row;
  }

  /// True after a line with the label of a margin, as pandas and Stata write it.
  bool has_margin() const { return labels_.contains("all") || labels_.contains("overall"); }

 private:
  LineKind classify_label(const Label& label, Distance distance) {
    const std::vector<bool>& has_values = format_->pattern.has_values;
    const bool among_values = label.field < has_values.size() && has_values[label.field];
    if (!labels_.insert(label.text).second || (live_ && !among_values))
      return label.sure ? LineKind::kept_summary : LineKind::row;
    return label.sure || among_values || distance != Distance::none ? LineKind::summary
                                                                    : LineKind::maybe_summary;
  }

  /// For a line with as many fields as a row.
  bool full_line_is_prose(Distance distance) const {
    const CellCounts counts = compare_to_rows(cells_, true, format_->pattern, *rules_);
    const std::string& first = cells_.front();
    const bool apart = distance != Distance::none;
    if (apart && first.ends_with(':')) return true;
    // A spreadsheet pads its notes with separators.
    if (cells_.size() > 1 && std::ranges::count(cells_, "") + 1 == std::ssize(cells_)) {
      if (first.empty() || format_->pattern.starts_with_value()) return counts.words > 0;
      return is_listed(first.substr(0, first.find(':')), "|note|notes|source|sources|comments|legend|") ||
             distance == Distance::footer || (apart && !rules_->is_missing(first, true));
    }
    // If the delimiter is a space, a sentence may have the right number of fields by chance.
    if (format_->delimiter == ' ' && counts.words > std::max<std::size_t>(counts.values, 1)) return true;
    // So may a sentence with commas. A row of failed readings differs in that it repeats one word.
    if (format_->pattern.starts_with_value() && counts.values == 0 && counts.words > 1 &&
        first.find(' ') != first.npos && first != cells_[1])
      return true;
    const bool typo = !first.empty() && is_digit(first.front()) && counts.values > 0;
    return apart && !typo && !counts.value_first && counts.words >= std::max<std::size_t>(counts.values, 1);
  }

  /// For a line with too few or too many fields, which may be a faulty row.
  bool ragged_line_is_prose(const Record& record, Distance distance) const {
    const CellCounts counts = compare_to_rows(cells_, false, format_->pattern, *rules_);
    const std::string& first = cells_.front();
    const bool starts_with_value = format_->pattern.starts_with_value();
    if (format_->delimiter == ' ' && counts.words > 0 && counts.words >= counts.values) return true;
    if (starts_with_value
            ? counts.value_first
            : distance == Distance::none && !first.ends_with(':') && std::ranges::any_of(cells_, is_value))
      return false;
    if (record.terminated || distance != Distance::none) return true;
    // A file that stops in the middle of a line was cut off, unless no row could start that way.
    return is_listed(first, "|end|eof|") ||
           (starts_with_value && first.find_first_of(" *<[(") != first.npos && !is_digit(first.front()));
  }

  const TextFormat* format_;
  const CellRules* rules_;
  bool live_;
  /// The labels seen so far. A label that occurs twice is a level, not a summary.
  std::set<std::string> labels_;
  std::vector<std::string> cells_;
};

}  // namespace

Footer find_footer(std::string_view text, const TextFormat& format, const CellRules& rules, bool live) {
  if (!format.pattern.known) return {.rows_end = text.size()};
  std::size_t at =
      whole_records(text.substr(0, text.size() - std::min(text.size(), footer_bytes)), format.delimiter);
  Footer footer{.rows_end = at};
  LineClassifier classifier(format, rules, live);
  // `spaced`: the last row also followed a blank line. `unsure`: the footer so far is a single maybe_summary.
  bool gap = false, spaced = false, unsure = false;
  std::optional<std::size_t> doubtful;
  for (Record record; at < text.size();) {
    const std::size_t begin = at;
    at += record.split(text.substr(at), format.delimiter);
    if (!format.is_row(record)) {
      gap |= record.blank();
      footer.lines += footer.lines > 0 && !record.blank();
      continue;
    }
    const bool open = footer.lines > 0 && !unsure;
    const Distance distance = open ? Distance::footer : gap && !spaced ? Distance::gap : Distance::none;
    const LineKind kind = classifier.classify(record, text.substr(begin, at - begin), distance);
    if (kind == LineKind::row || kind == LineKind::kept_summary) {
      if (open && !doubtful) doubtful = footer.begin;
      footer = {.rows_end = at};
      if (kind == LineKind::kept_summary) footer.doubtful = begin;
      spaced = gap;
      unsure = false;
    } else {
      if (unsure && kind != LineKind::maybe_summary) footer = {.rows_end = begin, .doubtful = footer.begin};
      unsure = kind == LineKind::maybe_summary && footer.lines == 0;
      if (footer.lines++ == 0) footer.begin = begin;
      footer.has_summary |= kind != LineKind::prose;
    }
    gap = false;
  }
  if (unsure && classifier.has_margin() && !doubtful) doubtful = footer.begin;
  if (unsure) footer = {.rows_end = text.size()};
  if (doubtful) footer.doubtful = doubtful;
  return footer;
}

}  // namespace fedric::readers
