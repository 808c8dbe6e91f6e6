#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <utility>

#include "report/tables.h"
#include "report/text_table.h"
#include "support/csv.h"
#include "support/spelling.h"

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
    using OfSite = Comparison::SiteResult;
    constexpr std::size_t most_listed = 12;
    const std::vector<OfSite>& all = comparison_.sites;
    const auto has_test_rows = [](const OfSite& site) { return site.test_rows > 0; };
    std::vector<Errors OfSite::*> columns{&OfSite::alone};
    std::vector<Cells> rows{
        {"", "Training", "Held-out", "Alone, on all"},
        {all.size() <= most_listed ? "Site" : counted(all.size(), "site"), "rows", "rows", "held-out rows"}};
    const auto add_local = [&](Errors OfSite::* column, const char* name) {
      columns.push_back(column);
      rows[0].push_back(fmt::format("{}, on", name));
      rows[1].emplace_back("its own");
    };
    if (std::ranges::any_of(all, has_test_rows)) {
      add_local(&OfSite::alone_local, "Alone");
      add_local(&OfSite::federated_local, "Federated");
    }
    if (!comparison_.personal.empty()) add_local(&OfSite::personal_local, "Personal");
    for (const OfSite& site : std::span(all).first(all.size() <= most_listed ? all.size() : 0)) {
      rows.push_back({site.name, std::to_string(site.train_rows), std::to_string(site.test_rows)});
      for (const auto column : columns) rows.back().push_back(cell(site.*column, 6));
      rows.back().emplace_back(site.train_rows == 0 ? "empty" : site.singular ? "singular" : "");
    }
    for (const auto& [name, probability] : {std::pair("10%", 0.1), {"median", 0.5}, {"90%", 0.9}}) {
      if (all.size() <= most_listed) break;
      const auto add = [&](const auto& value_of) {
        std::vector<Errors> values;
        values.reserve(all.size());
        for (const OfSite& site : all) values.push_back({{static_cast<double>(std::invoke(value_of, site))}});
        rows.back().push_back(rounded(quantile_of(values, probability).rmse[0]));
      };
      rows.push_back({name});
      add(&OfSite::train_rows);
      add(&OfSite::test_rows);
      for (const auto column : columns) add([&](const OfSite& site) { return figure(site.*column); });
    }
    if (columns.size() > 1) rows.push_back({"All their rows", "", "", ""});
    for (const auto column : std::span(columns).subspan(1))
      rows.back().push_back(cell(comparison_.local(column), 6));
    std::string text = text_table(rows, "lrr" + std::string(columns.size(), 'r') + 'l');
    const auto is_helped = [&](const OfSite& site) {
      return badness(site.federated_local) < badness(site.alone_local);
    };
    if (all.size() > most_listed && columns.size() > 1)
      text += fmt::format(
          "The federated model beats {} of them on their own rows; {} alone cannot estimate every term.\n",
          std::ranges::count_if(all, is_helped), std::ranges::count(all, true, &OfSite::singular));
    if (!comparison_.personal.empty())
      text += fmt::format(
          "A personal model is the federated one drawn toward the site's rows, against a ridge of {}.\n",
          rounded(comparison_.personal_ridge));
    return text;
  }

  /// Each method at 1, 10, 100 and so on rounds, and at its last.
  std::string rounds() const {
    if (comparison_.fedavg.empty() && comparison_.fedric.size() < 2) return "";
    std::vector<Cells> rows{{"Method", "Rounds", "Bytes", "Busiest site", name_, ""}};
    const auto add = [&](const char* name, const std::vector<Comparison::Stage>& stages) {
      for (const Comparison::Stage& stage : stages) {
        const bool is_decade = std::to_string(stage.rounds).starts_with('1') &&
                               std::to_string(stage.rounds).find_first_not_of('0', 1) == std::string::npos;
        if (!is_decade && &stage != &stages.back()) continue;
        rows.push_back({name, std::to_string(stage.rounds), std::to_string(stage.bytes),
                        std::to_string(stage.busiest_bytes), cell(stage.errors, 6),
                        stage.settings.local_epochs > 0 ? settings_text(stage.settings)
                                                        : "from " + counted(stage.sites, "site")});
      }
    };
    add("fedric", comparison_.fedric);
    add("FedAvg", comparison_.fedavg);
    add("FedProx", comparison_.fedprox);
    return text_table(rows, "lrrrrl") + '\n';
  }

  std::string phases() const {
    if (comparison_.phases.empty()) return "";
    std::vector<Cells> rows{{"", "", "", "", "On new rows:", "", "On all so far:", ""},
                            {"Phase", "Rows", "fedric", "Pooled", "FedAvg", "FedProx", "FedAvg", "FedProx"}};
    for (const Comparison::Phase& phase : comparison_.phases) {
      rows.push_back({fmt::format("{} {}", rows.size() - 1, phase_text(phase)),
                      std::to_string(phase.train_rows), cell(phase.federated), cell(phase.pooled),
                      cell(phase.on_new_rows.fedavg), cell(phase.on_new_rows.fedprox),
                      cell(phase.replaying.fedavg), cell(phase.replaying.fedprox)});
    }
    if (!comparison_.fedavg.empty()) return text_table(rows) + '\n';
    rows.erase(rows.begin());
    for (Cells& row : rows) row.resize(4);
    return text_table(rows) + '\n';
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
  std::string settings_text(const Comparison::Settings& settings) const {
    const std::string steps =
        comparison_.batch_size == 0
            ? counted(settings.local_epochs, "step")
            : fmt::format("{} in batches of {}", counted(settings.local_epochs, "epoch"),
                          comparison_.batch_size);
    return fmt::format("{} at rate {}{}", steps, rounded(settings.rate),
                       settings.proximal > 0 ? ", mu " + rounded(settings.proximal) : "");
  }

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

std::string phase_text(const Comparison::Phase& phase) {
  const std::size_t count = phase.names.size();
  if (phase.event == "classes")
    return fmt::format("{} {}", count == 1 ? "class" : "classes", first_few(phase.names, 3));
  return fmt::format("{} {}", phase.event == "forget" ? "forget" : "add",
                     count == 1 ? phase.names.front() : counted(count, "site"));
}

std::string comparison_csv(const Comparison& comparison, const Model& model) {
  std::string text = csv_header(ComparisonPoint::column_names());
  for (const auto& [texts, numbers] : comparison_points(comparison, model)) {
    for (const std::string& cell : texts) text += csv_text(cell) + ',';
    for (const double number : numbers) {
      if (!std::isnan(number)) append_csv_number(text, number);
      text += ',';
    }
    text.back() = '\n';
  }
  return text;
}

std::string comparison_table(const Comparison& comparison, const Model& model) {
  const std::vector<std::string> responses = compared_responses(model);
  std::string text = model.privacy && comparison.test_rows > 0 ? std::string(without_noise) + "\n\n" : "";
  for (std::size_t k = 0; k < responses.size() && comparison.test_rows > 0; ++k) {
    const ComparisonTables tables(comparison, k, model.traits().predicts_class);
    text += fmt::format("{} of {} on {} held-out rows, after training on {}:\n\n",
                        model.traits().predicts_class ? "Accuracy" : "Error", printable(responses[k]),
                        comparison.test_rows, comparison.train_rows);
    text += tables.methods() + '\n' + tables.sites() + '\n' + tables.rounds() + tables.phases() +
            tables.skews() + tables.noise();
  }
  if (comparison.test_rows == 0) text += "No rows were held out, so the models are not compared.\n";
  if (comparison.test_rows > 0 && std::ranges::any_of(comparison.sites, [](const auto& site) {
        return site.singular && site.train_rows > 0;
      }))
    text +=
        "A singular site cannot estimate every term; its own model has 0 for the others, or NA if\nit has no "
        "estimates at all, and is then left out of the average.\n";
  text += fmt::format("The {} has all rows, and differs from their pooled fit by {} (relative).\n",
                      model.privacy ? "federated model without noise" : "saved model",
                      rounded(comparison.pooled_difference, 2));
  for (const std::string& sentence : comparison.left_out) text += "Note: " + sentence + ".\n";
  return text +
         fmt::format(
             "As {}, the sites send {} bytes in {}, and the busiest {}; the used values take {} bytes.\n",
             comparison.sites.size() == 1 ? "one party" : "separate parties", comparison.bytes_sent,
             counted(static_cast<std::size_t>(comparison.messages), "message"), comparison.busiest_bytes,
             comparison.data_bytes);
}

}  // namespace fedric
