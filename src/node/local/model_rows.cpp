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
                     RowReader::Purpose purpose, bool weights_known, InverseForms forms)
    : model_(model),
      kept_(options.row_spec.kept),
      // No curve is evaluated at an input that is yet to be solved for.
      layout_(options.row_spec.unknown.empty() ? model.fitted_basis() : model.basis, model.levels),
      table_(open_selected(layout_.basis(), source, options, purpose)),
      reader_(*table_, layout_.basis(), options.row_spec, purpose),
      design_(layout_, reader_),
      extrapolation_(model, weights_known, forms != nullptr && !model.iteration),
      ranges_(model),
      forms_(std::move(forms)) {
  for (const auto& [input, expression] : options.row_spec.uncertainty.inputs)
    slopes_.emplace_back(model, numeric_input(model.basis, input, "uncertainty-of"));
}

void ModelRows::for_each_batch(const std::function<void(const RowContext&, const Rows&)>& visit) {
  while (const Rows* rows = reader_.next()) visit(reader_, *rows);
}

void ModelRows::write(const std::vector<std::string>& header, std::size_t kept, const Fill& fill,
                      Activity& activity, const LineSink& sink) {
  std::vector<std::string> names;
  for (const std::string& name : std::span(kept_).first(kept))
    names.push_back(std::ranges::count(header, name) > 0 ? name + "_given" : name);
  names.insert(names.end(), header.begin(), header.end());
  sink.header(names);
  std::vector<double> lines;
  std::vector<std::size_t> texts_sent(kept);
  DesignColumns columns(layout_, reader_);
  std::size_t rows_before = 0;
  Rows batch;
  std::vector<const double*> values;
  while (const Rows* rows = reader_.next()) {
    if (simulated_ && rows->count > 0) {
      if (rows_before + rows->count > simulated_->columns.back().size()) refuse_changed_shard();
      values.assign(rows->values.begin(), rows->values.end());
      for (std::size_t k = 0; k < simulated_->columns.size(); ++k)
        values[k] = &simulated_->columns[k][rows_before];
      rows_before += rows->count;
      batch = *rows;
      batch.values = values;
      rows = &batch;
    }
    lines.assign(reader_.batch_rows() * names.size(), no_value);
    for (std::size_t k = 0; k < kept; ++k) {
      const std::span texts(reader_.kept_texts(k));
      sink.texts(k, texts.subspan(std::exchange(texts_sent[k], texts.size())));
      for (std::size_t line = 0; line < reader_.batch_rows(); ++line)
        lines[line * names.size() + k] = reader_.kept_codes(k)[line];
    }
    // A level that the model lacks is refused below, with its row.
    leverages_.resize(rows->count);
    if (forms_ != nullptr && rows->count > 0 && columns.load(*rows))
      leverages_ = forms_(columns.terms(), rows->count);
    for (std::size_t row = 0; row < rows->count; ++row) {
      if (const auto variable = design_.load(*rows, row))
        refuse_level(model_, reader_, *rows, row, *variable);
      fill(*rows, row, std::span(lines).subspan(reader_.position(row) * names.size() + kept, header.size()));
    }
    activity.tick(reader_.batch_rows());
    sink.lines(lines);
  }
}

Places ModelRows::place(const Rows& rows, std::size_t row) const {
  Places found{{}, {design_.ranks().begin(), design_.ranks().end()}, 1};
  for (const double* column : rows.variables.first(model_.basis.inputs()))
    found.values.push_back({column[row]});
  return found;
}

std::string_view ModelRows::kept_text(std::size_t k, std::size_t row) const {
  const double code = reader_.kept_codes(k)[reader_.position(row)];
  return std::isnan(code) ? std::string_view() : reader_.kept_texts(k)[static_cast<std::size_t>(code)];
}

double ModelRows::variance_from_inputs(const Rows& rows, std::size_t row, const Places& at) {
  double variance = 0;
  for (std::size_t j = 0; j < slopes_.size(); ++j) {
    if (const double uncertainty = rows.input_uncertainties[j][row]; uncertainty != 0)
      variance += std::pow(uncertainty * slopes_[j].at(at), 2);
  }
  return variance;
}

void ModelRows::check_extrapolation(std::span<const double> phi,
                                    const std::function<double(std::size_t)>& input, std::size_t row,
                                    double weight) {
  const auto where = [&] { return reader_.locate(row).text(); };
  if (extrapolation_.add(phi, design_.ranks(), weight, leverage(row))) first_far_ = where();
  ranges_.add(input, where);
}

std::vector<Warning> ModelRows::notes() const {
  std::vector<Warning> notes = warnings_of(Warning::data, table_->notes());
  if (reader_.dropped() > 0)
    notes.push_back(
        {Warning::missing, fmt::format("NA stands for {} with a missing value",
                                       counted(static_cast<std::size_t>(reader_.dropped()), "row"))});
  std::vector<std::string> far = ranges_.warnings();
  if (const auto warning = extrapolation_.warning(first_far_); warning && far.empty())
    far.push_back(*warning);
  std::ranges::copy(warnings_of(Warning::extrapolation, std::move(far)), std::back_inserter(notes));
  return notes;
}

}  // namespace fedric
