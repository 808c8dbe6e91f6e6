#pragma once

#include "coordinator/study/respondent.h"

namespace fedric {

using RespondentMaker = std::function<std::unique_ptr<Respondent>(std::size_t part)>;

/// A site's answer to the last of `letters`, in the study of a plan. It has answered the others. The analyses
/// take their turns, so only one is in memory at a time.
///
/// An analysis that the site refuses does not stop the others: the answer tells the lead what the gate
/// allows, and its notes tell the owner the rest. But this throws InputError, so that nothing is sent, if the
/// fault is not that of one analysis, and so is the owner's to mend.
Respondent::Answer answer_plan(const Correspondence& study, std::span<const Letter* const> letters,
                               const RespondentMaker& make);

}  // namespace fedric
