#include "node/local/model_rows.h"

#include "kinds/rows/design_columns.h"
#include "support/text.h"

namespace fedric {
namespace {

[[noreturn]] void refuse_level(const Model& model, const RowReader& reader, const Rows& rows, std::size_t row,
                               std::size_t variable) {
  const std::string& column = model.basis.variables()[variable].name;
  const std::string& label =
      reader.levels(variable)[static_cast<std::size_t>(rows.variables[variable][row])].label;
  std::vector<std::string> known;
  if (const auto levels = model.levels.find(column); levels != model.levels.end()) {
    for (const auto& [key, level] : levels->second) known.push_back(level.label);
  }
  refuse_at(reader.locate(row), "the model has never seen the level '{}' of '{}'{}", label, column,
            suggestion(label, known) +
                (column == site_column ? "; for a file without that column, --site names the site" : ""));
}

std::unique_ptr<Table> open_selected(const Basis& basis, const Source& source, const PredictOptions& options,
                                     RowReader::Purpose purpose) {
  std::vector<std::string> expected = underlying_names(std::span(basis.variables()).first(basis.inputs()));
  std::erase(expected, options.row_spec.unknown);
  std::unique_ptr<Table> table = source.open(options.read, {.expected = expected});
  RowReader::select(*table, basis, options.row_spec, purpose);
  return table;
}

}  // namespace

ModelRows::ModelRows(const Model& model, const Source& source, const PredictOptions& options,
                     RowReader::Purpose purpose, bool weights_known, const InverseForms* forms)
    : model_(model),
      layout_(model.layout()),
      table_(open_selected(model.basis, source, options, purpose)),
      reader_(*table_, model.basis, options.row_spec, purpose),
      design_(layout_, reader_),
      extrapolation_(model, weights_known, forms != nullptr && !model.iteration),
      forms_(forms),
      threads_(options.threads) {}

void ModelRows::write(const std::vector<std::string>& header, const Fill& fill, Activity& activity,
                      const LineSink& sink) {
  sink.header(header);
  std::vector<double> lines;
  DesignColumns columns(layout_, reader_);
  while (const Rows* rows = reader_.next()) {
    lines.assign(reader_.batch_rows() * header.size(), no_value);
    // A level that the model lacks is refused below, with its row.
    leverages_.resize(rows->count);
    if (forms_ != nullptr && rows->count > 0 && columns.load(*rows))
      leverages_ = forms_->at(columns.terms(), rows->count, threads_);
    for (std::size_t row = 0; row < rows->count; ++row) {
      if (const auto variable = design_.load(*rows, row))
        refuse_level(model_, reader_, *rows, row, *variable);
      fill(*rows, row, std::span(lines).subspan(reader_.position(row) * header.size(), header.size()));
    }
    activity.tick(reader_.batch_rows());
    sink.lines(lines);
  }
}

void ModelRows::check_leverage(std::span<const double> phi, std::size_t row, double weight) {
  if (extrapolation_.add(phi, design_.ranks(), weight, leverage(row)))
    first_far_ = reader_.locate(row).text();
}

std::vector<Warning> ModelRows::notes() const {
  std::vector<Warning> notes = warnings_of(Warning::data, table_->notes());
  if (reader_.dropped() > 0)
    notes.push_back(
        {Warning::missing, fmt::format("NA stands for {} with a missing value",
                                       counted(static_cast<std::size_t>(reader_.dropped()), "row"))});
  if (const auto warning = extrapolation_.warning(first_far_))
    notes.push_back({Warning::extrapolation, *warning});
  return notes;
}

}  // namespace fedric
