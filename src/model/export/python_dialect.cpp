

#include "model/export/dialect.h"
#include "support/text.h"

namespace fedric {
namespace {

constexpr std::string_view python_helpers = R"(

def fedric_try(function, *arguments):
    try:
        return float(function(*arguments))
    except OverflowError:
        return math.inf
    except (ValueError, ZeroDivisionError):
        # A curve may have a limit where a part of it is infinite.
        if function in (math.log, math.log2, math.log10, math.log1p):
            return -math.inf if arguments[0] == (-1 if function is math.log1p else 0) else math.nan
        return math.inf if function is math.pow and arguments[0] == 0 else math.nan


def fedric_number(value):
    return math.nan if value is None else float(value)


def fedric_known(a, b, value):
    return math.nan if math.isnan(a) or math.isnan(b) else float(value)


def fedric_sigmoid(x):
    return (1 if x >= 0 else math.exp(x)) / (1 + math.exp(-abs(x)))


def fedric_softplus(x):
    return max(x, 0) + math.log1p(math.exp(-abs(x)))


def fedric_exact(x):
    """An infinity must raise ValueError, as NaN does, since fedric_try would take its OverflowError for +inf."""
    return Fraction(x if math.isfinite(x) else math.nan)


def fedric_turns(x, harmonic, period):
    return fedric_try(lambda: (fedric_exact(x) * Fraction(harmonic) / Fraction(period) + Fraction(1, 2)) % 1 - Fraction(1, 2))


def fedric_linear(x, weights, count):
    total = 0.0
    for k in range(count):
        total += weights[k] * x[k]
    return total


def fedric_monomial(x, powers, count):
    return fedric_try(lambda: math.prod(fedric_exact(x[k]) ** int(powers[k]) for k in range(count)))


def fedric_escape(code):
    """A model writes the control characters of its levels as escapes."""
    if code < 0x20 or code == 0x7f:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if 0x80 <= code < 0xa0 or 0x2028 <= code <= 0x202e or 0x2066 <= code <= 0x2069 else chr(code)


def fedric_is(value, level):
    if value is None or value != value:
        return math.nan
    text = "".join(map(lambda c: fedric_escape(ord(c)), str(value).strip()))
    if fedric_try(float, text) == fedric_try(float, level):
        return 1.0
    return float(text == level if CASE_SENSITIVE else text.casefold() == level.casefold())


def fedric_rank(value, levels, count):
    if value is None or value != value:
        return math.nan
    for k in range(count):
        if fedric_is(value, levels[k]):
            return k
    raise ValueError(f"the model has never seen the level {value!r}")


def fedric_find(value, values, count):
    return values.index(value) if value in values[:count] else math.nan


def fedric_sum(coef, places, terms):
    return fedric_try(lambda: sum(Fraction(coef[int(place)]) * fedric_exact(term) for place, term in zip(places, terms)))
)";

std::string python_literal(std::string_view text) {
  std::string quoted = "\"";
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    quoted += byte < ' ' || byte == 0x7f ? fmt::format("\\x{:02x}", byte)
              : c == '"' || c == '\\'    ? std::string{'\\', c}
                                         : std::string(1, c);
  }
  return quoted + '"';
}

std::string literals(const std::vector<std::string>& texts) {
  std::vector<std::string> items;
  items.reserve(texts.size());
  for (const std::string& text : texts) items.push_back(python_literal(text));
  return '[' + wrapped(items, "    ") + ']';
}

/// The end of fedric_curve. With `more`, it also returns the standard error of the linear predictor, its
/// derivative by the unknown, and the derivative of the mean by it.
constexpr std::string_view python_curve_end = R"(    if not more:
        return {mean}
{steps}    slopes = [{slopes}    ]
    error = math.hypot(*(fedric_sum(spread[k * {width}:], places, terms) for k in range({factors})))
    step = max(1e-4 * error, 1e-7 * abs(eta1), 1e-100)
    above, below = eta1 + step, eta1 - step
    return error, fedric_sum(coef1, places, slopes), (({above}) - ({below})) / (above - below)
)";

constexpr std::string_view python_inverse = R"py(

Solution = namedtuple("Solution", ["value", "uncertainty", "range"])


def invert(reading, uncertainty=READING_UNCERTAINTY, row=(), /, **columns):
    """The value of SOLVED_FOR at which the curve gives a reading of RESPONSES[0] with this standard uncertainty.

    It takes any other INPUTS by name, in a mapping or as keywords. It returns the value, its standard uncertainty,
    and "below", "within" or "above" for its place in RANGE, or "outside" if another input is outside its own. If
    there is no solution, or more than one, it returns NaN, NaN and None.
    """
    row, reading = dict(row, **columns), fedric_number(reading)

    def gap_at(x):
        return fedric_curve({**row, SOLVED_FOR: x}) - reading

    cell = (RANGE[1] - RANGE[0]) / 128
    grid = [(x, gap_at(x)) for x in (RANGE[0] + k * cell for k in range(129))]
    cells = [(one, other) for one, other in zip(grid, grid[1:]) if math.isfinite(one[1] + other[1])]
    found = [(one[0], other[0]) for one, other in cells if (one[1] < 0) != (other[1] < 0)]
    turns = len({one[1] < other[1] for one, other in cells if one[1] != other[1]}) > 1
    if cells and (not found or (turns and not IS_CALIBRATED)):
        # Go on past each end for as long as the curve nears the reading.
        for (x, last), step in ((cells[0][0], -cell), (cells[-1][1], cell)):
            for _ in range(150):
                gap = gap_at(x + step)
                if not math.isfinite(gap):
                    step /= 2
                    continue
                if (gap < 0) != (last < 0):
                    found.append((x, x + step))
                if (gap < 0) != (last < 0) or abs(gap) >= abs(last):
                    break
                x, last, step = x + step, gap, step * 1.25
    if len(found) != 1:
        return Solution(math.nan, math.nan, None)
    low, high = found[0]
    first, size = gap_at(low), max(abs(gap_at(low)), abs(gap_at(high)))
    for _ in range(100):
        middle = low + (high - low) / 2
        if middle in (low, high):
            break
        low, high = (middle, high) if (gap_at(middle) < 0) == (first < 0) else (low, middle)
    # The curve may only jump across the reading.
    if not abs(gap_at(low)) <= 1e-6 * size + 1e-12 * abs(reading):
        return Solution(math.nan, math.nan, None)
    error, slope, link_slope = fedric_curve({**row, SOLVED_FOR: low}, True)
    spread_of_value = math.hypot(error, uncertainty / link_slope) / abs(slope) if slope * link_slope != 0 else math.inf
    side = "below" if low < RANGE[0] - 1e-10 * cell else "above" if low > RANGE[1] + 1e-10 * cell else "within"
    if any(not start <= row[name] <= end for name, (start, end) in OTHER_RANGES.items()):
        side = "outside"
    return Solution(low, spread_of_value, side)
)py";

std::string python_steps(const std::vector<std::pair<std::string, std::string>>& steps) {
  std::string code;
  for (const auto& [name, value] : steps) code += fmt::format("    {} = {}\n", name, value);
  return code;
}

/// Completes the body of fedric_curve, and adds the constants of `invert` to the tables.
void add_inversion(const Listing& listing, std::string& code, std::string& tables) {
  using fmt::arg;
  const Listing::Inversion& inversion = listing.inversion.value();
  code += fmt::format(
      python_curve_end, arg("mean", listing.means.front()), arg("steps", python_steps(inversion.steps)),
      arg("slopes", wrapped(inversion.slopes, "        ")), arg("factors", inversion.factors),
      arg("width", inversion.width), arg("above", inversion.mean_above), arg("below", inversion.mean_below));
  std::vector<std::string> others;
  others.reserve(inversion.conditions.size());
  for (const auto& [input, from, to] : inversion.conditions)
    others.push_back(fmt::format("{}: ({}, {})", python_literal(listing.inputs[input].name), from, to));
  tables.insert(0, "OTHER_RANGES = {" + join(others) + "}\n");
  tables.insert(
      0, fmt::format("SOLVED_FOR = {}\nRANGE = ({}, {})\nIS_CALIBRATED = {}\nREADING_UNCERTAINTY = {}\n",
                     python_literal(listing.inputs[inversion.input].name), inversion.from, inversion.to,
                     inversion.is_declared ? "True" : "False  # RANGE is only an estimate",
                     inversion.reading_uncertainty));
}

std::string python_source(const Listing& listing) {
  std::string code, tables;
  std::vector<std::string> inputs;
  for (const Variable& input : listing.inputs) {
    const std::string cell = "row[" + python_literal(input.name) + ']';
    inputs.push_back(input.name);
    code += fmt::format("    x{} = {}{}\n", inputs.size(),
                        input.role == Role::level ? cell : "fedric_number(" + cell + ')',
                        input.role == Role::time ? "  # seconds since 1970, or since midnight" : "");
  }
  for (const auto* lists : {&listing.numbers, &listing.texts}) {
    for (const auto& [name, items] : *lists)
      tables += fmt::format("{} = [{}]\n", name, wrapped(items, "    "));
  }
  code += python_steps(listing.steps);
  code += fmt::format("    places = [{}    ]\n    terms = [{}    ]\n", wrapped(listing.places, "        "),
                      wrapped(listing.values, "        "));
  for (std::size_t k = 0; k < listing.etas.size(); ++k)
    code += fmt::format("    {} = fedric_sum(coef{}, places, terms)\n", listing.etas[k], k + 1);

  std::string_view result = "the response";
  if (listing.inversion) {
    add_inversion(listing, code, tables);
  } else if (!listing.classes.empty()) {
    result = "the class, and a score for each of CLASSES";
    tables = "CLASSES = " + literals(listing.classes) + '\n' + tables;
    code += fmt::format(
        "    scores = [{}    ]\n    return None if math.isnan(scores[0]) else "
        "CLASSES[scores.index(max(scores))], scores\n",
        wrapped(listing.means, "        "));
  } else if (listing.means.size() > 1) {
    result = "a value for each of RESPONSES";
    code += fmt::format("    return [{}    ]\n", wrapped(listing.means, "        "));
  } else {
    code += "    return " + listing.means.front() + '\n';
  }
  const std::string functions =
      listing.inversion
          ? "def fedric_curve(row, more=False):\n" + code + std::string(python_inverse)
          : fmt::format(
                "def predict(row=(), /, **columns):\n"
                "    \"\"\"Takes INPUTS by name, in a mapping or as keywords. Returns {}.\"\"\"\n"
                "    row = dict(row, **columns)\n{}",
                result, code);
  return fmt::format(
      "\"\"\"A model from fedric " FEDRIC_VERSION
      ". It needs only the standard library.\"\"\"\nimport math\n{}from fractions import Fraction\n\n"
      "FORMULA = {}\nINPUTS = {}\nRESPONSES = {}\nCASE_SENSITIVE = {}\n{}{}\n\n{}",
      listing.inversion ? "from collections import namedtuple\n" : "", python_literal(listing.formula),
      literals(inputs), literals(listing.responses), listing.case_sensitive ? "True" : "False", tables,
      used_helpers(python_helpers, functions), functions);
}

}  // namespace

const Dialect& python_dialect() {
  static const Dialect dialect{"math.nan",
                               "math.inf",
                               "[{}]",
                               {{Op::divide, "{0} / {1} if {1} != 0 else {0} * math.inf"},
                                {Op::scale, "0.0 if {0} == 0 or {1} == 0 else {0} * {1}"},
                                {Op::power, "fedric_known({0}, {1}, fedric_try(math.pow, {0}, {1}))"},
                                {Op::min, "fedric_known({0}, {1}, min({0}, {1}))"},
                                {Op::max, "fedric_known({0}, {1}, max({0}, {1}))"},
                                {Op::choose, "fedric_known({0}, 0.0, {1} if {0} != 0 else {2})"},
                                {Op::sin_turns, "math.sin(math.tau * {})"},
                                {Op::cos_turns, "math.cos(math.tau * {})"}},
                               "fedric_try(math.{}, {})",
                               python_literal,
                               python_source};
  return dialect;
}

}  // namespace fedric
