#include "report/html/certificate.h"

#include <algorithm>
#include <cmath>

#include "model/model_warnings.h"
#include "model/statistics/distributions.h"
#include "model/statistics/inference.h"
#include "report/html/agreement.h"
#include "report/html/chart.h"
#include "report/html/sections.h"
#include "report/summary.h"
#include "report/tables.h"
#include "support/spelling.h"
#include "support/text.h"

namespace fedric::html {
namespace {

/// That of two standard deviations of a normal distribution, as in the GUM.
constexpr double coverage = 0.9544997361036416;

constexpr std::string_view certificate_style = R"css(
body { max-width: 50rem; font-size: 13px; line-height: 1.4 }
h1 { font-size: 1.5rem } h1 + p { margin: .2rem 0 0; font-size: 1.1rem }
h2 { margin: 1.1rem 0 .3rem; padding-bottom: .1rem; border-bottom: 1px solid var(--ink); font-size: 1rem; break-after: avoid }
p, .note, footer { max-width: none; margin: .3rem 0 } .note, footer { font-size: .75rem }
.scroll, .figures, section:nth-of-type(n + 3) { break-inside: avoid } .note { break-before: avoid }
.warning { padding: .25rem .6rem }
.facts { margin-top: .7rem } .facts th { width: 9.5rem; position: static; background: none; color: var(--muted); font-weight: 400 }
.facts th, .facts td { padding: .05rem .6rem .05rem 0; border: 0; vertical-align: top }
.scroll { max-height: none; border: 0; border-radius: 0 } .scroll + .scroll { margin-top: .5rem }
table { font-size: .78rem } th, td { padding: .12rem .6rem } td:first-child { min-width: 0 }
th.strip svg { margin-bottom: 16px }
th.strip { position: relative }
.figures { grid-template-columns: repeat(auto-fit, minmax(17rem, 1fr)); gap: 1rem }
.plot > svg { height: 9rem } .legend { margin: 0 }
polyline.series1 { stroke-dasharray: 6 3 } .legend i.series1 { border-top-style: dashed }
.signatures { display: grid; grid-template-columns: 3fr 3fr 2fr; gap: 1.5rem; margin-top: 2.6rem; break-inside: avoid }
.signatures span { border-top: 1px solid var(--ink); color: var(--muted); font-size: .75rem }
@page { margin: 15mm }
@media print { html { font-size: 15px } body { max-width: none; padding: 0; font-size: 12px } .scroll { overflow: visible } * { print-color-adjust: exact } }
)css";

bool spans_decades(double from, double to) { return from > 0 && to > 200 * from; }

/// A band that would be too thin to see is magnified.
Chart curve_in_band(const Axis& across, const std::string& title, std::span<const double> x,
                    std::span<const double> fit, std::span<const double> halves) {
  const bool is_log =
      across.scale == Axis::Scale::log && spans_decades(std::ranges::min(fit), std::ranges::max(fit));
  const Axis::Scale scale = is_log ? Axis::Scale::log : Axis::Scale::linear;
  const Axis of_fit = Axis::around(title, fit, scale);
  // In percent of the chart's height.
  double widest = 0;
  for (std::size_t k = 0; k < x.size(); ++k)
    widest = std::fmax(widest, of_fit.percent(fit[k] + halves[k]) - of_fit.percent(fit[k]));
  const double room = widest > 0 ? std::max(6 / widest, 1.0) : 1,
               decade = std::pow(10, std::floor(std::log10(room)));
  const double times = decade * (room >= 5 * decade ? 5 : room >= 2 * decade ? 2 : 1);
  std::vector<double> lower, upper, heights;
  for (std::size_t k = 0; k < x.size(); ++k) {
    const double half = times * halves[k], ratio = std::exp(half / fit[k]);
    heights.insert(heights.end(), {lower.emplace_back(is_log ? fit[k] / ratio : fit[k] - half),
                                   upper.emplace_back(is_log ? fit[k] * ratio : fit[k] + half)});
  }
  Chart chart(across, Axis::around(title, heights, scale));
  chart.band(x, lower, upper, series_style(0));
  chart.line(x, fit, series_style(0));
  chart.explain(series_style(0), times > 1 ? fmt::format("the curve, with ± U drawn {} times as wide", times)
                                           : "the curve, in a band of ± U");
  return chart;
}

Html section(std::string_view title, const Html& body) {
  return body.source.empty() ? Html() : markup("<section><h2>{}</h2>\n{}</section>\n", title, body);
}

class Certificate {
 public:
  Certificate(const Model& model, const Result::Page& request, const Validation& validation)
      : model_(model),
        request_(request),
        validation_(validation),
        estimate_(model.estimates.responses.front()),
        response_(estimate_.name),
        factor_(student_quantile(coverage, test_df(model))),
        cautions_(model_warnings(model)) {
    if (!valid_intervals(model))
      refuse("a certificate states uncertainties, but this model has no valid errors");
    if (model.estimates.responses.size() > 1) refuse("a certificate needs a model of one response");
    if (model.basis.inputs() > 0 || request.curve.input || !request.curve.at.empty())
      curve_.emplace(model, request.curve);
    if (request.curve.back_transform) back_ = back_transforms(model.basis).front();
    if (back_) response_ = back_->column;
    check_units();
    if (curve_ && curve_->range().source != ChosenRange::Source::declared) {
      if (curve_->range().source == ChosenRange::Source::none)
        refuse("the model does not tell where '{0}' lies; give its range with --calibrated {0}=LO:HI",
               curve_->input());
      cautions_.push_back(estimated_range_warning(curve_->input(), curve_->range()));
    }
    if (curve_) std::ranges::copy(curve_->warnings(), std::back_inserter(cautions_));
    std::ranges::copy(agreement_cautions(model, validation), std::back_inserter(cautions_));
  }

  /// The warnings on the page. It is complete once that has been made.
  const std::vector<Warning>& cautions() const { return cautions_; }

  std::string page() {
    const std::string heading = curve_ ? "Calibration certificate" : "Certificate of a consensus value";
    Html sections = curve_ ? section("Curve", figures()) : section("Result", consensus());
    if (curve_)
      sections += section("Expanded uncertainties", table()) + section("Coefficients", coefficients());
    if (curve_) sections += section("Limits", limits());
    sections += section("Agreement", agreement_section(model_, validation_, factor_, unit(estimate_.name)));
    Html body = markup("<header><h1>{}</h1>{}{}", heading,
                       request_.title.empty() ? Html() : markup("<p>{}</p>", request_.title), facts());
    for (const Warning& caution : cautions_) body += warning_note(caution.text);
    body += markup("</header>\n<main>{}", sections);
    body += Html{
        R"(<div class="signatures"><span>Name</span><span>Signature</span><span>Date</span></div></main>)"};
    return document(request_.title.empty() ? heading : request_.title, body, "from the model's sums",
                    {certificate_style, false})
        .source;
  }

 private:
  void check_units() const {
    std::vector<std::string> names = model_.basis.column_names();
    names.push_back(estimate_.name);
    for (const auto& [name, unit] : request_.units) {
      if (std::ranges::count(names, name) == 0)
        refuse("--unit names '{}', which the model does not read{}", name, suggestion(name, names));
    }
  }

  /// A column's unit with a space before it, or nothing; and the same in brackets after a name.
  std::string unit(const std::string& column) const {
    return request_.units.contains(column) ? ' ' + request_.units.at(column) : "";
  }
  std::string with_unit(const std::string& name, const std::string& column) const {
    return request_.units.contains(column) ? fmt::format("{} ({})", name, request_.units.at(column)) : name;
  }

  /// A response and a standard uncertainty of it, on the scale that the certificate shows.
  double shown(double response) const { return back_ ? back_->inverse(response) : response; }
  double shown(double response, double uncertainty) const {
    return uncertainty * (back_ ? std::abs(InverseSlope(back_->inverse)(response)) : 1);
  }

  std::string coverage_text() const {
    const double df = test_df(model_);
    return fmt::format(
        "Each U is the standard uncertainty times the coverage factor k = {}{}, for a coverage of about 95%.",
        rounded(factor_, 3),
        std::isinf(df) ? "" : fmt::format(", from {} degrees of freedom", rounded(df, 4)));
  }

  Html facts() const {
    Html rows;
    const auto add = [&](std::string_view name, const Html& value) {
      rows += markup("<tr><th>{}</th><td>{}</td></tr>\n", name, value);
    };
    if (curve_) {
      const ChosenRange& range = curve_->range();
      const bool is_declared = range.source == ChosenRange::Source::declared;
      add(is_declared ? "Calibrated range" : "Estimated range",
          markup("{} from {} to {}{}", curve_->input(), number(range.from, is_declared ? 15 : 4),
                 number(range.to, is_declared ? 15 : 4), unit(curve_->input())));
      std::vector<std::pair<std::string, std::string>> held = curve_->held();
      for (auto& [name, value] : held) {
        value += unit(name);
        if (const auto own = model_.calibrated.find(name); own != model_.calibrated.end())
          value += fmt::format(" (calibrated from {} to {})", own->second.from, own->second.to);
      }
      if (!held.empty()) add("Conditions", text(held_text(held)));
    }
    add("Model", markup("<code>{}</code>", model_.basis.spec().formula));
    const Facts known = model_.kind().facts(model_);
    std::string method = known.method;
    if (model_.robust && !model_.privacy) method += " Errors: " + errors_description(model_) + '.';
    if (const std::string penalty = penalty_description(model_); !penalty.empty())
      method += " Penalty: " + penalty + '.';
    add("Method", text(trim(method)));
    std::vector<std::string> names;
    for (const Site& site : model_.ledger.sites) {
      if (site.weight > 0)
        names.push_back(site.weight == 1 ? site.name
                                         : fmt::format("{} (weight {})", site.name, rounded(site.weight)));
    }
    add("Measurements", markup("{} from {}", rows_text(model_), first_few(names, 30)));
    const std::vector<Event>& history = model_.ledger.history;
    add("Identifier", markup("<code>{}</code>{}", scored_model(model_),
                             history.empty() ? "" : ", computed on " + history.back().time.substr(0, 10)));
    return markup("<table class=\"facts\">{}</table>\n", rows);
  }

  Html consensus() const {
    const double value = estimate_.coef.front(), uncertainty = shown(value, estimate_.deviation.front());
    return markup("<p><b>{} = {} ± {}{}</b>, with a standard uncertainty of {}{}.</p>\n", response_,
                  to_uncertainty(shown(value), factor_ * uncertainty),
                  uncertainty_text(factor_ * uncertainty), unit(response_), uncertainty_text(uncertainty),
                  unit(response_)) +
           note(text("After the ± is U. " + coverage_text()));
  }

  Html figures() {
    constexpr int steps = 240;
    const std::string& input = curve_->input();
    const Axis across = input_axis();
    const bool is_log = across.scale == Axis::Scale::log;
    std::vector<double> x, fit, halves, of_curve, with_reading, widths{0};
    for (int k = 0; k <= steps; ++k) {
      const double share = k / double{steps};
      const CalibrationCurve::Point point =
          curve_->at(x.emplace_back(is_log ? across.from * std::pow(across.to / across.from, share)
                                           : std::lerp(across.from, across.to, share)));
      fit.push_back(shown(point.response));
      halves.push_back(factor_ * shown(point.response, point.of_curve));
      of_curve.push_back(factor_ * point.of_curve / std::abs(point.slope));
      with_reading.push_back(factor_ * point.combined() / std::abs(point.slope));
      // Near a turn of the curve these have no bound.
      for (const double width : {of_curve.back(), with_reading.back()})
        widths.push_back(width < across.to - across.from ? width : no_value);
    }
    const Chart curve = curve_in_band(across, with_unit(response_, response_), x, fit, halves);
    Chart uncertainties(across, Axis::around(with_unit("U(" + input + ')', input), widths, across.scale));
    uncertainties.line(x, of_curve, series_style(0));
    uncertainties.explain(series_style(0), "the curve alone");
    if (has_readings()) {
      uncertainties.line(x, with_reading, series_style(1));
      uncertainties.explain(series_style(1), "with " + readings());
    }
    if (!std::ranges::is_sorted(fit) && !std::ranges::is_sorted(fit, std::greater()))
      cautions_.push_back(
          {Warning::estimates, "the curve turns within the range, so some readings fit more than one value"});
    if (with_reading[steps / 2] > (across.to - across.from) / 2 &&
        of_curve[steps / 2] < with_reading[steps / 2] / 10)
      cautions_.push_back({Warning::estimates, fmt::format("a reading tells next to nothing of '{}'; check "
                                                           "that its --uncertainty is of {}, and in its unit",
                                                           input, response_)});
    return markup(R"(<div class="figures">{}{}</div>)", curve.figure(response_ + " against " + input),
                  uncertainties.figure("Expanded uncertainty of " + input));
  }

  Axis input_axis() const {
    const ChosenRange& range = curve_->range();
    return {with_unit(curve_->input(), curve_->input()), range.from, range.to,
            spans_decades(range.from, range.to) ? Axis::Scale::log : Axis::Scale::linear};
  }

  bool has_readings() const { return !curve_->reading_uncertainty().empty(); }
  std::string readings() const {
    return request_.curve.readings == 1 ? "one reading"
                                        : fmt::format("the mean of {} readings", request_.curve.readings);
  }

  /// The ends of the range, and round values between them.
  std::vector<double> tabulated() const {
    const ChosenRange& range = curve_->range();
    const Axis axis = input_axis();
    const bool has_ends = range.source == ChosenRange::Source::declared;
    std::vector<double> values;
    if (has_ends) values = {range.from, range.to};
    for (const Axis::Tick& tick : axis.ticks(11)) {
      if (!has_ends || std::abs(axis.percent(tick.value) - 50) < 47) values.push_back(tick.value);
    }
    std::ranges::sort(values);
    return values;
  }

  Html table() {
    const std::string& input = curve_->input();
    std::vector<Grid::Column> columns{{text(with_unit(input, input)), "number"},
                                      {text(with_unit(response_, response_)), "number"},
                                      {text(with_unit("U(" + response_ + ')', response_)), "number"},
                                      {text(with_unit("U(" + input + "), curve alone", input)), "number"}};
    if (has_readings())
      columns.push_back({text(with_unit("U(" + input + "), " + readings(), input)), "number"});
    Grid grid(std::move(columns));
    std::string where_flat;
    for (const double x : tabulated()) {
      const CalibrationCurve::Point point = curve_->at(x);
      if (point.slope == 0)
        where_flat = fmt::format(" Where the curve is flat, U({}) has no bound, and reads inf.", input);
      const double expanded = factor_ * shown(point.response, point.of_curve);
      grid.add_row({number(x, 12), to_uncertainty(shown(point.response), expanded),
                    uncertainty_text(expanded),
                    uncertainty_text(factor_ * point.of_curve / std::abs(point.slope)),
                    uncertainty_text(factor_ * point.combined() / std::abs(point.slope))});
    }
    return grid.finish() +
           note(text(coverage_text() +
                     (has_readings() ? " The standard uncertainty of one reading is taken to be " +
                                           curve_->reading_uncertainty() + '.'
                                     : " The uncertainty of a new reading is not included.") +
                     where_flat));
  }

  Html coefficients() const {
    const std::vector<std::string>& terms = model_.estimates.terms;
    const std::vector<double> covariance = covariances(model_).front();
    // A prediction cancels up to log10(condition) digits of the coefficients, and its variance twice as many.
    const int lost = static_cast<int>(std::fmin(std::ceil(std::log10(model_.estimates.condition)), 17));
    const int matrix_digits = 3 + 2 * lost;
    constexpr int letters_across = 100, letters_besides_digits = 7;
    const bool has_matrix =
        matrix_digits <= 17 && std::ssize(terms) * (matrix_digits + letters_besides_digits) <= letters_across;
    Grid estimates(
        {{text("Term")}, {text("Coefficient"), "number"}, {text("Standard uncertainty"), "number"}});
    std::vector<Grid::Column> columns{{text("Covariance")}};
    for (const std::string& term : terms) columns.push_back({text(term), "number"});
    Grid matrix(std::move(columns));
    for (std::size_t i = 0; i < terms.size(); ++i) {
      const double ratio = std::abs(estimate_.coef[i]) / estimate_.deviation[i];
      const int digits = static_cast<int>(std::fmin(6 + lost + std::log10(std::fmax(ratio, 1)), 17));
      estimates.add_row(
          {text(terms[i]), number(estimate_.coef[i], digits), number(estimate_.deviation[i], 4)});
      std::vector cells{text(terms[i])};
      for (std::size_t j = 0; has_matrix && j < terms.size(); ++j)
        cells.push_back(j <= i ? number(covariance[i * terms.size() + j], matrix_digits) : Html());
      if (has_matrix) matrix.add_row(cells);
    }
    return estimates.finish() + (has_matrix ? matrix.finish() : Html()) +
           note(markup("{}{}. {}",
                       model_.basis.has_parameters()
                           ? written_out(model_.basis.spec())
                           : estimate_.name + " is the sum of each term times its coefficient",
                       request_.units.empty() ? "" : ", with every quantity in the unit above",
                       has_matrix ? "The model file has these figures to all digits."
                                  : "The covariance needs more digits than fit here. The model file has it, "
                                    "and fedric show --json --state prints it."));
  }

  Html limits() {
    // They are of a curve that reaches down to a blank.
    const ChosenRange& range = curve_->range();
    const bool is_declared = range.source == ChosenRange::Source::declared;
    const CalibrationCurve::Point blank = curve_->at(0);
    if (range.from > 0.1 * range.to || (is_declared && range.from < 0) || !(range.to > 0) ||
        !std::isfinite(blank.response + blank.of_reading))
      return {};
    const DetectionLimits found = detection_limits(model_, *curve_, {});
    const auto limit = [&](double value) {
      return std::isnan(value) ? text("not reached") : markup("{}{}", number(value, 2), unit(found.input));
    };
    return markup(
               "<p>With {}, the limit of detection is <b>{}</b>, and the limit of quantification is "
               "<b>{}</b>.</p>\n",
               readings(), limit(found.detection), limit(found.quantification)) +
           note(text(std::string("The first allows 5% of false positives and 5% of false negatives. At the "
                                 "second, the standard uncertainty is 10% of the value.") +
                     (extrapolated_limits(found, range)
                          ? " The first lies outside the range, and so rests on extrapolation."
                          : "")));
  }

  const Model& model_;
  const Result::Page& request_;
  const Validation& validation_;
  const ResponseEstimate& estimate_;
  /// As the certificate shows it.
  std::string response_;
  /// The coverage factor.
  double factor_;
  std::vector<Warning> cautions_;
  std::optional<CalibrationCurve> curve_;
  std::optional<BackTransform> back_;
};

}  // namespace
}  // namespace fedric::html

namespace fedric {

std::string certificate_page(const Model& model, const Result::Page& request, const Validation& validation,
                             const Warn& warn) {
  html::Certificate certificate(model, request, validation);
  std::string page = certificate.page();
  std::ranges::for_each(certificate.cautions(), warn);
  return page;
}

}  // namespace fedric
