#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "coordinator/privacy/masks.h"
#include "coordinator/protocol/messages.h"
#include "coordinator/study/correspondence.h"

namespace fedric {

/// Whether the job reads the column `site` in its formula, or in how it takes the rows.
bool tells_sites_apart(const Invitation& invitation);
/// Whether the sites may enter a sum at different scales, by their weights or their operators.
bool is_uneven(const Invitation& invitation);

/// What a Worker is to a rank, for a site in a study. Unlike a rank it does not trust the lead: it takes its
/// shard and its options from its owner, and holds every request to the invitation that it approved.
///
/// The lead could isolate a site by giving the others another pass, or no weight. So the masks of a round
/// depend on all that the sites must have been told alike, and cancel only if they were.
class Respondent {
 public:
  /// Reads the shard, for the forecast. Throws InputError if the site cannot take part, or if its rows are
  /// not those of its earlier answers.
  Respondent(const Home& home, const Correspondence& study, const Shard& shard, const NodeOptions& options,
             Activity& activity);

  struct Answer {
    Letter letter;
    SentLetter facts;
    /// What is in it, in words, and the notes that its reports hold.
    std::vector<std::string> contents, notes;
  };
  /// Takes the lead's letters in turn. One that is `answered` already is only checked and remembered.
  Answer answer(const Letter& letter, bool answered);

 private:
  void look_ahead();
  void take_mask_keys(const std::vector<MaskKey>& keys);
  void take_orders(PassOrder orders);
  PassReports run_pass();
  void check_round(const RoundOrder& order);
  std::vector<std::string> sum(const RoundOrder& order);

  const Home& home_;
  const Correspondence& study_;
  const Invitation& invitation_;
  int party_id_;
  Task task_;
  Node node_;
  std::optional<Masks> masks_;
  Surveys surveys_;
  std::vector<std::string> ambiguous_;
  std::string rows_;
  std::optional<Basis> basis_;
  /// Those of the last orders, and whether the node's sums are of them.
  std::optional<BasisSpec> spec_;
  PassRequest pass_;
  bool ran_ = false;
  std::size_t letters_ = 0;
  std::multiset<std::string> passes_;
  std::vector<DoubleDouble> weights_;
};

}  // namespace fedric
