// A program of release 1.1, which uses every installed type that the release added. It must never change.
#include <fedric/fedric.h>
#include <fedric/mpi.h>
#include <fedric/study.h>

#include <iostream>

namespace {

using Shard = fedric::Regression::Shard;

void print(const char* label, const Eigen::MatrixXd& values) {
  std::cout << label << ": " << values.reshaped().transpose() << '\n';
}

void run() {
  // Synthetic rows of a, g and y: y = 1 + 2a, and 3 more at the level "q".
  Eigen::MatrixXd rows(6, 3);
  rows << 0, 0, 1, 1, 0, 3, 2, 0, 5, 0, 1, 4, 1, 1, 6, 3, 1, 10;
  const fedric::Labels labels{{"g", {"p", "q"}}};
  const Shard north("north", {"a", "g", "y"}, rows, labels, {{"weight", 0.5}});
  const Shard south("south", {"a", "g", "y"}, rows.topRows(4), labels);
  fedric::Regression model = fedric::Regression::train({north, south}, "y ~ a + g", {{"threads", 1}});
  model.forget({south});
  print("coefficients", model.solve().coefficients());
  const fedric::Frame predicted = model.predict(Shard("new", {"a", "g", "y"}, rows, labels));
  print("prediction", predicted.values.bottomRows(1));
  print("weight", Eigen::VectorXd::Constant(1, model.sites().at(0).weight));
  print("pooled", fedric::federate_train(MPI_COMM_WORLD, {north}, "y ~ a + g")->solve().coefficients());

  try {
    model.add({Shard("east", {"a", "y"}, rows.leftCols(2))});
  } catch (const fedric::InputError& error) {
    std::cout << "refused: " << error.site() << '\n';
  }

  for (const std::string name : {"lead", "west"})
    fedric::study::enroll({{"home", name}, {"name", name}, {"output", name + ".card"}});
  try {
    fedric::Regression::train({}, "y ~ a", {{"exchange", "box"}, {"home", "lead"}, {"roster", "west.card"}});
  } catch (const fedric::Waiting&) {
    const fedric::study::Progress progress = fedric::study::status("box", {{"home", "lead"}});
    std::cout << "awaited: " << progress.awaited.at(0) << '\n';
  }
}

}  // namespace

int main(int argc, char** argv) try {
  MPI_Init(&argc, &argv);
  run();
  MPI_Finalize();
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
