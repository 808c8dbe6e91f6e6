#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

// Dealing the rows of one file to the sites of a simulation.
namespace fedric {

struct SplitOptions {
  enum class Method { random, order, dirichlet };

  /// A site for each value of this column; or `sites` of them by `method`. With neither, each file is a site.
  std::string by;
  std::size_t sites = 0;
  Method method = Method::random;
  /// Each class, or each tenth of the rows in order of the first response, is shared among the sites by a
  /// Dirichlet(α) draw.
  double alpha = 0.5;
  std::uint64_t seed = 1;
  /// The fraction of each site's rows to hold out. A site always keeps one row to train on.
  double holdout = 0.2;
};

/// A site for each of some rows, of which there are at least as many as sites. No site stays empty.
class Deal {
 public:
  /// `responses` has each row's first response, or the number of its class.
  Deal(std::span<const double> responses, bool has_classes, const SplitOptions& options);

  const std::vector<std::size_t>& owners() const { return owners_; }
  /// A site for each of some other rows: that of a random row which was dealt by the same draw. So each site
  /// gets other rows like its own.
  std::vector<std::size_t> owners_of_others(std::span<const double> responses) const;

 private:
  std::uint64_t seed_;
  std::vector<std::size_t> owners_;
  /// The rows in the order of their strata; the first place of each stratum, and then the number of rows; and
  /// the least response of each.
  std::vector<std::size_t> order_, bounds_;
  std::vector<double> least_responses_;
};

}  // namespace fedric
