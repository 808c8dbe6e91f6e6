#include <cmath>
#include <numbers>

#include "basis/evaluation.h"

namespace fedric::test {
namespace {

using std::numbers::pi;
using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsNan;

TEST(Expression, FollowsThePrecedenceOfR) {
  const std::vector<std::pair<std::string, double>> cases = {
      {"-x^2", -9},
      {"2^x^2", 512},
      {"2^-x", 0.125},
      {"x - 1 - 1", 1},
      {"12/x/2", 2},
      {"x*-2 + 1", -5},
      {"!x > 5", 1},
      {"x >= 3 & x < 3 | x != 4", 1},
      {"(x <= 3) + (x == 2)", 1},
      {"pmin(x, 5, 2)", 2},
      {"pmax(x, 1)", 3},
      {"ifelse(x > 0, x, log(-x))", 3},
      {"floor(-x/2)*sign(-x)", 2},
      {"pi", pi},
      {"days(t)", 2},
      {"hours(t) + seconds(t)", 172848},
  };
  for (const auto& [text, value] : cases) {
    EXPECT_THAT(values_of("I(" + text + ")", {{"x", 3}, {"t", 172800}}), ElementsAre(value)) << text;
  }
}

TEST(Expression, KeepsNaN) {
  for (const std::string text :
       {"log(x) > 0", "!log(x)", "log(x) & 0", "log(x) | 1", "pmax(1, log(x))", "0*log(x)", "pmin(1, log(x))",
        "sign(log(x))", "log(x)^0", "1^log(x)", "ifelse(log(x), 1, 1)"}) {
    EXPECT_THAT(values_of("I(" + text + ")", {{"x", -1}}), ElementsAre(IsNan())) << text;
  }
  EXPECT_THAT(values_of("log(x)", {{"x", -1}}, "d(u, x)"), ElementsAre(IsNan()));
  EXPECT_THAT(values_of("bs(log(x), lower=0, upper=1)", {{"x", -1}}), Each(IsNan()));
}

TEST(Expression, WholePowersAreCorrectlyRounded) {
  __extension__ using Exact = unsigned __int128;
  for (int x = 6000; x < 7000; x += 7) {
    const std::vector<double> powers = values_of("poly(x, 10) + I(x^10)", {{"x", x}});
    Exact exact = 1;
    for (int k = 0; k < 10; ++k) ASSERT_EQ(powers[k], static_cast<double>(exact *= x)) << x;
    ASSERT_EQ(powers[10], powers[9]);
  }
  EXPECT_THAT(values_of("I(x^3) + I(x^-3)", {{"x", 1e200}}), ElementsAre(INFINITY, 0));
}

TEST(Bases, PolynomialsAndTheirProducts) {
  const Row row = {{"a", 2}, {"b", 3}};
  EXPECT_THAT(values_of("poly(a, b, degree=3)", row), ElementsAre(2, 3, 4, 6, 9, 8, 12, 18, 27));
  EXPECT_THAT(values_of("poly(b, 2):poly(a, 2)", row), ElementsAre(6, 18, 12, 36));
}

TEST(Bases, FourierAlternatesSineAndCosine) {
  for (const double x : {-1.3, 0.1, 0.7, 2.2}) {
    const double w = 2 * pi * x / 3;
    EXPECT_THAT(values_of("fourier(x, 2, period=3)", {{"x", x}}),
                near({std::sin(w), std::cos(w), std::sin(2 * w), std::cos(2 * w)}, 4e-15));
  }
  EXPECT_EQ(values_of("fourier(x, 6, period=12)", {{"x", 7}})[10], 0);
  EXPECT_THAT(values_of("fourier(x, 3, period=60)", {{"x", 6e12 + 7}}),
              near(values_of("fourier(x, 3, period=60)", {{"x", 7}}), 1e-15));
}

// From splines::bs in R 4. The first and last rows are outside the range.
TEST(Bases, SplinesMatchR) {
  const std::map<double, std::vector<double>> expected = {
      {-0.5, {-21.842669115396383, 4.0691000918273632, -0.18939393939393934, 0, 0}},
      {0, {0, 0, 0, 0, 0}},
      {0.3, {0.52892561983471076, 0.43016528925619835, 0.040909090909090902, 0, 0}},
      {0.77, {0.037125000000000019, 0.52562647058823531, 0.39234238754325268, 0.044906141868512127, 0}},
      {2, {0, 0, 0, 0, 1}},
      {2.5, {0, -0.040849673202614387, 0.66988124225725154, -3.3930919257075862, 3.7640603566529496}}};
  for (const auto& [x, values] : expected) {
    EXPECT_THAT(values_of("bs(x, knots=c(1.1, 0.3), Boundary.knots=c(0, 2))", {{"x", x}}),
                near(values, 2e-14));
  }
  EXPECT_THAT(values_of("bs(x, df=5, degree=1, lower=-2, upper=2, intercept=TRUE)", {{"x", 0.25}}),
              ElementsAre(0, 0, 0.75, 0.25, 0));
}

TEST(Bases, RandomFeaturesApproximateTheGaussianKernel) {
  const std::string terms = "rff(x, z, n=8000, scale=c(0.5, 2), seed=3)";
  const auto p = values_of(terms, {{"x", 0.1}, {"z", 1}}), q = values_of(terms, {{"x", 0.5}, {"z", -1}});
  double kernel = 0;
  for (std::size_t j = 0; j < p.size(); ++j) kernel += p[j] * q[j];
  EXPECT_NEAR(kernel, std::exp(-(0.64 + 1) / 2), 3 / std::sqrt(8000.0));
}

// The definition in docs/formulas.md, evaluated in Python. Stored models depend on these values.
TEST(Bases, RandomFeaturesNeverChange) {
  EXPECT_THAT(values_of("rff(x, z, n=2, scale=0.5, seed=7)", {{"x", 0.3}, {"z", -0.2}}),
              near({-0.7783338791483736, 0.3444492029289568}, 1e-15));
}

TEST(Bases, NetworkIsAForwardPass) {
  const std::map<std::string, double (*)(double)> activations = {
      {"tanh", std::tanh},
      {"sin", std::sin},
      {"relu", [](double v) { return v > 0 ? v : 0; }},
      {"sigmoid", [](double v) { return 1 / (1 + std::exp(-v)); }},
      {"softplus", [](double v) { return std::log(1 + std::exp(v)); }},
      {"linear", [](double v) { return v; }}};
  for (const auto& [name, f] : activations) {
    const double a = f(0.5 - 2 + 0.1), b = f(0.25 + 4 - 0.2), c = f(-0.75 + 0.25 + 0.3);
    EXPECT_THAT(terms_at(with_network("y ~ 0 + net('n.h5', x, z)", name), {{"x", 1}, {"z", 2}}),
                near({a - 2 * b + 0.5 * c + 0.4, 0.25 * a + 0.75 * b - 1.5 * c - 0.6}, 1e-14));
  }
  EXPECT_THAT(error_of([] { names_of(with_network("y ~ net('n.h5', x)", "tanh")); }), HasSubstr("3 × 1"));
  EXPECT_THAT(error_of([] { names_of(with_network("y ~ net('n.h5', x, z)", "gelu")); }), HasSubstr("'gelu'"));
}

TEST(Evaluator, PlainColumnsAreNotCopied) {
  Evaluator evaluator(Basis({"y ~ x + C(g):x"}), "(u)", Evaluator::Output::terms_and_responses);
  const double x = 2, g = 0, y = 3;
  const std::vector<const double*> inputs = {&x, &g, &y};
  EXPECT_THAT(evaluator.evaluate(inputs, 1), ElementsAre(testing::Pointee(1), &x, &x, &y));
}

TEST(Evaluator, ARowDoesNotDependOnItsPlace) {
  const BasisSpec spec = with_network(
      "y ~ poly(x, z, degree=4) + fourier(x, 2):net('n.h5', x, z) + bs(z, 6, lower=-1, upper=1) + rff(x, z, "
      "3)",
      "tanh");
  const std::string op = "d(u, x, x) + x*d(u, z) - u";
  std::vector<double> x, z;
  for (int i = 0; i < 601; ++i) {
    x.push_back(std::sin(i));
    z.push_back(std::cos(3 * i));
  }
  Evaluator evaluator(Basis(spec), op, Evaluator::Output::terms);
  const std::vector<const double*> inputs = {x.data(), z.data()};
  evaluator.evaluate(inputs, 3);
  const Columns batch = evaluator.evaluate(inputs, x.size());
  for (std::size_t i = 0; i < x.size(); i += 5) {
    const std::vector<double> alone = terms_at(spec, {{"x", x[i]}, {"z", z[i]}}, op);
    for (std::size_t j = 0; j < alone.size(); ++j) ASSERT_EQ(batch[j][i], alone[j]) << i << ' ' << j;
  }
}

TEST(Operator, MatchesClosedForms) {
  const double x = 0.3, z = 0.8, w = 2 * pi;
  const Row row = {{"x", x}, {"z", z}, {"k", 5}};
  const double gain = -0.01 * w * w - 1;
  EXPECT_THAT(terms_at({"y ~ fourier(x, 1)"}, row, "0.01*d(u,x,x) - u"),
              near({-1, gain * std::sin(w * x), gain * std::cos(w * x)}, 2e-15));
  EXPECT_THAT(values_of("I(x^2):I(z^3)", row, "(1+x^2)*d(u,x,z) + k*u"),
              near({(1 + x * x) * 6 * x * z * z + 5 * x * x * z * z * z}, 1e-15));
  EXPECT_THAT(values_of("I(x^3)", row, "d(exp(x)*d(u,x),x)"),
              near({std::exp(x) * (3 * x * x + 6 * x)}, 1e-15));
  EXPECT_THAT(values_of("sin(2*x):sin(z)", row, "d(u,x,x,x,x) + 2*d(u,x,z,x,z) + d(u,z,z,z,z)"),
              near({25 * std::sin(2 * x) * std::sin(z)}, 1e-14));
  EXPECT_THAT(values_of("x", row, "ifelse(k > 0, d(u, X), u)/2"), ElementsAre(0.5));
  EXPECT_THAT(values_of("poly(x, 3) + sqrt(z)", {{"x", 0}, {"z", 0}}, "d(u,x,x)"), ElementsAre(0, 2, 0, 0));
  EXPECT_THAT(values_of("I(x" + repeated("+x", 100000) + ")", row, "d(u,x)"), ElementsAre(100001));
}

// Each order against a five-point difference of the order below.
TEST(Operator, MatchesFiniteDifferencesToFourthOrder) {
  const std::string formula =
      "y ~ log(x*z) + log2(x) + log10(x) + log1p(x*z) + exp(x*z) + expm1(x) + sqrt(x + z) + abs(x - z) + "
      "sin(x*z) + "
      "cos(x*z) + tan(x*z) + asin(x*z) + acos(x*z) + atan(x/z) + sinh(x*z) + cosh(x*z) + tanh(x*z) + I(x^z) "
      "+ "
      "I(x^-2) + I(z^2.5) + pmin(x^3, z) + pmax(x, z^2) + ifelse(x > z, x, -x^5) + floor(x) + poly(x, z, 5) "
      "+ "
      "fourier(x*z, 1, period=3) + bs(x, df=7, degree=5, lower=0, upper=3) + rff(x, z, n=3) + "
      "I(x*(1 - x)*z):net('n.h5', x, z)";
  const Row row = {{"x", 0.6}, {"z", 0.9}};
  constexpr double h = 0x1p-12;
  for (const char* activation : {"tanh", "sin", "relu", "sigmoid", "softplus"}) {
    const BasisSpec spec = with_network(formula, activation);
    const Strings names = names_of(spec);
    std::string lower = "u";
    for (const char* direction : {"x", "z", "x", "x"}) {
      const auto shifted = [&](double steps) {
        Row moved = row;
        moved[direction] += steps * h;
        return terms_at(spec, moved, lower);
      };
      const auto a = shifted(-2), b = shifted(-1), c = shifted(1), d = shifted(2);
      lower.insert(0, "d(").append(", ").append(direction).append(")");
      const std::vector<double> exact = terms_at(spec, row, lower);
      for (std::size_t j = 0; j < exact.size(); ++j) {
        const double difference = (a[j] - 8 * b[j] + 8 * c[j] - d[j]) / (12 * h);
        EXPECT_NEAR(exact[j], difference, 1e-9 * (1 + std::abs(difference))) << names[j] << ' ' << lower;
      }
    }
  }
}

TEST(Operator, HasOneSpellingAndNamesItsColumns) {
  EXPECT_EQ(canonical_operator(" ( u ) "), identity_operator);
  EXPECT_EQ(canonical_operator("0.010 * d( u,x,x )-`u`*u"), "0.01*d(u, x, x) - `u`*u");
  EXPECT_THAT(operator_columns("pi*k*d(u, x, z) + x*u"), ElementsAre("k", "x", "z"));
  const Evaluator evaluator(Basis({"y ~ x"}), "k*d(u, x) + y*u", Evaluator::Output::terms);
  EXPECT_EQ(evaluator.variables(), (std::vector<Variable>{{"x"}, {"k"}, {"y"}}));
}

TEST(Operator, RefusesWhatItCannotApply) {
  for (const char* op : {"u*u", "sin(u)", "1/u", "u + 1", "u^2", "u*d(u, x)", "u > 0", "ifelse(u, u, 1)"}) {
    EXPECT_THAT(error_of([&] { canonical_operator(op); }), HasSubstr("not linear in u")) << op;
  }
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"x", "does not mention u"},
      {"d(u, x, 2)", "d(u, x, x)"},
      {"d(u)", "d(u, x, x)"},
      {"d(u, g)", "not a numeric variable"},
      {"d(u, y)", "not a numeric variable"},
      {"d(u, t)", "date or time"},
      {"d(k*d(u, x), x)", "its derivative is not known"}};
  const Basis basis({"y ~ x + C(g) + days(t)"});
  for (const auto& refused : cases) {
    const auto build = [&] {
      const Evaluator evaluator(basis, refused.first, Evaluator::Output::terms_and_responses);
    };
    EXPECT_THAT(error_of(build), HasSubstr(refused.second)) << refused.first;
  }
  EXPECT_THAT(error_of([] { values_of("x + sin(X)", {}, "d(u, x)"); }), HasSubstr("ambiguous"));
  const std::string towering = repeated("d(", 60) + "u" + repeated(", x, x, x, x, x, x, x, x)", 60);
  EXPECT_THAT(error_of([&] { values_of("tan(exp(x)/x)", {{"x", 1}}, towering); }),
              HasSubstr("too many operations"));
}

}  // namespace
}  // namespace fedric::test
