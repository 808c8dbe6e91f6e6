#include "store/model_file.h"

#include <gmock/gmock.h>

#include "store/archive.h"
#include "store/record_json.h"
#include "support/solved_model.h"
#include "support/support.h"

namespace fedric::test {
namespace {

using record_json::from_text;
using record_json::to_text;
using testing::HasSubstr;

Model reloaded(const Model& model) {
  const Scratch scratch;
  save_model(model, scratch.path("m.h5"));
  EXPECT_TRUE(is_model_file(scratch.path("m.h5")));
  return load_model(scratch.path("m.h5"));
}

TEST(ModelFile, KeepsEveryBit) {
  Model model = solved_model("y + b ~ poly(a, 2) + I(2*a)", eight_rows, {.prior = {.by_term = {{"a", 0.1}}}});
  model.weight_column = "größe";
  model.ledger.sites[0].fingerprint = ~std::uint64_t{0};
  model.ledger.sites[0].precision = Precision::plain;
  model.ledger.record("train", "a \"quoted\"\nline");
  model.flow = Fit(model_problem(model).problem).riccati_state();
  const Model again = reloaded(model);
  EXPECT_EQ(again.basis.spec(), model.basis.spec());
  EXPECT_EQ(again.weight_column, "größe");
  EXPECT_EQ(again.state.packed().hi, model.state.packed().hi);
  EXPECT_EQ(again.state.packed().lo, model.state.packed().lo);
  EXPECT_EQ(again.roundoff, model.roundoff);
  EXPECT_EQ(again.ledger.sites[0].fingerprint, ~std::uint64_t{0});
  EXPECT_EQ(again.ledger.sites[0].precision, Precision::plain);
  EXPECT_EQ(again.ledger.history[0].detail, "a \"quoted\"\nline");
  EXPECT_EQ(again.tuning.prior.by_term.at("a"), 0.1);
  EXPECT_THAT(again.estimates.responses[1].coef,
              testing::Pointwise(testing::NanSensitiveDoubleNear(0), model.estimates.responses[1].coef));
  EXPECT_TRUE(std::isnan(again.estimates.responses[1].coef.back()));
  EXPECT_EQ(std::tie(again.flow->P, again.flow->q, again.flow->r),
            std::tie(model.flow->P, model.flow->q, model.flow->r));
}

TEST(ModelFile, RefusesAWholeFileThatMakesNoSense) {
  const auto refusal = [](void (*spoil)(Model&)) {
    Model model = solved_model("y ~ a", eight_rows);
    spoil(model);
    return error_of([&] { reloaded(model); });
  };
  EXPECT_THAT(refusal([](Model& model) { model.ledger.sites[0].rows = -1; }), HasSubstr("row counts"));
  EXPECT_THAT(refusal([](Model& model) { model.estimates.terms[1] = "b"; }), HasSubstr("its terms"));
  EXPECT_THAT(refusal([](Model& model) { model.state.set(0, 0, HUGE_VAL); }), HasSubstr("its sums"));
}

TEST(ModelFile, TellsOtherFilesApart) {
  const Scratch scratch;
  const std::string other = scratch.write("other", ArchiveWriter("other", 1).finish().bytes());
  const std::string newer =
      scratch.write("newer", ArchiveWriter("fedric model", model_format_version + 1).finish().bytes());
  EXPECT_FALSE(is_model_file(other) || is_model_file(scratch.write("text", "a,b\n")));
  EXPECT_THAT(error_of([&] { load_model(other); }), HasSubstr("not a fedric model"));
  EXPECT_THAT(error_of([&] { load_model(newer); }), HasSubstr("upgrade fedric"));
  EXPECT_THAT(error_of([&] { load_model(scratch.path("absent")); }), HasSubstr("No such file"));
}

struct Part {
  std::optional<double> third;
};

struct Whole {
  int first = 0;
  std::vector<double> second;
  std::vector<Part> parts;
};

void visit_fields(Is<Part> auto& part, auto&& f) { f(Field("third", 3), part.third); }

void visit_fields(Is<Whole> auto& whole, auto&& f) {
  f("first", whole.first);
  f(Field("second", 2), whole.second);
  f("parts", whole.parts);
}

std::pair<std::string, int> text_and_version(const Whole& whole) {
  int version = 1;
  const std::string text = to_text(whole, &version);
  return {text, version};
}

TEST(RecordJson, WritesTheLowestVersionThatHoldsTheRecord) {
  using Written = std::pair<std::string, int>;
  EXPECT_EQ(text_and_version({.parts = {Part()}}), Written(R"({"first":0,"parts":[{}]})", 1));
  EXPECT_EQ(text_and_version({.second = {0.1, -HUGE_VAL, no_value}}),
            Written(R"({"first":0,"parts":[],"second":[0.1,"-inf","nan"]})", 2));
  EXPECT_EQ(text_and_version({.parts = {{0.0}}}), Written(R"({"first":0,"parts":[{"third":0.0}]})", 3));
}

TEST(RecordJson, ReadsAMemberOnlyFromItsVersionOn) {
  const std::string text = R"({"first":4,"parts":[{"third":"inf"},{}]})";
  const auto whole = from_text<Whole>(text, 3);
  EXPECT_EQ(whole.first, 4);
  EXPECT_TRUE(whole.second.empty());
  EXPECT_EQ(whole.parts.at(0).third, HUGE_VAL);
  EXPECT_FALSE(whole.parts.at(1).third);
  EXPECT_EQ(error_of([&] { from_text<Whole>(text, 2); }), "version 2 has no 'third'");
}

TEST(RecordJson, RefusesMissingAndMistypedMembers) {
  for (const char* text :
       {R"({"parts":[]})", R"({"first":1.5,"parts":[]})", R"({"first":1,"parts":{}})", "{"})
    EXPECT_THROW(from_text<Whole>(text, 3), InputError) << text;
  EXPECT_THROW(to_text(std::string("\xFF")), InputError);
}

}  // namespace
}  // namespace fedric::test
