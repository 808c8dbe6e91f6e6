#include "node/local/online_learner.h"

#include <algorithm>
#include <cmath>

#include "core/flow/tracker.h"
#include "kinds/rows/design_row.h"
#include "kinds/rows/gram_accumulator.h"
#include "model/ledger/entries.h"
#include "model/solve.h"
#include "node/disclosure/policy.h"
#include "node/rows/extremes.h"
#include "node/rows/rows.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr std::size_t block_rows = 512;
/// Larger values could overflow a block's squares, and that would spoil rows that were already learned.
constexpr double largest_value = 1e135;

std::unique_ptr<Table> open_rows(const Source& source, const Basis& basis, const StreamOptions& options,
                                 std::function<bool()> on_wait) {
  if (site_policy({}, source.path()))
    refuse(
        "site {}: its policy refuses stream: each saved model would expose the few rows since the last. Save "
        "the rows to a file, and use add",
        options.site);
  if (basis.has_offset()) refuse("stream takes no offset; write I(y - z) ~ x, or use add");
  if (!options.row_spec.uncertainty.shared.empty())
    refuse("rows that share an error are learned together; use add, or pass --shared-uncertainty 0");
  auto table = source.open(options.read,
                           {.live = true, .on_wait = std::move(on_wait), .expected = basis.column_names()});
  RowReader::select(*table, basis, options.row_spec, RowReader::Purpose::stream);
  return table;
}

}  // namespace

struct OnlineLearner::State {
  State(Model model, const Source& source, StreamOptions given, std::function<bool()> on_wait)
      : base(std::move(model)),
        options(std::move(given)),
        table(open_rows(source, base.basis, options, std::move(on_wait))),
        reader(*table, base.basis, options.row_spec, RowReader::Purpose::stream),
        accumulator(base.basis, options.row_spec, Precision::extended, reader),
        extremes(base.basis.variables().size()) {
    run.decay = options.decay;
    follow(base);
  }

  /// The unsaved rows, as a ledger of their own would have them.
  Site entry() const {
    return {.name = options.site,
            .rows = unsaved.rows,
            .dropped = unsaved.dropped,
            .fingerprint = unsaved.fingerprint,
            .linear_operator = options.row_spec.linear_operator,
            .weight_column = options.row_spec.weight_column,
            .effective_rows = unsaved_effective_rows,
            .faded = options.decay < 1,
            .where = options.row_spec.where,
            .uncertainty = options.row_spec.uncertainty};
  }

  void follow(const Model& model) {
    if (model.tuning.has_other_penalty())
      refuse("stream cannot follow {} row by row; tune with --penalty none first, or use add",
             model.tuning.penalty_option());
    weight = stream_weight(model.ledger, entry(), options.weight);
    layout = std::make_unique<Layout>(model.layout());
    design = std::make_unique<DesignRow>(*layout, reader);
    tracker.emplace(model_problem(model).problem, options.decay);
  }

  void stage(const Rows& rows, std::size_t row) {
    if (staged_weights.size() == block_rows) condense_staged();
    staged_values.reserve(rows.values.size(), block_rows);
    staged_variables.reserve(rows.variables.size(), block_rows);
    const std::size_t at = staged_weights.size();
    const double limit = largest_value / std::sqrt(std::max(1.0, weight * rows.weights[row]));
    for (std::size_t j = 0; j < rows.values.size(); ++j) {
      staged_values[j][at] = rows.values[j][row];
      if (!(std::abs(rows.values[j][row]) < limit && limit > 1))
        refuse_at(reader.locate(row), "a value is so large that its square overflows");
    }
    for (std::size_t j = 0; j < rows.variables.size(); ++j) staged_variables[j][at] = rows.variables[j][row];
    staged_weights.push_back(rows.weights[row]);
    unsaved.fingerprint += rows.hashes[row];
    unsaved_effective_rows = unsaved_effective_rows * options.decay + 1;
    ++unsaved.rows;
    ++run.learned;
  }

  void condense_staged() {
    const std::size_t count = staged_weights.size();
    if (count == 0) return;
    if (options.decay < 1) {
      const double factor = std::pow(options.decay, static_cast<double>(count));
      accumulator.fade(factor);
      unsaved.segment.segment().scale(factor);
      run.fading *= factor;
      for (std::size_t r = 0; r < count; ++r)
        staged_weights[r] *= std::pow(options.decay, static_cast<double>(count - 1 - r));
    }
    accumulator.add({count, staged_values.columns(), staged_variables.columns(), staged_weights.data()});
    for (std::size_t v = 0; v < extremes.size(); ++v) {
      if (base.basis.variables()[v].role == Role::number) extremes[v].add(staged_variables[v], count);
    }
    staged_weights.clear();
  }

  Model base;
  StreamOptions options;
  std::unique_ptr<Table> table;
  RowReader reader;
  GramAccumulator accumulator;
  std::vector<Extremes> extremes;
  std::unique_ptr<Layout> layout;
  std::unique_ptr<DesignRow> design;
  std::optional<Tracker> tracker;
  double weight = 1;

  /// Rows waiting to be condensed as one block.
  ColumnBuffer staged_values, staged_variables;
  std::vector<double> staged_weights;

  /// Since the last save.
  Sums unsaved;
  double unsaved_effective_rows = 0;
  StreamRun run;
  std::int64_t passed_over = 0;
};

OnlineLearner::OnlineLearner(Model model, const Source& source, StreamOptions options,
                             std::function<bool()> on_wait)
    : state_(std::make_unique<State>(std::move(model), source, std::move(options), std::move(on_wait))) {}

OnlineLearner::~OnlineLearner() = default;

bool OnlineLearner::has_unsaved() const { return state_->unsaved.rows > 0; }
std::int64_t OnlineLearner::learned() const { return state_->run.learned; }
const Model& OnlineLearner::base() const { return state_->base; }

bool OnlineLearner::step(std::vector<double>& predictions) {
  State& s = *state_;
  const Rows* const rows = s.reader.next();
  if (rows == nullptr) return false;
  const std::size_t responses = s.base.basis.responses().size();
  for (std::size_t line = 0, row = 0; line < s.reader.batch_rows(); ++line) {
    const bool has_inputs = row < rows->count && s.reader.position(row) == line;
    const bool known_levels = has_inputs && !s.design->load(*rows, row);
    const bool learnable = has_inputs && rows->weights[row] > 0;
    if (learnable) s.stage(*rows, row);
    predictions.resize(predictions.size() + responses, no_value);
    if (known_levels) s.tracker->predict(s.design->phi(), std::span(predictions).last(responses));

    if (!learnable) {
      ++s.unsaved.dropped;
      ++s.passed_over;
    } else if (known_levels) {
      s.tracker->learn(s.design->phi(), s.design->y(), s.weight * rows->weights[row]);
    } else {
      s.follow(applied_to(s.base));
    }
    row += has_inputs ? 1 : 0;
  }
  return true;
}

Model OnlineLearner::applied_to(Model model) {
  State& s = *state_;
  if (model.basis.spec() != s.base.basis.spec())
    fail("the model was trained again with another formula while rows were streaming");
  s.condense_staged();
  s.accumulator.drain_into(s.unsaved);
  const Change change{.operation = Operation::stream,
                      .command = "stream",
                      .shards = {{.name = s.options.site,
                                  .parts = {s.entry()},
                                  .weight = s.options.weight,
                                  .logs_weights = true}},
                      .stream = s.run};
  Sums sums;
  sums.add(s.unsaved, {stream_weight(model.ledger, s.entry(), s.options.weight), 1});
  apply_change(model, change, std::move(sums));
  solve(model);
  return model;
}

std::vector<Warning> OnlineLearner::notes() const {
  const State& s = *state_;
  std::vector<Warning> result = warnings_of(Warning::data, s.table->notes());
  for (std::size_t v = 0; v < s.extremes.size(); ++v) {
    if (const auto note = s.extremes[v].sentinel(s.base.basis.variables()[v]))
      result.push_back({Warning::data, note->text});
  }
  if (s.passed_over > 0)
    result.push_back(
        {Warning::missing,
         fmt::format("learned nothing from {} with a missing value or a weight of 0{}",
                     counted(static_cast<std::size_t>(s.passed_over), "row"),
                     s.options.row_spec.where.empty() ? "" : ", or not where " + s.options.row_spec.where)});
  std::ptrdiff_t copies = 0;
  for (const Site& site : s.base.ledger.sites)
    copies += std::ranges::count(site.added, s.run.saved_fingerprint);
  if (copies > 1)
    result.push_back({Warning::data, "the model already had exactly these rows, and now counts them twice"});
  return result;
}

void OnlineLearner::saved(Model model) {
  State& s = *state_;
  s.run.saved_fingerprint += s.unsaved.fingerprint;
  if (has_unsaved()) s.run.saved_event = model.ledger.history.back();
  s.run.fading = 1;
  s.unsaved = {};
  s.unsaved_effective_rows = 0;
  s.base = std::move(model);
  s.follow(s.base);
}

}  // namespace fedric
