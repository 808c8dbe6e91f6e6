#include "basis/r_differences.h"

#include <gmock/gmock.h>

namespace fedric {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

std::vector<std::string> differences(const std::string& terms) {
  return differences_from_r(Basis({"y ~ " + terms, {"a", "b", "g"}, {"g", "h", "k"}}));
}

// Each formula was fitted by lm in R 4 and by fedric, on random rows.
TEST(RDifferences, NoneWhereTheFittedValuesAgree) {
  for (const char* terms : {"1",
                            ".^2",
                            "g:h:a",
                            "poly(a, 3)",
                            "poly(a, 2)*b",
                            "b + poly(a, 2):b",
                            "poly(a, 2):I(b) + b",
                            "poly(a, 2)*poly(b, 2)",
                            "poly(a, b, degree=2)",
                            "poly(b, 2) + poly(a, 2):I(b^2)",
                            "g/poly(a, 2)",
                            "0 + g + poly(a, 2)",
                            "0 + poly(a, 2, raw=TRUE):b",
                            "I(a > 1)",
                            "I(a > 1)*b",
                            "I(a > 1)*g",
                            "0 + I(a > 1) + g",
                            "I(1*(a > 1)):b",
                            "ifelse(a > 1, 1, 0):b",
                            "I(a > 1):b + I(1 >= a):b",
                            "0 + I(a < 0) + I(a >= 0 & a < 1) + I(!(a < 1))",
                            "0 + bs(a, knots=c(1), Boundary.knots=c(-9, 9)):b",
                            "bs(a, df=3, Boundary.knots=c(-9, 9))",
                            "0 + bs(b, intercept=TRUE, Boundary.knots=c(-9, 9)) + poly(a, 2)",
                            "(a + g + h)^3",
                            "bs(b, Boundary.knots=c(-9, 9)) + poly(a, 2):b"}) {
    EXPECT_THAT(differences(terms), testing::IsEmpty()) << terms;
  }
}

TEST(RDifferences, OneSentenceWithItsRemedyWhereTheyDoNot) {
  for (const auto& [terms, words] :
       {std::pair("poly(a, 2):b", "add the term b, or give poly() raw=TRUE"),
        {"0 + poly(a, 2)", "keep the intercept"},
        {"poly(a, 2):g", "add the term g"},
        {"poly(a, 1):(b + g)", "R centres poly(a, 1)"},
        {"poly(a, 2) + poly(a, 2):poly(b, 2)", "R centres poly(a, 2)"},
        {"I(a > 1):b", "add the term b, or write I(1*(a > 1))"},
        {"0 + I(a > 1)", "keep the intercept"},
        {"I(!a):g", "FALSE as well as TRUE"},
        {"ifelse(b > 0, a > 1, a < 0):b", "FALSE as well as TRUE"},
        {"(a + g:h + a:g)^2", "R leaves out the first level of h and fedric keeps it"},
        {"(g + a:b + a:g)^3", "R keeps the first level of g and fedric leaves it out"},
        {"bs(a, df=5, Boundary.knots=c(-9, 9))", "give knots="}}) {
    EXPECT_THAT(differences(terms), ElementsAre(HasSubstr(words))) << terms;
  }
  EXPECT_EQ(differences("I(a > 1):b + I(a < 0):b").size(), 1U);
  EXPECT_EQ(differences("poly(a, 2):poly(b, 2)").size(), 2U);
}

TEST(RDifferences, AVastProductIsNotMultipliedOut) {
  std::string terms = "b";
  for (int k = 0; k < 200; ++k) terms += ":I(a > " + std::to_string(k) + ')';
  EXPECT_THAT(differences(terms), ElementsAre(HasSubstr("R gives I(a > 199) a term")));
}

}  // namespace
}  // namespace fedric
