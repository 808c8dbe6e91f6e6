#include "basis/level_order.h"

#include "basis/derivation.h"
#include "support/refuse.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric {

void order_levels(BasisSpec& spec, const LevelOrders& chosen, const LevelOrders& factors) {
  if (chosen.empty() && factors.empty()) return;
  const FormulaNeeds needs = formula_needs(spec.formula, spec.parameters);
  // The levels of any other column, such as the names of patients, must not enter the model.
  const auto is_used = [&](const std::string& column) {
    const auto is_it = [name = fold(column)](const std::string& other) { return fold(other) == name; };
    return std::ranges::any_of(needs.categorical, is_it) ||
           (needs.has_dot && std::ranges::none_of(needs.outside_dot, is_it) && !is_it(spec.cluster));
  };
  for (const auto& [column, levels] : chosen) {
    if (!is_used(column))
      refuse("--level-order names '{}', whose levels the formula does not use{}", column,
             suggestion(column, needs.categorical));
    spec.level_orders[fold(column)] = levels;
  }
  for (const auto& [column, levels] : factors) {
    if (is_used(column)) spec.level_orders.try_emplace(fold(column), levels);
  }
}

std::map<std::string, std::size_t> chosen_places(const Basis& basis, const std::string& column) {
  std::map<std::string, std::size_t> places;
  const LevelOrders& orders = basis.spec().level_orders;
  const auto order = orders.empty() ? orders.end() : orders.find(fold(column));
  if (order == orders.end()) return places;
  const std::vector<std::string>& labels = order->second;
  // The level 01 is read as 1, unless a site keeps its spelling.
  for (std::size_t k = 0; k < labels.size(); ++k) places.try_emplace(level_key(basis, labels[k]), k);
  for (std::size_t k = 0; k < labels.size(); ++k)
    places.try_emplace(level_key(basis, level_label(labels[k])), k);
  return places;
}

std::vector<std::string> misspelt_orders(const Basis& basis, const LevelTable& levels) {
  std::vector<std::string> messages;
  for (const auto& [column, own] : levels) {
    const std::map<std::string, std::size_t> places = chosen_places(basis, column);
    if (places.empty()) continue;
    std::vector<std::string> unlisted, unseen = basis.spec().level_orders.at(fold(column));
    for (const auto& [key, level] : own) {
      const auto place = places.find(key);
      place != places.end() ? unseen[place->second].clear() : unlisted.push_back(level.label);
    }
    std::erase(unseen, "");
    if (!unlisted.empty() && !unseen.empty())
      messages.push_back(fmt::format("the order of the levels of {} lists {}, which no row has, and not {}",
                                     column, first_few(unseen, 5), first_few(unlisted, 5)));
  }
  return messages;
}

Basis without_unused_levels(const Basis& basis, const LevelTable& levels) {
  BasisSpec spec = basis.spec();
  spec.level_orders.clear();
  for (const auto& [column, own] : levels) {
    const std::map<std::string, std::size_t> places = chosen_places(basis, column);
    std::map<std::size_t, std::string> used;
    for (const auto& [key, level] : own) {
      if (const auto place = places.find(key); place != places.end()) used[place->second] = level.label;
    }
    for (const auto& [place, label] : used) spec.level_orders[fold(column)].push_back(label);
  }
  return spec == basis.spec() ? basis : Basis(std::move(spec));
}

Basis with_longer_orders(const Basis& basis, const LevelTable& levels, const LevelOrders& factors) {
  Basis longest = basis;
  for (const auto& [column, order] : factors) {
    const auto known = basis.spec().level_orders.find(fold(column));
    if (known == basis.spec().level_orders.end() || known->second == order) continue;
    BasisSpec spec = longest.spec();
    spec.level_orders[fold(column)] = order;
    const Basis longer(std::move(spec));
    if (Layout(longer, levels).keys() == Layout(basis, levels).keys()) longest = longer;
  }
  return longest;
}

}  // namespace fedric
