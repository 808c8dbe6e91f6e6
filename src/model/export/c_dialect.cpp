

#include "model/export/dialect.h"
#include "support/refuse.h"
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

std::string c_steps(const std::vector<std::pair<std::string, std::string>>& steps) {
  std::string code;
  for (const auto& [name, value] : steps)
    code += fmt::format("  const double {}{} = {};\n", name, name.starts_with("list") ? "[]" : "", value);
  return code;
}

constexpr std::string_view c_inverse_about = R"( *
 * invert returns the {input} at which the curve gives `reading`, which is {response}. It returns NaN if there is none,
 * or more than one. Either of its last two arguments may be NULL.
 *   reading_uncertainty: the standard uncertainty of the reading; with 0, the result has only the curve's
{about} *   *uncertainty is set to the standard uncertainty of the result
 *   *range is set to -1, 0 or 1 if the result is below, within or above the range, which is {source}
{conditions} *)";

constexpr std::string_view c_inverse = R"(
#define FEDRIC_FROM {from}
#define FEDRIC_TO {to}
#define FEDRIC_IS_CALIBRATED {is_declared}
#define FEDRIC_CURVE(x, more) fedric_curve({arguments}, more)
#define FEDRIC_GAP(x) (FEDRIC_CURVE(x, NULL) - reading)

double invert({parameters}) {{
  const double cell = (FEDRIC_TO - FEDRIC_FROM) / 128;
  double low = NAN, high = NAN, ends[2] = {{NAN, NAN}}, last = NAN, more[3];
  int found = 0, rises = 0, falls = 0;
  if (uncertainty != NULL) *uncertainty = NAN;
  if (range != NULL) *range = 0;
  /* Find the cells of the range in which the curve crosses the reading. */
  for (int k = 0; k <= 128; ++k) {{
    const double x = FEDRIC_FROM + k * cell, gap = FEDRIC_GAP(x);
    if (isfinite(gap + last)) {{
      if ((gap < 0) != (last < 0)) ++found, low = ends[1], high = x;
      rises |= gap > last, falls |= gap < last;
    }}
    if (isfinite(gap)) ends[0] = fmin(ends[0], x), ends[1] = x;
    last = gap;
  }}
  /* Go on past each end for as long as the curve nears the reading. */
  const int goes_on = found == 0 || (rises && falls && !FEDRIC_IS_CALIBRATED);
  for (int side = 0; side < 2 && goes_on && !isnan(ends[0]); ++side) {{
    double x = ends[side], step = side == 0 ? -cell : cell;
    last = FEDRIC_GAP(x);
    for (int k = 0; k < 150; ++k) {{
      const double gap = FEDRIC_GAP(x + step);
      if (!isfinite(gap)) {{
        step /= 2;
        continue;
      }}
      if ((gap < 0) != (last < 0)) ++found, low = x, high = x + step;
      if ((gap < 0) != (last < 0) || fabs(gap) >= fabs(last)) break;
      x += step, last = gap, step *= 1.25;
    }}
  }}
  if (found != 1) return NAN;
  const double first = FEDRIC_GAP(low), size = fmax(fabs(first), fabs(FEDRIC_GAP(high)));
  for (int k = 0; k < 100; ++k) {{
    const double middle = low + (high - low) / 2;
    if (middle == low || middle == high) break;
    *((FEDRIC_GAP(middle) < 0) == (first < 0) ? &low : &high) = middle;
  }}
  /* The curve may only jump across the reading. */
  if (!(fabs(FEDRIC_CURVE(low, more) - reading) <= 1e-6 * size + 1e-12 * fabs(reading))) return NAN;
  if (uncertainty != NULL) *uncertainty = hypot(more[0], reading_uncertainty / more[2]) / fabs(more[1]);
  if (range != NULL) *range = (low > FEDRIC_TO + 1e-10 * cell) - (low < FEDRIC_FROM - 1e-10 * cell);
{conditions}  return low;
}}
)";

/// The end of fedric_curve. If `more` is not null, it gets the standard error of the linear predictor, its
/// derivative by the unknown, and the derivative of the mean by it.
constexpr std::string_view c_curve_end = R"(  if (more == NULL) return {mean};
{steps}  const double slopes[] = {{{slopes}  }};
  more[0] = 0;
  for (int k = 0; k < {factors}; ++k) more[0] = hypot(more[0], fedric_sum(spread + k * {width}, places, terms, {count}));
  more[1] = fedric_sum(coef1, places, slopes, {count});
  const double step = fmax(fmax(1e-4 * more[0], 1e-7 * fabs(eta1)), 1e-100), above = eta1 + step, below = eta1 - step;
  more[2] = (({above}) - ({below})) / (above - below);
  return {mean};
)";

/// Takes the parameters and the body of the forward function so far, and makes that fedric_curve. Returns
/// `invert`.
std::string c_inversion(const Listing& listing, std::vector<std::string>& declared, std::string& about,
                        std::string& code) {
  using fmt::arg;
  const Listing::Inversion& inversion = listing.inversion.value();
  if (listing.inputs.size() > most_parameters)
    refuse("--for takes a model of at most {} inputs in C", most_parameters);
  code += fmt::format(c_curve_end, arg("mean", listing.means.front()), arg("steps", c_steps(inversion.steps)),
                      arg("slopes", wrapped(inversion.slopes, "    ")), arg("factors", inversion.factors),
                      arg("width", inversion.width), arg("count", listing.values.size()),
                      arg("above", inversion.mean_above), arg("below", inversion.mean_below));
  std::vector<std::string> arguments, parameters{"double reading", "double reading_uncertainty"};
  for (std::size_t k = 0; k < declared.size(); ++k) {
    arguments.push_back(k == inversion.input ? "x" : fmt::format("x{}", k + 1));
    if (k != inversion.input) parameters.push_back(declared[k]);
  }
  parameters.insert(parameters.end(), {"double *uncertainty", "int *range"});
  declared.emplace_back("double *more");
  std::string conditions;
  for (const auto& [input, from, to] : inversion.conditions)
    conditions +=
        fmt::format("  if (range != NULL && (x{0} < {1} || x{0} > {2})) *range = 2;\n", input + 1, from, to);
  const std::size_t own_line = about.find(fmt::format(" *   x{}: ", inversion.input + 1));
  about.erase(own_line, about.find('\n', own_line) + 1 - own_line);
  if (inversion.reading_uncertainty != "NAN")
    about.insert(0, " *     A reading like the model's own has " + inversion.reading_uncertainty + ".\n");
  about =
      fmt::format(c_inverse_about, arg("input", c_literal(listing.inputs[inversion.input].name)),
                  arg("response", c_literal(listing.responses.front())), arg("about", about),
                  arg("conditions",
                      conditions.empty()
                          ? ""
                          : " *     It is set to 2 if another input is outside its own calibrated range.\n"),
                  arg("source", inversion.is_declared ? "the calibrated one" : "only an estimate"));
  return fmt::format(c_inverse, arg("from", inversion.from), arg("to", inversion.to),
                     arg("conditions", conditions), arg("arguments", join(arguments)),
                     arg("parameters", join(parameters)), arg("is_declared", inversion.is_declared ? 1 : 0));
}

std::string c_source(const Listing& listing) {
  std::string about, code, tables;
  std::vector<std::string> declared = parameters(listing, about, code);
  for (const auto& [name, items] : listing.numbers)
    tables += fmt::format("static const double {}[] = {{{}}};\n", name, wrapped(items, "  "));
  for (const auto& [name, items] : listing.texts)
    tables += fmt::format("static const char *const {}[] = {{{}}};\n", name, wrapped(items, "  "));
  code += c_steps(listing.steps);
  code += fmt::format("  const double places[] = {{{}  }};\n  const double terms[] = {{{}  }};\n",
                      wrapped(listing.places, "    "), wrapped(listing.values, "    "));

  for (std::size_t k = 0; k < listing.etas.size(); ++k)
    code += fmt::format("  const double {} = fedric_sum(coef{}, places, terms, {});\n", listing.etas[k],
                        k + 1, listing.values.size());
  std::string type = "double ", inverse;
  if (listing.inversion) {
    type = "static double ";
    inverse = c_inversion(listing, declared, about, code);
  } else if (listing.responses.size() == 1 && listing.classes.empty()) {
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
                     "#define FEDRIC_FOLD(c) ({})\n{}\n{}\n{}{}({}) {{\n{}}}\n{}",
                     c_literal(listing.formula), about,
                     listing.case_sensitive ? "c" : "(c) >= 'A' && (c) <= 'Z' ? (c) + 32 : (c)",
                     used_helpers(c_helpers, code), tables, type,
                     listing.inversion ? "fedric_curve" : "predict",
                     declared.empty() ? "void" : join(declared), code, inverse);
}

}  // namespace

const Dialect& c_dialect() {
  static const Dialect dialect{"NAN",
                               "INFINITY",
                               "{{{}}}",
                               {{Op::divide, "{} / {}"},
                                {Op::scale, "{0} == 0 || {1} == 0 ? 0.0 : {0} * {1}"},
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
