#include "coordinator/audit.h"

#include <filesystem>

#include "core/refuse.h"
#include "core/text.h"
#include "store/files.h"

namespace fedric {
namespace {

std::string levels_text(const LevelTable& table) {
  std::string text;
  for (const auto& [column, levels] : table) {
    std::vector<std::string> labels;
    for (const auto& [key, level] : levels) labels.push_back(level.label);
    text += fmt::format("levels of {}: {}; ", column, join(labels));
  }
  return text;
}

/// What a message tells its receiver, in words.
struct Describe {
  std::string operator()(const Greeting& m) const { return m.job_text ? "the job file" : "the version"; }
  std::string operator()(const Hello& m) const {
    return fmt::format("host {}, cores, options, public key", m.host);
  }
  std::string operator()(const Plan& m) const {
    return counted(m.shards.size(), "shard") + " to open, and public keys";
  }
  std::string operator()(const Surveys& m) const {
    std::string text;
    for (const auto& [survey, failure] : m.sites) {
      text += !failure.empty()
                  ? failure
                  : "columns " + join(survey.columns) + (survey.stand_in ? ", and a model's ledger" : "");
      text += "; ";
    }
    return text;
  }
  std::string operator()(const Orders& m) const {
    return fmt::format("formula {}, {}{}", m.basis.formula, counted(m.tasks.size(), "task"),
                       m.validate ? ", the model's state" : "");
  }
  std::string operator()(const Reports& m) const {
    std::string text;
    for (const auto& [report, failure] : m.sites) {
      text += !failure.empty()
                  ? failure
                  : fmt::format("{} rows, {} dropped, fingerprint {:016x}{}", report.rows, report.dropped,
                                report.fingerprint, report.rmse.empty() ? "" : ", scores");
      for (const std::string& note : report.notes) text += ", " + note;
      text += "; ";
    }
    return text + levels_text(m.levels);
  }
  std::string operator()(const SumOrder& m) const { return "start the sum; " + levels_text(m.levels); }
  std::string operator()(const Piece& m) const {
    return fmt::format("the running sum, from entry {}", m.first);
  }
  std::string operator()(const FlowOrder& m) const {
    return "start the integrator; " + levels_text(m.levels);
  }
  std::string operator()(const Flow&) const { return "the literal P, q and r, unmasked"; }
  std::string operator()(const Done&) const { return "the job is over"; }
  std::string operator()(const Receipt& m) const { return fmt::format("{} bytes were sent", m.bytes); }
  std::string operator()(const Heartbeat& m) const {
    return fmt::format("{} rows read; at {}", m.rows, m.site);
  }
  std::string operator()(const Failure& m) const { return m.message; }
};

}  // namespace

Audit::Audit(const std::string& folder, int rank) : folder_(fmt::format("{}/rank-{}", folder, rank)) {
  make_folder(folder_);
  for (const auto& entry : std::filesystem::directory_iterator(folder_))
    count_ += entry.path().extension() == ".bin" ? 1 : 0;
  index_.open(folder_ + "/index.tsv", std::ios::app | std::ios::ate);
  if (index_.tellp() == 0) index_ << "file\tto\tkind\tbytes\tcontents\n";
}

void Audit::record(int to, const Message& message, const std::string& bytes) {
  const std::string name = fmt::format("{:06}-{}-to-{}.bin", ++count_, message_name(message), to);
  std::ofstream file(folder_ + '/' + name, std::ios::binary);
  index_ << fmt::format("{}\t{}\t{}\t{}\t{}\n", name, to, message_name(message), bytes.size(),
                        printable(trim(std::visit(Describe(), message))));
  if (!(file << bytes).flush() || !index_.flush()) fail("cannot write the audit in {}", folder_);
}

}  // namespace fedric
