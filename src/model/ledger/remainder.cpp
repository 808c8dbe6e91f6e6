#include "model/ledger/remainder.h"

namespace fedric {

Remainder Remainder::of(const Model& model, const Site& site) {
  Remainder remainder{site.rows, site.weight, model.levels, model.layout().keys()};
  for (std::size_t k = 0; k < model.state.size(); ++k) {
    remainder.sums.push_back(model.state(k, 0));
    remainder.squares.push_back(model.state(k, k));
  }
  return remainder;
}

}  // namespace fedric
