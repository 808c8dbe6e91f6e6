#include "core/simulation/averaging.h"

#include <algorithm>
#include <cmath>

#include "support/threads.h"

namespace fedric {
namespace {

/// The sites of a round are summed in so many groups, whatever the threads, so that every machine adds in the
/// same order.
constexpr std::size_t summed_groups = 8;

constexpr std::size_t usual_batch_size = 32;

double to_three_digits(double value) {
  const double scale = std::pow(10, 2 - std::floor(std::log10(value)));
  return std::round(value * scale) / scale;
}

}  // namespace

Averaging::Averaging(const LocalTask& task, bool in_closed_form)
    : task_(task),
      in_closed_form_(in_closed_form),
      thetas_(task.settings.size() * task.loss.data.responses, task.loss.data.terms) {
  use(task.clients, task.classes);
}

void Averaging::use(std::span<const Client> clients, std::size_t classes) {
  task_.clients = clients;
  task_.classes = classes;
  training_.reset();
  training_ = (in_closed_form_ ? closed_form_training : minibatch_training)(task_);
  for (const Client& client : clients) sent_.resize(std::max(sent_.size(), client.site + 1));
}

void Averaging::run_rounds(std::int64_t count) {
  const DenseRows& data = task_.loss.data;
  const std::size_t vectors = task_.settings.size() * data.responses;
  const auto message =
      static_cast<std::int64_t>(data.terms * std::min(data.responses, task_.classes) * sizeof(double));
  std::vector<std::size_t> sites(task_.clients.size());
  std::ranges::transform(task_.clients, sites.begin(), &Client::site);
  for (const std::int64_t end = rounds_ + count; rounds_ < end; ++rounds_) {
    std::vector<std::size_t> finishing;
    double rows = 0;
    for (const auto [index, finishes] : task_.participation.turns(rounds_, sites)) {
      if (task_.clients[index].rows.empty()) continue;
      bytes_ += finishes ? 2 * message : message;
      if (!finishes) continue;
      sent_[sites[index]] += message;
      rows += static_cast<double>(task_.clients[index].rows.size());
      finishing.push_back(index);
    }
    // The largest come first, so that the groups are about even.
    std::ranges::stable_sort(finishing, std::greater(),
                             [&](std::size_t index) { return task_.clients[index].rows.size(); });
    const std::size_t groups = std::min(summed_groups, finishing.size());
    while (changes_.size() < groups) changes_.emplace_back(vectors, data.terms);
    const auto train_group = [&](std::size_t group, std::size_t thread) {
      changes_[group].clear();
      for (std::size_t k = group; k < finishing.size(); k += groups) {
        const double share = static_cast<double>(task_.clients[finishing[k]].rows.size()) / rows;
        training_->add_change(finishing[k], rounds_, thetas_, share, changes_[group], thread);
      }
    };
    const double passes = in_closed_form_ ? static_cast<double>(finishing.size() * data.terms) : rows;
    parallel_for(groups, train_group,
                 threads_worth(passes * static_cast<double>(vectors * (data.terms + 50))));
    for (const Panels& change : std::span(changes_).first(groups))
      std::ranges::transform(thetas_.entries(), change.entries(), thetas_.entries().begin(), std::plus());
  }
}

void Averaging::run_stably(std::int64_t count, std::span<LocalSettings> settings) {
  constexpr int most_runs = 8;
  const std::vector<double> before = losses(), start(thetas_.entries().begin(), thetas_.entries().end());
  const auto progress = std::tuple(rounds_, bytes_, sent_);
  for (int run = 1;; ++run) {
    run_rounds(count);
    if (run == most_runs) return;
    const std::vector<double> after = losses();
    bool is_stable = true;
    for (std::size_t k = 0; k < settings.size(); ++k) {
      if (after[k] <= before[k]) continue;
      settings[k].rate /= 3;
      is_stable = false;
    }
    if (is_stable) return;
    std::ranges::copy(start, thetas_.entries().begin());
    std::tie(rounds_, bytes_, sent_) = progress;
    use(task_.clients, task_.classes);
  }
}

Panels Averaging::coefficients(std::size_t setting) const {
  const DenseRows& data = task_.loss.data;
  Panels own(data.responses, data.terms);
  for (std::size_t k = 0; k < data.responses; ++k) {
    for (std::size_t j = 0; j < data.terms; ++j) own(k, j) = thetas_(setting * data.responses + k, j);
  }
  task_.loss.scaling.undo(own, 1);
  return own;
}

std::int64_t Averaging::busiest_bytes() const { return sent_.empty() ? 0 : std::ranges::max(sent_); }

AveragingSearch::AveragingSearch(const AveragingLoss& loss, std::span<const Client> clients,
                                 AveragingOptions options, Participation participation)
    : task_{loss, clients, {}, participation}, options_(std::move(options)) {
  // Each client then keeps its eigenvectors twice, and its steps for each setting.
  constexpr double most_operations = 1e12, most_values = 2.5e8, usual_settings = 128;
  const auto sites = static_cast<double>(clients.size()), terms = static_cast<double>(loss.data.terms);
  in_closed_form_ = !loss.data.has_classes() && options_.batch_size.value_or(0) == 0 &&
                    sites * 12 * std::pow(terms, 3) <= most_operations &&
                    sites * terms * (2 * terms + usual_settings) <= most_values;
  task_.batch_size = options_.batch_size.value_or(in_closed_form_ ? 0 : usual_batch_size);
  if (options_.epochs.empty())
    options_.epochs = in_closed_form_ ? std::vector{1., 5., 20., 100.} : std::vector{1.};
  if (options_.mus.empty()) options_.mus = {0.01, 0.1, 1};
  if (options_.rates.empty()) options_.rates = usual_rates();
}

// A step is stable while the rate times the curvature is below 2. A softmax flattens as it learns, so it
// bears far longer steps. In a batch of b rows, the curvature may be larger by about the trace over b.
std::vector<double> AveragingSearch::usual_rates() const {
  double curvature = task_.loss.curvature(task_.clients);
  if (!in_closed_form_) {
    std::vector<std::size_t> sizes;
    for (const Client& client : task_.clients) {
      if (!client.rows.empty()) sizes.push_back(client.rows.size());
    }
    std::ranges::sort(sizes);
    const std::size_t batch = std::min(sizes[sizes.size() / 2], batch_size() > 0 ? batch_size() : SIZE_MAX);
    curvature += static_cast<double>(task_.loss.data.terms) / static_cast<double>(batch);
  }
  std::vector rates = task_.loss.data.has_classes() ? std::vector{0.1, 0.3, 1., 3., 10., 30., 100., 300.}
                                                    : std::vector{0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 1., 1.8};
  for (double& rate : rates) rate = to_three_digits(rate / curvature);
  return rates;
}

double AveragingSearch::work(std::int64_t rounds) const {
  const DenseRows& data = task_.loss.data;
  const auto terms = static_cast<double>(data.terms), sites = static_cast<double>(task_.clients.size());
  const auto plain = static_cast<double>(options_.epochs.size() * options_.rates.size());
  const double settings = plain + static_cast<double>(options_.mus.size()) * (in_closed_form_ ? plain : 2);
  double rows = 0;
  for (const Client& client : task_.clients) rows += static_cast<double>(client.rows.size());
  // The constants stand for work that is not a product of matrices, such as a softmax.
  const double round =
      in_closed_form_ ? sites * terms * (4 * terms + 100)
                      : rows * std::ranges::max(options_.epochs) * (6 * terms + 300) + sites * terms * 100;
  return (static_cast<double>(rounds) * task_.participation.share + 4) * round * settings *
         static_cast<double>(data.responses);
}

Averaging AveragingSearch::start(std::span<const Client> clients,
                                 std::span<const LocalSettings> settings) const {
  LocalTask task = task_;
  task.clients = clients;
  task.settings = settings;
  return {task, in_closed_form_};
}

void AveragingSearch::try_settings(std::span<const LocalSettings> settings,
                                   std::span<const std::int64_t> rounds, Found& best) const {
  best.tried.insert(best.tried.end(), settings.begin(), settings.end());
  Averaging run = start(task_.clients, settings);
  const double first_loss = run.losses().front();
  for (const std::int64_t count : rounds) {
    run.run_rounds(count - run.rounds());
    const std::vector<double> losses = run.losses();
    for (const bool is_proximal : {false, true}) {
      std::optional<std::size_t> chosen;
      for (std::size_t k = 0; k < settings.size(); ++k) {
        const bool is_better = !chosen || losses[k] < losses[*chosen] || !std::isfinite(losses[*chosen]);
        if ((settings[k].mu > 0) == is_proximal && is_better) chosen = k;
      }
      if (!chosen) continue;
      (is_proximal ? best.proximal : best.plain)
          .push_back(
              {count, run.bytes(), run.busiest_bytes(), settings[*chosen], !(losses[*chosen] <= first_loss),
               std::isfinite(losses[*chosen]) ? std::optional(run.coefficients(*chosen)) : std::nullopt});
    }
  }
}

// Step by step, FedProx tries only the rates and epochs that were best for FedAvg, as in its paper.
AveragingSearch::Found AveragingSearch::run(std::span<const std::int64_t> rounds) const {
  std::vector<LocalSettings> plain, settings;
  for (const double epochs : options_.epochs) {
    for (const double rate : options_.rates) plain.push_back({std::llround(epochs), rate});
  }
  Found best;
  if (in_closed_form_ || plain.size() == 1) {
    settings = plain;
  } else {
    try_settings(plain, rounds, best);
    std::erase_if(plain, [&](const LocalSettings& one) {
      return std::ranges::count(best.plain, one, &Best::settings) == 0;
    });
  }
  for (const LocalSettings& one : plain) {
    for (const double mu : options_.mus) settings.push_back({one.epochs, one.rate, mu});
  }
  try_settings(settings, rounds, best);
  return best;
}

}  // namespace fedric
