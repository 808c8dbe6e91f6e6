#include "coordinator/study/plan_respondent.h"

#include <algorithm>

#include "node/disclosure/refusal.h"
#include "support/text.h"

namespace fedric {
namespace {

class PlanAnswer {
 public:
  PlanAnswer(const Correspondence& study, std::span<const Letter* const> letters, const RespondentMaker& make)
      : study_(study), plan_(study.invitation().plan.value()), letters_(letters), make_(make) {
    answer_.letter.analyses.resize(plan_.analyses.size());
    answer_.facts.analyses.resize(plan_.analyses.size());
  }

  Respondent::Answer finish() && {
    for (std::size_t k = 0; k < plan_.analyses.size(); ++k) {
      if (!is_needed(k)) continue;
      // Rows that could be read for an earlier letter have changed since, if they cannot be now.
      const std::unique_ptr<Respondent> site = is_first() ? make_or_refuse(k) : make_(k + 1);
      try {
        if (site) take(k, *site);
      } catch (const AnalysisRefusal& refusal) {
        refuse_analysis(k, refusal);
      }
    }
    // The first letter is the owner's chance to mend how the shard is read.
    if (is_first() && !refusals_.empty() && refusals_.size() + 1 == plan_.analyses.size() &&
        std::ranges::none_of(refusals_, names_a_rule))
      refuse("{}", refusals_.front());
    return std::move(answer_);
  }

 private:
  bool is_first() const { return letters_.size() == 1; }
  bool is_asked(std::size_t k) const { return is_first() || !letters_.back()->part(k + 1).empty(); }

  /// Under pooled rules, an analysis is compared with the earlier ones, whose counts must then be replayed.
  bool is_needed(std::size_t k) const {
    const auto refuses = [&](const SentLetter& sent) {
      return k < sent.analyses.size() && sent.analyses[k].is_refused;
    };
    if (std::ranges::any_of(study_.sent(0), refuses)) return false;
    bool is_later_one_asked = false;
    for (std::size_t later = k + 1; later < plan_.analyses.size(); ++later)
      is_later_one_asked |= is_asked(later);
    return is_asked(k) || (is_later_one_asked && plan_.part(k).is_pooled);
  }

  std::unique_ptr<Respondent> make_or_refuse(std::size_t k) try {
    return make_(k + 1);
  } catch (const AnalysisRefusal& refusal) {
    refuse_analysis(k, refusal);
    return nullptr;
  }

  void take(std::size_t k, Respondent& site) {
    for (const Letter* letter : letters_.first(letters_.size() - 1)) site.answer(*letter, true);
    Respondent::Answer own = site.answer(*letters_.back(), false);
    const std::string& name = plan_.analyses[k].name;
    if (k == 0) answer_.letter.mask_keys = std::move(own.letter.mask_keys);
    answer_.letter.analyses[k] = std::move(own.letter.messages);
    std::ranges::move(own.letter.counts, std::back_inserter(answer_.letter.counts));
    answer_.facts.analyses[k].rows = std::move(own.facts.rows);
    answer_.facts.has_sums |= own.facts.has_sums && k > 0;
    if (!own.contents.empty()) answer_.contents.push_back(name + ": " + join(own.contents, "; "));
    for (const std::string& note : own.notes) answer_.notes.push_back(fmt::format("{}: {}", name, note));
  }

  void refuse_analysis(std::size_t k, const AnalysisRefusal& refusal) {
    // A site that cannot even count its rows, or may not, has no part in any analysis.
    if (k == 0) refuse("{}", refusal.what());
    if (!is_asked(k)) return;
    const std::string &name = plan_.analyses[k].name,
                      &site = study_.invitation().party(study_.record.party_id).name;
    const Fault told = Fault{refusal.reason(), true}.at_site(site);
    answer_.letter.analyses[k] = {encode(Failure{told.message, true, false, told.location}, Wire::letters)};
    answer_.facts.analyses[k].is_refused = true;
    answer_.contents.push_back(name + ": its refusal, \"" + refusal.reason() + '"');
    answer_.notes.push_back(
        refusals_.emplace_back(fmt::format("this site refuses the analysis '{}': {}", name, refusal.what())));
  }

  const Correspondence& study_;
  const PlanDescription& plan_;
  std::span<const Letter* const> letters_;
  const RespondentMaker& make_;
  Respondent::Answer answer_;
  std::vector<std::string> refusals_;
};

}  // namespace

Respondent::Answer answer_plan(const Correspondence& study, std::span<const Letter* const> letters,
                               const RespondentMaker& make) {
  return PlanAnswer(study, letters, make).finish();
}

}  // namespace fedric
