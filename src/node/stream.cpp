#include "node/stream.h"

#include <algorithm>
#include <cmath>

#include "core/refuse.h"
#include "core/text.h"
#include "report/csv.h"
#include "store/solve.h"

namespace fedric {
namespace {

constexpr std::size_t block_rows = 512;
/// Larger values could overflow a block's squares, and that would spoil rows that were already learned.
constexpr double largest_value = 1e135;

Table& selected(Table& table, const Basis& basis, const Measure& measure) {
  RowReader::select(table, basis, measure, RowReader::Purpose::stream);
  return table;
}

}  // namespace

Stream::Stream(Model model, Table& table, StreamOptions options)
    : base_(std::move(model)),
      options_(std::move(options)),
      reader_(selected(table, base_.basis, options_.measure), base_.basis, options_.measure,
              RowReader::Purpose::stream, "standard input"),
      accumulator_(base_.basis, options_.measure, Precision::extended, reader_) {
  follow(base_);
}

double Stream::site_weight(const Model& model) const {
  if (model.tuning.convex()) {
    refuse("stream cannot follow --penalty {} row by row; tune with --penalty none first, or use add",
           model.tuning.penalty);
  }
  const Site* const site = model.ledger.find(options_.site);
  if (site == nullptr) return options_.weight.value_or(1);
  if (Measure{site->linear_operator, site->weight_column} != options_.measure) {
    refuse("site '{}' has another operator or weight column; name a new site with --site", site->name);
  }
  // Forgetting has made a site's own weight meaningless for new rows.
  if (site->weight > 0 && (options_.decay < 1 || site->faded)) return options_.weight.value_or(1);
  if (options_.weight.value_or(site->weight) != site->weight || site->weight == 0) {
    refuse("site '{}' has weight {}; name a new site with --site", site->name, site->weight);
  }
  return site->weight;
}

void Stream::follow(const Model& model) {
  weight_ = site_weight(model);
  layout_ = std::make_unique<Layout>(model.layout());
  design_ = std::make_unique<DesignRow>(*layout_, reader_);
  tracker_.emplace(model_problem(model).problem, options_.decay);
}

bool Stream::step(std::string& output) {
  const Rows* const rows = reader_.next();
  if (rows == nullptr) return false;
  std::vector<double> prediction(base_.basis.responses().size());
  for (std::size_t line = 0, row = 0; line < reader_.batch_rows(); ++line) {
    const bool has_inputs = row < rows->count && reader_.position(row) == line;
    const bool known_levels = has_inputs && !design_->load(*rows, row);
    const bool learnable = has_inputs && rows->weights[row] > 0;
    if (learnable) stage(*rows, row);
    if (known_levels) {
      tracker_->predict(design_->phi(), prediction);
    } else {
      std::ranges::fill(prediction, no_value);
    }
    append_csv_line(output, prediction);

    if (!learnable) {
      ++unsaved_.dropped;
      ++passed_over_;
    } else if (known_levels) {
      tracker_->learn(design_->phi(), design_->y(), weight_ * rows->weights[row]);
    } else {
      follow(applied_to(base_));
    }
    row += has_inputs ? 1 : 0;
  }
  return true;
}

void Stream::stage(const Rows& rows, std::size_t row) {
  if (staged_weights_.size() == block_rows) condense_staged();
  staged_values_.reserve(rows.values.size(), block_rows);
  staged_variables_.reserve(rows.variables.size(), block_rows);
  const std::size_t at = staged_weights_.size();
  const double limit = largest_value / std::sqrt(std::max(1.0, weight_ * rows.weights[row]));
  for (std::size_t j = 0; j < rows.values.size(); ++j) {
    staged_values_[j][at] = rows.values[j][row];
    if (!(std::abs(rows.values[j][row]) < limit && limit > 1))
      refuse("{}: a value is so large that its square overflows", reader_.locate(row));
  }
  for (std::size_t j = 0; j < rows.variables.size(); ++j) staged_variables_[j][at] = rows.variables[j][row];
  staged_weights_.push_back(rows.weights[row]);
  staged_hashes_.push_back(rows.hashes[row]);
  unsaved_effective_rows_ = unsaved_effective_rows_ * options_.decay + 1;
  ++unsaved_rows_;
  ++learned_;
}

void Stream::condense_staged() {
  const std::size_t count = staged_weights_.size();
  if (options_.decay < 1) {
    const double factor = std::pow(options_.decay, static_cast<double>(count));
    accumulator_.fade(factor);
    unsaved_.segment.segment().scale(factor);
    unsaved_decay_ *= factor;
    for (std::size_t r = 0; r < count; ++r)
      staged_weights_[r] *= std::pow(options_.decay, static_cast<double>(count - 1 - r));
  }
  const Rows rows{count, staged_values_.columns(), staged_variables_.columns(), staged_weights_.data(),
                  staged_hashes_.data()};
  if (!accumulator_.add(rows)) fail("the streamed rows overflowed");
  staged_weights_.clear();
  staged_hashes_.clear();
}

Model Stream::applied_to(Model model) {
  if (model.basis.spec() != base_.basis.spec())
    fail("the model was trained again with another formula while rows were streaming");
  condense_staged();
  accumulator_.drain_into(unsaved_);
  const double weight = site_weight(model);
  Ledger& ledger = model.ledger;
  if (options_.decay < 1) model.fade(unsaved_decay_);
  if (ledger.find(options_.site) == nullptr) {
    ledger.sites.push_back({.name = options_.site,
                            .linear_operator = options_.measure.linear_operator,
                            .weight_column = options_.measure.weight_column});
  }
  Site& site = *ledger.find(options_.site);
  site.weight = weight;
  site.rows += unsaved_.rows;
  site.dropped += unsaved_.dropped;
  site.effective_rows += unsaved_effective_rows_;
  site.fingerprint += unsaved_.fingerprint;
  site.faded = site.faded || options_.decay < 1;
  site.leverage_limit = 1;
  // However often it is saved, one run is one shard and one event.
  std::erase(site.added, saved_fingerprint_);
  site.added.push_back(saved_fingerprint_ + unsaved_.fingerprint);
  const auto is_ours = [&](const Event& event) { return event.time + event.detail == saved_event_; };
  if (!ledger.history.empty() && is_ours(ledger.history.back())) ledger.history.pop_back();
  ledger.record("stream",
                fmt::format("{} into {}{}", counted(static_cast<std::size_t>(learned_), "row"), options_.site,
                            options_.decay < 1 ? " --decay " + number_text(options_.decay) : ""));

  model.advance(unsaved_.segment, weight, unsaved_.levels, 1, gram_rounding(Precision::extended));
  model.flow.reset();
  solve(model);
  return model;
}

std::vector<std::string> Stream::notes() const {
  std::vector<std::string> result;
  if (passed_over_ > 0) {
    result.push_back(fmt::format("learned nothing from {} with a missing value or a weight of 0",
                                 counted(static_cast<std::size_t>(passed_over_), "row")));
  }
  std::ptrdiff_t copies = 0;
  for (const Site& site : base_.ledger.sites) copies += std::ranges::count(site.added, saved_fingerprint_);
  if (copies > 1) result.emplace_back("the model already had exactly these rows, and now counts them twice");
  return result;
}

void Stream::saved(Model model) {
  saved_fingerprint_ += unsaved_.fingerprint;
  if (has_unsaved()) saved_event_ = model.ledger.history.back().time + model.ledger.history.back().detail;
  unsaved_ = {};
  unsaved_rows_ = 0;
  unsaved_decay_ = 1;
  unsaved_effective_rows_ = 0;
  base_ = std::move(model);
  follow(base_);
}

}  // namespace fedric
