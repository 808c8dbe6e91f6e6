#include <rapidcheck.h>

#include <set>

#include "basis/evaluation.h"
#include "support/text.h"

namespace fedric::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

Strings numbered_columns(int count) {
  Strings names;
  for (int k = 0; k < count; ++k) names.push_back("X[" + std::to_string(k) + "]");
  return names;
}

std::string refusal(const std::string& formula, const Strings& dot = {"a", "b", "c"}) {
  return error_of([&] { const Basis basis({formula, dot}); });
}

TEST(Formula, TermsComeAsWritten) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"y ~ 1", "(Intercept)"},
      {"y ~ a:b + b + a + b:a", "(Intercept) a:b b a"},
      {"y ~ 0 + a*b*c", "a b a:b c a:c b:c a:b:c"},
      {"y ~ (a + b + c)^2 - a:c - 1", "a b c a:b b:c"},
      {"y ~ -1 + (a + b):(c + e)", "a:c a:e b:c b:e"},
      {"y ~ 0 + (a + b)/c", "a b a:b:c"},
      {"y ~ 0 + a + b %in% a", "a b:a"},
      {"y ~ 0 + a + 1", "(Intercept) a"},
      {"y ~ 0 + . + a:c", "a b c a:c"},
      {"y ~ 0 + .^2 - a", "b c a:b a:c b:c"},
      {"y ~ 0 + .*a", "a b c b:a c:a"},
      {"y ~ 0 + `Jitter(%)` + X[0] + größe + Sepal.Length + pi", "Jitter(%) X[0] größe Sepal.Length pi"},
      {"y ~ 0 + I( x1 ** 2 ) + sin(5.0 * x) + log(`a b`)", "I(x1^2) sin(5*x) log(`a b`)"},
      {"y ~ 0 + x:C(g) + factor(h):x + as.factor(g):x", "x:g[L] h[L]:x"},
      {"y ~ 0 + poly(a, b, degree=2)", "a b a^2 a*b b^2"},
      {"y ~ 0 + fourier(x, 2, period=24)", "sin(2*pi*x/24) cos(2*pi*x/24) sin(4*pi*x/24) cos(4*pi*x/24)"},
      {"y ~ 0 + poly(b, 2):poly(a, 2)", "b:a b^2:a b:a^2 b^2:a^2"},
      {"y ~ 0 + rff(x, n=2)", "rff(x)[1] rff(x)[2]"},
  };
  for (const auto& [formula, names] : cases) {
    EXPECT_EQ(join(names_of({formula, {"a", "b", "c"}}), " "), names) << formula;
  }
}

TEST(Formula, ClashingNamesAreSpeltInFull) {
  EXPECT_THAT(names_of({"y ~ 0 + x + poly(x, 2)"}), ElementsAre("x", "poly(x, 2)[1]", "poly(x, 2)[2]"));
  EXPECT_THAT(names_of({"y ~ 0 + `a:b` + a:b"}), ElementsAre("`a:b`", "a:b"));
  EXPECT_THAT(names_of({"y ~ `(Intercept)`"}), ElementsAre("(Intercept)", "`(Intercept)`"));
  EXPECT_THAT(names_of({"y ~ 0 + `g[L]` + C(g)"}), ElementsAre("g[L]", "C(g)[L]"));
}

TEST(Formula, NeedsAreKnownWithoutData) {
  const FormulaNeeds needs = formula_needs("log(y) + z ~ . - id - w + g:x + C(h) + net('n.h5', w, days(t))");
  EXPECT_THAT(needs.columns, testing::UnorderedElementsAre("y", "z", "g", "x", "h", "w", "t"));
  EXPECT_THAT(needs.bare, ElementsAre("g", "x"));
  EXPECT_TRUE(needs.has_dot);
  EXPECT_THAT(needs.outside_dot, ElementsAre("y", "z", "id", "w"));
  EXPECT_THAT(needs.removed, ElementsAre("id"));
  EXPECT_THAT(needs.networks, ElementsAre("n.h5"));
  EXPECT_THAT(formula_needs("y ~ (. - (a + b))^2").removed, ElementsAre("a", "b"));
  EXPECT_THAT(formula_needs("y ~ .^2 - a").outside_dot, ElementsAre("y"));
  EXPECT_THAT(formula_needs("y ~ .^2 - a").removed, IsEmpty());
  EXPECT_THAT(names_of({"y ~ . - id - y", {"a"}}), ElementsAre("(Intercept)", "a"));
}

TEST(Formula, InputsComeBeforeResponses) {
  const Basis basis({"cbind(y, I(z - x)) ~ g + x + C(x)", {}, {"g"}});
  const std::vector<Variable> variables = {{"g", Role::level}, {"x"}, {"x", Role::level}, {"y"}, {"z"}};
  EXPECT_EQ(basis.variables(), variables);
  EXPECT_EQ(basis.inputs(), 3U);
  EXPECT_THAT(basis.responses(), ElementsAre("y", "I(z - x)"));
  EXPECT_TRUE(basis.computes_responses());
  EXPECT_FALSE(Basis({"y + `z 2` ~ x"}).computes_responses());
}

// Read off model.matrix in R 4: for each categorical of each term, '-' where its first level is left out.
TEST(Formula, ReferenceLevelsFollowR) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"g*h", "g- h- g-h-"},
      {"g:h", "g+h+"},
      {"g:h + g", "g+h- g-"},
      {"0 + g + h", "g+ h-"},
      {"0 + g:h + h", "g-h+ h+"},
      {"0 + g*h", "g+ h- g-h-"},
      {"g:x", "g+"},
      {"g:x + x", "g-"},
      {"0 + x + x:g", "g+"},
      {"x:g + x:h", "g+ h-"},
      {"x:z + x:g", "g-"},
      {"0 + g:h + g:k", "g+h+ g+k-"},
      {"0 + x:g + h", "g+ h+"},
      {"(g + h)/k", "g- h- g+h+k+"},
      {"g:h + h:k + g:h:k", "g+h+ h+k- g-h+k-"},
  };
  for (const auto& [terms, expected] : cases) {
    const Basis basis({"y ~ " + terms, {}, {"g", "h", "k"}});
    Strings codes;
    for (const Block& block : basis.blocks()) {
      if (!block.categoricals.empty()) codes.emplace_back();
      for (const auto& [variable, drops] : block.categoricals) {
        codes.back() += basis.variables()[variable].name + (drops ? '-' : '+');
      }
    }
    EXPECT_EQ(join(codes, " "), expected) << terms;
  }
}

TEST(Formula, LabelsAndLayoutIgnoreTheOrderOfDot) {
  const auto layouts = [](const Strings& dot) {
    const Basis basis({"y ~ .^3", dot, {"g", "h"}});
    std::map<std::string, Strings> result;
    for (const Block& block : basis.blocks()) {
      Strings& names = result[block.label];
      for (const auto& factor : block.categoricals) names.push_back(basis.variables()[factor.variable].name);
    }
    return result;
  };
  EXPECT_EQ(layouts({"a", "g", "b", "h"}), layouts({"h", "b", "g", "a"}));
}

TEST(Formula, RefusalsSayWhatToWrite) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"y ~ x^2", "I(x^2)"},
      {"y ~ x*x", "I(x^2)"},
      {"y ~ x:x", "I(x^2)"},
      {"y ~ (a + b)^0.5", "I((a + b)^0.5)"},
      {"y ~ 2*x", "inside I()"},
      {"y ~ x + 2", "not a term"},
      {"y ~ a - b", "b is not among"},
      {"y ~ . - a:b", "a:b is not among"},
      {"y ~ x > 1", "I(x > 1)"},
      {"y ~ x + y", "also among the terms"},
      {"y - z ~ x", "I(y - z)"},
      {"y + y ~ x", "twice"},
      {"1 ~ x", "reads no column"},
      {"y ~ 0", "no terms"},
      {"y ~ a + b:(c - c)", "no terms left"},
      {"~ x", "response is missing"},
      {"y = x", "y ~ x"},
      {"x + z", "one '~'"},
      {"y ~ fixed acidity", "character 11: expected an operator, not 'acidity'; put backticks"},
      {"y ~ `x", "never closed"},
      {"y ~ (x", "expected ')'"},
      {"y ~ 2x", "backticks"},
      {"y ~ scale(x)", "--standardize"},
      {"y ~ ns(x, 3)", "bs(x"},
      {"y ~ cut(x, 3)", "breaks that depend on the data"},
      {"y ~ cut(x, quantile(x))", "breaks that depend on the data"},
      {"y ~ ns(x, knots=c(1, 2))", "ns() is not supported"},
      {"y ~ scale(x, center=1, scale=2)", "scale() is not supported"},
      {"C(y) + z ~ x", "a categorical response must be the only one"},
      {"y ~ a:offset(z)", "by itself"},
      {"y ~ a - offset(z)", "cannot be taken out"},
      {"y ~ (a | g)", "one random intercept"},
      {"y ~ (1 | g) + (1 | h)", "one random intercept"},
      {"y ~ poly(x, 2, raw=FALSE)", "raw powers"},
      {"y ~ poly(x, 2, degre=2)", "did you mean 'degree'"},
      {"y ~ poly(x, 2.5)", "whole number"},
      {"y ~ poly(a, b)", "number for degree="},
      {"y ~ sqtr(x)", "did you mean 'sqrt'"},
      {"y ~ log(poly(x, 2))", "stand by itself"},

      {"y ~ I(0 < x < 1)", "a < x & x < b"},
      {"y ~ bs(x, df=5)", "no site sees all the data"},
      {"y ~ bs(x, knots=c(2), lower=0, upper=1)", "inside the range"},
      {"y ~ fourier(x, 2, period=0)", "above zero"},
      {"y ~ net('absent.h5', x)", "not loaded"},
  };
  for (const auto& [formula, remedy] : cases) EXPECT_THAT(refusal(formula), HasSubstr(remedy)) << formula;
}

TEST(Formula, ExplosionsAreRefused) {
  const Strings wide = numbered_columns(8000);
  EXPECT_EQ(Basis({"y ~ .", wide}).blocks().size(), 8001U);
  EXPECT_EQ(Basis({"y ~ " + join(wide, " + ")}).blocks().size(), 8001U);
  EXPECT_THAT(refusal("y ~ .^2", wide), HasSubstr("limit"));
  EXPECT_THAT(refusal("y ~ ." + repeated(" + .", 10000), wide), HasSubstr("too long"));
  EXPECT_THAT(refusal("y ~ .^20", numbered_columns(26)), HasSubstr("limit"));
  EXPECT_THAT(refusal("y ~ poly(a, b, c, degree=1000)"), HasSubstr("limit"));
  EXPECT_THAT(refusal("y ~ fourier(x, 1e9)"), HasSubstr("from 1 to 16383"));
  EXPECT_THAT(refusal("y ~ fourier(a, 99):fourier(b, 99)"), HasSubstr("limit"));
  for (const char* opening : {"(", "-", "!", "log(", "x^"}) {
    EXPECT_THAT(refusal("y ~ I(" + repeated(opening, 100000)), HasSubstr("deep"));
  }
  EXPECT_THAT(refusal("y ~ x" + repeated("+x", 1 << 20)), HasSubstr("longer than"));
}

TEST(Formula, AnyTextIsRefusedOrGivesDistinctNames) {
  const Strings atoms = {
      "a",           "b",    "g",          ".",      "1",       "0",         "`a:b`",
      "`a^2`",       "C(a)", "poly(a, 2)", "log(b)", "(a + g)", "(. - b)^2", "fourier(a, 1)",
      "sin(2*pi*a)", "(",    "-"};
  const Strings joints = {"+", "+", "+", "+", ":", ":", "*", "*", "/", "-", "%in%", ")"};
  const auto property = [&] {
    std::string formula = "y ~ " + *rc::gen::elementOf(atoms);
    for (int k = *rc::gen::inRange(0, 6); k > 0; --k) {
      formula += *rc::gen::elementOf(joints);
      formula += *rc::gen::elementOf(atoms);
    }
    const BasisSpec spec{formula, {"a", "g"}, {"g"}};
    Strings names;
    if (error_of([&] { names = names_of(spec); }) != "(no error)") return;
    RC_ASSERT(std::set(names.begin(), names.end()).size() == names.size());
    RC_ASSERT(terms_at(spec, {{"a", 2}, {"b", 3}, {"g", 0}, {"a:b", 1}, {"a^2", 1}}).size() == names.size());
  };
  rc::detail::TestParams seeded;
  seeded.seed = 20230322;
  seeded.maxSuccess = 2000;
  const auto result = rc::detail::checkTestable(property, rc::detail::TestMetadata{}, seeded);
  std::ostringstream report;
  rc::detail::printResultMessage(result, report);
  EXPECT_TRUE(result.is<rc::detail::SuccessResult>()) << report.str();
}

}  // namespace
}  // namespace fedric::test
