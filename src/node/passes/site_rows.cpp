#include "node/passes/site_rows.h"

#include <algorithm>
#include <filesystem>

#include "kinds/rows/fold_accumulator.h"
#include "kinds/rows/gram_accumulator.h"
#include "kinds/rows/shared_error.h"
#include "kinds/table.h"
#include "model/statistics/scales.h"
#include "node/disclosure/refusal.h"
#include "node/passes/checkpoint.h"
#include "node/passes/gram_pass.h"
#include "node/passes/level_checks.h"
#include "node/passes/model_shard.h"
#include "node/passes/scale_pass.h"
#include "node/passes/whiten.h"
#include "node/readers/column_index.h"
#include "node/rows/spool.h"
#include "node/sources/multi_shard_site.h"
#include "support/text.h"

namespace fedric {

SiteRows::SiteRows(const Shard& shard, const NodeOptions& options, Activity& activity)
    : shard_(shard), options_(options), activity_(activity) {
  if (!shard_.source) shard_.source = file_source(shard.path);
  for (const std::string& key : {shard.path, std::string()}) {
    if (!shard_.simulator.model && options.simulators.contains(key))
      shard_.simulator = options.simulators.at(key);
  }
}

const Model* SiteRows::model_shard() {
  if (!model_shard_) model_shard_ = source().model_shard();
  const Model* const model = model_shard_->get();
  if (model != nullptr && model->privacy)
    refuse_openly(
        "a differentially private model cannot stand in for rows, since its sums are not theirs; use add to "
        "give it more sites");
  if (model != nullptr && model->ledger.pooled_rows)
    refuse_openly("a model under pooled rules cannot stand in for rows, since it does not know each site's");
  if (model != nullptr && !model->kind().declared.serves_as_shard)
    refuse_openly("{} cannot stand in for its rows; give the shards themselves", model->kind().declared.noun);
  return model;
}

void SiteRows::guard(ReadOptions read) {
  shard_.read = std::move(read);
  guarded_ = true;
}

std::unique_ptr<Table> SiteRows::open(const std::vector<std::string>& expected) {
  if (waiting_) return std::move(waiting_);
  if (is_pipe_)
    refuse_openly("{} is {}, but this job must read it twice; save it to a file", source().label(),
                  source().path().empty() ? "a stream" : "a pipe");
  std::unique_ptr<Table> table =
      source().open(shard_.read, {.quote_cells = !guarded_,
                                  .on_read = [this] { activity_.tick(); },
                                  .on_wait = [this] { return !activity_.cancelled(); },
                                  .expected = guarded_ ? std::vector<std::string>() : expected,
                                  .lenient = lenient,
                                  .caps_levels = caps_levels});
  is_pipe_ = !table->rereadable();
  return table;
}

Survey SiteRows::survey(const std::vector<std::string>& needed, bool all_columns,
                        const std::vector<std::string>& ambiguous) {
  if (const Model* const model = model_shard()) {
    Survey survey = survey_model(*model);
    // A lead of an earlier release could not read these.
    survey.model_shard->is_penalised =
        !options_.owner && (model->estimates.has_ridge() || model->tuning.has_other_penalty());
    survey.model_shard->has_robust_errors = !options_.owner && model->robust;
    return survey;
  }
  std::unique_ptr<Table> table = open(needed);
  const std::vector<std::string>& columns = table->columns();
  columns_ = readers::ColumnIndex::of(columns);
  surveyed_types_.resize(columns.size());
  std::vector<Variable> variables;
  const std::vector<std::string> wanted = expand_matrices(needed);
  for (const std::string& name : wanted) {
    if (name != site_column || has_column(name)) variables.push_back({name});
  }
  std::vector<std::size_t> places;
  try {
    places = readers::match_columns(source().label(), columns, variables, !guarded_);
  } catch (const InputError& error) {
    // Without the file's names, the message holds only what the job itself has said.
    if (guarded_) throw Refusal(Fault::of(error));
    throw;
  }

  // The job's own spelling tells nothing of the site's.
  std::vector<std::string> names = all_columns ? columns : std::vector<std::string>(columns.size());
  for (std::size_t k = 0; k < variables.size(); ++k) names[places[k]] = variables[k].name;
  Survey survey;
  survey.columns.reserve(all_columns ? names.size() : variables.size());
  for (std::size_t k = 0; k < names.size(); ++k) {
    if (names[k].empty()) continue;
    survey.columns.push_back(names[k]);
    const bool is_ambiguous = !ambiguous.empty() && find_column(ambiguous, names[k]);
    survey.kinds.push_back(is_ambiguous ? table->whole_kind(k) : table->kind(k));
    surveyed_types_[k] = survey.kinds.back();
    if (table->declares_levels(k))
      declared_levels_[fold(names[k])] =
          std::ranges::count(places, k) > 0 ? table->level_order(k) : std::vector<std::string>();
    if (const std::string unit = table->unit(k); !unit.empty() && !guarded_)
      survey.units[fold(names[k])] = printable(unit);
  }
  survey.has_site_column = has_column(std::string(site_column)) && find_column(needed, site_column);
  if (variables.size() < wanted.size()) {
    survey.columns.emplace_back(site_column);
    survey.kinds.push_back(ColumnKind::text);
    declared_levels_[std::string(site_column)];
  }
  if (is_pipe_) waiting_ = std::move(table);
  return survey;
}

bool SiteRows::turns_out_text(const InputError& error) {
  const std::string column = error.column();
  if (is_pipe_ || error.line() == 0) return false;
  const std::optional<std::size_t> told = columns_->find(column);
  if (!told || surveyed_types_[*told].value_or(ColumnKind::text) == ColumnKind::text) return false;
  const BasisSpec& spec = basis().spec();
  if (!find_column(with_matrix_columns(needs_of(spec).bare, spec.matrices), column) &&
      !find_column(spec.dot, column))
    return false;
  const std::unique_ptr<Table> table = open(basis().column_names());
  const std::optional<std::size_t> place = find_column(table->columns(), column);
  return place && table->whole_kind(*place) == ColumnKind::text;
}

std::vector<Note> SiteRows::check_levels(const Sums& rows, bool may_refuse) const {
  std::vector<Note> notes;
  const auto keep = [&](std::optional<Note> note) {
    if (note) notes.push_back(std::move(*note));
  };
  for (const std::string& column : basis().spec().text_columns) {
    const auto levels = rows.levels.find(column);
    if (!declared_levels_.contains(fold(column)) && levels != rows.levels.end())
      keep(check_text_column(source().label(), column, levels->second, may_refuse));
  }
  const std::optional<std::size_t> classes = basis().classes();
  const auto order =
      classes ? declared_levels_.find(fold(basis().variables()[*classes].name)) : declared_levels_.end();
  if (order != declared_levels_.end()) keep(check_event(basis(), rows.levels, order->second));
  return notes;
}

std::vector<std::string> SiteRows::columns_of(const RowSpec& row_spec) const {
  return row_spec_columns(row_spec, weighs_by_expression(row_spec, columns_->columns()));
}

bool SiteRows::weighted_by_expression() const { return weighs_by_expression(row_spec_, columns_->columns()); }

bool SiteRows::use_basis(const Basis& basis, RowSpec row_spec) {
  if (row_spec.site.empty()) row_spec.site = shard_.name;
  if (basis_ && &basis_->expansion() == &basis.expansion() && row_spec_ == row_spec) return false;
  basis_ = basis;
  row_spec_ = std::move(row_spec);
  segment_.reset();
  simulator_runs_.reset();
  kept.reset();
  column_sums.reset();
  notes_.clear();
  fits_boolean_.clear();
  grouping_ = 0;
  scales_.reset();
  return true;
}

std::unique_ptr<Table> SiteRows::open_rows(const Basis& basis, RowReader::Purpose purpose) {
  const auto needed = [&](const Table& table) {
    return RowReader::deriver(table, basis, row_spec_, purpose).columns();
  };
  if (spool_ && spool_->has(needed(*spool_->table()))) return spool_->table();
  std::unique_ptr<Table> table = open(basis.column_names());
  if (!keeps_values || !table->is_parsed()) return table;
  const Spool::Opener reopen = [this, expected = basis.column_names()] { return open(expected); };
  spool_.reset();
  spool_ = std::make_shared<const Spool>(*table, needed(*table), source().label(),
                                         is_pipe_ ? nullptr : reopen, options_.threads, activity_);
  return spool_->table();
}

Progress SiteRows::run_scan(const PassRequest& pass, const Basis& basis,
                            const AccumulatorMaker& make_accumulator) {
  ScanOptions options{.threads = options_.threads, .save_interval = options_.checkpoint_interval};
  Progress progress;
  std::vector<Note> notes;
  std::optional<Checkpoint> checkpoint;
  const bool saves = !options_.checkpoint_folder.empty() && !pass.name.empty();
  if (saves && std::filesystem::is_regular_file(source().path())) {
    checkpoint.emplace(
        options_.checkpoint_folder, source().path(), pass.name,
        to_bytes(pass.body, shard_.read, guarded_, basis.spec(), row_spec_, options_.precision));
    progress = checkpoint->load(notes).value_or(Progress());
    options.save = [&](const Progress& so_far) { checkpoint->save(so_far); };
  } else if (saves) {
    notes.push_back({"only a regular file can have a checkpoint", Note::of_no_rows});
  }
  if (!progress.finished) {
    // A checkpoint's position is one in the file itself.
    progress =
        fedric::scan(*(checkpoint ? open(basis.column_names()) : open_rows(basis, RowReader::Purpose::learn)),
                     basis, row_spec_, make_accumulator, options, activity_, std::move(progress));
    activity_.tick();  // a pipe that was given up on has only seemed to end
  }
  progress.notes.insert(progress.notes.begin(), notes.begin(), notes.end());
  return progress;
}

Sums SiteRows::scan(const PassRequest& pass, const AccumulatorMaker& make_accumulator) {
  std::optional<Sums> total = sum_of_shards(pass);
  return total ? std::move(*total) : run_scan(pass, basis(), make_accumulator).sums;
}

std::optional<Sums> SiteRows::sum_of_shards(const PassRequest& pass) {
  if (source().multi_shard() == nullptr) return std::nullopt;
  return source().multi_shard()->run(basis(), pass, {.row_spec = row_spec_}).second;
}

std::vector<SimulatorRun> SiteRows::simulate(std::span<const std::vector<double>> points) {
  const auto read = [this](const SimulatorRuns::Visit& visit) { for_each_batch(visit); };
  if (!simulator_runs_) simulator_runs_.emplace(simulator(), basis(), read, threads(), activity_);
  return simulator_runs_->run(points);
}

Progress SiteRows::scan_gram(const PassRequest& pass, const Basis& basis, Precision precision,
                             std::size_t in_folds) {
  Progress progress = run_scan(pass, basis, [&](const RowContext& reader) -> std::unique_ptr<Accumulator> {
    if (in_folds > 0) return std::make_unique<FoldAccumulator>(basis, row_spec_, precision, reader, in_folds);
    return std::make_unique<GramAccumulator>(basis, row_spec_, precision, reader, options_.keeps_sums);
  });
  for (const Sums& fold : progress.sums.folds) {
    if (!fold.segment.keys().empty()) progress.sums.segment.advance(fold.segment);
  }
  return progress;
}

Sums SiteRows::read_segment() {
  if (folds > 0 && source().covariance() != nullptr)
    refuse("rows with a covariance cannot be dealt into folds; give --folds site");
  // Eliminating a shared error cancels digits.
  Progress progress =
      scan_gram({std::string(GramPass::name), folds > 0 ? to_bytes(folds) : ""}, basis(),
                row_spec_.uncertainty.shared.empty() ? options_.precision : Precision::extended, folds);
  Sums& sums = progress.sums;
  if (sums.rows == 0 && (may_be_empty || options_.keeps_sums)) return std::move(sums);
  if (sums.rows == 0 && !row_spec_.where.empty())
    refuse("{} has no usable rows where {}", source().label(), row_spec_.where);
  if (sums.rows == 0 && sums.dropped == 0) refuse("{} has no usable rows: it is empty", source().label());
  if (sums.rows == 0)
    refuse("{} has no usable rows: each of its {} lacks a value that the formula uses{}", source().label(),
           counted(static_cast<std::size_t>(sums.dropped), "row"),
           row_spec_.weight_column.empty() ? "" : ", or has weight 0");
  std::ranges::copy(check_levels(sums, !source().path().empty()), std::back_inserter(progress.notes));
  if (const Covariance* const covariance = source().covariance()) {
    if (!row_spec_.uncertainty.empty()) refuse("rows with a covariance take no --uncertainty");
    whiten(*this, *covariance, sums);
  }
  eliminate_shared_error(sums);
  if (options_.keeps_sums) sums.segment.condense();
  if (grouping_ != 0 && grouping_ != progress.grouping) refuse_changed_shard();
  grouping_ = progress.grouping;
  if (progress.fractional_rows > 0 && warns_of_fractional_weights)
    progress.notes.push_back(
        {"its weights are not all whole numbers, but the standard errors take each for a count of "
         "rows; for survey or propensity weights, give --errors hc0",
         progress.fractional_rows});
  fits_boolean_.clear();
  for (const Extremes& range : progress.extremes) fits_boolean_.push_back(range.fits_boolean());
  note_values(sums.rows, progress.extremes, progress.notes);
  // Reading the same rows again has nothing new to say.
  if (!scales_) notes_ = std::move(progress.notes);
  return std::move(sums);
}

void SiteRows::note_values(std::int64_t rows, std::span<const Extremes> extremes,
                           std::vector<Note>& notes) const {
  for (const CurveParameter& parameter : basis().spec().parameters) {
    if (std::ranges::count(columns_->columns(), parameter.name) > 0)
      notes.push_back(
          {fmt::format("'{}' is fitted as a parameter, so the column of that name is not read; if you mean "
                       "the column, leave the name out of --parameters, and write I({}) in a named curve",
                       parameter.name, parameter.name)});
  }
  // The sites compare their plain columns with each other's. Among many columns, some are zero as a rule.
  constexpr std::int64_t enough_rows = 20;
  const bool notes_zeros = rows >= enough_rows && extremes.size() < ScalePass::many_columns;
  for (std::size_t v = 0; v < extremes.size(); ++v) {
    const Variable& variable = basis().variables()[v];
    if (auto note = extremes[v].sentinel(variable)) notes.push_back(std::move(*note));
    if (notes_zeros && v < basis().inputs() && variable.role == Role::number && !variable.derived &&
        extremes[v].is_zero() &&
        std::ranges::count(basis().plain_columns(), variable.name, &PlainColumn::name) == 0)
      notes.push_back(
          {fmt::format("the column '{0}' is 0 in every row; if 0 marks a missing value, pass --na '{0}=0'",
                       variable.name)});
  }
}

std::shared_ptr<const Sums> SiteRows::segment() {
  if (segment_) return segment_;
  Sums sums = model_shard() != nullptr ? sums_of_model(*model_shard(), basis()) : read_segment();
  // Another rank cannot tell rank 0 which columns those are.
  if (model_shard() != nullptr && !options_.alone && !scales_ && has_lost_a_column(*model_shard()))
    notes_.push_back(
        {"forgetting has left its model no digits of some column; unless the remaining rows are all zero "
         "there, train that model afresh",
         Note::of_no_rows});
  // The masks keep all the digits of values in this range.
  const auto fits = [](double sum) { return sum == 0 || (std::abs(sum) > 1e-50 && std::abs(sum) < 1e50); };
  if (sums.values.size() > 1 &&
      !(sums_inputs && std::ranges::all_of(std::span(sums.values.hi).subspan(1), fits)))
    sums.values.resize(1);
  hold(std::make_shared<const Sums>(std::move(sums)));
  return segment_;
}

void SiteRows::hold(std::shared_ptr<const Sums> segment) {
  segment_ = std::move(segment);
  scales_.emplace(basis(), segment_->segment);
}

Sums SiteRows::segment_in(const Basis& basis, Precision precision) {
  return scan_gram({}, basis, precision).sums;
}

std::size_t SiteRows::held_bytes() const {
  const std::size_t model_columns = model_shard_ && *model_shard_ ? (*model_shard_)->state.size() : 0;
  return (segment_ && !is_pipe_ ? segment_->segment.bytes() * (1 + folds) : 0) +
         Segment::row_start(model_columns) * sizeof(DoubleDouble);
}

void SiteRows::drop_held() {
  if (!is_pipe_) segment_.reset();
  if (model_shard_ && *model_shard_) model_shard_.reset();
}

std::int64_t SiteRows::for_each_batch(const Basis& basis,
                                      const std::function<void(const RowReader&, const Rows&)>& visit,
                                      RowReader::Purpose purpose, FileColumns* file) {
  // A spool that several threads have filled does not keep the file's order.
  const std::unique_ptr<Table> table =
      file != nullptr ? open(basis.column_names()) : open_rows(basis, purpose);
  RowReader::select(*table, basis, row_spec_, purpose);
  RowReader reader(*table, basis, row_spec_, purpose, file);
  while (const Rows* const rows = reader.next()) {
    activity_.tick();
    if (rows->count > 0) visit(reader, *rows);
  }
  if (&basis.expansion() == &basis_->expansion() && grouping_ != 0 && reader.grouping() != grouping_)
    refuse_changed_shard();
  if (scales_ || is_left_out_) return reader.dropped();
  notes_.clear();
  for (std::string& text : table->notes()) notes_.push_back({std::move(text)});
  note_comparisons(std::array{&std::as_const(reader)}, notes_);
  return reader.dropped();
}

std::unique_ptr<SiteRows> SiteRows::with_basis(const Basis& basis, RowSpec row_spec) const {
  if (!basis.spec().states_uncertainties) row_spec.uncertainty = {};
  auto other = std::make_unique<SiteRows>(shard_, options_, activity_);
  other->guarded_ = guarded_;
  other->lenient = lenient;
  other->columns_ = columns_;
  other->surveyed_types_.resize(surveyed_types_.size());
  other->use_basis(basis, row_spec);
  return other;
}

std::unique_ptr<SiteRows> SiteRows::left_out(const Basis& basis) const {
  RowSpec row_spec = row_spec_;
  if (checks_population || population.condition().empty()) {
    row_spec.left_out = true;
  } else {
    row_spec.where = population.condition(fmt::format("!({0}) | is.na(({0}) & TRUE)", row_spec.where));
  }
  std::unique_ptr<SiteRows> rest = with_basis(basis, row_spec);
  rest->is_left_out_ = true;
  return rest;
}

void SiteRows::for_each_row(const Layout& layout,
                            const std::function<void(const DesignRow&, double)>& visit) {
  std::optional<DesignRow> design;
  for_each_batch(layout.basis(), [&](const RowReader& reader, const Rows& rows) {
    if (!design) design.emplace(layout, reader);
    for (std::size_t r = 0; r < rows.count; ++r) {
      if (design->load(rows, r)) refuse("{} changed while it was being read", source().label());
      try {
        visit(*design, rows.weights != nullptr ? rows.weights[r] : 1);
      } catch (const InputError& error) {
        refuse_at(reader.locate(r), "{}", error.what());
      }
      activity_.tick(1);
    }
  });
}

const ColumnScales& SiteRows::scales() {
  if (!scales_) segment();
  return *scales_;
}

bool SiteRows::fits_boolean(const std::string& column) const {
  const std::vector<Variable>& variables = basis().variables();
  const auto place =
      static_cast<std::size_t>(std::ranges::find(variables, Variable{column}) - variables.begin());
  return place >= fits_boolean_.size() || fits_boolean_[place];
}

}  // namespace fedric
