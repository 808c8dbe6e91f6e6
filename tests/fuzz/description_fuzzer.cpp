// The input is the JSON description of a model. It goes into a file with a valid checksum and with datasets
// of the shapes that it implies, as some other program might write one.
#include <random>

#include "fuzz/models.h"
#include "store/archive.h"
#include "store/record_json.h"

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

namespace fedric::fuzz {
namespace {

using record_json::Json;

/// Larger models reach no other code, and are slow.
constexpr std::size_t most_columns = 24;

std::vector<std::string> state_columns(const Json& description) {
  BasisSpec spec;
  LevelTable levels;
  record_json::read(description.at("basis"), spec);
  record_json::read(description.at("levels"), levels);
  return Layout(Basis(spec), levels).keys();
}

std::optional<std::string> model_image(const std::string& text) try {
  const Json description = Json::parse(text);
  const std::vector<std::string> keys = state_columns(description);
  const hsize_t n = description.at("estimates").at("terms").size();
  const hsize_t responses = description.at("estimates").at("responses").size();
  if (std::max<std::size_t>({keys.size(), n, responses}) > most_columns) return std::nullopt;

  const WideVector state = synthetic_state(keys.size()).packed();
  ArchiveWriter archive("fedric model", model_format_version);
  archive.put("description", std::span(&text, 1));
  archive.put("terms", std::vector<std::string>(n));
  archive.put("responses", std::vector<std::string>(responses));
  archive.put("coef", {n, responses}, std::vector<double>(n * responses));
  archive.put("state/columns", keys);
  archive.put("state/hi", {state.size()}, state.hi);
  archive.put("state/lo", {state.size()}, state.lo);
  archive.put("state/noise", {keys.size()}, std::vector(keys.size(), 1e-28));
  if (description.at("has_flow") == true) {
    archive.put("flow/P", {n, n}, std::vector(n * n, 0.5));
    for (hsize_t k = 0; k < responses; ++k) archive.put(fmt::format("flow/q{}", k), {n}, std::vector(n, 1.0));
    archive.put("flow/r", {responses}, std::vector(responses, -1.0));
  }
  return archive.finish().bytes();
} catch (const Json::exception&) {
  return std::nullopt;
} catch (const InputError&) {
  return std::nullopt;
}

void collect(Json& json, std::vector<Json*>& values) {
  values.push_back(&json);
  if (!json.is_structured()) return;
  for (Json& item : json) collect(item, values);
}

/// Changes one value, so that the text stays JSON.
void mutate(Json& json, std::mt19937& random) {
  static const Json odd =
      Json::parse(R"json([0, 1, -1, 2, 0.5, -0.5, 1e-320, 1e-300, 1e-30, 1e30, 1e300, -1e308,
    1.7e308, 9007199254740992, 9223372036854775807, -9223372036854775808, 18446744073709551615, "nan", "inf",
    "-inf", "", "l1", "bounds", "<script>", "d(u,x)", true, false, null, [], [1], {}, {"x": -1}])json");
  std::vector<Json*> values;
  collect(json, values);
  Json& value = *values[random() % values.size()];
  const auto choice = random() % 4;
  if (choice == 0) {
    value = Json(*values[random() % values.size()]);
  } else if (value.is_boolean()) {
    value = !value.get<bool>();
  } else if (value.is_string() && choice > 1) {
    std::string text = value;
    const std::size_t size = text.size();
    text.resize(size + 16);
    text.resize(LLVMFuzzerMutate(reinterpret_cast<std::uint8_t*>(text.data()), size, text.size()));
    value = text;
  } else if (value.is_array() && !value.empty() && choice == 1) {
    value.erase(random() % value.size());
  } else if (value.is_array() && !value.empty()) {
    value.push_back(Json(value.back()));
  } else {
    value = odd[random() % odd.size()];
  }
}

}  // namespace
}  // namespace fedric::fuzz

extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size, std::size_t most,
                                               unsigned seed) {
  using fedric::record_json::Json;
  Json json = Json::parse(fedric::fuzz::as_text(data, size), nullptr, false);
  if (json.is_discarded()) return LLVMFuzzerMutate(data, size, most);
  std::mt19937 random(seed);
  fedric::fuzz::mutate(json, random);
  const std::string text = json.dump(-1, ' ', false, Json::error_handler_t::replace);
  if (text.size() > most) return size;
  std::ranges::copy(text, data);
  return text.size();
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace fedric::fuzz;
  if (const auto image = model_image(std::string(as_text(data, size)))) load_and_use(*image);
  return 0;
}
