#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "coordinator/privacy/masks.h"
#include "coordinator/protocol/messages.h"
#include "coordinator/study/correspondence.h"

namespace fedric {

/// Whether the job uses the column `site` in its formula, or in any operator, weight or condition.
bool tells_sites_apart(const Invitation& invitation);
/// Whether the sites may enter a sum at different scales, by their weights or their operators.
bool is_uneven(const Invitation& invitation);

/// The job of one part of a study, numbered as in a Letter.
JobDescription job_of_part(const Invitation& invitation, std::size_t part);

/// Bad input at a site, for one analysis of a plan. The message is for the site's owner.
class AnalysisRefusal : public InputError {
 public:
  AnalysisRefusal(const std::string& message, const std::string& reason)
      : InputError(message), reason_(reason) {}

  /// What the gate lets the lead hear.
  std::string reason() const { return reason_.what(); }

 private:
  /// Unlike a string, this is copied without throwing.
  std::runtime_error reason_;
};

/// Answers the lead's requests at one site of a study. Unlike a Worker it does not trust rank 0: its shard
/// and options come from the site's owner, and each request is checked against the approved invitation.
///
/// The lead could isolate a site by giving the others a different pass, or zero weight. So a round's masks
/// depend on everything that must be equal at all sites, and cancel only if it is. Under pooled rules the
/// lead could also lie about a total, so the site adds up the counts that the others have signed.
class Respondent {
 public:
  /// Answers one `part` of the letters. Reads the shard, for the forecast. Throws InputError if the site
  /// cannot take part, or if its rows are not those of its earlier answers.
  Respondent(const Home& home, const Correspondence& study, const Shard& shard, const NodeOptions& options,
             Activity& activity, std::size_t part = 0);

  struct Answer {
    Letter letter;
    SentLetter facts;
    /// A description of the letter's contents, and the notes in its reports.
    std::vector<std::string> contents, notes;

    void add(const Message& message);
  };
  /// Call with each of the lead's letters in order. One already `answered` is only checked and replayed.
  /// The answer's messages are in `letter.messages`, whatever the part.
  Answer answer(const Letter& letter, bool answered);

 private:
  template <typename Value>
  Answers<Value> unless_refused(Answers<Value> answers) const;
  void make_forecast();
  void check_rows_are_the_same();
  void take_survey_order(const SurveyOrder& order, bool answered, Answer& answer);
  void take_mask_keys(const std::vector<MaskKey>& keys);
  void take_orders(PassOrder orders);
  PassReports run_pass();
  void check_round(const RoundOrder& order);
  /// All that must be equal at the sites in a round.
  std::string context_of(const RoundOrder& order) const;
  std::vector<std::string> sum(const RoundOrder& order);
  void take_round(const RoundOrder& order, bool answered, Answer& answer);
  std::string signed_part(const SignedCounts& counts, const RoundOrder& order) const;
  void add_up_counts(const Letter& letter);

  const Home& home_;
  const Correspondence& study_;
  const Invitation& invitation_;
  int party_id_;
  std::size_t part_;
  JobDescription job_;
  Task task_;
  Node node_;
  std::optional<Masks> masks_;
  Surveys surveys_;
  std::vector<std::string> ambiguous_;
  std::string rows_;
  std::optional<Basis> basis_;
  /// The basis and pass of the last PassOrder, and whether the node has run it.
  std::optional<BasisSpec> spec_;
  PassRequest pass_;
  bool ran_ = false;
  std::size_t letters_read_ = 0, surveys_ordered_ = 0;
  std::multiset<std::string> passes_;
  std::vector<DoubleDouble> weights_;
  /// Under pooled rules: the round of counts whose total is due, and the totals so far.
  std::optional<RoundOrder> counted_;
  std::vector<std::vector<double>> totals_;
};

}  // namespace fedric
