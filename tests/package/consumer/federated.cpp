#include <fedric/mpi.h>

#include <iostream>
#include <string>

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);

  // Each rank has one synthetic point on y = 5 − 2x, so none could find the line alone.
  const Eigen::VectorXd x = Eigen::VectorXd::Constant(1, rank);
  fedric::Regression local(fedric::Schema::numbered(1));
  local.add("site " + std::to_string(rank), x, (5 - 2 * x.array()).matrix());

  // Rank 0 gets the pooled model, and may share what it chooses.
  Eigen::Vector2d theta;
  if (const auto pooled = fedric::federate(local, MPI_COMM_WORLD)) theta = pooled->solve().coefficients();
  MPI_Bcast(theta.data(), 2, MPI_DOUBLE, 0, MPI_COMM_WORLD);
  if (rank == 1) std::cout << "coefficients: " << theta.transpose() << '\n';
  MPI_Finalize();
}
