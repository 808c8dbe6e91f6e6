#pragma once

#include <string>
#include <variant>
#include <vector>

#include "model/statistics/scores.h"

// What a kind of model says about a result. Text, JSON, HTML and frames draw it without knowing the kind.
namespace fedric {

struct Figure {
  /// Its key in JSON, where a dot nests it in an object; and its label at the head of a page. Either may be
  /// empty, which leaves the figure out there.
  std::string key, label;
  std::variant<double, std::int64_t, std::string> value;
  int digits = 4;
};

/// Numbers under headings. The first heading is that of the rows' names.
struct FigureTable {
  std::vector<std::string> headings;
  std::vector<std::pair<std::string, std::vector<double>>> rows;
  /// A sentence above it; may be empty.
  std::string title;
  /// For each heading but the first, unless it is empty. 0 is for a p-value.
  std::vector<int> digits;
  /// If it has a key, JSON has it there as a list, with these keys for the headings.
  std::string key;
  std::vector<std::string> keys;

  int digits_of(std::size_t column) const { return digits.empty() ? 7 : digits[column]; }
};

/// What there is to say of a solved model, besides its coefficients and their tests.
struct Facts {
  struct Response {
    std::vector<Figure> figures;
    /// The lines under its coefficients.
    std::vector<std::string> remarks;
  };

  /// The distribution and the link, such as "binomial, with the logit link"; empty for least squares.
  std::string family;
  /// How the model was fitted, as a sentence; and how well it fits, as a phrase such as "R-squared 0.98".
  std::string method, headline;
  /// What the exponential of a coefficient is, such as "Odds ratio"; empty if that means nothing.
  std::string ratio;
  /// The fit as a formula with its values, unless it is the sum of each term times its coefficient.
  std::string equation;
  /// Why the kind has no standard errors, if it has none.
  std::string caveat;
  std::vector<Figure> figures;
  std::vector<FigureTable> tables;
  std::vector<Response> responses;
};

/// Which members of a Score mean something for a kind, and how to show them.
struct ScoreFacts {
  struct Column {
    enum class Mark { none, solid, hollow };
    /// A column with no heading is only in JSON and in frames.
    std::string key, heading;
    /// One figure for a site, or one for each response.
    std::variant<double Score::*, std::vector<double> Score::*> member;
    /// 0 for a p-value.
    int digits = 6;
    /// How a page plots it.
    Mark mark = Mark::none;
    /// True if text puts it and the later columns in another table, which is left out if it has no figure.
    bool starts_table = false;
    /// The value that a plot measures it from.
    double origin = 0;

    bool is_by_response() const { return member.index() == 1; }
    double of(const Score& score, std::size_t response) const {
      return is_by_response() ? (score.*std::get<1>(member))[response] : score.*std::get<0>(member);
    }
    /// The same for a reader, to whom a bias that is only the rounding of the errors is 0.
    double shown(const Score& score, std::size_t response) const {
      const double value = of(score, response);
      return key == "bias" && std::abs(value) < 1e-9 * score.rmse[response] ? 0 : value;
    }
  };

  std::vector<Column> columns;
  /// True if the table has a line for each site and response, and false if one for each site.
  bool by_response = false;
  /// Explains the columns.
  std::string note;
};

}  // namespace fedric
