#pragma once

#include "model/kind/site_data.h"
#include "node/sources/simulator.h"

namespace fedric {

/// Runs a site's simulator on its rows, which it keeps in memory.
class SimulatorRuns {
 public:
  using Visit = std::function<void(const RowContext&, const Rows&)>;
  /// `read` visits the rows in order, now and whenever one must be located. Throws InputError if there is no
  /// simulator.
  SimulatorRuns(SiteSimulator simulator, const Basis& basis, std::function<void(const Visit&)> read,
                std::size_t threads, Activity& activity);

  /// See SiteData::simulate.
  std::vector<SimulatorRun> run(std::span<const std::vector<double>> points) const;

 private:
  SimulatorRun run_one(std::span<const double> values) const;
  Location locate(std::size_t row) const;

  SiteSimulator simulator_;
  std::vector<CurveParameter> parameters_;
  std::function<void(const Visit&)> read_;
  std::size_t threads_;
  Activity& activity_;
  std::shared_ptr<SimulatorInput> input_ = std::make_shared<SimulatorInput>();
};

/// Throws InputError if the model needs a simulator and the site has named none.
void demand_simulator(const BasisSpec& spec, const SiteSimulator& simulator);

}  // namespace fedric
