#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/gram/gram.h"
#include "model/privacy/noise.h"
#include "node/disclosure/policy.h"
#include "node/plan_part.h"
#include "node/sources/simulator.h"
#include "node/sources/source.h"
#include "support/refuse.h"

namespace fedric {

/// One site's rows, as a job names them.
struct Shard {
  std::string name;
  std::string path;
  ReadOptions read;
  /// Set if the shard's own rank named it, to its index among that rank's shards.
  std::optional<std::uint32_t> own;
  /// Where the rows are, if that is not the file at `path`. It does not travel.
  std::shared_ptr<const Source> source;
  /// Set in place of the rank's. It does not travel either.
  SiteSimulator simulator;
};

/// What a job tells each site before it asks for anything. The site then holds the job to it.
struct JobDescription {
  std::string command;
  BasisSpec spec;
  /// Whether `spec` is complete, or the sites have yet to settle '.' and the columns of text.
  bool settled = false;
  /// The names of the passes that it may run.
  std::vector<std::string> passes;
  /// Under differential privacy. The spec then has public bounds.
  std::optional<Noise> noise;
  /// Set if it is an analysis of a plan.
  std::optional<PlanPart> plan;
  /// If not 0, the first pass also sums so many folds of the rows, each by itself.
  std::uint32_t folds = 0;

  bool is_pooled() const { return plan && plan->is_pooled; }
};

struct PlanReleases;

struct NodeOptions {
  std::size_t threads = 1;
  Precision precision = Precision::extended;
  /// The job's, from --private or --policy. A site's own files tighten it.
  std::optional<Policy> policy;
  /// False for sites that are parts of a file, and whose Source has its policy.
  bool finds_policies = true;
  /// The option that would send this site's state unmasked, if any; no policy allows one.
  std::string unmasked_by;
  /// Text columns that are not identifiers, however many levels they have.
  std::vector<std::string> many_levels;
  /// The caller holds every site's rows, so there is nobody to hide identifiers from or to warn of exposure.
  bool holds_all_rows = false;
  /// The sites compare the scales of their columns even so, as in the real job whose bytes a simulation
  /// counts.
  bool compares_scales = false;
  /// For a simulation: makes the noise of differential privacy repeatable, and so protects nobody.
  std::optional<std::uint64_t> noise_seed;
  /// For Sums: a site of few rows gives a RowFactor in place of a triangle, and a site may have no rows.
  bool keeps_sums = false;
  /// The job is this one process.
  bool alone = false;
  std::string checkpoint_folder;
  double checkpoint_interval = 10;
  /// In a study, the site's owner runs this process and sends on no error. The rules are then always on, and
  /// the shard's reader options are the site's own.
  struct Owner {
    /// For a policy that names none.
    std::string journal;
    /// Takes the notes that must stay at the site.
    Notify tell;
    /// The owner's choice, which cannot loosen a policy.
    std::optional<RuleSet> rule_set;
  };
  std::optional<Owner> owner;
  /// For a dry run: takes each site's account of what it would release, a line at a time.
  Notify preview;
  /// For a plan: what its earlier analyses have summed, which each later one is compared with.
  std::shared_ptr<PlanReleases> plan_releases;
  /// The simulators that this rank has named itself: by the path of a shard, and under "" for any other.
  std::map<std::string, SiteSimulator> simulators;
};

void visit_fields(Is<Shard> auto& m, auto&& f) { visit_each(f, m.name, m.path, m.read, m.own); }
void visit_fields(Is<JobDescription> auto& m, auto&& f) {
  visit_each(f, m.command, m.spec, m.settled, m.passes);
  f(Field("", 2), m.noise);
  f(Field("", 2), m.plan);
  f(Field("", 2), m.folds);
}

}  // namespace fedric
