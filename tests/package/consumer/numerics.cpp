#include <fedric/fedric.h>

#include <iostream>

int main() {
  // Synthetic rows on the plane y = 1 + 2a − 3b.
  const Eigen::MatrixXd x = Eigen::MatrixXd::Random(100, 2);
  const Eigen::VectorXd y = (x * Eigen::Vector2d(2, -3)).array() + 1;

  fedric::Regression model({.inputs = {"a", "b"}, .responses = {"y"}});
  model.add("north", x.topRows(60), y.head(60));
  model.add("south", x.bottomRows(40), y.tail(40));
  model.add("faulty", x, 10 * y);
  model.forget("faulty", x, 10 * y);
  model.save("plane.h5");

  const fedric::Solution solution = fedric::Regression::load("plane.h5").solve();
  const Eigen::VectorXd theta = solution.coefficients();
  std::cout << "coefficients: " << theta.transpose() << '\n';
  std::cout << "prediction: " << solution.predict(Eigen::RowVector2d(3, 1)) << '\n';

  model.tune({.penalty = fedric::ConvexPenalty{.name = "nonnegative"}});
  std::cout << "b, kept from being negative: " << model.solve().coefficients()(2) << '\n';

  try {
    model.add("north", x.leftCols(1), y);
  } catch (const fedric::InputError& error) {
    std::cout << "refused: " << error.what() << '\n';
  }

  // Steer x' = u for one second, at a cost of ½x² + ½u² in each of nine states. P(0) is tanh(1)·I.
  const Eigen::MatrixXd identity = Eigen::MatrixXd::Identity(9, 9);
  const fedric::LqrSolution plan({.segments = {{.duration = 1, .B = identity, .Q = identity}}});
  const Eigen::VectorXd u = plan.control(Eigen::VectorXd::Ones(9));
  std::cout << "control: " << u.mean() << ", P: " << plan.value().P.diagonal().mean() << '\n';
}
