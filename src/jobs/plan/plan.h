#pragma once

#include "jobs/options/request.h"
#include "jobs/study/lead.h"
#include "node/plan_description.h"

namespace fedric {

/// Rank 0's side of `run`. Each analysis is the job of its command, as a library would call it.
class Plan {
 public:
  /// Checks every analysis, and finds what it will ask of a site, without asking any. Throws InputError with
  /// the analysis's line. The arguments must outlive this.
  Plan(const Request& request, Link& link, Activity& activity);

  const PlanDescription& description() const { return description_; }

  /// Runs the flow of rows as part 1 and so on, in the order of the description. An analysis that is refused
  /// does not stop the others. Throws Waiting, after all have gone as far as they can, if any part does.
  PlanResult run(const Federate& federate) const;

  /// For a dry run: has the sites survey their shards, and run the first pass of each analysis.
  void preview(Federation& federation) const;

 private:
  using Models = std::map<std::string, std::shared_ptr<const Model>>;

  PlanDescription::Analysis describe(const PlanFile::Analysis& analysis) const;
  PlanDescription::Analysis first_request_of(const PlanFile::Analysis& analysis) const;
  /// The place in the description of the analysis of this name, if it asks anything of the sites.
  std::optional<std::size_t> index_of(const std::string& name) const;
  /// `federation` is null for a command that needs no site.
  Result run_command(const PlanFile::Analysis& analysis, const std::shared_ptr<const Model>& model,
                     Federation* federation, const Warn& warn) const;
  void run_analysis(const PlanFile::Analysis& planned, const Federate& federate, const Models& models,
                    PlanResult::Analysis& outcome) const;

  const Request& request_;
  const PlanFile& file_;
  Link& link_;
  Activity& activity_;
  PlanDescription description_;
};

}  // namespace fedric
