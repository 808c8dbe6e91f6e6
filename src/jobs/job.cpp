#include "jobs/job.h"

#include "basis/evaluator.h"
#include "basis/level_order.h"
#include "basis/propensity.h"
#include "jobs/describe.h"
#include "jobs/lqr_problem.h"
#include "jobs/options/job_requests.h"
#include "jobs/plan/plan.h"
#include "jobs/predict.h"
#include "jobs/stream.h"
#include "jobs/study/join.h"
#include "jobs/survival.h"
#include "jobs/validate.h"
#include "model/export/matrix.h"
#include "model/model_warnings.h"
#include "model/solve.h"
#include "store/model_file.h"
#include "support/text.h"
#include "support/threads.h"

namespace fedric {
namespace {

/// A member function for each command.
class Job {
 public:
  Job(const Request& request, const Host& host, Link& link, Activity& activity,
      const Supervision& supervision, Federation* of_plan = nullptr)
      : request_(request),
        call_(request.call),
        options_(request.options),
        host_(host),
        link_(link),
        activity_(activity),
        supervision_(supervision),
        of_plan_(of_plan) {}

  Result run() {
    static const std::map<std::string_view, void (Job::*)()> commands{{"train", &Job::train},
                                                                      {"add", &Job::change},
                                                                      {"forget", &Job::change},
                                                                      {"reweight", &Job::change},
                                                                      {"tune", &Job::tune},
                                                                      {"path", &Job::path},
                                                                      {"validate", &Job::validate},
                                                                      {"stream", &Job::stream},
                                                                      {"predict", &Job::predict},
                                                                      {"invert", &Job::predict},
                                                                      {"limits", &Job::limits},
                                                                      {"anova", &Job::anova},
                                                                      {"describe", &Job::describe},
                                                                      {"survival", &Job::survival},
                                                                      {"run", &Job::plan},
                                                                      {"export", &Job::export_function},
                                                                      {"show", &Job::show},
                                                                      {"report", &Job::report},
                                                                      {"simulate", &Job::simulate},
                                                                      {"enroll", &Job::enroll},
                                                                      {"join", &Job::join},
                                                                      {"status", &Job::status},
                                                                      {"lqr", &Job::lqr}};
    // A stream that is told to stop still solves and saves what it has learned.
    const ThreadScope scope(options_.threads, call_.command == "stream" ? nullptr : &activity_);
    (this->*commands.at(call_.command))();
    if (result_.made && call_.factor_levels)
      result_.made->basis = without_unused_levels(result_.made->basis, result_.made->levels);
    if (result_.made && !call_.is_lazy && !options_.dry_run &&
        !needs_solving(*result_.made, SolveFor::coefficients))
      warn(model_warnings(*result_.made));
    return std::move(result_);
  }

 private:
  void train() {
    const bool is_done = federate([&](Federation& federation) {
      TrainRequest request = call_.model ? pooling_request() : train_request(request_);
      request.change.wanted = wanted_of_result();
      if (lead_) lead_->pin(request.spec);
      if (saves()) check_writable(output());
      result_.made = fedric::train(federation, request, warn_);
      warn_of_exact_comparisons(*result_.made);
      if (call_.model) result_.made->tuning = call_.model->tuning;
      if (saves()) check_spares_shards(output(), federation);
    });
    if (is_done) save();
  }

  TrainRequest pooling_request() const {
    call_.model->kind().demand_command("pooling models");
    return {call_.model->basis.spec(), true, call_.model->row_spec(), {.lazy = true}};
  }

  void change() {
    const bool is_done = federate([&](Federation& federation) {
      claim();
      Model& model = result_.made.emplace(own_model());
      if (call_.factor_levels)
        model.basis = with_longer_orders(model.basis, model.levels, *call_.factor_levels);
      // rk4 and rls start from the solution.
      if (call_.is_lazy && options_.integrator.method != Integrator::exact &&
          !model.tuning.has_other_penalty())
        solve(model);
      const Operation operation = call_.command == "add"      ? Operation::add
                                  : call_.command == "forget" ? Operation::forget
                                                              : Operation::reweight;
      ChangeRequest request = change_request(request_);
      request.wanted = wanted_of_result();
      fedric::change(federation, model, operation, request, warn_);
      if (saves()) check_spares_shards(output(), federation);
    });
    if (is_done) save();
  }

  void tune() {
    if (options_.formula == "") refuse("--formula is empty");
    claim();
    warn(fedric::tune(result_.made.emplace(own_model()), tuning_request(options_), options_.integrator,
                      call_.is_lazy, options_.calibrated, wanted_of_result(), options_.formula.value_or("")));
    save();
  }

  void validate() {
    federate([&](Federation& federation) {
      Model model = own_model();
      if (model.tuning.penalty == "custom")
        refuse("the sites cannot solve a model under a custom penalty; tune it away before validating");
      if (call_.is_lazy) solve(model);
      result_.found = fedric::validate(federation, model, site_requests(request_), options_.extras, warn_);
      result_.read = std::make_shared<const Model>(std::move(model));
    });
  }

  void describe() {
    if (options_.as_csv && options_.json) refuse("give one of --csv and --json");
    federate([&](Federation& federation) {
      result_.found = fedric::describe(federation,
                                       {site_requests(request_), row_spec_of(request_, options_),
                                        options_.has("terms") ? options_.terms : "", options_.split.by,
                                        options_.complete, options_.case_sensitive, options_.quartiles,
                                        options_.level_orders, call_.factor_levels.value_or(LevelOrders())},
                                       warn_);
    });
  }

  void survival() {
    if (options_.plot && saves() && link_.rank() == 0) check_writable(*options_.plot);
    spare_inputs(options_.plot);
    federate([&](Federation& federation) {
      BasisSpec spec{.formula = *required("formula").formula,
                     .case_sensitive = options_.case_sensitive,
                     .times = required("times").times};
      order_levels(spec, options_.level_orders, call_.factor_levels.value_or(LevelOrders()));
      SurvivalRequest request{site_requests(request_), row_spec_of(request_, options_), spec,
                              options_.curves};
      if (!options_.has("errors"))
        request.wanted.is_robust = Propensity::formula_in(request.row_spec.weight_column).has_value();
      result_.found = survival_curves(federation, request, warn_);
    });
  }

  void plan() {
    std::optional<Plan> plan;
    if (link_.rank() == 0) plan.emplace(request_, link_, activity_);
    if (saves() && link_.rank() == 0) required("output");
    if (options_.output && !options_.dry_run && link_.rank() == 0) make_folder(*options_.output);
    if (options_.exchange) {
      lead(
          rank_options(request_),
          [&](const Federate& federate) { result_.found = plan.value().run(federate); },
          plan ? &plan->description() : nullptr);
    } else {
      federate([&](Federation& federation) {
        if (options_.dry_run) return plan.value().preview(federation);
        result_.found =
            plan.value().run([&](std::size_t, const auto& coordinate) { coordinate(federation); });
      });
    }
    result_.saved_at = std::holds_alternative<PlanResult>(result_.found) ? options_.output.value_or("") : "";
    const auto* const found = std::get_if<PlanResult>(&result_.found);
    for (std::size_t k = 0; found != nullptr && k < found->analyses.size(); ++k) {
      for (const auto& [category, text] : found->analyses[k].warnings)
        host_.warn({category, found->analyses[k].name + ": " + text});
    }
  }

  void predict() {
    const Model& model = read_model();
    const SiteRequest rows = rows_at(1);
    PredictRequest request{rows.source ? rows.source : file_source(rows.path),
                           rows.read,
                           rows.linear_operator,
                           options_.interval,
                           rows.weight,
                           rows.weight_column,
                           options_.residuals,
                           "",
                           options_.as_link,
                           model.traits().has_site_parts ? nullptr : effects(),
                           options_.threads,
                           rows.uncertainty,
                           options_.kept,
                           options_.back_transform,
                           options_.standardized_residuals,
                           options_.with_uncertainty,
                           rows.simulator,
                           options_.times};
    // The rows of --effects name their own site.
    request.site = options_.site.value_or(
        printable(options_.effects && !request_.rows.empty() ? request_.rows.front().name : rows.name));
    spare_inputs(options_.output);
    supervision_.watch();
    if (call_.command == "invert" && options_.ranges.size() > 1)
      refuse("--range is given {} times, but invert solves for one input", options_.ranges.size());
    const std::optional range =
        options_.ranges.empty() ? std::nullopt : std::optional(options_.ranges.front());
    const std::vector<Warning> notes =
        call_.command == "predict"
            ? fedric::predict(model, request, activity_, host_.lines)
            : invert(model, request, *required("for").solve_for, range, activity_, host_.lines);
    supervision_.release();
    warn(notes);
  }

  void stream() {
    const StreamRequest request{call_.arguments.at(0),
                                output(),
                                request_.rows.empty() ? site_request(options_, "-") : own_rows(request_, 0),
                                options_.site.value_or("stream"),
                                options_.decay,
                                options_.save_every,
                                timeout_of(options_),
                                supervision_.catch_stops()};
    if (request.rows.weight == 0) refuse("--weight must be finite and above 0, but is 0");
    result_.made = fedric::stream(request, host_.lines, host_.warn);
  }

  void path() {
    required("from");
    warn(penalty_path(read_model(), required("to").penalty_path, host_.lines));
  }

  void limits() {
    const Model& model = read_model();
    CalibrationCurve curve(model, curve_request(options_));
    const DetectionLimits found = detection_limits(model, curve, options_.limits);
    result_.found = found;
    warn(curve.warnings());
    if (const auto warning = extrapolated_limits(found, curve.range())) host_.warn(*warning);
    result_.warnings = model_warnings(model);
  }

  void anova() {
    const Model& model = read_model();
    result_.found =
        Result::Tests{options_.against ? tests_against(model, *options_.against) : term_tests(model),
                      options_.against.has_value()};
    result_.warnings = model_warnings(model);
  }

  void export_function() {
    const Model& model = read_model();
    spare_inputs(options_.output);
    if (request_.has_files) result_.warnings = model_warnings(model);
    if (options_.format == Language::csv || options_.format == Language::npy)
      return export_coefficients(model);
    result_.found = exported_function(
        model,
        {required("format").format, options_.linear_operator.value_or(model.linear_operator),
         options_.solve_for, options_.back_transform},
        host_.warn);
  }

  void export_coefficients(const Model& model) {
    for (const std::string name : {"for", "back-transform", "operator"}) {
      if (options_.has(name)) refuse("--{} goes with --format c or python", name);
    }
    if (options_.format == Language::npy && !options_.output)
      refuse("{}", request_.has_files ? "--format npy is not text, so it needs -o"
                                      : "for npy, give the coefficients to numpy.save");
    result_.found = (options_.format == Language::csv ? matrix_csv : matrix_npy)(model.coefficients());
  }

  void show() {
    read_model();
    result_.found = options_.view;
    if (request_.has_files) result_.warnings = model_warnings(*result_.read);
  }

  void report() {
    if (request_.has_files) spare_inputs(required("output").output);
    read_model();
    result_.found = page_request(options_);
  }

  void simulate() {
    const SimulationRequest request = simulation_request(request_);
    for (const Options::Text& path : {saves() ? output() : Options::Text(), options_.plot, options_.table}) {
      if (!path) continue;
      if (link_.rank() == 0) check_writable(*path);
      for (const SiteRequest& shard : request.shards) check_distinct(*path, shard.path);
      if (request.test) check_distinct(*path, request.test->path);
    }
    if (options_.audit && link_.size() > 1) link_.start_audit(*options_.audit);
    supervision_.watch();
    std::optional<Simulation> done =
        fedric::simulate(link_, rank_options(request_), request, activity_, host_.warn, [&] {
          if (link_.size() > 1) supervision_.release();
        });
    supervision_.release();
    if (!done) return;
    result_.made = std::move(done->model);
    result_.found = std::move(done->comparison);
    save();
  }

  void enroll() {
    if (options_.output) check_writable(*options_.output);
    const Home home = Home::enroll(options_.home, required("name").name);
    result_.found = home.card_text();
    if (!options_.output) return;
    check_distinct(*options_.output, home.path() + "/keys.toml");
    write_file(*options_.output, home.card_text());
    if (request_.has_files)
      result_.found = fmt::format(
          "Enrolled {}, with the key {}\nSend {} to whoever leads a study. Keep {} to yourself.\n",
          printable(home.card().name), home.card().fingerprint(), printable(*options_.output),
          printable(home.path()));
  }

  void join() {
    if (options_.decline && (options_.yes || options_.dry_run))
      refuse("--decline goes with neither --yes nor --dry-run");
    if (options_.approve == "") refuse("--approve needs the study's code");
    const bool is_done = federate([&](Federation& own) {
      result_.study = join_study(own,
                                 {study_place(options_, call_.arguments.at(0)), site_requests(request_),
                                  options_.approve.value_or(""), options_.yes, options_.decline,
                                  options_.output.value_or(""), options_.audit.value_or("")},
                                 activity_, host_);
    });
    result_.is_waiting = is_done && (result_.study->state == "none" || !result_.study->awaited.empty());
  }

  void status() {
    result_.study =
        study_status(study_place(options_, call_.arguments.at(0)), activity_, once_each(host_.warn));
  }

  void lqr() { result_.found = solve_lqr_file(call_.arguments.at(0), options_.json || !request_.has_files); }

  /// Runs a job over the ranks or through a folder, in which rank 0 calls `coordinate`. Returns whether this
  /// rank has a result: the other ranks have none, and nor has a dry run or a study that waits.
  bool federate(const std::function<void(Federation&)>& coordinate) {
    if (of_plan_ != nullptr) {
      coordinate(*of_plan_);
      return true;
    }
    RankOptions rank = rank_options(request_);
    while (rank.own.size() < request_.rows.size()) rank.own.push_back(own_rows(request_, rank.own.size()));
    // Models are pooled with the members of FederateOptions, and not with flags.
    if (call_.command == "train" && call_.model)
      rank.settings = {{"mask", rank.mask ? "true" : "false"}, {"tree", options_.tree ? "true" : "false"}};
    if (options_.exchange) return lead(rank, [&](const Federate& in_study) { in_study(0, coordinate); });
    if (call_.command == "join") run_as_owner(rank, options_.home, options_.rule_set, host_.warn);
    if (options_.dry_run && link_.size() > 1)
      refuse("--dry-run sends nothing, so run it alone, on the site's own machine");
    if (options_.dry_run) rank.node.preview = host_.preview;
    if (options_.audit) link_.start_audit(*options_.audit);
    supervision_.watch();
    run_job(link_, rank, activity_, coordinate);
    supervision_.release();
    return link_.rank() == 0 && !options_.dry_run;
  }

  bool lead(const RankOptions& rank, const std::function<void(const Federate&)>& job,
            const PlanDescription* plan = nullptr) {
    LeadRequest study = lead_request(request_, link_.size(), host_.warn);
    if (plan != nullptr) study.plan = *plan;
    warn_ = lead_.emplace(std::move(study), activity_, host_.warn).warn();
    supervision_.watch();
    const bool is_done = lead_->run(rank, activity_, job, [&] { host_.on_wait(lead_->status()); });
    supervision_.release();
    if (is_done) {
      lead_->close(result_.made ? &*result_.made : nullptr);
    } else {
      result_ = {.is_waiting = true};
    }
    result_.study = lead_->status();
    return is_done;
  }

  /// The model that the call names. Throws InputError unless its kind has this command and these options.
  const Model& read_model() {
    if (!call_.model && !request_.has_files) refuse("rank 0 has no model to {}", call_.command);
    result_.read = call_.model
                       ? call_.model
                       : std::make_shared<Model>(load_model(call_.arguments.at(0), wanted_of_input()));
    if (!call_.is_lazy && needs_solving(*result_.read, wanted_of_input())) {
      const auto copy = std::make_shared<Model>(*result_.read);
      solve(*copy, wanted_of_input());
      result_.read = copy;
    }
    result_.read->kind().demand_command(call_.command);
    check_options(result_.read->kind(), request_, options_);
    warn_unless_levels_are_exact(*result_.read);
    if (!options_.calibrated.empty()) {
      const auto copy = std::make_shared<Model>(*result_.read);
      declare_ranges(*copy, options_.calibrated);
      result_.read = copy;
    }
    const std::shared_ptr<const Source> own_source = effects();
    if (own_source) demand_option(result_.read->kind(), "effects");
    if (own_source && (result_.read->traits().has_site_parts || call_.command != "predict")) {
      SiteRequest own = site_request(options_, "");
      own.name = options_.site.value_or("");
      own.source = own_source;
      if (call_.effects_simulator) own.simulator.model = call_.effects_simulator;
      result_.read = std::make_shared<Model>(with_site_parameters(*result_.read, own, activity_, host_.warn));
      // The other commands give a model's warnings anyway.
      if (call_.command == "predict" || call_.command == "invert") warn(model_warnings(*result_.read));
    }
    return *result_.read;
  }

  bool reads_exact_levels() const {
    const auto is_exact = [](const Options& own) { return own.has("exact-levels"); };
    return is_exact(options_) || std::ranges::any_of(request_.sites, is_exact) ||
           std::ranges::any_of(request_.rows, is_exact);
  }

  /// A later command cannot tell whether a comparison relied on --exact-levels, so training says it.
  void warn_of_exact_comparisons(const Model& model) const {
    if (!reads_exact_levels()) return;
    if (const std::string comparison = quoted_number_in(model.basis.variables()); !comparison.empty())
      warn_({Warning::levels,
             fmt::format("the model does not keep --exact-levels, which decides {}; give it to "
                         "every later command that reads rows",
                         comparison)});
  }

  /// A model does not keep its reader options. In a study, each site reads its own way.
  void warn_unless_levels_are_exact(const Model& model) const {
    if (request_.command->find("exact-levels") == nullptr || options_.exchange || reads_exact_levels())
      return;
    if (const std::string column = column_with_exact_levels(model); !column.empty())
      host_.warn({Warning::levels,
                  fmt::format("the model keeps levels of {} apart that are one number, as 2.1 and 2.10 are; "
                              "without --exact-levels, these rows will not",
                              column)});
  }

  /// The line that says where a model was saved shows no errors.
  SolveFor wanted_of_result() const {
    if (options_.json || lead_ || of_plan_ != nullptr) return SolveFor::all;
    return saves() ? SolveFor::coefficients : call_.wanted;
  }

  SolveFor wanted_of_input() const {
    const bool only_predicts =
        (call_.command == "predict" && !options_.interval && !options_.standardized_residuals) ||
        (call_.command == "export" && !options_.solve_for);
    const bool changes =
        std::ranges::count(std::array{"add", "forget", "reweight", "tune"}, call_.command) > 0;
    // rk4 and rls start from the solution.
    if (changes) return options_.integrator.method == Integrator::exact ? SolveFor::nothing : SolveFor::all;
    return only_predicts ? SolveFor::coefficients : SolveFor::all;
  }

  /// The rows of --effects, or null.
  std::shared_ptr<const Source> effects() const {
    return options_.effects ? file_source(*options_.effects) : call_.effects;
  }

  /// The same, to change. One that was read from a file is not copied.
  Model own_model() {
    read_model();
    const std::shared_ptr<const Model> read = std::exchange(result_.read, nullptr);
    Model model = call_.model ? Model(*read) : std::move(*std::const_pointer_cast<Model>(read));
    if (lead_) lead_->pin(model);
    return model;
  }

  /// The call's one set of rows, or else the file that this argument names.
  SiteRequest rows_at(std::size_t argument) const {
    return request_.rows.empty() ? site_request(options_, call_.arguments.at(argument))
                                 : own_rows(request_, 0);
  }

  const Options& required(const std::string& name) const {
    if (!options_.has(name)) refuse("{} is required; see --help", name == "output" ? "-o" : "--" + name);
    return options_;
  }

  void spare_inputs(const Options::Text& path) const {
    for (const std::string& input : call_.arguments) {
      if (path && path != "-") check_distinct(*path, input);
    }
  }

  bool saves() const { return request_.has_files && !options_.dry_run; }
  /// A command that changes its first argument writes there by default.
  std::string output() const {
    return request_.command->arguments.front() == "MODEL" ? options_.output.value_or(call_.arguments.at(0))
                                                          : *required("output").output;
  }
  void claim() {
    if (saves() && !lock_.valid()) lock_ = claim_model(output(), timeout_of(options_), host_.warn);
  }
  void save() {
    claim();
    if (saves()) save_model(*result_.made, result_.saved_at = output());
  }
  void warn(const std::vector<Warning>& notes) const { std::ranges::for_each(notes, host_.warn); }

  const Request& request_;
  const Call& call_;
  const Options& options_;
  const Host& host_;
  Link& link_;
  Activity& activity_;
  const Supervision& supervision_;
  /// For an analysis of a plan, the federation that all of them share.
  Federation* of_plan_;
  /// The lead of a study replays its job, and so must pass on each note only once.
  Warn warn_ = host_.warn;
  std::optional<Lead> lead_;
  Descriptor lock_;
  Result result_;
};

}  // namespace

Result run_in_plan(const Request& request, const Warn& warn, Link& link, Activity& activity,
                   Federation* federation) {
  return Job(request, {warn}, link, activity, {}, federation).run();
}

Result run_request(const Request& request, const Host& host, Link& link, Activity& activity,
                   const Supervision& supervision) {
  const auto is_silenced = [&](const Warning& warning) { return request.options.silences(warning); };
  Host quieter = host;
  quieter.warn = [&](const Warning& warning) {
    if (!is_silenced(warning)) host.warn(warning);
  };
  if (link.rank() == 0) std::ranges::for_each(request.warnings, quieter.warn);
  Result result = Job(request, quieter, link, activity, supervision).run();
  std::erase_if(result.warnings, is_silenced);
  return result;
}

}  // namespace fedric
