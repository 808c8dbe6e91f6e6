#include "store/model_file.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "core/size_limits.h"
#include "store/archive.h"
#include "store/files.h"
#include "store/record_json.h"

namespace fedric {
namespace {

const std::string model_format = "fedric model";

/// The dataset `description`: all of the model but its state.
struct Description {
  BasisSpec basis;
  std::string linear_operator, weight_column;
  LevelTable levels;
  Ledger ledger;
  Tuning tuning;
  Estimates estimates;
  bool has_flow = false;
};

void visit_fields(Is<Description> auto& description, auto&& f) {
  f("basis", description.basis);
  f("operator", description.linear_operator);
  f("weight_column", description.weight_column);
  f("levels", description.levels);
  f("ledger", description.ledger);
  f("tuning", description.tuning);
  f("estimates", description.estimates);
  f("has_flow", description.has_flow);
}

void demand(bool holds, std::string_view what) {
  if (!holds) refuse("its {} make no sense", what);
}

/// A checksum finds damage. This finds a file that some other program wrote wrongly.
void check_consistency(const Model& model) {
  constexpr std::int64_t most_rows = std::int64_t{1} << 53;
  const auto finite = [](const std::vector<double>& values) {
    return std::ranges::all_of(values, [](double value) { return std::isfinite(value); });
  };
  demand(finite(model.state.packed().hi) && finite(model.state.packed().lo) && finite(model.noise), "sums");
  const Estimates& estimates = model.estimates;
  const std::size_t n = estimates.terms.size();
  demand(
      estimates.terms == model.layout().terms() && estimates.ridge.size() == n && estimates.prior.size() == n,
      "terms");
  demand(estimates.responses.size() == model.basis.responses().size(), "responses");
  for (const ResponseEstimate& response : estimates.responses) {
    demand(response.coef.size() == n && response.deviation.size() == n, "estimates");
  }
  std::int64_t rows = 0;
  for (const Site& site : model.ledger.sites) {
    demand(site.rows >= 0 && site.rows <= most_rows - rows && site.dropped >= 0 && site.dropped <= most_rows,
           "row counts");
    demand(site.weight >= 0 && std::isfinite(site.weight) && site.effective_rows >= 0, "weights");
    rows += site.rows;
  }
  for (const auto& [column, levels] : model.levels) {
    for (const auto& [key, level] : levels) demand(level.rows > 0 && level.rows <= rows, "levels");
  }
}

Model read_model(ArchiveReader& archive) {
  const std::vector<std::string> text = archive.texts("description");
  demand(text.size() == 1, "descriptions");
  auto description = record_json::from_text<Description>(text.front());
  const hsize_t n = description.estimates.terms.size(), responses = description.estimates.responses.size();
  archive.texts("terms");
  archive.texts("responses");
  archive.numbers("coef", {n, responses});
  const std::vector<std::string> keys = archive.texts("state/columns");
  const hsize_t entries = Segment::row_start(keys.size());
  WideVector packed;
  packed.hi = archive.numbers("state/hi", {entries});
  packed.lo = archive.numbers("state/lo", {entries});
  std::vector<double> noise = archive.numbers("state/noise", {keys.size()});
  std::optional<RiccatiState> flow;
  if (description.has_flow) {
    flow.emplace().P = archive.numbers("flow/P", {n, n});
    for (hsize_t k = 0; k < responses; ++k)
      flow->q.push_back(archive.numbers(fmt::format("flow/q{}", k), {n}));
    flow->r = archive.numbers("flow/r", {responses});
  }
  archive.verify();

  Model model{Basis(std::move(description.basis))};
  model.linear_operator = std::move(description.linear_operator);
  model.weight_column = std::move(description.weight_column);
  model.levels = std::move(description.levels);
  model.ledger = std::move(description.ledger);
  model.tuning = std::move(description.tuning);
  model.estimates = std::move(description.estimates);
  demand(model.layout().keys().size() == keys.size(), "columns");
  model.state.packed() = std::move(packed);
  model.state.grow(keys.size());
  model.noise = std::move(noise);
  model.flow = std::move(flow);
  check_consistency(model);
  return model;
}

void check_readable(const std::string& path) {
  if (access(path.c_str(), R_OK) != 0) refuse("cannot read {}: {}", path, std::strerror(errno));
}

}  // namespace

void save_model(const Model& model, const std::string& path) {
  const Estimates& estimates = model.estimates;
  const hsize_t n = estimates.terms.size(), responses = estimates.responses.size();
  std::vector<double> coef(n * responses);
  for (std::size_t k = 0; k < coef.size(); ++k)
    coef[k] = estimates.responses[k % responses].coef[k / responses];
  const std::string description = record_json::to_text(
      Description{model.basis.spec(), model.linear_operator, model.weight_column, model.levels, model.ledger,
                  model.tuning, estimates, model.flow.has_value()});
  std::string image;
  {
    ArchiveWriter archive(model_format, model_format_version);
    archive.put("description", std::span(&description, 1));
    archive.put("terms", estimates.terms);
    archive.put("responses", model.basis.responses());
    archive.put("coef", {n, responses}, coef);
    archive.put("state/columns", model.layout().keys());
    archive.put("state/hi", {model.state.packed().size()}, model.state.packed().hi);
    archive.put("state/lo", {model.state.packed().size()}, model.state.packed().lo);
    archive.put("state/noise", {model.noise.size()}, model.noise);
    if (model.flow) {
      archive.put("flow/P", {n, n}, model.flow->P);
      for (hsize_t k = 0; k < responses; ++k) archive.put(fmt::format("flow/q{}", k), {n}, model.flow->q[k]);
      archive.put("flow/r", {responses}, model.flow->r);
    }
    image = archive.finish();
  }
  write_file(path, image);
}

Model load_model(const std::string& path) {
  check_readable(path);
  if (!h5::is_hdf5(path)) refuse("{} is not a fedric model, or is damaged: it is not an HDF5 file", path);
  ArchiveReader archive(path);
  std::int64_t version = 0;
  try {
    if (archive.format() == model_format) version = archive.version();
    if (version >= 1 && version <= model_format_version) return read_model(archive);
  } catch (const InputError& error) {
    refuse("the model {} is damaged: {}", path, error.what());
  }
  if (version < 1) refuse("{} is not a fedric model", path);
  refuse(
      "the model {} has format version {}, which is newer than the {} that this fedric reads; upgrade fedric",
      path, version, model_format_version);
}

bool is_model_file(const std::string& path) {
  try {
    return h5::is_hdf5(path) && ArchiveReader(path).format() == model_format;
  } catch (const InputError&) {
    return false;  // whoever opens it next says what is wrong
  }
}

Network load_network(const std::string& path) {
  check_readable(path);
  if (!h5::is_hdf5(path)) refuse("the network {} is not an HDF5 file", path);
  ArchiveReader archive(path);
  Network network;
  try {
    std::size_t weights = 0;
    for (std::string group = "0"; archive.has(group); group = std::to_string(network.size())) {
      Shape shape;
      NetworkLayer& layer = network.emplace_back();
      layer.weight = archive.numbers(group + "/weight", shape);
      if (shape.size() != 2) refuse("'{}/weight' must be a matrix, outputs by inputs", group);
      layer.bias = archive.numbers(group + "/bias", {shape[0]});
      layer.activation = archive.text_attribute(group, "activation");
      weights += layer.weight.size();
      if (weights > limits::network_weights) refuse("it has more than {} weights", limits::network_weights);
    }
    if (network.empty()) refuse("it has no group '0'");
  } catch (const InputError& error) {
    refuse("the network {} cannot be used: {}", path, error.what());
  }
  return network;
}

}  // namespace fedric
