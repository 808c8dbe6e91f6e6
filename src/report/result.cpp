#include "report/result.h"

#include "model/kind/kind.h"
#include "report/cohort.h"
#include "report/html/certificate.h"
#include "report/html/page.h"
#include "report/json.h"
#include "report/plan.h"
#include "report/summary.h"
#include "report/survival.h"
#include "report/tables.h"
#include "support/text.h"

namespace fedric {

std::string model_headline(const Model& model) {
  const std::string penalty = penalty_description(model);
  const std::string fit =
      model.privacy
          ? fmt::format("{} epsilon {} and delta {}",
                        model.privacy->is_seeded ? "not private, but with the seeded noise of" : "private at",
                        model.privacy->epsilon(), model.privacy->delta())
          : model.kind().facts(model).headline;
  return fmt::format("{}, {} from {}, {}{}", counted(model.estimates.terms.size(), "term"), rows_text(model),
                     counted(model.ledger.sites.size(), "site"), fit, penalty.empty() ? "" : "; " + penalty);
}

std::string result_text(const Result& result) {
  const auto* const found = &result.found;
  if (const auto* view = std::get_if<Result::View>(found))
    return view->equations ? equations(result.model())
                           : summary(result.model(), {view->state, view->history, view->level});
  if (const auto* tests = std::get_if<Result::Tests>(found))
    return tests_table(tests->tests, result.model(), tests->against);
  if (const auto* scores = std::get_if<Validation>(found)) return scores_table(*scores, result.model());
  if (const auto* cohort = std::get_if<Cohort>(found)) return cohort_table(*cohort);
  if (const auto* curves = std::get_if<SurvivalCurves>(found)) return curves_text(*curves);
  if (const auto* limits = std::get_if<DetectionLimits>(found)) return limits_table(*limits);
  if (const auto* text = std::get_if<std::string>(found)) return *text;
  if (const auto* plan = std::get_if<PlanResult>(found)) return plan_text(*plan, result.saved_at);
  const auto* const comparison = std::get_if<Comparison>(found);
  return (comparison != nullptr ? comparison_table(*comparison, result.model()) : "") +
         (result.saved_at.empty()
              ? ""
              : printable(fmt::format("Saved {}: {}", result.saved_at, model_headline(result.model()))) +
                    '\n');
}

std::string result_csv(const Result& result) {
  if (const auto* comparison = std::get_if<Comparison>(&result.found))
    return comparison_csv(*comparison, result.model());
  const auto* const cohort = std::get_if<Cohort>(&result.found);
  return cohort != nullptr ? cohort_csv(*cohort) : "";
}

std::string result_json(const Result& result) {
  const auto* const found = &result.found;
  if (const auto* view = std::get_if<Result::View>(found))
    return model_json(result.model(), view->state, nullptr, view->level.value_or(0.95));
  if (const auto* tests = std::get_if<Result::Tests>(found)) return tests_json(tests->tests, result.model());
  if (const auto* scores = std::get_if<Validation>(found)) return scores_json(*scores, result.model());
  if (const auto* cohort = std::get_if<Cohort>(found)) return cohort_json(*cohort);
  if (const auto* curves = std::get_if<SurvivalCurves>(found)) return curves_json(*curves);
  if (const auto* plan = std::get_if<PlanResult>(found)) return plan_json(*plan);
  if (const auto* limits = std::get_if<DetectionLimits>(found)) return limits_json(*limits);
  if (result.made) return model_json(*result.made, false, std::get_if<Comparison>(found));
  if (result.study) return status_json(*result.study);
  return result_text(result);
}

std::string result_html(const Result& result, const std::string& title, const Warn& warn) {
  if (const auto* comparison = std::get_if<Comparison>(&result.found))
    return simulation_page(*comparison, result.model(), title);
  if (const auto* plan = std::get_if<PlanResult>(&result.found)) return plan_page(*plan);
  if (const auto* curves = std::get_if<SurvivalCurves>(&result.found)) return curves_page(*curves);
  const auto* const page = std::get_if<Result::Page>(&result.found);
  if (page == nullptr) return "";
  PageOptions options{.title = title, .ranges = page->ranges};
  if (!page->validation.empty()) options.validation = load_scores(page->validation, result.model(), warn);
  if (page->is_certificate) return certificate_page(result.model(), *page, options.validation, warn);
  return html_page(result.model(), options);
}

}  // namespace fedric
