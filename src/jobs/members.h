#pragma once

#include <functional>
#include <string>

#include "coordinator/protocol/federation.h"
#include "model/ledger/change.h"

// What the jobs that take shards have in common. They run on rank 0, and never print or exit.
namespace fedric {

/// Gives the column `site`, if anything reads it, the ledger's name for the member.
void name_site(Member& member, const Basis& basis, const std::string& name);

/// The site in the ledger that has the member's name, or null.
const Site* namesake(const Ledger& ledger, const Member& member);

/// After the survey: has the member read the site's former columns too, if it has any. Returns
/// false if it cannot, for being under a policy.
bool read_as_before(Member& member, const Site* site);

/// A member as the ledger sees it, once it has reported on its rows.
ChangedShard changed_shard(const Member& member, Precision precision);

/// Throws InputError if writing a model at `output` would destroy one of the shards' rows.
void check_spares_shards(const std::string& output, const Federation& federation);

/// The least count of rows that every member's rules allow to be shown; 0 if none is under rules.
double least_shown_count(Federation& federation);

/// Tells of the sites that were skipped, and passes on the others' notes and dropped rows.
void pass_on_notes(Federation& federation, const Warn& warn);

/// Runs `attempt` until it returns "". Any other result is a column of ambiguous type, which is added to the
/// argument. Types are first guessed from the start of a shard, so that an ordinary shard is read once.
void resolve_column_types(
    const std::function<std::string(const std::vector<std::string>& ambiguous)>& attempt);

/// Surveys the sites for a basis that is settled, and checks that their columns have the types that it needs.
void survey_for(Federation& federation, const JobDescription& job);

/// Returns the column on whose type the sites fail to `agree`, or "". Throws if that is `ambiguous` already.
std::string ambiguous_column(const std::vector<std::string>& ambiguous, const std::function<void()>& agree);

}  // namespace fedric
