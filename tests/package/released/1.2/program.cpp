// A program of release 1.2, which uses every installed type that the release added. It must never change.
#include <fedric/fedric.h>
#include <fedric/mpi.h>

#include <fstream>
#include <iostream>

namespace {

using Shard = fedric::Regression::Shard;

void print(const char* label, const Eigen::MatrixXd& values) {
  std::cout << label << ": " << values.reshaped().transpose() << '\n';
}

fedric::Vector line(const fedric::SimulatorRows& rows, const std::map<std::string, double>& parameters) {
  return (parameters.at("start") + parameters.at("slope") * rows.numbers.at("a").array()).matrix();
}

void run() {
  // Synthetic rows of a and y, whose least-squares line is y = 1 + 2a.
  Eigen::MatrixXd rows(4, 2);
  rows << 0, 0.5, 0, 1.5, 2, 4.5, 2, 5.5;
  const Shard north("north", {"a", "y"}, rows);
  const fedric::Regression simulated = fedric::Regression::train(
      {fedric::with_simulator(north, line)}, "y ~ a", {{"parameters", "start=3,slope=1"}});
  print("simulated", simulated.solve().coefficients());

  std::ofstream("plan.toml") << "[[analysis]]\nname = 'line'\ncommand = 'train'\nformula = 'y ~ a'\n"
                                "[[analysis]]\nname = 'wrong'\ncommand = 'train'\nformula = 'y ~ b'\n";
  const fedric::PlanResults results = fedric::run_plan("plan.toml", {north});
  print("planned", results.analyses.at(0).model.value().solve().coefficients());
  const fedric::PlanResults federated = fedric::federate_plan(MPI_COMM_WORLD, "plan.toml", {north}).value();
  const fedric::Regression& model = federated.analyses.at(0).model.value();
  print("federated", model.solve().coefficients());
  print("predicted", model.predict(north).values.bottomRows(1));
  print("rows", fedric::Regression::describe({north}).values.topLeftCorner(1, 1));
  const fedric::Flags curve{{"formula", "Surv(y) ~ 1"}, {"times", "3,6"}};
  print("survival", fedric::Regression::survival({north}, curve).values.col(4));
  // With stated uncertainties, the critical value is 1.645 standard uncertainties of a blank, over the slope.
  const fedric::Regression stated = fedric::Regression::train({north}, "y ~ a", {{"uncertainty", 0.01}});
  print("critical", stated.limits().values.col(1));
  std::cout << "refused: " << results.analyses.at(1).refusal << '\n';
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
