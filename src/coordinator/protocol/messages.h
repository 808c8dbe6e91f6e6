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

// Everything that one rank ever sends another. In a job, rank 0 exchanges with each rank in turn
//
//     Hello ←    Plan →    Surveys ←    { Orders →    Reports ←    RoundOrder →    (Piece) }    Done →
//     Receipt ←
//
// with any number of passes and rounds between the braces. The pieces of a sum go from rank to rank. All that
// comes of a site's rows is Cleared, or is a piece made of Cleared sums. docs/privacy.md says who learns
// what.
namespace fedric {

/// From rank 0, before the options are read: the job file, for ranks that have no copy.
struct Greeting {
  std::optional<std::string> job_text;
  /// Someone is watching the progress, so heartbeats should be frequent.
  bool watched = false;
};

struct Hello {
  std::string host;
  /// The cores that the rank may use.
  std::string affinity;
  /// The options that all ranks must share, by name.
  std::map<std::string, std::string> settings;
  /// A hash of each network file that the rank has.
  std::map<std::string, std::string> networks;
  std::string public_key;
  /// The shards that the rank brings itself, without their reader options.
  std::vector<SiteRequest> offers;
  bool has_environment_policy = false;
};

/// Asks for the surveys. Sent again, it only asks more closely.
struct Plan {
  std::vector<Shard> shards;
  JobDescription job;
  /// As in Node::survey.
  std::vector<Task> tasks;
  std::vector<std::string> ambiguous;
  /// The ranks that share this one's cores, itself included.
  int sharing = 1;
  /// Of the ranks with which this one shares masks.
  std::map<int, std::string> public_keys;
  /// That of FEDRIC_POLICY, for a host to which the launcher did not pass the variable.
  std::optional<Policy> policy;
};

/// A site's report on the job's first pass, in the basis that its own survey suggests. If that is the job's
/// basis, the job need not wait for the report, which saves a study one trip.
struct Forecast {
  std::vector<std::string> dot, text_columns;
  RowSpec row_spec;
  Answers<PassReport> sites;
};

struct Surveys {
  Answers<Survey> sites;
  std::optional<Forecast> forecast;
};

/// Asks for a pass.
struct PassOrder {
  /// Unless it is that of the last orders.
  std::optional<BasisSpec> basis;
  PassRequest pass;
  std::vector<Task> tasks;
};

struct PassReports {
  Answers<PassReport> sites;
};

/// Starts a round, which sums the last pass over the ranks.
struct RoundOrder {
  SumShape shape;
  /// They give the segment's layout.
  LevelTable levels;
  /// If set, each column of the segment is first multiplied by two to this power.
  std::vector<std::int16_t> exponents;
  /// In a study, the duration of each site's share, for all of them to check.
  std::vector<DoubleDouble> weights;
};

/// A run of the state's entries, on its way.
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

/// Goes to rank 0, which prints it and passes it to all.
struct Failure {
  std::string message;
  bool bad_input = false;
  /// Some rank has fallen silent.
  bool unreachable = false;
  Location location;
};

/// Letters store the place of each kind, so a new one goes last.
using Message = std::variant<Greeting, Hello, Plan, Surveys, PassOrder, PassReports, RoundOrder, Piece,
                             FlowOrder, Flow, Done, Receipt, Heartbeat, Failure>;

std::string_view message_name(const Message& message);

/// Its kind, and then its record as the codec has it. Between ranks, a line with the version of fedric and
/// the byte order comes first.
std::string encode(const Message& message, Wire wire = Wire::ranks);

/// Throws Error for bytes that are not a whole message, or are from a rank of another version. It never
/// allocates from a length that the bytes could not fill.
Message decode(std::string_view bytes, Wire wire = Wire::ranks);

}  // namespace fedric
