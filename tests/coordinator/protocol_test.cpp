#include <gmock/gmock.h>
#include <rapidcheck.h>

#include <algorithm>
#include <array>
#include <set>

#include "coordinator/privacy/ring.h"
#include "coordinator/protocol/federation.h"
#include "coordinator/protocol/round.h"
#include "kinds/linear/score_pass.h"
#include "support/support.h"

namespace fedric {
namespace {

using testing::HasSubstr;
using Element = std::array<std::uint64_t, ring::words>;

bool holds(const std::function<void()>& property) {
  setenv("RC_PARAMS", "seed=1 max_success=2000", 0);
  return rc::check(property);
}

TEST(Ring, SumsExactlyAcrossItsWholeRange) {
  EXPECT_TRUE(holds([] {
    const auto draw = [] {
      const auto mantissa = *rc::gen::resize(100, rc::gen::inRange<std::int64_t>(-(1LL << 53), 1LL << 53));
      return std::ldexp(static_cast<double>(mantissa),
                        *rc::gen::resize(100, rc::gen::inRange(-ring::fraction_bits, 147)));
    };
    const double a = draw(), b = draw(), passing = draw();
    Element element{};
    for (const double term : {a, passing, b, -passing}) ring::add(element.data(), term);
    const DoubleDouble sum = two_sum(a, b), decoded = ring::value(element.data());
    RC_ASSERT(std::abs((decoded - sum).hi) <= 0x1p-104 * std::abs(sum.hi));
  }));
}

TEST(Ring, TheCompactOneSumsExactlyWhateverPassesThroughIt) {
  EXPECT_TRUE(holds([] {
    const auto draw = [](int most_exponent) {
      const auto mantissa = *rc::gen::resize(100, rc::gen::inRange<std::int64_t>(-(1LL << 53), 1LL << 53));
      return std::ldexp(
          static_cast<double>(mantissa),
          *rc::gen::resize(100, rc::gen::inRange(-ring::compact::fraction_bits, most_exponent)));
    };
    const double a = draw(-51), b = draw(-51), passing = draw(20);
    std::array<std::uint64_t, ring::compact::words> element{};
    for (const double term : {a, passing, b, -passing}) ring::compact::add(element.data(), term);
    const DoubleDouble sum = two_sum(a, b), decoded = ring::compact::value(element.data());
    RC_ASSERT(std::abs((decoded - sum).hi) <= 0x1p-104 * std::abs(sum.hi));
  }));
}

TEST(Masks, PartnersAreMutualAndReachPastTheNeighbours) {
  for (int size = 2; size < 40; ++size) {
    for (int rank = 0; rank < size; ++rank) {
      const std::vector<int> partners = mask_partners(rank, size);
      EXPECT_EQ(std::set(partners.begin(), partners.end()).size(), std::min(size - 1, 16));
      for (const int partner : partners) EXPECT_THAT(mask_partners(partner, size), testing::Contains(rank));
    }
  }
}

// The neighbours pool their secrets, and take off every mask that they share with the rank between them.
TEST(Masks, TwoNeighboursIsolateARankOnlyBelowFourRanks) {
  for (const int size : {3, 4, 20}) {
    std::vector<Masks> masks(size);
    std::map<int, std::string> keys;
    for (int rank = 0; rank < size; ++rank) keys[rank] = masks[rank].public_key();
    Element seen{};
    masks[1].agree(1, size, keys);
    masks[1].next_round().add_pairs(seen, 5);
    // Placed in a federation of two, a neighbour derives just the mask that it shares with rank 1.
    masks[0].agree(0, 2, {{1, keys[1]}});
    masks[2].agree(1, 2, {{0, keys[1]}});
    for (const int neighbour : {0, 2}) masks[neighbour].next_round().add_pairs(seen, 5);
    EXPECT_EQ(seen == Element{}, size == 3) << size << " ranks";
  }
}

TEST(Masks, NoTwoRoundsShareAStream) {
  std::array<Masks, 2> masks;
  masks[0].agree(0, 2, {{1, masks[1].public_key()}});
  masks[1].agree(1, 2, {{0, masks[0].public_key()}});
  std::set<Element> streams;
  for (int round = 0; round < 3; ++round) {
    const Masks::Round first = masks[0].next_round(), second = masks[1].next_round();
    Element pair{}, pad{};
    first.add_pairs(pair, 0);
    first.add_pad(pad, 0);
    streams.insert({pair, pad});
    second.add_pairs(pair, 0);
    EXPECT_EQ(pair, Element{});
  }
  EXPECT_EQ(streams.size(), 6);
}

// The second rank withholds the first of two blocks. The test plays the first rank, which adds nothing.
TEST(Masks, AWithheldBlockHidesWhatTheOtherRanksPutInIt) {
  const Basis basis(BasisSpec{.formula = "y ~ x"});
  const RoundOrder order{.shape = {.segment = false, .values = 4, .block = 2}};
  Cleared<Sums> own;
  const_cast<Sums&>(*own).values = WideVector(std::vector{no_value, 7.0, 3.0, 4.0});
  std::array<Masks, 2> masks;
  masks[0].agree(0, 2, {{1, masks[1].public_key()}});
  masks[1].agree(1, 2, {{0, masks[0].public_key()}});
  std::set<Element> withheld;
  run_in_process(2, [&](Link& link) {
    for (int round = 0; round < 2; ++round) {
      if (link.rank() == 1) {
        run_round(link, Topology::tree, &masks[1], basis, order, own);
        continue;
      }
      auto piece = link.receive<Piece>(1);
      masks[0].next_round().add_pairs(piece.words, 0);
      EXPECT_EQ(ring::value(&piece.words[2 * ring::words]).hi, 3);
      for (const std::size_t k : {0, 1}) {
        Element entry;
        std::copy_n(&piece.words[k * ring::words], ring::words, entry.begin());
        withheld.insert(entry);
      }
    }
  });
  EXPECT_EQ(withheld.size(), 4);
}

// What a site's rank sends holds nothing of the site but what is Cleared. A new member breaks the binding.
TEST(Messages, AnswersHoldOnlyWhatAGateCleared) {
  const auto& [surveys, forecast] = Surveys();
  // The first three only say which job the site expects.
  const auto& [dot, text_columns, row_spec, forecasts] = Forecast();
  EXPECT_TRUE((std::is_same_v<decltype(forecasts), const std::vector<Cleared<Outcome<PassReport>>>>));
  const auto& [reports] = PassReports();
  EXPECT_TRUE((std::is_same_v<decltype(surveys), const std::vector<Cleared<Outcome<Survey>>>>));
  EXPECT_TRUE((std::is_same_v<decltype(reports), const std::vector<Cleared<Outcome<PassReport>>>>));
  EXPECT_TRUE(
      (std::is_invocable_v<decltype(run_round), Link&, Topology, Masks*, Basis, RoundOrder, Cleared<Sums>>));
  EXPECT_FALSE((std::is_invocable_v<decltype(run_round), Link&, Topology, Masks*, Basis, RoundOrder, Sums>));
  // A new kind of message must be judged here too.
  EXPECT_EQ(std::variant_size_v<Message>, 14);
}

Message sample_message() {
  ScorePass pass;
  pass.whole.levels["g"]["p"] = {"P", 3};
  return PassOrder{
      .basis = BasisSpec{.formula = "y ~ x", .dot = {"a", "b"}, .networks = {{"n", {{{1, 2}, {3}, "tanh"}}}}},
      .pass = PassRequest::of(pass),
      .tasks = {{.sum_weight = SumWeight{{2, 1e-20}, -1}, .argument = "7"}}};
}

TEST(Messages, ReadBackAsWritten) {
  const auto orders = std::get<PassOrder>(decode(encode(sample_message())));
  const auto original = std::get<PassOrder>(sample_message());
  EXPECT_EQ(orders.basis, original.basis);
  EXPECT_EQ(orders.tasks, original.tasks);
  EXPECT_EQ(from_bytes<ScorePass>(orders.pass.body).whole.levels.at("g").at("p").rows, 3);
}

TEST(Messages, DamageIsAnErrorOrAnotherValidMessage) {
  const std::string whole = encode(sample_message());
  for (std::size_t size = 0; size < whole.size(); ++size) EXPECT_THROW(decode(whole.substr(0, size)), Error);
  // A length past 32 bits follows these four bytes, and here is that of the word.
  std::string huge = encode(Piece{0, {std::uint64_t{1} << 40}});
  huge.replace(huge.size() - 12, 4, "\xff\xff\xff\xff");
  EXPECT_THAT(test::error_of([&] { decode(huge); }), HasSubstr("runs past its end"));
  EXPECT_EQ(from_bytes<std::string>("\xff\xff\xff\xff" + to_bytes(std::uint64_t{2}) + "ab"), "ab");
  EXPECT_TRUE(holds([&] {
    std::string bytes = whole;
    bytes[*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, bytes.size()))] =
        *rc::gen::arbitrary<char>();
    std::size_t size = 0;
    const bool refused = test::error_of([&] { size = encode(decode(bytes)).size(); }) != "(no error)";
    RC_ASSERT(refused || size <= bytes.size());
  }));
}

TEST(Link, NamesARankOfAnotherVersion) {
  auto transports = memory_transports(2);
  std::string bytes = encode(Done());
  transports[1]->send(0,
                      bytes.replace(bytes.find(FEDRIC_VERSION), std::string(FEDRIC_VERSION).size(), "0.0.9"));
  Link link(std::move(transports[0]));
  EXPECT_THAT(test::error_of([&] { link.receive(1); }),
              testing::AllOf(HasSubstr("rank 1"), HasSubstr("0.0.9"), HasSubstr(FEDRIC_VERSION)));
}

TEST(Link, AFailureOnAnyRankEndsAll) {
  for (int failing = 0; failing < 3; ++failing) {
    const auto body = [&](Link& link) {
      if (link.rank() == failing) refuse("rank {} fails", failing);
      link.receive(failing);
    };
    EXPECT_EQ(test::error_of([&] { run_in_process(3, body); }), fmt::format("rank {} fails", failing));
  }
}

TEST(Schedule, DealsInTurnAndNamesByStem) {
  const std::vector<SiteRequest> requests{{"/d/a.csv.gz"},
                                          {"/u/x.csv"},
                                          {"/v/x.csv"},
                                          {"/v/b.h5"},
                                          {"/v/b.csv"},
                                          {"/{host}/own.csv"},
                                          {.path = "/c.csv", .host = "two"}};
  std::vector<std::string> dealt;
  for (const Assignment& site : place_shards(requests, std::vector<std::string>{"one", "one", "two"})) {
    dealt.push_back(fmt::format("{} {}", site.rank, site.shard.name));
  }
  EXPECT_THAT(dealt, testing::ElementsAre("0 a", "1 u/x", "2 v/x", "0 b.h5", "1 b.csv", "0 one/own",
                                          "2 two/own", "2 c"));
}

}  // namespace
}  // namespace fedric
