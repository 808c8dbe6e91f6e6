#include "model/kind/kind.h"

#include <algorithm>

namespace fedric {

bool Kind::has_command(std::string_view command) const {
  return std::ranges::count(declared.commands, command) > 0;
}
bool Kind::has_option(std::string_view option) const {
  return std::ranges::count(declared.options, option) > 0;
}

void Kind::demand_command(std::string_view command) const {
  if (has_command(command)) return;
  if (declared.refusals.contains(command)) refuse("{}", declared.refusals.at(command));
  constexpr std::array on_the_state{"add", "forget", "reweight", "tune", "stream", "path", "pooling models"};
  if (!iterates() || std::ranges::count(on_the_state, command) == 0)
    refuse("{} does not work for {}", command, declared.noun);
  refuse(
      "{} cannot be exact for {}, whose sums depend on its estimates. Ask the sites again: train with "
      "--start MODEL, and with all the shards and options that the new model should have",
      command, declared.noun);
}

bool Kind::claims(const BasisSpec& spec, const FormulaShape&) const {
  return std::ranges::count(declared.families, spec.family) > 0;
}

RowLoss Kind::row_loss(const BasisSpec&, const Parameters&) const {
  return [](double y, DoubleDouble eta) { return Derivatives{(DoubleDouble(y) - eta).hi, 1, 1}; };
}

std::vector<std::string> Kind::responses(const Model& model) const {
  return model.basis.classes() ? model.layout().responses() : model.basis.responses();
}

Model Kind::at_site(const Model&, SiteData&, double) const {
  refuse("for {}, --effects goes only with predict", declared.noun);
}

Errors Kind::errors(const Model& model, const Sums& rows, Rounds&) const { return {rmse(model, rows)}; }

}  // namespace fedric
