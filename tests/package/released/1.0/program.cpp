// A program of release 1.0, which uses every installed type of that release. It must never change.
#include <fedric/fedric.h>
#include <fedric/mpi.h>

#include <iostream>

namespace {

void print(const char* label, const Eigen::MatrixXd& values) {
  std::cout << label << ": " << values.reshaped().transpose() << '\n';
}

void run() {
  // Synthetic rows: y = 1 + 2a, and 3 more at the level "q".
  Eigen::MatrixXd x(6, 2);
  x << 0, 0, 1, 0, 2, 0, 0, 1, 1, 1, 3, 1;
  const Eigen::VectorXd y = (x * Eigen::Vector2d(2, 3)).array() + 1;
  const fedric::RowOptions rows{.weights = Eigen::VectorXd::Constant(6, 2), .labels = {{"g", {"p", "q"}}}};
  fedric::Regression model = fedric::Regression::from_formula("y ~ a + C(g)");
  model.add("north", x, y, rows, 4);
  model.add("south", x, 2 * y, rows);
  model.forget("south", x, 2 * y, rows);
  model.reweight("north", x, y, 0.5, rows);
  model.save("released.h5");
  const fedric::Solution solution = fedric::Regression::load("released.h5").solve();
  print("coefficients", solution.coefficients());
  print("prediction", solution.predict(x.bottomRows(1), rows.labels));
  print("weight", Eigen::VectorXd::Constant(1, model.sites().at(0).weight));
  std::cout << "term: " << solution.terms().back() << ", warnings: " << solution.warnings().size() << '\n';
  print("pooled",
        fedric::federate(model, MPI_COMM_WORLD, {.mask = true, .tree = true})->solve().coefficients());

  fedric::Regression mean(fedric::Schema::numbered(0));
  mean.add("array", x.leftCols(0), y, {.covariance = 2 * Eigen::MatrixXd::Identity(6, 6)});
  print("variance", mean.solve().P());
  mean.tune({.ridge = {3},
             .prior = {0},
             .penalize_intercept = true,
             .penalty = fedric::ConvexPenalty{.name = "bounds", .upper = {2}}});
  print("bounded", mean.solve().coefficients());

  try {
    model.add("north", x.leftCols(1), y);
  } catch (const fedric::InputError& error) {
    const std::vector<fedric::InputError> copies(2, error);
    std::cout << "refused: " << copies.back().what() << '\n';
  }

  const Eigen::MatrixXd one = Eigen::MatrixXd::Ones(1, 1);
  print("riccati", fedric::LqrSolution({.segments = {{.duration = 1, .B = one, .Q = one}}}).value().P);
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
