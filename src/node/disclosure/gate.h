#pragma once

#include "node/disclosure/admission.h"
#include "node/disclosure/cleared.h"
#include "node/disclosure/messages.h"
#include "node/disclosure/pooled_admission.h"

namespace fedric {

/// The one way out of a site. It owns the site's rows and runs what a job asks of them. On the way, each
/// request passes Consent, Admission and the journals, and each word passes SiteMessages. Nothing else can
/// make a Cleared value.
///
/// No function throws for a fault of the site: the outcome holds as much of it as the job may hear.
class Gate {
 public:
  /// Throws InputError if the policy cannot be read. `job`, `options` and `activity` must outlive this.
  Gate(const Shard& shard, const JobDescription& job, const NodeOptions& options, Activity& activity);

  const std::string& name() const { return site_.name(); }
  const std::optional<Policy>& policy() const { return site_.policy; }

  /// Reports the `needed` columns, or `all_columns`. The `ambiguous` ones are typed from all their cells.
  Cleared<Outcome<Survey>> survey(const Task& task, const std::vector<std::string>& needed, bool all_columns,
                                  const std::vector<std::string>& ambiguous);

  /// Runs a pass, and adds its sums to `total` at the task's weight. `decoded` is empty, or is
  /// what an earlier site has made of the same request.
  Cleared<Outcome<PassReport>> run(const Basis& basis, const PassRequest& request, const Task& task,
                                   Cleared<Sums>& total, PassRunner& decoded);

  /// True if the site is small and under no policy. Its work then touches nothing but its own rows, and is
  /// too short to use several threads, so it may run beside that of other sites. Each of its columns becomes
  /// `expansion` terms.
  bool is_small_and_free(std::size_t expansion) const;
  static void add(Cleared<Sums>& total, const Cleared<Sums>& part) { total.value_.add(*part); }
  static void arrange(Cleared<Sums>& total, const Layout& layout) {
    total.value_.segment.arrange(layout.keys());
  }
  static Cleared<Sums> take_fold(Cleared<Sums>& total, std::size_t fold) {
    std::vector<Sums>& folds = total.value_.folds;
    return Cleared(fold < folds.size() ? std::exchange(folds[fold], {}) : Sums());
  }

  /// Has `move` take the literal state through the rows. No policy allows it.
  Cleared<Outcome<RiccatiState>> flow(RiccatiState state,
                                      const std::function<void(SiteRows&, RiccatiState&)>& move);

  /// For work on the rows whose results stay on this machine. Returns its notes, and throws its errors, as a
  /// job would hear them.
  std::vector<std::string> locally(const std::function<std::vector<Note>(SiteRows&)>& work);

  /// Keeps the site's segment for a later pass if it fits in `room` bytes, and subtracts its size.
  void keep_within(std::size_t& room);

 private:
  template <typename Value>
  Cleared<Outcome<Value>> guarded(const std::function<Value()>& work);
  void keep_out_of_dot(Survey& survey, const std::vector<std::string>& needed) const;
  /// Sets the site's basis and asks for consent. Returns whether the basis or the row options are new.
  bool begin(const Basis& basis, const Task& task);
  void hold_to(const Rules& rules);
  void count_run(const PassRequest& request);
  void record(const PassReport& report);

  // The ways of releasing sums. Each adds them to `total`, and returns what the job hears besides.
  PassReport release_exact(const Basis& basis, const PassRequest& request, const Task& task, Sums& total,
                           PassRunner& decoded);
  PassReport release_shards(const Basis& basis, const PassRequest& request, const Task& task, Sums& total);
  PassReport release_noisy(const Basis& basis, const PassRequest& request, const Task& task, Sums& total);
  PassReport release_pooled(const Basis& basis, const PassRequest& request, const Task& task, Sums& total);
  /// The counts, or once their totals have passed, the sums. It has no sums until then.
  Release pooled_release(const PassRequest& request, const Task& task, PassReport& report);
  /// The exact sums of one shard, for which its policy has been charged if they are to be sent.
  Release before_noise(const Basis& basis, const PassRequest& request, const Task& task);

  GuardedSite site_;
  SiteRows& rows_ = site_.rows;
  const JobDescription& job_ = site_.job;
  const std::optional<Policy>& policy_ = site_.policy;
  Consent consent_{site_};
  Admission admission_{site_};
  std::optional<PooledAdmission> pooled_;
  SiteMessages messages_{site_, consent_};
  std::map<std::string, std::size_t> runs_;
  bool has_released_noisy_ = false;
};

}  // namespace fedric
