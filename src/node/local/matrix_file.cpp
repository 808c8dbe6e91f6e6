#include "node/local/matrix_file.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "model/model.h"
#include "node/readers/table.h"
#include "node/sources/source.h"
#include "support/csv.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Takes off the apostrophe that `csv_text` puts before what a spreadsheet would take for a formula.
std::string unguarded(const std::string& name) {
  return name.starts_with('\'') && csv_text(name.substr(1)).find('\'') < 2 ? name.substr(1) : name;
}

/// The reader's own advice would name an option that holds only for shards.
std::unique_ptr<Table> open_with_header(const Source& source) {
  try {
    return source.open({}, {});
  } catch (const InputError& error) {
    if (!std::string_view(error.what()).ends_with("--columns")) throw;
    refuse_about({source.path()}, "{} has no header; give it one, or save the matrix as .npy",
                 source.label());
  }
}

TermMatrix matrix_of(Table& table, const std::string& path) {
  const std::vector<std::string>& columns = table.columns();
  const std::size_t first = !columns.empty() && fold(columns.front()) == "term" ? 1 : 0;
  TermMatrix matrix;
  std::vector<Variable> variables(
      first, {.name = "term", .role = Role::level, .only_groups = true, .verbatim = true});
  for (const std::string& name : std::span(columns).subspan(first)) {
    variables.push_back({.name = name, .needs_numbers = true});
    matrix.responses.push_back(first > 0 ? unguarded(name) : "");
  }
  table.select(variables);
  const std::unique_ptr<Cursor> cursor = table.cursor();
  std::set<std::string> seen;
  while (const Batch* const batch = cursor->next()) {
    for (std::size_t r = 0; r < batch->rows; ++r) {
      for (std::size_t j = 0; j < variables.size(); ++j) {
        const double value = batch->values[j][r];
        if (std::isnan(value) && (first == 0 || j == 0)) refuse_at(cursor->locate(r), "a value is missing");
        if (j >= first) matrix.values.push_back(std::isnan(value) ? 0 : value);
      }
      if (first == 0) continue;
      const std::string& term = matrix.terms.emplace_back(
          unguarded(cursor->levels(0)[static_cast<std::size_t>(batch->values[0][r])]));
      if (!seen.insert(term).second) refuse_at(cursor->locate(r), "the term {} comes twice", printable(term));
    }
  }
  if (matrix.empty()) refuse_about({path}, "{} has no numbers", path);
  return matrix;
}

}  // namespace

TermMatrix read_term_matrix(const std::string& path) {
  const std::shared_ptr<const Source> source = file_source(path);
  const std::shared_ptr<const Model> model = source->model_shard();
  if (!model) return matrix_of(*open_with_header(*source), path);
  TermMatrix matrix = model->coefficients();
  matrix.origin = std::make_shared<const Layout>(model->layout());
  std::ranges::replace_if(matrix.values, [](double value) { return std::isnan(value); }, 0);
  return matrix;
}

}  // namespace fedric
