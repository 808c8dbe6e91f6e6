#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "report/tables.h"
#include "report/text_table.h"

namespace fedric {
namespace {

/// The tables of one response, or of a classifier.
class ComparisonTables {
 public:
  ComparisonTables(const Comparison& comparison, std::size_t response, bool classifies)
      : comparison_(comparison), response_(response), classifies_(classifies) {}

  std::string methods() const {
    std::vector<Cells> rows{{"Model", name_, "vs federated"}};
    const auto add = [&](const std::string& name, const Errors& errors) {
      rows.push_back({name, cell(errors, 6), ratio(errors)});
    };
    add("Federated", comparison_.federated);
    add("Pooled rows", comparison_.pooled);
    add("Average of the sites' own models", comparison_.average);
    std::vector<Comparison::SiteResult> alone = comparison_.sites;
    std::erase_if(alone, [&](const auto& site) { return std::isnan(figure(site.alone)); });
    std::ranges::stable_sort(alone, {}, [&](const auto& site) { return badness(site.alone); });
    if (alone.empty()) return text_table(rows);
    for (const auto& [which, at] :
         {std::pair("best", 0UL), {"median", alone.size() / 2}, {"worst", alone.size() - 1}})
      add(fmt::format("One site alone, {} ({})", which, alone[at].name), alone[at].alone);
    return text_table(rows);
  }

  std::string sites() const {
    constexpr std::size_t most_listed = 12;
    const std::vector<Comparison::SiteResult>& all = comparison_.sites;
    std::vector<Cells> rows{{"", "Training", "Held-out", "Alone, on all", "Alone, on", "Federated, on"},
                            {all.size() <= most_listed ? "Site" : counted(all.size(), "site"), "rows", "rows",
                             "held-out rows", "its own", "its own"}};
    if (all.size() <= most_listed) {
      for (const Comparison::SiteResult& site : all) {
        rows.push_back({site.name, std::to_string(site.train_rows), std::to_string(site.test_rows),
                        cell(site.alone, 6), cell(site.alone_local, 6), cell(site.federated_local, 6),
                        site.singular ? "singular" : ""});
      }
      return text_table(rows, "lrrrrrl");
    }
    std::array<std::vector<Errors>, 5> columns;
    std::size_t helped = 0;
    for (const Comparison::SiteResult& site : all) {
      const std::array values{static_cast<double>(site.train_rows), static_cast<double>(site.test_rows),
                              figure(site.alone), figure(site.alone_local), figure(site.federated_local)};
      for (std::size_t k = 0; k < values.size(); ++k) columns[k].push_back({{values[k]}});
      helped += badness(site.federated_local) < badness(site.alone_local) ? 1 : 0;
    }
    for (const auto& [name, probability] : {std::pair("10%", 0.1), {"median", 0.5}, {"90%", 0.9}}) {
      rows.push_back({name});
      for (const std::vector<Errors>& column : columns)
        rows.back().push_back(rounded(quantile_of(column, probability).rmse[0]));
    }
    return text_table(rows) +
           fmt::format("The federated model beats {} of them on their own rows; {} singular.\n", helped,
                       std::ranges::count(all, true, &Comparison::SiteResult::singular));
  }

  std::string rounds() const {
    if (comparison_.fedavg.empty()) return "";
    std::vector<Cells> rows{
        {"Rounds", "Bytes", "FedAvg", "FedProx", "fedric"},
        {"1", std::to_string(comparison_.bytes_sent), "", "", cell(comparison_.federated, 6)}};
    for (std::size_t k = 0, decade = 1; k < comparison_.fedavg.size(); ++k) {
      const Comparison::Stage& stage = comparison_.fedavg[k];
      if (std::cmp_less(stage.rounds, decade) && k + 1 < comparison_.fedavg.size()) continue;
      decade *= 10;
      rows.push_back({std::to_string(stage.rounds), std::to_string(stage.bytes), cell(stage.errors, 6),
                      cell(comparison_.fedprox[k].errors, 6)});
    }
    return text_table(rows, "r") + '\n';
  }

  std::string skews() const {
    if (comparison_.skews.empty()) return "";
    std::vector<Cells> rows{{"Alpha", "Federated", "FedAvg", "FedProx", "Average", "Median site"}};
    for (const auto& [alpha, federated, average, alone, fedavg, fedprox] : comparison_.skews)
      rows.push_back(
          {rounded(alpha), cell(federated), cell(fedavg), cell(fedprox), cell(average), cell(alone)});
    return fmt::format("From a skewed split to an even one, with FedAvg and FedProx after {} rounds:\n\n",
                       Comparison::skew_rounds) +
           text_table(rows, "r") + '\n';
  }

  std::string noise() const {
    constexpr double bar_width = 30;
    if (comparison_.noisy.empty()) return "";
    double largest = figure(comparison_.federated);
    for (const Comparison::NoisyResult& result : comparison_.noisy)
      largest = std::max(largest, figure(result.median));
    const auto bar = [&](const Errors& errors) {
      return std::string(figure(errors) > 0 ? std::lround(bar_width * figure(errors) / largest) : 0, '#');
    };
    std::vector<Cells> rows{{"Epsilon", name_, "10%", "90%", "vs exact"}};
    for (const auto& [epsilon, low, median, high] : comparison_.noisy)
      rows.push_back({rounded(epsilon), cell(median), cell(low), cell(high), ratio(median), bar(median)});
    rows.push_back({"exact", cell(comparison_.federated), "", "", "1x", bar(comparison_.federated)});
    return fmt::format("Under differential privacy, the median of {} draws of the noise:\n\n",
                       comparison_.draws) +
           text_table(rows, "rrrrrl") + '\n';
  }

 private:
  double figure(const Errors& errors) const { return errors.figure(response_); }
  double badness(const Errors& errors) const { return classifies_ ? -figure(errors) : figure(errors); }
  std::string cell(const Errors& errors, int digits = 4) const { return rounded(figure(errors), digits); }
  std::string ratio(const Errors& errors) const {
    const double federated = figure(comparison_.federated);
    return federated > 0 ? rounded(figure(errors) / federated, 4) + "x" : "NA";
  }

  const Comparison& comparison_;
  std::size_t response_;
  bool classifies_;
  std::string name_ = classifies_ ? "Accuracy" : "RMSE";
};

}  // namespace

std::vector<std::string> compared_responses(const Model& model) {
  return model.traits().predicts_class ? std::vector{model.class_column()} : model.responses();
}

std::string comparison_table(const Comparison& comparison, const Model& model) {
  const std::vector<std::string> responses = compared_responses(model);
  std::string text;
  for (std::size_t k = 0; k < responses.size() && comparison.test_rows > 0; ++k) {
    const ComparisonTables tables(comparison, k, model.traits().predicts_class);
    text += fmt::format("{} of {} on {} held-out rows, after training on {}:\n\n",
                        model.traits().predicts_class ? "Accuracy" : "Error", printable(responses[k]),
                        comparison.test_rows, comparison.train_rows);
    text +=
        tables.methods() + '\n' + tables.sites() + '\n' + tables.rounds() + tables.skews() + tables.noise();
  }
  if (comparison.test_rows == 0) text += "No rows were held out, so the models are not compared.\n";
  if (comparison.test_rows > 0 && std::ranges::any_of(comparison.sites, &Comparison::SiteResult::singular))
    text +=
        "A singular site cannot estimate every term; its own model has 0 for the others, or NA if\nit has no "
        "estimates at all.\n";
  text += fmt::format("The {} has all rows, and differs from their pooled fit by {} (relative).\n",
                      model.privacy ? "federated model without noise" : "saved model",
                      rounded(comparison.pooled_difference, 2));
  return text + fmt::format(
                    "{} on {} sent {} bytes in {}; the used values take {} bytes.\n",
                    counted(comparison.sites.size(), "site"),
                    counted(static_cast<std::size_t>(comparison.ranks), "rank"), comparison.bytes_sent,
                    counted(static_cast<std::size_t>(comparison.messages), "message"), comparison.data_bytes);
}

}  // namespace fedric
