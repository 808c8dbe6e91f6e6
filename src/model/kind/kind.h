#pragma once

#include "model/export/dialect.h"
#include "model/kind/facts.h"
#include "model/kind/pass.h"
#include "model/statistics/comparison.h"

// The interface of a kind of model. Each kind has a folder in src/kinds, and a line in kinds/table.cpp.
// docs/architecture.md walks through adding one.
namespace fedric {

/// How to fit, apart from what a BasisSpec says.
struct FitOptions {
  /// Empty for classical errors, or from "hc0" to "hc3".
  std::string errors;
  /// Maximum likelihood in place of REML.
  bool ml = false;
  /// The user says that no group is at two sites.
  bool groups_within_sites = false;
  /// The model whose estimates an iteration starts from; may be null.
  std::shared_ptr<const Model> start;
  /// For the test of proportional hazards: "log", "km", or else the time itself.
  std::string time_transform;
  /// From --max-iterations.
  std::optional<std::size_t> most_rounds;
  /// True if nothing is wanted of the fit but its estimates and their errors.
  bool wants_only_estimates = false;
  /// The driver sets this in a study, where each round is a trip between institutions.
  bool rounds_are_slow = false;
  /// The driver sets this to the number of groups at all the sites, if the fit must check that none is at
  /// two.
  std::uint32_t groups_to_compare = 0;
};

/// The driver of an iterated fit, as a kind sees it.
class Rounds {
 public:
  virtual ~Rounds() = default;

  /// Runs a pass at every site, and returns the masked total with each site at its weight.
  virtual Sums sum(const PassRequest& pass, const SumShape& shape) = 0;
  /// Returns the last state that an interrupted job with this `key` saved, or "".
  virtual std::string resume(const std::string& /*key*/) { return ""; }
  virtual void save(const std::string& /*state*/) {}
};

/// The derivatives of one row's log-likelihood by its linear predictor η, at weight 1.
struct Derivatives {
  /// The first derivative; and minus the second, in expectation and as observed.
  double score = 0, information = 0, observed_information = 0;
};
using RowLoss = std::function<Derivatives(double y, DoubleDouble eta)>;

/// Turns a row's linear predictors, of which there is one for each response, into its predicted means.
class InverseLink {
 public:
  virtual ~InverseLink() = default;

  /// Replaces the predictors by the means, which may be more.
  virtual void apply(std::vector<double>& values) const = 0;
  /// The same as source code: an expression for each mean, in the variables that hold the predictors.
  virtual std::vector<std::string> source(const Dialect& dialect,
                                          std::span<const std::string> etas) const = 0;
  /// The means over an interval of the predictor. Only a kind that takes --interval needs it.
  virtual std::pair<double, double> interval(double /*lower*/, double /*upper*/) const {
    return {no_value, no_value};
  }

  /// The name of each mean; and what each predictor stands for, such as "logit(mean of y)".
  std::vector<std::string> means, predictors;
};

/// A kind is mathematics alone. It turns rows into sums, sums into the next step, and a fit into facts; it
/// opens no file and sends nothing. The defaults are those of least squares on the plain state.
class Kind {
 public:
  /// What a kind allows. Anything else is refused before a site is asked.
  struct Declaration {
    /// For messages, such as "a generalised model".
    std::string_view noun;
    /// The values of --family that choose this kind.
    std::vector<std::string> families;
    /// Its commands; and its options, among those that the catalogue does not mark as general.
    std::vector<std::string_view> commands, options;
    /// The passes that fit it, after the plain state; and those that score it. Sites run no other for it. If
    /// one of the first `is_robust`, it takes the place of the usual sandwich, and `fit` sets the robust
    /// errors.
    std::vector<PassType> fit_passes, score_passes;
    /// For some commands and options that it lacks, a better refusal than the usual one.
    std::map<std::string_view, std::string_view> refusals;
    /// True if a model of this kind can be given to `train` or `add` in place of its rows.
    bool serves_as_shard = false;
    /// Why the pooled rules cannot cover it, if they cannot.
    std::string_view why_not_pooled;
    /// True if its response is a call of Surv().
    bool is_of_survival = false;
  };

  explicit Kind(Declaration declaration) : declared(std::move(declaration)) {}
  virtual ~Kind() = default;

  const Declaration declared;
  bool iterates() const { return !declared.fit_passes.empty(); }
  bool has_command(std::string_view command) const;
  bool has_option(std::string_view option) const;
  /// Throws InputError unless the kind has this command.
  void demand_command(std::string_view command) const;

  // Choosing the kind.

  /// True if a model of this spec is of this kind. By default that goes by `families`.
  virtual bool claims(const BasisSpec& spec, const FormulaShape& shape) const;
  /// Completes a spec that names one of the kind's families, and puts its family and link in canonical form.
  virtual void complete(BasisSpec& /*spec*/) const {}
  /// Throws InputError for a formula that the kind cannot fit.
  virtual void check(const BasisSpec& /*spec*/, const FormulaShape& /*shape*/) const {}
  /// Throws InputError for options of a fit that do not go with the spec.
  virtual void check_fit(const BasisSpec& /*spec*/, const FitOptions& /*options*/) const {}
  /// True if the response has two outcomes, which a column of text may then name.
  virtual bool has_binary_response(const BasisSpec& /*spec*/) const { return false; }
  /// True if the classical errors take a row's weight for its number of repeats, and so depend on its scale.
  virtual bool takes_weights_as_counts(const BasisSpec& /*spec*/) const { return false; }
  /// The first of some responses that lies outside the kind's domain, and what a response must be.
  using DomainError = std::optional<std::pair<std::size_t, std::string_view>>;
  virtual DomainError domain_error(const Basis& /*basis*/, std::span<const double> /*responses*/) const {
    return {};
  }

  // Fitting.

  /// What the passes release for this spec beyond their usual `releases`, in words for a site's owner.
  virtual std::vector<std::string> also_releases(const BasisSpec& /*spec*/) const { return {}; }
  /// Takes a model with its plain state and its penalties, and sets its `iteration` and `working` state.
  /// Throws InputError if the estimates do not exist or are not reached.
  virtual void fit(Model& /*model*/, Rounds& /*rounds*/, const FitOptions& /*options*/) const {}
  /// Corrects what `solve` has made of the working state, whose residual sum of squares and ridge penalty
  /// are given.
  virtual void assess(const Model& /*model*/, double /*squares*/, double /*penalty*/,
                      ResponseEstimate& /*estimate*/) const {}
  /// For sandwich errors.
  virtual RowLoss row_loss(const BasisSpec& spec, const Parameters& parameters) const;
  /// A kind whose terms depend on its estimates describes them here, and a site then gets from
  /// `linearized` the rows of the linear model that approximates it: the residuals, on those terms.
  virtual std::string linearization(const Model& /*model*/) const { return ""; }
  virtual std::shared_ptr<SiteData> linearized(SiteData& /*site*/, const std::string& /*linearization*/,
                                               const Task& /*task*/) const {
    return nullptr;
  }

  // Using a fit.

  virtual Traits traits(const Model& /*model*/) const { return {}; }
  virtual std::vector<std::string> responses(const Model& model) const;
  /// Null if the terms predict the responses themselves.
  virtual std::unique_ptr<InverseLink> inverse_link(const Model& /*model*/) const { return nullptr; }
  /// For --effects: what each group of a site's rows adds to its predictions, by the group's key.
  virtual std::map<std::string, double> group_effects(const Model& /*model*/, SiteData& /*site*/,
                                                      double /*site_weight*/) const {
    return {};
  }
  /// For --effects with any command: the model as it is at one site, with that site's own parameters.
  virtual Model at_site(const Model& model, SiteData& site, double site_weight) const;
  virtual std::vector<std::string> warnings(const Model& /*model*/) const { return {}; }
  virtual Facts facts(const Model& model) const = 0;

  // Scoring a fit. Only a kind that has the commands `validate` and `simulate` needs these.

  /// The pass whose figures are a site's Score; and the number of its masked values, if `pooled_score` makes
  /// a score of all the sites from those. If the job `is_unguarded`, no site has rules or an earlier release.
  virtual std::pair<PassRequest, std::uint32_t> score_pass(const Model& /*model*/,
                                                           bool /*is_unguarded*/) const {
    return {};
  }
  virtual Score pooled_score(const Model& /*model*/, const WideVector& /*values*/) const { return {}; }
  virtual ScoreFacts score_facts(const Model& /*model*/) const { return {}; }
  /// The errors on some held-out rows, which `rounds` runs over and whose segment is `rows`.
  virtual Errors errors(const Model& model, const Sums& rows, Rounds& rounds) const;
};

}  // namespace fedric
