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

/// Answers the lead's requests at one site of a study. Unlike a Worker it does not trust rank 0: its shard
/// and options come from the site's owner, and each request is checked against the approved invitation.
///
/// The lead could isolate a site by giving the others a different pass, or zero weight. So a round's masks
/// depend on everything that must be equal at all sites, and cancel only if it is.
class Respondent {
 public:
  /// Reads the shard, for the forecast. Throws InputError if the site cannot take part, or if its rows are
  /// not those of its earlier answers.
  Respondent(const Home& home, const Correspondence& study, const Shard& shard, const NodeOptions& options,
             Activity& activity);

  struct Answer {
    Letter letter;
    SentLetter facts;
    /// A description of the letter's contents, and the notes in its reports.
    std::vector<std::string> contents, notes;
  };
  /// Call with each of the lead's letters in order. One already `answered` is only checked and replayed.
  Answer answer(const Letter& letter, bool answered);

 private:
  void make_forecast();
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
  /// The basis and pass of the last PassOrder, and whether the node has run it.
  std::optional<BasisSpec> spec_;
  PassRequest pass_;
  bool ran_ = false;
  std::size_t letters_read_ = 0;
  std::multiset<std::string> passes_;
  std::vector<DoubleDouble> weights_;
};

}  // namespace fedric
