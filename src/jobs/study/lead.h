#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "jobs/study/study.h"

namespace fedric {

struct LeadRequest {
  StudyPlace place;
  /// The paths of the sites' cards.
  std::vector<std::string> roster;
  /// The weight, operator and weight column of every site, and of some by name.
  SiteRequest usual;
  std::vector<SiteRequest> named;
  /// Sites of the roster to go on without, and the code of a study to replace.
  std::vector<std::string> without;
  std::string replace;
  bool share_model = false;
  /// The model of --start, or null.
  std::shared_ptr<const Model> start;
  /// The settings as an earlier release would have stored them.
  std::map<std::string, std::string> typed_settings;
  std::optional<PlanDescription> plan;
};

/// Runs one part of a study, numbered as in a Letter, in which rank 0 calls `coordinate`. Throws Waiting if a
/// letter has yet to come.
using Federate = std::function<void(std::size_t part, const std::function<void(Federation&)>& coordinate)>;

/// Runs a job through a mailbox. Each run replays the job from the answers so far, and stops where one is
/// missing.
class Lead {
 public:
  /// `activity` must outlive this.
  Lead(LeadRequest request, Activity& activity, const Warn& warn);

  /// Calls `job`, which runs the parts. Returns whether the job came to its end, and then `close` must
  /// follow. Under `wait`, it calls `on_wait` whenever it has gone as far as it can.
  bool run(const RankOptions& options, Activity& activity, const std::function<void(const Federate&)>& job,
           const std::function<void()>& on_wait);

  /// For the job to call on the model that it starts from. If that is already the study's result, it
  /// becomes the model from before, so that the job can be replayed. Throws InputError if it has changed in
  /// another way.
  void pin(Model& model);
  /// The sites have approved the formula as it was first typed, so this restores that spelling.
  void pin(BasisSpec& spec) const {
    if (study_) spec.formula = study_->invitation().job.spec.formula;
  }

  /// Tells the sites that the study is over. Call it before the `result`, which may be null, is saved.
  void close(const Model* result);

  StudyStatus status() const;
  const Warn& warn() const { return warn_; }

 private:
  bool step(const RankOptions& options, Activity& activity, const std::function<void(const Federate&)>& job);
  /// True if the files are all answers, and more are due.
  bool still_lacks_answers(const std::vector<std::string>& files);
  void choose(const std::vector<StudyRecord>& known);
  void begin(std::uint32_t order);
  void withdraw(Correspondence& study) const;
  void load_answers();
  /// The messages for a site that no letter has had yet. Throws InputError if the others have changed.
  Letter unsent(std::uint16_t party_id) const;
  void write_letters(const std::string& model = {});

  LeadRequest request_;
  Warn warn_;
  Home home_;
  std::vector<Card> roster_;
  std::unique_ptr<Mailbox> mailbox_;
  std::vector<SiteRequest> sites_;
  std::map<std::string, std::string> settings_;
  Descriptor lock_;
  std::optional<Correspondence> study_;
  /// The studies in the mailbox that gave way to this one, or are about to.
  std::vector<StudyRecord> replaced_;
  std::vector<std::string> followed_;
  std::vector<Correspondence::Delivery> withdrawals_;
  std::optional<Model> first_model_;
  /// By part.
  std::vector<Mail> mail_;
};

}  // namespace fedric
