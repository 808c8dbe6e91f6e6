#pragma once

#include <span>
#include <string>

#include "coordinator/protocol/messages.h"

// Checks that the sites agree before they train. Each function throws InputError that says how they differ.
namespace fedric {

/// Checks that every rank has rank 0's options, and the same contents in any network file that both have.
void check_ranks_agree(std::span<const Hello> hellos);

struct SiteSurvey {
  std::string site;
  const Survey& survey;
};

/// Fills in the columns that '.' stands for, which exclude `auxiliary`, and the columns that hold text.
void agree_on_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                      std::span<const std::string> auxiliary = {});

/// As `agree_on_columns`, from only some of the sites. The formula may remove a column that none of them has.
void guess_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                   std::span<const std::string> auxiliary);

/// Checks that no site has numbers in a column that an existing basis treats as text.
void check_kinds(const BasisSpec& spec, std::span<const SiteSurvey> sites);

}  // namespace fedric
