#pragma once

#include <span>
#include <string>

#include "coordinator/protocol/messages.h"

// What the sites must agree on before they train. Each function throws InputError that says how they differ.
namespace fedric {

/// Every rank was started with the options of rank 0, and with its networks if it has any.
void check_ranks_agree(std::span<const Hello> hellos);

struct SiteSurvey {
  std::string site;
  const Survey& survey;
};

/// Completes `spec`, which has its formula, with what '.' stands for and which columns hold text.
/// The dot leaves out the `auxiliary` columns.
void agree_on_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                      std::span<const std::string> auxiliary = {});

/// The same by only some of the sites, as it will most likely turn out.
void guess_columns(BasisSpec& spec, std::span<const SiteSurvey> sites,
                   std::span<const std::string> auxiliary);

/// Each site's columns are of the kinds that an existing basis has.
void check_kinds(const BasisSpec& spec, std::span<const SiteSurvey> sites);

}  // namespace fedric
