#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <ctime>

#include "api/sample.h"
#include "fedric/mpi.h"

namespace {

// A time-out must not depend on the speed of the machine, so this program has its own steady clock. A test
// sets it back. Once a site waits on the test's pipe, the clock catches up, by a second each time that the
// main thread reads it. It never runs ahead, since the kernel would then wait too long for a deadline.
std::atomic<int> seconds_behind = 0;
std::atomic<ino_t> empty_pipe = 0;
std::atomic<bool> site_waits = false;

}  // namespace

std::chrono::steady_clock::time_point std::chrono::steady_clock::now() noexcept {
  if (site_waits && gettid() == getpid() && seconds_behind > 0) --seconds_behind;
  timespec real{};
  clock_gettime(CLOCK_MONOTONIC, &real);
  return time_point(seconds(real.tv_sec - seconds_behind) + nanoseconds(real.tv_nsec));
}

int poll(pollfd* files, nfds_t count, int milliseconds) {
  struct stat file{};
  if (count == 1 && fstat(files->fd, &file) == 0 && S_ISFIFO(file.st_mode) && file.st_ino == empty_pipe)
    site_waits = true;
  const timespec limit{milliseconds / 1000, milliseconds % 1000 * 1000000};
  return ppoll(files, count, milliseconds < 0 ? nullptr : &limit, nullptr);
}

namespace fedric::test {
namespace {

using Eigen::MatrixXd;

/// The world is split into two federations that run at the same time, each with its ranks in reverse order.
class Federate : public ::testing::Test {
 protected:
  static constexpr Eigen::Index rows = 12;

  Federate() {
    int world_rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &world_rank);
    const int group = world_rank % 3 == 2 ? 1 : 0;
    MPI_Comm_split(MPI_COMM_WORLD, group, -world_rank, &communicator);
    MPI_Comm_rank(communicator, &rank);
    MPI_Comm_size(communicator, &size);
    x = uniform(rows * size, 3, 10 + group);
    y = uniform(rows * size, 2, 20 + group);
  }
  ~Federate() override { MPI_Comm_free(&communicator); }

  Regression local(const std::string& site, double scale = 1) const {
    Regression model(Schema::numbered(3, 2));
    model.add(site, scale * x.middleRows(rows * rank, rows), y.middleRows(rows * rank, rows));
    return model;
  }
  std::string own_name() const { return "site " + std::to_string(rank); }

  void expect_pooled(const FederateOptions& options = {}) const {
    const std::optional<Regression> pooled = federate(local(own_name()), communicator, options);
    ASSERT_EQ(pooled.has_value(), rank == 0) << "on rank " << rank;
    if (!pooled) return;
    EXPECT_LT(distance(pooled->solve().coefficients(), NormalEquations(with_ones(x), y).theta), 1e-14);
    EXPECT_EQ(pooled->sites().size(), size);
  }

  /// Every rank must hear of the fault, and the communicator must still work.
  void expect_refused(const Regression& model, const std::string& words,
                      const FederateOptions& options = {}) const {
    EXPECT_REFUSED(federate(model, communicator, options), words) << "on rank " << rank;
    expect_pooled();
  }

  MPI_Comm communicator = MPI_COMM_NULL;
  int rank = 0, size = 1;
  MatrixXd x, y;
};

TEST_F(Federate, RunsAPlan) {
  const Scratch scratch;
  const std::string plan = scratch.write("plan.toml", R"(
analysis = [{name = "misspelt", command = "train", formula = "y ~ d"},
            {name = "plane", command = "train", formula = "y ~ a + b + c"}])");
  MatrixXd own(rows, 4);
  own << x.middleRows(rows * rank, rows), y.block(rows * rank, 0, rows, 1);
  const auto results = federate_plan(communicator, plan, {{own_name(), {"a", "b", "c", "y"}, own}});
  ASSERT_EQ(results.has_value(), rank == 0);
  if (!results) return;
  EXPECT_THAT(results->analyses.at(0).refusal, ::testing::HasSubstr("'d'"));
  EXPECT_LT(distance(results->analyses.at(1).model.value().solve().coefficients(),
                     NormalEquations(with_ones(x), y.leftCols(1)).theta),
            1e-13);
}

TEST_F(Federate, GivesThePooledFitByEveryRoute) {
  for (const bool mask : {true, false}) {
    for (const bool tree : {false, true}) expect_pooled({mask, tree});
  }
}

TEST_F(Federate, KeepsWeightsPenaltiesAndTheLedger) {
  Regression model = local(own_name());
  model.reweight(own_name(), x.middleRows(rows * rank, rows), y.middleRows(rows * rank, rows), 1 + rank);
  model.tune({.ridge = {2.0 + rank}});
  std::optional<Regression> pooled = federate(model, communicator);
  if (!pooled) return;
  Regression alone(Schema::numbered(3, 2));
  alone.tune({.ridge = {2}});
  for (int k = 0; k < size; ++k)
    alone.add(std::to_string(k), x.middleRows(rows * k, rows), y.middleRows(rows * k, rows), {}, 1 + k);
  EXPECT_LT(distance(pooled->solve().coefficients(), alone.solve().coefficients()), 1e-14);
  pooled->forget("site " + std::to_string(size - 1), x.bottomRows(rows), y.bottomRows(rows));
  EXPECT_EQ(pooled->sites().size(), size - 1);
}

TEST_F(Federate, KeepsWhatACovarianceMixesAmongManyLevels) {
  constexpr Eigen::Index levels = 260;

  const MatrixXd groups = Eigen::VectorXd::LinSpaced(levels, 1, levels);
  const auto add_site = [&](Regression& model, int k) {
    const MatrixXd shared = uniform(levels, 1, 30 + k),
                   covariance = shared * shared.transpose() + MatrixXd::Identity(levels, levels);
    model.add(std::to_string(k), groups, uniform(levels, 1, 40 + k), {.covariance = covariance});
  };
  Regression own = Regression::from_formula("y ~ C(g)"), alone = own;
  add_site(own, rank);
  const std::optional<Regression> pooled = federate(own, communicator);
  if (!pooled) return;
  for (int k = 0; k < size; ++k) add_site(alone, k);
  EXPECT_LT(distance(pooled->solve().coefficients(), alone.solve().coefficients()), 1e-12);
}

TEST_F(Federate, RanksMayBeEmpty) {
  const Regression model = rank == size - 1 ? local("only") : Regression(Schema::numbered(3, 2));
  if (const std::optional<Regression> pooled = federate(model, communicator)) {
    const NormalEquations reference(with_ones(x.bottomRows(rows)), y.bottomRows(rows));
    EXPECT_LT(distance(pooled->solve().coefficients(), reference.theta), 1e-14);
  }
}

TEST_F(Federate, LeavesTheCallersMessagesAlone) {
  std::array<MPI_Request, 2> requests{};
  int received = -1;
  MPI_Irecv(&received, 1, MPI_INT, MPI_ANY_SOURCE, MPI_ANY_TAG, communicator, &requests[0]);
  expect_pooled();
  MPI_Isend(&rank, 1, MPI_INT, (rank + 1) % size, 1, communicator, &requests[1]);
  MPI_Waitall(2, requests.data(), MPI_STATUSES_IGNORE);
  EXPECT_EQ(received, (rank + size - 1) % size);
}

TEST_F(Federate, AFaultOnAnyRankIsThrownOnAll) {
  EXPECT_REFUSED(federate(local("a"), MPI_COMM_NULL), "MPI_COMM_NULL");
  if (size == 1) return;
  expect_refused(local("twin"), "twin");
  for (int odd = 0; odd < size; ++odd) {
    const bool me = rank == odd;
    expect_refused(me ? Regression(Schema::numbered(4, 2)) : local(own_name()), "does not give the terms");
    expect_refused(local(own_name()), "disagree on mask", {.mask = !me});
    expect_refused(local(own_name(), me ? 1e100 : 1), "range of the masks");
  }
}

TEST_F(Federate, AFaultInTheMiddleOfALargeSumDoesNotHang) {
  if (size == 1) return;
  for (const int odd : {0, size / 2, size - 1}) {
    Regression model(Schema::numbered(300));
    model.add(own_name(), (rank == odd ? 1e100 : 1) * uniform(5, 300, rank), uniform(5, 1, rank));
    for (const bool tree : {false, true}) expect_refused(model, "range of the masks", {.tree = tree});
  }
}

TEST_F(Federate, RanksBringTheirOwnShards) {
  MatrixXd own(rows, 4);
  own << x.middleRows(rows * rank, rows), y.block(rows * rank, 0, rows, 1);
  const std::vector<Regression::Shard> shards{{own_name(), {"a", "b", "c", "y"}, own}};
  const std::optional<Regression> model =
      federate_train(communicator, shards, "y ~ .", {{"topology", "tree"}});
  const std::optional<Frame> scores = federate_validate(communicator, model, shards);
  const std::optional<Regression> heavier =
      federate_change(communicator, "reweight", model, shards, {{"weight", 4}});
  ASSERT_EQ(scores.has_value(), rank == 0);
  if (rank > 0) return;
  const NormalEquations reference(with_ones(x), y.col(0));
  EXPECT_LT(distance(model->solve().coefficients(), reference.theta), 1e-14);
  EXPECT_LT(distance(heavier->solve().P(), reference.P / 4), 1e-14);
  EXPECT_NEAR(scores->values.col(1).squaredNorm() * rows,
              (with_ones(x) * reference.theta - y.col(0)).squaredNorm(), 1e-12);
}

TEST_F(Federate, AWrongFlagOnOneRankIsThrownOnAll) {
  const Flags flags = rank == size - 1 ? Flags{{"bogus"}} : Flags();
  EXPECT_REFUSED(federate_train(communicator, {Regression::Shard(local(own_name()))}, "y1 + y2 ~ .", flags),
                 "no flag 'bogus'");
  expect_pooled();
}

TEST_F(Federate, AStalledShardTimesOutOnAllRanks) {
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe(ends.data()), 0);
  std::vector<Regression::Shard> shards;
  if (rank == size - 1) {
    shards.emplace_back("/dev/fd/" + std::to_string(ends[0]), Flags{{"name", "stalled"}});
    struct stat file{};
    ASSERT_EQ(fstat(ends[0], &file), 0);
    empty_pipe = file.st_ino;
    site_waits = false;
    seconds_behind = 1100;
  }
  EXPECT_REFUSED(federate_train(communicator, shards, "y ~ x", {{"timeout", 1000}}),
                 "site stalled: timed out");
  seconds_behind = 0;
  for (const int end : ends) close(end);
  expect_pooled();
}

TEST_F(Federate, KeepsToPoliciesAndSendsNoIdentifiers) {
  Regression named = Regression::from_formula("y ~ C(id)");
  Labels labels;
  for (int k = 0; k < rows; ++k) labels["id"].push_back("person " + std::to_string(rank * rows + k));
  named.add(own_name(), Eigen::VectorXd::LinSpaced(rows, 0, rows - 1), y.block(rows * rank, 0, rows, 1),
            {.labels = labels});
  EXPECT_REFUSED(federate(named, communicator), "identifier");

  const Scratch scratch;
  const Regression unchecked = local(own_name());
  if (rank == size - 1) setenv("FEDRIC_POLICY", scratch.write("policy.toml", "").c_str(), 1);
  EXPECT_REFUSED(federate(unchecked, communicator), "rows cannot be checked now");
  EXPECT_REFUSED(federate(unchecked, communicator, {.mask = false}), "refuses --no-mask");
  unsetenv("FEDRIC_POLICY");
}

}  // namespace
}  // namespace fedric::test

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  ::testing::InitGoogleMock(&argc, argv);
  const int status = RUN_ALL_TESTS();
  MPI_Finalize();
  return status;
}
