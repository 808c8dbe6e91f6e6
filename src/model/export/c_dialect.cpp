

#include "model/export/dialect.h"
#include "support/text.h"

namespace fedric {
namespace {

/// C99 allows a function 127 parameters.
constexpr std::size_t most_parameters = 100;

constexpr std::string_view c_helpers = R"(
static double fedric_known(double a, double b, double value) { return isnan(a) || isnan(b) ? NAN : value; }

static double fedric_sigmoid(double x) { return (x >= 0 ? 1 : exp(x)) / (1 + exp(-fabs(x))); }

static double fedric_softplus(double x) { return fmax(x, 0) + log1p(exp(-fabs(x))); }

/* x * harmonic / period, less the nearest whole number. */
static double fedric_turns(double x, double harmonic, double period) {
  const double product = x * harmonic, turns = product / period;
  const double rest = (fma(-turns, period, product) + fma(x, harmonic, -product)) / period;
  return turns - rint(turns) + rest;
}

static double fedric_linear(const double *x, const double *weights, int count) {
  double sum = 0;
  for (int k = 0; k < count; ++k) sum += weights[k] * x[k];
  return sum;
}

/* A product of whole powers, in twice the precision. */
static double fedric_monomial(const double *x, const double *powers, int count) {
  double high = 1, low = 0;
  for (int k = 0; k < count; ++k) {
    for (long times = (long)fabs(powers[k]); times > 0; --times) {
      const double next = powers[k] > 0 ? high * x[k] : high / x[k];
      const double rest = powers[k] > 0 ? fma(high, x[k], -next) + low * x[k] : (fma(-next, x[k], high) + low) / x[k];
      high = next + rest;
      low = rest - (high - next);
    }
  }
  return high;
}

/* A model writes the control characters of its levels as escapes. This gives the bytes of the one at `level`. */
static int fedric_unescape(const char *level, char *bytes) {
  const int digits = level[0] != '\\' ? 0 : level[1] == 'x' ? 2 : level[1] == 'u' ? 4 : 0;
  int code = 0;
  for (int k = 2; k < 2 + digits; ++k) {
    if (level[k] == 0) return 0;
    code = 16 * code + (level[k] >= 'a' ? level[k] - 'a' + 10 : level[k] - '0');
  }
  const int size = digits == 0 ? 0 : digits == 2 ? 1 : code < 0x800 ? 2 : 3;
  for (int k = size - 1; k > 0; --k, code >>= 6) bytes[k] = (char)(0x80 | (code & 0x3f));
  bytes[0] = (char)(size == 3 ? 0xe0 | code : size == 2 ? 0xc0 | code : code);
  return size;
}

static double fedric_is(const char *text, const char *level) {
  if (text == NULL) return NAN;
  while (*text != 0) {
    char bytes[3];
    const int size = fedric_unescape(level, bytes);
    int same = 0;
    while (same < size && text[same] == bytes[same]) ++same;
    if (size > 0 && same == size) {
      text += size;
      level += size == 1 ? 4 : 6;
    } else if (FEDRIC_FOLD(*text) == FEDRIC_FOLD(*level)) {
      ++text, ++level;
    } else {
      return 0;
    }
  }
  return *level == 0;
}

static double fedric_rank(const char *text, const char *const *levels, int count) {
  for (int k = 0; k < count; ++k) {
    if (fedric_is(text, levels[k]) == 1) return k;
  }
  return NAN;
}

static double fedric_find(double value, const double *values, int count) {
  for (int k = 0; k < count; ++k) {
    if (value == values[k]) return k;
  }
  return NAN;
}

/* The coefficients times the terms, in twice the precision. */
static double fedric_sum(const double *coef, const double *places, const double *terms, int count) {
  double high = 0, low = 0;
  for (int k = 0; k < count; ++k) {
    if (isnan(places[k])) return NAN;
    const double c = coef[(int)places[k]], product = fma(c, terms[k], 0), sum = high + product, part = sum - high;
    low += (high - (sum - part)) + (product - part) + fma(c, terms[k], -product);
    high = sum;
  }
  return high + low;
}
)";

/// Quotes `text` so that nothing in it can end a string or a comment, start a comment, or form a trigraph.
std::string c_literal(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    const bool ends_or_starts = (c == '/' && quoted.back() == '*') || (c == '*' && quoted.back() == '/');
    const bool plain = c >= ' ' && c <= '~' && c != '"' && c != '\\' && c != '?' && !ends_or_starts;
    quoted += plain      ? std::string(1, c)
              : c == '"' ? "\\\""
                         : fmt::format("\\{:03o}", static_cast<unsigned char>(c));
  }
  return quoted + '"';
}

/// Returns the parameter declarations. Appends their documentation to `about`, and any unpacking to `code`.
std::vector<std::string> parameters(const Listing& listing, std::string& about, std::string& code) {
  const bool as_lists = listing.inputs.size() > most_parameters;
  std::vector<std::string> declared;
  std::size_t numbers = 0, texts = 0;
  for (const Variable& input : listing.inputs) {
    const bool is_text = input.role == Role::level;
    const std::string name = fmt::format("x{}", numbers + texts + 1),
                      type = is_text ? "const char *" : "double ";
    const std::string place =
        is_text ? fmt::format("texts[{}]", texts++) : fmt::format("numbers[{}]", numbers++);
    about += fmt::format(" *   {}: {}{}\n", as_lists ? place : name, c_literal(input.name),
                         is_text                    ? ", as text"
                         : input.role == Role::time ? ", in seconds since 1970 or since midnight"
                                                    : "");
    if (as_lists) code += fmt::format("  {}const {} = {};\n", type, name, place);
    if (!as_lists) declared.push_back(type + name);
  }
  if (as_lists && numbers > 0) declared.emplace_back("const double *numbers");
  if (as_lists && texts > 0) declared.emplace_back("const char *const *texts");
  return declared;
}

std::string c_source(const Listing& listing) {
  std::string about, code, tables;
  std::vector<std::string> declared = parameters(listing, about, code);
  for (const auto& [name, items] : listing.numbers)
    tables += fmt::format("static const double {}[] = {{{}}};\n", name, wrapped(items, "  "));
  for (const auto& [name, items] : listing.texts)
    tables += fmt::format("static const char *const {}[] = {{{}}};\n", name, wrapped(items, "  "));
  for (const auto& [name, value] : listing.steps)
    code += fmt::format("  const double {}{} = {};\n", name, name.starts_with("list") ? "[]" : "", value);
  code += fmt::format("  const double places[] = {{{}  }};\n  const double terms[] = {{{}  }};\n",
                      wrapped(listing.places, "    "), wrapped(listing.values, "    "));

  for (std::size_t k = 0; k < listing.etas.size(); ++k)
    code += fmt::format("  const double {} = fedric_sum(coef{}, places, terms, {});\n", listing.etas[k],
                        k + 1, listing.values.size());
  std::string type = "double ";
  if (listing.responses.size() == 1 && listing.classes.empty()) {
    about += fmt::format(" * It returns {}.", c_literal(listing.responses.front()));
    code += "  return " + listing.means.front() + ";\n";
  } else {
    type = listing.classes.empty() ? "void " : "const char *";
    declared.emplace_back("double *out");
    for (std::size_t k = 0; k < listing.responses.size(); ++k) {
      about += fmt::format(" *   out[{}] is set to {}\n", k, c_literal(listing.responses[k]));
      code += fmt::format("  out[{}] = {};\n", k, listing.means[k]);
    }
    about += listing.classes.empty() ? " *" : " * It returns the class, or NULL.";
  }
  if (!listing.classes.empty()) {
    std::vector<std::string> literals;
    literals.reserve(listing.classes.size());
    for (const std::string& label : listing.classes) literals.push_back(c_literal(label));
    tables += fmt::format("static const char *const classes[] = {{{}}};\n", wrapped(literals, "  "));
    code += fmt::format(
        "  int best = 0;\n  for (int k = 1; k < {}; ++k) best = out[k] > out[best] ? k : best;\n"
        "  return isnan(out[best]) ? NULL : classes[best];\n",
        literals.size());
  }
  return fmt::format("/* A model from fedric " FEDRIC_VERSION
                     ": {}\n{} A missing input or an unknown level gives NaN.\n"
                     " * It needs C99, doubles of 64 bits, and no -ffast-math. */\n#include "
                     "<math.h>\n#include <stddef.h>\n\n"
                     "#define FEDRIC_FOLD(c) ({})\n{}\n{}\n{}predict({}) {{\n{}}}\n",
                     c_literal(listing.formula), about,
                     listing.case_sensitive ? "c" : "(c) >= 'A' && (c) <= 'Z' ? (c) + 32 : (c)",
                     used_helpers(c_helpers, code), tables, type, declared.empty() ? "void" : join(declared),
                     code);
}

}  // namespace

const Dialect& c_dialect() {
  static const Dialect dialect{"NAN",
                               "INFINITY",
                               "{{{}}}",
                               {{Op::divide, "{} / {}"},
                                {Op::power, "fedric_known({0}, {1}, pow({0}, {1}))"},
                                {Op::min, "fedric_known({0}, {1}, fmin({0}, {1}))"},
                                {Op::max, "fedric_known({0}, {1}, fmax({0}, {1}))"},
                                {Op::choose, "fedric_known({0}, 0.0, {0} != 0 ? {1} : {2})"},
                                {Op::sin_turns, "sin(6.283185307179586 * {})"},
                                {Op::cos_turns, "cos(6.283185307179586 * {})"}},
                               "{}({})",
                               c_literal,
                               c_source};
  return dialect;
}

}  // namespace fedric
