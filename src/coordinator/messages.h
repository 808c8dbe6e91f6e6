#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "node/node.h"

// Everything that one rank ever sends another. In a job, rank 0 exchanges with each rank in turn
//
//     Hello ←    Plan →    Surveys ←    Orders →    Reports ←    SumOrder →    (Piece)    Done →    Receipt ←
//
// and the pieces of the state go from rank to rank. docs/privacy.md says who learns what from each.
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
};

struct Plan {
  std::vector<Shard> shards;
  /// The arguments of Node::survey.
  std::vector<std::string> needed;
  bool all_columns = false;
  /// The ranks that share this one's cores, itself included.
  int sharing = 1;
  /// Of the ranks with which this one shares masks.
  std::map<int, std::string> public_keys;
};

/// A value, or under --skip-failed the reason that a site has none.
template <typename Value>
struct Outcome {
  Value value;
  std::string failure;
};

struct Surveys {
  std::vector<Outcome<Survey>> sites;
};

/// What to do with one shard of the plan.
struct Task {
  bool skip = false;
  Measure measure;
  /// How long to run its segment, and how often its rows count in the levels: 1, 0 or −1.
  DoubleDouble duration;
  int count = 0;
  /// For validate: hold the shard out, by this duration, if it has this fingerprint or is a model.
  std::optional<std::uint64_t> held_out;
  /// The rows that the model then has left.
  std::int64_t rest_rows = 0;
  double rest_effective_rows = 0;

  bool operator==(const Task&) const = default;
};

/// What a site needs to score itself. It leaves out the ledger.
struct ModelImage {
  LevelTable levels;
  WideVector state;
  std::vector<double> noise;
  Tuning tuning;
  Estimates estimates;
};

struct Orders {
  BasisSpec basis;
  std::vector<Task> tasks;
  std::optional<ModelImage> validate;
};

struct Report {
  std::int64_t rows = 0, dropped = 0;
  std::uint64_t fingerprint = 0;
  std::optional<Policy> policy;
  std::vector<std::string> notes;
  /// For validate.
  std::vector<double> rmse, held_out_rmse;
};

struct Reports {
  std::vector<Outcome<Report>> sites;
  /// The rank's levels. Their counts are 0 here: those travel under the masks.
  LevelTable levels;
};

/// Starts the sum, in the layout of these levels.
struct SumOrder {
  LevelTable levels;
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
};

using Message = std::variant<Greeting, Hello, Plan, Surveys, Orders, Reports, SumOrder, Piece, FlowOrder,
                             Flow, Done, Receipt, Heartbeat, Failure>;

std::string_view message_name(const Message& message);

/// A header with the version of fedric and the byte order, then a Boost.Serialization binary archive.
std::string encode(const Message& message);

/// Throws Error for bytes that are not a whole message from this version. It never allocates from a length
/// that the bytes could not fill.
Message decode(std::string_view bytes);

}  // namespace fedric
