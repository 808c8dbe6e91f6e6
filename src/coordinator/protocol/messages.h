#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "coordinator/protocol/schedule.h"
#include "coordinator/transport/transport.h"
#include "node/node.h"

// The messages between ranks. In a job, rank 0 receives (←) from each rank and sends (→) to it
//
//     Hello ←    SurveyOrder →    Surveys ←    { PassOrder →    PassReports ←    RoundOrder →    (Piece) }
//     Done →    Receipt ←
//
// with any number of passes and rounds between the braces. Pieces go from rank to rank. Anything derived from
// a site's rows is Cleared, or is a Piece of Cleared sums. docs/privacy.md says who learns what.
namespace fedric {

/// From rank 0, before the options are read: the job file, for ranks that have no copy.
struct Greeting {
  std::optional<std::string> job_text;
  /// True if progress is being displayed, which needs frequent heartbeats.
  bool watched = false;
};

struct Hello {
  std::string host;
  /// Those that the rank may run on.
  std::vector<int> cores;
  /// The options that all ranks must share, by name.
  std::map<std::string, std::string> settings;
  /// A hash of each network file that the rank has.
  std::map<std::string, std::string> networks;
  std::string public_key;
  /// The shards given on this rank itself. Their reader options are not sent.
  std::vector<SiteRequest> offers;
  bool has_environment_policy = false;
};

/// Requests the surveys. It is sent again when more columns turn out to be ambiguous.
struct SurveyOrder {
  std::vector<Shard> shards;
  JobDescription job;
  std::vector<Task> tasks;
  std::vector<std::string> ambiguous;
  /// The number of ranks that use this rank's cores, itself included.
  int sharing = 1;
  /// The keys of this rank's mask partners, by rank.
  std::map<int, std::string> public_keys;
  /// Rank 0's FEDRIC_POLICY, for a host to which the launcher did not pass that variable.
  std::optional<Policy> policy;
};

/// A site's report on the job's first pass, run speculatively in the basis that its own survey suggests. If
/// the job settles on the same basis, the report is used, which saves a study one round trip.
struct Forecast {
  std::vector<std::string> dot, text_columns;
  RowSpec row_spec;
  Answers<PassReport> sites;
};

struct Surveys {
  Answers<Survey> sites;
  std::optional<Forecast> forecast;
};

struct PassOrder {
  /// Omitted if unchanged since the last PassOrder.
  std::optional<BasisSpec> basis;
  PassRequest pass;
  std::vector<Task> tasks;
  /// In a study of a plan: the results are for the site's owner, and no report is awaited.
  bool is_for_owner = false;
};

struct PassReports {
  Answers<PassReport> sites;
};

/// Starts a round, which sums the last pass over the ranks.
struct RoundOrder {
  SumShape shape;
  /// The levels that fix the segment's layout.
  LevelTable levels;
  /// If set, each column of the segment is first multiplied by two to this power.
  std::vector<std::int16_t> exponents;
  /// In a study, each site's SumWeight::duration, which every site checks.
  std::vector<DoubleDouble> weights;
  /// If 1 or −1, which is the sign of every site's weight, only the segment's diagonal is summed. See
  /// Federation::sum.
  std::int16_t diagonal_sign = 0;
  /// True if the exponents bring every entry of the total within the compact ring.
  bool is_compact = false;
  /// If not 0, the round sums this fold of the rows, counting from 1. They come in order, after the whole.
  std::uint32_t fold = 0;
};

/// Consecutive entries of a partial sum, from entry `first` on.
struct Piece {
  std::uint64_t first = 0;
  std::vector<std::uint64_t> words;
};

/// Starts rk4 or rls, in the layout of these levels.
struct FlowOrder {
  LevelTable levels;
};

struct Flow {
  RiccatiState state;
};

struct Done {};

/// What a rank sent in this job.
struct Receipt {
  std::int64_t bytes = 0, messages = 0;
};

struct Heartbeat {
  std::string site;
  std::int64_t rows = 0;
};

/// Sent to rank 0, which prints it and forwards it to every rank.
struct Failure {
  std::string message;
  bool bad_input = false;
  /// True if a rank timed out.
  bool unreachable = false;
  Location location;
};

/// Letters store the variant's index, so add new messages only at the end.
using Message = std::variant<Greeting, Hello, SurveyOrder, Surveys, PassOrder, PassReports, RoundOrder, Piece,
                             FlowOrder, Flow, Done, Receipt, Heartbeat, Failure>;

std::string_view message_name(const Message& message);

/// The variant's index, then the fields. Between ranks, a line with the version and byte order comes first.
std::string encode(const Message& message, Wire wire = Wire::ranks);

/// Throws Error for a damaged message, or one from another version. Lengths are checked before allocating.
Message decode(std::string_view bytes, Wire wire = Wire::ranks);

}  // namespace fedric
