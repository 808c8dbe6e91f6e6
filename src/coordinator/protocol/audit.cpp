#include "coordinator/protocol/audit.h"

#include <filesystem>

#include "support/files.h"
#include "support/refuse.h"
#include "support/text.h"

namespace fedric {
namespace {

struct Describe {
  std::string operator()(const Greeting& m) const { return m.job_text ? "the job file" : "the version"; }
  std::string operator()(const Hello& m) const {
    return fmt::format("host {}, cores, options, public key{}", m.host,
                       m.offers.empty() ? "" : ", the names of its own shards");
  }
  std::string operator()(const SurveyOrder& m) const {
    return counted(m.shards.size(), "shard") + " to open for " + m.job.command + ", and public keys";
  }
  std::string operator()(const Surveys& m) const {
    std::string text;
    for (const Cleared<Outcome<Survey>>& answer : m.sites) {
      const Survey& survey = answer->value;
      text += answer->fault
                  ? answer->fault->message
                  : "columns " + join(survey.columns) + (survey.model_shard ? ", and a model's ledger" : "");
      text += "; ";
    }
    return text + (m.forecast ? (*this)(PassReports{m.forecast->sites}) : "");
  }
  std::string operator()(const PassOrder& m) const {
    return fmt::format("the pass '{}' in {}, {}{}", m.pass.name, counted(m.pass.body.size(), "byte"),
                       counted(m.tasks.size(), "task"), m.basis ? ", formula " + m.basis->formula : "");
  }
  std::string operator()(const PassReports& m) const {
    std::string text;
    for (const Cleared<Outcome<PassReport>>& answer : m.sites)
      text += (answer->fault ? answer->fault->message : answer->value.text()) + "; ";
    return text;
  }
  std::string operator()(const RoundOrder& m) const {
    return fmt::format("start a sum{}; {}",
                       m.diagonal_sign != 0 ? " of the diagonal"
                       : m.is_compact       ? ", with each column's scale"
                                            : "",
                       levels_text(m.levels));
  }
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

std::string describe(const Message& message) {
  const std::string text = std::visit(Describe(), message);
  return printable(text.substr(0, text.find_last_not_of("; ") + 1));
}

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
                        describe(message));
  if (!(file << bytes).flush() || !index_.flush()) fail("cannot write the audit in {}", folder_);
}

}  // namespace fedric
