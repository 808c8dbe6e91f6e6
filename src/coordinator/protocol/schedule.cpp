#include "coordinator/protocol/schedule.h"

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>

#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

bool mentions(const std::string& text, std::string_view marker) {
  return text.find(marker) != std::string::npos;
}

std::string expand(std::string text, int rank, const std::string& host) {
  for (const auto& [marker, value] :
       {std::pair<std::string, std::string>("{rank}", std::to_string(rank)), {"{host}", host}}) {
    for (std::size_t at = 0; (at = text.find(marker, at)) != std::string::npos; at += value.size())
      text.replace(at, marker.size(), value);
  }
  return text;
}

fs::path whole_path(const std::string& path) {
  const fs::path whole = fs::absolute(path.empty() ? "." : path).lexically_normal();
  return whole.has_filename() ? whole : whole.parent_path();
}

/// Candidate names, best first: the stem, with more and more folders, the file name, and the path and rank.
std::vector<std::string> possible_names(const Assignment& site) {
  if (site.shard.path == "-") return {"stdin"};
  const fs::path whole = whole_path(site.shard.path);
  const fs::path stem = (whole.extension() == ".gz" ? whole.stem() : whole.filename()).stem();
  std::vector<std::string> names{stem};
  for (fs::path folder = whole.parent_path(); folder.has_filename(); folder = folder.parent_path()) {
    names.push_back(folder.filename() / names.back());
  }
  names.push_back(whole.filename());
  names.push_back(fmt::format("{}@{}", whole.string(), site.rank));
  return names;
}

/// Gives each site the first of its candidate names that is not also another site's candidate.
void name_sites(std::vector<Assignment>& sites) {
  std::vector<std::vector<std::string>> choices;
  std::map<std::string, int> claims;
  for (const Assignment& site : sites) {
    choices.push_back(site.shard.name.empty() ? possible_names(site) : std::vector{site.shard.name});
    for (const std::string& name : std::set(choices.back().begin(), choices.back().end())) ++claims[name];
  }
  for (std::size_t k = 0; k < sites.size(); ++k) {
    const auto own =
        std::ranges::find_if(choices[k], [&](const std::string& name) { return claims[name] == 1; });
    if (own == choices[k].end()) refuse("two sites are named '{}'", choices[k].front());
    sites[k].shard.name = printable(*own);
  }
}

/// The ranks to which a request is tied, or none if any rank may open its file.
std::vector<int> owners(const SiteRequest& request, std::span<const std::string> hosts) {
  if (request.own) return {*request.rank};
  if (request.path == "-") return {0};  // only rank 0 has standard input
  std::vector<int> ranks;
  std::set<std::string> seen;
  for (int rank = 0; rank < std::ssize(hosts); ++rank) {
    if (request.rank.value_or(rank) != rank || (!request.host.empty() && request.host != hosts[rank]))
      continue;
    if (mentions(request.path, "{rank}") || seen.insert(hosts[rank]).second) ranks.push_back(rank);
  }
  if (ranks.empty()) {
    refuse("{} is meant for {}, which is not in this job", request.path,
           request.host.empty() ? fmt::format("rank {}", *request.rank) : "host " + request.host);
  }
  const bool placed = request.rank || !request.host.empty() || mentions(request.path, "{rank}") ||
                      mentions(request.path, "{host}");
  return placed ? ranks : std::vector<int>();
}

}  // namespace

std::vector<Assignment> place_shards(std::span<const SiteRequest> requests,
                                     std::span<const std::string> hosts) {
  std::vector<Assignment> sites;
  std::set<std::pair<std::string, fs::path>> files;
  std::size_t turn = 0;
  for (const SiteRequest& request : requests) {
    std::vector<int> ranks = owners(request, hosts);
    const bool any_rank = ranks.empty();
    if (any_rank) ranks = {static_cast<int>(turn++ % hosts.size())};
    for (const int rank : ranks) {
      const Shard shard{expand(request.name, rank, hosts[rank]), expand(request.path, rank, hosts[rank]),
                        request.read, request.own};
      // Two named sites may share a file, for example to apply two operators.
      if (!files.emplace(hosts[rank], whole_path(shard.path)).second && shard.name.empty() && !request.own) {
        refuse("{} is listed twice, so its rows would count twice", shard.path);
      }
      const std::string folder =
          shard.name.empty() ? whole_path(shard.path).parent_path().filename().string() : "";
      sites.push_back({request, shard, printable(folder), rank});
    }
  }
  name_sites(sites);
  return sites;
}

}  // namespace fedric
