#include "basis/terms/term_names.h"

#include <unordered_map>

#include "basis/terms/condition_span.h"

namespace fedric {
namespace {

std::string variable_in_r(const Factor& factor) {
  if (!factor.call.empty()) return factor.call;
  if (factor.kind == Factor::Kind::expression) return factor.label;
  if (factor.kind != Factor::Kind::functions) return name_text(factor.column);
  const bool is_in_r = factor.syntax->is_call("bs") || factor.syntax->is_call("poly");
  return is_in_r && factor.functions.inputs.size() == 1 ? text_of(*factor.syntax) : "";
}

}  // namespace

void TermNames::add_block(std::vector<Part> parts, std::size_t width, const Factors& factors) {
  factors_.resize(factors.all().size());
  for (const Part& part : parts) {
    FactorNames& names = factors_[part.factor];
    if (!names.brief.empty()) continue;
    const Factor& factor = factors[part.factor];
    names = {factor.kind == Factor::Kind::categorical,
             factor.names(),
             factor.label,
             factor.kind == Factor::Kind::functions,
             variable_in_r(factor),
             factor.kind == Factor::Kind::expression && is_condition(*factor.syntax)};
    for (const std::string& brief : names.brief) {
      if (!names.categorical && brief.ends_with(']')) bracketed_.insert(brief);
    }
  }
  blocks_.push_back({std::move(parts), width});
}

bool TermNames::mark_clashes() {
  // Blocks clash at every level or at none, so any one level will do.
  const std::vector<std::string> levels(factors_.size());
  std::unordered_map<std::string, std::size_t> owners;
  std::vector<std::size_t> clashing;
  for (std::size_t block = 0; block < blocks_.size(); ++block) {
    for (std::size_t inner = 0; inner < blocks_[block].width; ++inner) {
      const auto [owner, added] = owners.try_emplace(name(block, inner, levels), block);
      if (!added) clashing.insert(clashing.end(), {block, owner->second});
    }
  }
  for (const std::size_t block : clashing) blocks_[block].in_full = true;
  return !clashing.empty();
}

void TermNames::settle_clashes() {
  // A full name can itself clash with a column that happens to have that name.
  for (int round = 0; round < 3; ++round) {
    if (!mark_clashes()) return;
  }
  for (Entry& block : blocks_) block.in_full = true;
}

std::string TermNames::name(std::size_t block, std::size_t inner, std::span<const std::string> levels) const {
  const Entry& entry = blocks_.at(block);
  if (entry.parts.empty()) return "(Intercept)";
  std::string result;
  for (const Part& part : entry.parts) {
    if (&part != entry.parts.data()) result += ':';
    const FactorNames& factor = factors_[part.factor];
    if (factor.categorical) {
      if (part.position >= levels.size()) fail("no level was given for {}", factor.label);
      const std::string& level = levels[part.position];
      const bool mimics_product = level.find("]:") != std::string::npos;
      const std::string suffix = '[' + (mimics_product ? name_text(level) : level) + ']';
      const bool in_full = entry.in_full || bracketed_.contains(factor.brief[0] + suffix);
      result += (in_full ? factor.label : factor.brief[0]) + suffix;
      continue;
    }
    const std::size_t column = inner / part.position % factor.brief.size();
    result += entry.in_full ? factor.label : factor.brief[column];
    if (entry.in_full && factor.numbered) result += fmt::format("[{}]", column + 1);
  }
  return result;
}

std::vector<TermFactor> TermNames::factors(
    std::size_t block, std::size_t inner, std::span<const std::pair<std::size_t, std::string>> levels) const {
  std::vector<Part> parts = blocks_.at(block).parts;
  std::ranges::sort(parts, {}, &Part::factor);
  std::vector<TermFactor> found;
  found.reserve(parts.size());
  for (const Part& part : parts) {
    const FactorNames& factor = factors_[part.factor];
    if (factor.categorical) {
      found.push_back({factor.variable, levels[part.position].second, levels[part.position].first});
      continue;
    }
    const std::size_t column = inner / part.position % factor.brief.size();
    const std::string suffix = factor.is_condition       ? "TRUE"
                               : factor.brief.size() > 1 ? std::to_string(column + 1)
                                                         : "";
    found.push_back(factor.variable.empty() ? TermFactor{"", factor.brief[column], column}
                                            : TermFactor{factor.variable, suffix, column});
  }
  return found;
}

}  // namespace fedric
