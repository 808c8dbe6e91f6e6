#include "store/model_file.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>

#include "basis/syntax/formula.h"
#include "kinds/table.h"
#include "model/solve.h"
#include "model/statistics/input_range.h"
#include "store/archive.h"
#include "store/consistency.h"
#include "store/record_json.h"
#include "store/sums_file.h"
#include "support/files.h"
#include "support/size_limits.h"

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
  std::string where;
  std::optional<double> log_weights;
  /// The formula has what version 1 had not, so that earlier releases say that they need an upgrade.
  bool newer_formula = false;
  std::optional<Iteration> iteration;
  std::optional<Robust> robust;
  std::size_t later_rounds = 0;
  std::optional<Privacy> privacy;
  /// Its segments that are nearly all zeros list only the other entries.
  bool is_sparse = false;
  /// True for a family or a function that version 2 did not have, for the same reason as `newer_formula`.
  bool newer_than_2 = false;
  std::map<std::string, std::string> class_values;
  Uncertainties uncertainty;
  CalibratedRanges calibrated;
  /// The two halves of Model::input_sums.
  std::vector<double> input_sums, input_sums_lo;
  std::optional<CrossValidation> cross_validation;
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
  f(Field("where", 2), description.where);
  f(Field("log_weights", 2), description.log_weights);
  f(Field("newer_formula", 2), description.newer_formula);
  f(Field("iteration", 2), description.iteration);
  f(Field("robust", 2), description.robust);
  f(Field("later_rounds", 2), description.later_rounds);
  f(Field("privacy", 2), description.privacy);
  f(Field("sparse", 2), description.is_sparse);
  f(Field("newer_than_2", 3), description.newer_than_2);
  f(Field("class_values", 3), description.class_values);
  f(Field("uncertainty", 3), description.uncertainty);
  f(Field("calibrated", 3), description.calibrated);
  f(Field("input_sums", 3), description.input_sums);
  f(Field("input_sums_lo", 3), description.input_sums_lo);
  f(Field("cross_validation", 3), description.cross_validation);
}

bool has_newer_syntax(const Syntax& syntax, bool in_call) {
  const bool plain = syntax.parts.size() == 1 && syntax.parts[0].kind == Syntax::Kind::name;
  if ((is_categorical_call(syntax) && !plain) || takes_dot(syntax) ||
      (in_call && syntax.is_chain(Precedence::in)) ||
      (syntax.kind == Syntax::Kind::chain &&
       std::ranges::count(syntax.parts, Syntax::Kind::string, &Syntax::kind) > 0))
    return true;
  return std::ranges::any_of(syntax.parts, [&](const Syntax& part) {
    return has_newer_syntax(part, in_call || syntax.kind == Syntax::Kind::call);
  });
}

bool has_newer_formula(const Model& model) {
  return model.basis.classes() || model.basis.has_offset() || model.kind().iterates() ||
         has_newer_syntax(parse(model.basis.spec().formula), false);
}

bool calls(const Syntax& syntax, std::string_view function) {
  return syntax.is_call(function) ||
         std::ranges::any_of(syntax.parts, [&](const Syntax& part) { return calls(part, function); });
}

bool is_newer_than_2(const BasisSpec& spec) {
  return calls(parse(spec.formula), "random_relu") ||
         std::ranges::count(std::array{"", "gaussian", "binomial", "poisson", "gamma"}, spec.family) == 0 ||
         (!spec.family.empty() && !formula_shape(spec.formula).group.empty());
}

/// The places of the entries that are not zero, if the segment is large and they are few, as with many
/// levels.
std::optional<std::vector<double>> sparse_places(const Segment& segment) {
  constexpr std::size_t least_size = 512;
  const std::vector<double>& entries = segment.packed().hi;
  if (segment.size() < least_size) return std::nullopt;
  std::size_t count = 0;
  for (const double entry : entries) {
    if (entry != 0 && 4 * count++ > entries.size()) return std::nullopt;
  }
  std::vector<double> places;
  for (std::size_t k = 0; k < entries.size(); ++k) {
    if (entries[k] != 0) places.push_back(static_cast<double>(k));
  }
  return places;
}

void put_segment(ArchiveWriter& archive, const std::string& group, const Segment& segment,
                 const std::optional<std::vector<double>>& places = std::nullopt) {
  if (!places) {
    archive.lend(group + "/hi", segment.packed().hi);
    archive.lend(group + "/lo", segment.packed().lo);
    return;
  }
  WideVector kept;
  for (const double place : *places) kept.append(segment.packed()[static_cast<std::size_t>(place)]);
  archive.put(group + "/places", {places->size()}, *places);
  archive.put(group + "/hi", {kept.size()}, kept.hi);
  archive.put(group + "/lo", {kept.size()}, kept.lo);
}

Segment read_sparse_segment(ArchiveReader& archive, const std::string& group, std::size_t size) {
  Shape shape;
  const std::vector<double> places = archive.numbers(group + "/places", shape);
  const std::vector<double> hi = archive.numbers(group + "/hi", shape),
                            lo = archive.numbers(group + "/lo", shape);
  demand(size <= limits::state_columns && hi.size() == places.size() && lo.size() == places.size(),
         "columns");
  Segment segment(size);
  for (std::size_t k = 0; k < places.size(); ++k) {
    demand(places[k] >= 0 && places[k] < static_cast<double>(segment.packed().size()), "sums");
    segment.packed().set(static_cast<std::size_t>(places[k]), {hi[k], lo[k]});
  }
  return segment;
}

Segment read_segment(ArchiveReader& archive, const std::string& group, std::size_t size) {
  if (archive.has(group) && archive.has(group + "/places")) return read_sparse_segment(archive, group, size);
  WideVector entries;
  entries.hi = archive.numbers(group + "/hi", {Segment::row_start(size)});
  entries.lo = archive.numbers(group + "/lo", {Segment::row_start(size)});
  return Segment::from(std::move(entries), size);
}

Model read_model(ArchiveReader& archive, int version) {
  const std::vector<std::string> text = archive.texts("description");
  demand(text.size() == 1, "descriptions");
  auto description = record_json::from_text<Description>(text.front(), version);
  const hsize_t n = description.estimates.terms.size(), responses = description.estimates.responses.size();
  archive.texts("terms");
  archive.texts("responses");
  const std::vector<double> coef = archive.numbers("coef", {n, responses});
  for (std::size_t k = 0; description.estimates.solved_for == SolveFor::coefficients && k < responses; ++k) {
    ResponseEstimate& response = description.estimates.responses[k];
    response.coef = response.deviation = std::vector(n, no_value);
    for (std::size_t j = 0; j < n; ++j) response.coef[j] = coef[j * responses + k];
  }
  const std::vector<std::string> keys = archive.texts("state/columns");
  Segment state = read_segment(archive, "state", keys.size());
  std::vector<double> roundoff = archive.numbers("state/noise", {keys.size()});
  std::optional<RiccatiState> flow;
  if (description.has_flow) {
    flow.emplace().P = archive.numbers("flow/P", {n, n});
    for (hsize_t k = 0; k < responses; ++k)
      flow->q.push_back(archive.numbers(fmt::format("flow/q{}", k), {n}));
    flow->r = archive.numbers("flow/r", {responses});
  }
  const std::optional<Iteration>& iteration = description.iteration;
  Segment working =
      iteration ? read_segment(archive, "working", iteration->is_stacked ? n * responses + 1 : keys.size())
                : Segment();
  for (hsize_t k = 0; description.robust && k < responses; ++k)
    description.robust->meats.push_back(read_segment(archive, fmt::format("filling{}", k), n));
  if (description.privacy)
    description.privacy->sums = read_segment(archive, "noisy", description.privacy->grid.steps.size());
  archive.verify();

  Model model = empty_model(Basis(std::move(description.basis)));
  model.linear_operator = std::move(description.linear_operator);
  model.weight_column = std::move(description.weight_column);
  model.where = std::move(description.where);
  model.log_weights = description.log_weights;
  model.levels = std::move(description.levels);
  model.ledger = std::move(description.ledger);
  model.tuning = std::move(description.tuning);
  model.estimates = std::move(description.estimates);
  demand(model.layout().keys().size() == keys.size(), "columns");
  model.state = std::move(state);
  model.iteration = description.iteration;
  model.working = std::move(working);
  model.robust = std::move(description.robust);
  model.later_rounds = description.later_rounds;
  model.class_values = std::move(description.class_values);
  model.uncertainty = std::move(description.uncertainty);
  declare_ranges(model, description.calibrated);
  model.cross_validation = std::move(description.cross_validation);
  model.input_sums.hi = std::move(description.input_sums);
  model.input_sums.lo = std::move(description.input_sums_lo);
  model.privacy = std::move(description.privacy);
  model.roundoff = std::move(roundoff);
  model.flow = std::move(flow);
  check_consistency(model);
  if (version == 1) model.ledger.infer_set_weights();
  return model;
}

void check_readable(const std::string& path) {
  if (access(path.c_str(), R_OK) != 0) refuse("cannot read {}: {}", path, std::strerror(errno));
}

Model load_as_saved(const std::string& path) {
  check_readable(path);
  if (is_sums_file(path))
    refuse("{} holds Sums, which are no model yet; give it to train, add or forget as a shard", path);
  if (!h5::is_hdf5(path)) refuse("{} is not a fedric model, or is damaged: it is not an HDF5 file", path);
  ArchiveReader archive(path);
  std::int64_t version = 0;
  try {
    if (archive.format() == model_format) version = archive.version();
    if (version >= 1 && version <= model_format_version)
      return read_model(archive, static_cast<int>(version));
  } catch (const InputError& error) {
    refuse("the model {} is damaged: {}", path, error.what());
  }
  if (version < 1) refuse("{} is not a fedric model", path);
  refuse(
      "the model {} has format version {}, which is newer than the {} that this fedric reads; upgrade fedric",
      path, version, model_format_version);
}

/// The model must outlive the result.
ArchiveImage archive_image(const Model& model) {
  if (needs_solving(model, SolveFor::coefficients)) fail("a model must be solved before it is saved");
  const Estimates& estimates = model.estimates;
  const hsize_t n = estimates.terms.size(), responses = estimates.responses.size();
  std::vector<double> coef(n * responses);
  for (std::size_t k = 0; k < coef.size(); ++k)
    coef[k] = estimates.responses[k % responses].coef[k / responses];
  // Such a model is wide, and the dataset has its coefficients anyway.
  Estimates described = estimates;
  for (ResponseEstimate& response : described.responses) {
    if (described.solved_for == SolveFor::coefficients) response.coef = response.deviation = {};
  }
  const auto places = sparse_places(model.state);
  int version = 1;
  const std::string description = record_json::to_text(Description{model.basis.spec(),
                                                                   model.linear_operator,
                                                                   model.weight_column,
                                                                   model.levels,
                                                                   model.ledger,
                                                                   model.tuning,
                                                                   std::move(described),
                                                                   model.flow.has_value(),
                                                                   model.where,
                                                                   model.log_weights,
                                                                   has_newer_formula(model),
                                                                   model.iteration,
                                                                   model.robust,
                                                                   model.later_rounds,
                                                                   model.privacy,
                                                                   places.has_value(),
                                                                   is_newer_than_2(model.basis.spec()),
                                                                   model.class_values,
                                                                   model.uncertainty,
                                                                   model.calibrated,
                                                                   model.input_sums.hi,
                                                                   model.input_sums.lo,
                                                                   model.cross_validation},
                                                       &version);
  ArchiveWriter archive(model_format, version, model.state.size() >= wide_columns);
  archive.put("description", std::span(&description, 1));
  archive.put("terms", estimates.terms);
  archive.put("responses", model.responses());
  archive.put("coef", {n, responses}, coef);
  archive.put("state/columns", model.layout().keys());
  put_segment(archive, "state", model.state, places);
  archive.put("state/noise", {model.roundoff.size()}, model.roundoff);
  if (model.flow) {
    archive.put("flow/P", {n, n}, model.flow->P);
    for (hsize_t k = 0; k < responses; ++k) archive.put(fmt::format("flow/q{}", k), {n}, model.flow->q[k]);
    archive.put("flow/r", {responses}, model.flow->r);
  }
  if (model.iteration) put_segment(archive, "working", model.working, sparse_places(model.working));
  for (hsize_t k = 0; model.robust && k < responses; ++k)
    put_segment(archive, fmt::format("filling{}", k), model.robust->meats[k]);
  if (model.privacy) put_segment(archive, "noisy", model.privacy->sums);
  return archive.finish();
}

}  // namespace

void save_model(const Model& model, const std::string& path) {
  const ArchiveImage image = archive_image(model);
  AtomicFile file(path);
  image.for_each_part([&](std::string_view part) { file.write(part); });
  file.commit();
}

Descriptor claim_model(const std::string& path, double timeout, const Warn& warn) {
  check_writable(path);
  return lock_file(path, timeout,
                   [&] { warn({Warning::job, "waiting for another command to finish changing " + path}); });
}

std::string model_image(const Model& model) { return archive_image(model).bytes(); }

Model load_model(const std::string& path, SolveFor wanted) {
  Model model = load_as_saved(path);
  if (needs_solving(model, wanted)) solve(model, wanted);
  return model;
}

Model model_of_image(std::string_view image, SolveFor wanted) {
  const Descriptor memory(memfd_create("model", MFD_CLOEXEC));
  if (!memory.valid()) fail("no memory for a model: {}", std::strerror(errno));
  write_all(memory, image, "a model in memory");
  return load_model(fmt::format("/proc/self/fd/{}", memory.get()), wanted);
}

bool is_model_file(const std::string& path) {
  try {
    if (!h5::is_hdf5(path)) return false;
    // Searching a small file for the name of the format is much quicker than opening it.
    if (std::error_code unknown; std::filesystem::file_size(path, unknown) < std::uintmax_t{1} << 17) {
      const FileImage image(path);
      if (std::string_view(image.bytes().data(), image.bytes().size()).find(model_format) ==
          std::string_view::npos)
        return false;
    }
    return ArchiveReader(path, FileImage::Use::glance).format() == model_format;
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
