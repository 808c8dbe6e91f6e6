#pragma once

#include "jobs/entry.h"
#include "jobs/options/catalogue.h"
#include "jobs/options/plan_file.h"

namespace fedric {

/// A call with its job file, parsed and checked once.
struct Request {
  /// Throws InputError for an option that the command lacks. The call must outlive this.
  Request(const Call& given, bool from_program);
  /// Adds the job file, if the call names one, and parses every option. Throws InputError for a wrong value.
  /// `is_own` is as in `apply_job_file`.
  void parse(const std::optional<std::string>& job_text, bool is_own = true);

  bool is_plan() const { return command->arguments.size() == 2 && command->arguments.front() == "PLAN"; }
  /// The path of --job, or of the plan, which is a job file too.
  Options::Text job_file() const;
  /// One option, before `parse`.
  Options peek(const std::string& name) const;
  /// Parses these words over the call's own.
  Options with(Words own) const;
  /// The model of --start, or null. It is read only once.
  std::shared_ptr<const Model> start() const;
  /// The arguments that are shards.
  std::span<const std::string> listed_shards() const;
  /// All that the ranks of a job, and the runs of a study, must agree on: in canonical form, or else as
  /// typed.
  std::map<std::string, std::string> settings(bool as_typed = false) const;

  const Call& call;
  const CommandSpec* command;
  /// True if the command reads and writes model files, as the program does.
  bool has_files;
  /// The call's options, and those of the job file's [[site]] tables.
  Words words;
  std::vector<Words> site_words;

  Options options;
  std::optional<PlanFile> plan;
  /// About options that are valid, but may not say what was meant.
  std::vector<Warning> warnings;
  /// For each [[site]] table and each of the call's rows: its own options, and the call's where it has none.
  std::vector<Options> sites, rows;

 private:
  mutable std::shared_ptr<const Model> start_ = call.start;
};

/// Puts settings in canonical form. A study that an earlier release began has them as they were typed.
std::map<std::string, std::string> canonical_settings(std::map<std::string, std::string> settings);

[[noreturn]] void refuse_named_values(const Options& options);

}  // namespace fedric
