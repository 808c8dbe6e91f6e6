#include "coordinator/protocol/site_traffic.h"

#include "support/hash.h"

namespace fedric {
namespace {

/// Calls visit(k, message) with a copy of `all` that has only entry k of one of its lists, for each k.
template <typename Body, typename Item>
void for_each_entry(const Body& all, std::vector<Item> Body::* list, const auto& visit) {
  Message message = all;
  for (std::size_t k = 0; k < (all.*list).size(); ++k) {
    std::get<Body>(message).*list = {(all.*list)[k]};
    visit(k, message);
  }
}

}  // namespace

SiteTraffic::SiteTraffic(std::size_t sites, int ranks, Topology topology)
    : topology_(topology), sites_of_rank_(ranks), last_orders_(sites) {
  traffic_.sites.resize(sites);
  for (std::size_t site = 0; site < sites; ++site) sites_of_rank_[rank_of(site, ranks)].push_back(site);
}

void SiteTraffic::count_for_site(std::size_t site, bool is_order, const Message& message) {
  Traffic::OfSite& own = traffic_.sites[site];
  (is_order ? own.ordered : own.sent) += std::ssize(encode(message));
  ++traffic_.messages;
}

void SiteTraffic::count_for_all(std::size_t first_site, const Message& message) {
  // A lone site has nobody to send to, however many ranks stand idle.
  if (traffic_.sites.size() == 1) return;
  const std::int64_t bytes = std::ssize(encode(message));
  for (Traffic::OfSite& own : std::span(traffic_.sites).subspan(first_site)) {
    own.sent += bytes;
    ++traffic_.messages;
  }
}

// A rank is asked again if the task of any of its sites has changed, but a site alone only if its own has.
void SiteTraffic::count_orders(std::span<const std::size_t> sites, const PassOrder& all) {
  for_each_entry(all, &PassOrder::tasks, [&](std::size_t k, const Message& one) {
    const std::uint64_t hash = hash_text(to_bytes(all.pass, all.tasks[k]));
    if (std::exchange(last_orders_[sites[k]], hash) != hash || all.basis) count_for_site(sites[k], true, one);
  });
}

void SiteTraffic::count(int peer, bool is_sent, const Message& message) {
  const std::span<const std::size_t> sites = sites_of_rank_[peer];
  const auto answer = [&](std::size_t k, const Message& one) { count_for_site(sites[k], false, one); };
  if (const auto* hello = std::get_if<Hello>(&message)) {
    for_each_entry(*hello, &Hello::offers, answer);
  } else if (const auto* surveys = std::get_if<Surveys>(&message)) {
    for_each_entry(*surveys, &Surveys::sites, answer);
  } else if (const auto* reports = std::get_if<PassReports>(&message)) {
    for_each_entry(*reports, &PassReports::sites, answer);
  } else if (const auto* orders = std::get_if<PassOrder>(&message)) {
    count_orders(sites, *orders);
  } else if (const auto* survey = std::get_if<SurveyOrder>(&message)) {
    for_each_entry(*survey, &SurveyOrder::shards, [&](std::size_t k, Message& one) {
      auto& own = std::get<SurveyOrder>(one);
      own.tasks = {survey->tasks[k]};
      own.public_keys.clear();
      for (const int partner :
           mask_partners(static_cast<int>(sites[k]), static_cast<int>(last_orders_.size())))
        own.public_keys[partner] = survey->public_keys.begin()->second;
      count_for_site(sites[k], true, one);
    });
  } else if (std::holds_alternative<RoundOrder>(message) || std::holds_alternative<FlowOrder>(message) ||
             std::holds_alternative<Done>(message)) {
    for (const std::size_t site : sites) count_for_site(site, true, message);
  } else if (std::holds_alternative<Flow>(message) ||
             (std::holds_alternative<Piece>(message) && topology_ == Topology::chain)) {
    if (is_sent) count_for_all(0, message);
  } else if (std::holds_alternative<Piece>(message) && peer == 1) {
    // In a tree, each rank but the root sends each piece once.
    count_for_all(1, message);
  }
}

}  // namespace fedric
