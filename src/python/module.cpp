// fedric._core. python/fedric/_core.pyi has its types, and the package beside that is what users call.

#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "api/calls.h"
#include "api/pool.h"
#include "api/state.h"
#include "cli/lqr_problem.h"
#include "cli/program.h"
#include "fedric/study.h"
#include "jobs/model_files.h"
#include "jobs/options/local_requests.h"
#include "model/solve.h"
#include "python/host.h"
#include "report/comparison.h"
#include "report/html/page.h"
#include "report/html/simulation.h"
#include "report/json.h"
#include "report/summary.h"
#include "report/tables.h"
#include "store/model_file.h"

namespace fedric::python {
namespace {

using detail::RegressionState;
using Pairs = std::vector<std::pair<std::string, std::string>>;
/// A name, its rows, and its own options.
using Given = std::tuple<std::string, nb::object, Pairs>;

/// What a call gives. Python takes what it needs.
struct Result {
  std::optional<Regression> model;
  std::optional<Frame> frame;
  /// As the command would print them.
  std::string text, json, html;
  std::vector<std::string> warnings;
};

Flags flags_of(const Pairs& pairs) {
  Flags flags;
  for (const auto& [name, value] : pairs) flags.emplace_back(name, value);
  return flags;
}

Regression::Shard shard_from(const Given& given) {
  return shard_of(std::get<0>(given), std::get<1>(given), flags_of(std::get<2>(given)));
}

std::vector<Regression::Shard> shards_from(const std::vector<Given>& sites) {
  std::vector<Regression::Shard> shards;
  std::ranges::transform(sites, std::back_inserter(shards), shard_from);
  return shards;
}

/// Every model that Python holds is solved.
const Model& model_of(const Regression& model) { return RegressionState::of(model).model; }

void take_model(Result& result, Model model) {
  std::ranges::copy(model_warnings(model), std::back_inserter(result.warnings));
  result.model = RegressionState{std::move(model)}.wrap();
}

void take_frame(Result& result, Frame frame) {
  std::ranges::move(std::exchange(frame.warnings, {}), std::back_inserter(result.warnings));
  result.frame = std::move(frame);
}

/// Runs a job of this process alone, on a thread that a watch can stop.
Result watched(const nb::object& progress,
               const std::function<void(Result&, Link&, Activity&, const Notify&)>& job) {
  Result result;
  run_released(progress, [&] {
    run_watched(
        std::move(memory_transports(1).front()), api::host_watch(), [&](Link& link, Activity& activity) {
          job(result, link, activity, [&](const std::string& note) { result.warnings.push_back(note); });
        });
  });
  return result;
}

Result pool_call(const std::string& command, const std::vector<Given>& sites, const Pairs& pairs,
                 const std::string& formula, const Regression* model, const nb::object& connect,
                 const nb::object& progress, bool holds_all_rows, const std::string& fault) {
  const std::vector<Regression::Shard> shards = shards_from(sites);
  const Flags flags = flags_of(pairs);
  const bool alone = connect.is_none(),
             dry_run = std::ranges::count(pairs, Pairs::value_type("dry-run", "true")) > 0;
  Result result;
  run_released(progress, [&] {
    detail::Pooled pooled = detail::pool(
        {command, shards, flags, formula, model, true, holds_all_rows, fault}, [&](double timeout) {
          if (alone) return std::move(memory_transports(1).front());
          const nb::gil_scoped_acquire held;
          return channel_transport(connect(timeout));
        });
    if (pooled.model) {
      RegressionState state = RegressionState::of(*std::exchange(pooled.model, std::nullopt));
      result.warnings = std::move(state.notes);
      if (dry_run) return;
      state.solve();
      take_model(result, std::move(state.model));
    } else if (pooled.frame) {
      take_frame(result, std::move(*pooled.frame));
      result.text =
          model != nullptr ? scores_table(pooled.scores, model_of(*model)) : cohort_table(pooled.cohort);
      result.json =
          model != nullptr ? scores_json(pooled.scores, model_of(*model)) : cohort_json(pooled.cohort);
    }
  });
  return result;
}

Result rows_call(const Regression& model, const std::string& command, const Given& rows,
                 const std::optional<Given>& effects, const Pairs& pairs, const nb::object& progress) {
  const Call call = api::call_of(command, flags_of(pairs));
  PredictRequest request = api::rows_request(shard_from(rows), call);
  if (effects) request.effects = api::rows_request(shard_from(*effects), call).source;
  return watched(progress, [&](Result& result, Link&, Activity& activity, const Notify&) {
    api::FrameMaker frame;
    take_frame(result, frame.finish(command == "predict"
                                        ? predict(model_of(model), request, activity, frame.sink())
                                        : invert(model_of(model), request, call.options.required("for"),
                                                 input_range(call.options), activity, frame.sink())));
  });
}

/// The commands that need only the model.
Result model_call(const Regression& regression, const std::string& command, const Pairs& pairs) {
  const Flags flags = flags_of(pairs);
  const Options options = api::call_of(command, flags).options;
  const Model& model = model_of(regression);
  return watched(nb::none(), [&](Result& result, Link&, Activity&, const Notify& notify) {
    if (command == "tune") {
      Model tuned = model;
      result.warnings = tune(tuned, tuning_request(options), integrator_options(options));
      take_model(result, std::move(tuned));
    } else if (command == "path") {
      take_frame(result, regression.path(flags));
    } else if (command == "anova") {
      take_frame(result, regression.anova(flags));
      const std::vector<NestedTest> tests = anova(model, options);
      result.text = tests_table(tests, model, options.has("against"));
      result.json = tests_json(tests, model);
    } else if (command == "export") {
      result.text = exported_function(model, options);
    } else if (command == "report") {
      PageOptions page{.title = "Model", .ranges = input_ranges(options)};
      if (options.has("validation")) page.scores = load_scores(*options.text("validation"), model, notify);
      result.html = html_page(model, page);
    } else {
      result.text =
          options.has("equations")
              ? equations(model)
              : summary(model, {options.has("state"), options.has("history"), options.number("level")});
    }
  });
}

Result simulate_call(const Given& rows, const Pairs& pairs, const std::string& formula,
                     const nb::object& progress) {
  const Call call = api::call_of("simulate", flags_of(pairs), formula);
  const SimulationRequest request = simulation_request(call.options, api::request_of(shard_from(rows), call));
  return watched(progress, [&](Result& result, Link& link, Activity& activity, const Notify& notify) {
    auto [model, comparison] = simulate(link, rank_options(call), request, activity, notify, [] {}).value();
    result.text = comparison_table(comparison, model);
    result.json = model_json(model, false, &comparison);
    result.html = simulation_page(comparison, model, "Simulation");
    take_model(result, std::move(model));
  });
}

Result stream_call(const std::string& path, const Given& rows, const Pairs& pairs,
                   const nb::object& progress) {
  const Call call = api::call_of("stream", flags_of(pairs));
  StreamRequest request = stream_request(call.options, path, api::request_of(shard_from(rows), call));
  return watched(progress, [&](Result& result, Link&, Activity& activity, const Notify& notify) {
    request.stop_requested = [&] { return activity.cancelled(); };
    api::FrameMaker frame;
    std::optional<Model> model = stream(request, frame.sink(), notify);
    if (!model) return;
    take_frame(result, frame.finish({}));
    take_model(result, std::move(*model));
  });
}

study::Progress join_call(const std::string& folder, const std::vector<Given>& sites, const Pairs& pairs,
                          const nb::object& progress) {
  const std::vector<Regression::Shard> shards = shards_from(sites);
  study::Progress result;
  run_released(progress, [&] { result = study::join(folder, shards, flags_of(pairs)); });
  return result;
}

void raise_in_python(const std::exception_ptr& thrown, void*) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    const char* const kind = dynamic_cast<const InputError*>(&error) != nullptr ? "InputError"
                             : dynamic_cast<const Waiting*>(&error) != nullptr  ? "Waiting"
                                                                                : "Error";
    const auto text = [](const std::string& bytes) {
      return nb::steal(PyUnicode_DecodeUTF8(bytes.data(), std::ssize(bytes), "backslashreplace"));
    };
    const nb::object type = nb::module_::import_("fedric._errors").attr(kind);
    PyErr_SetObject(type.ptr(), type(text(error.what()), text(error.site()), text(error.file()), error.line(),
                                     text(error.column()))
                                    .ptr());
  }
}

}  // namespace
}  // namespace fedric::python

NB_MODULE(_core, module) {
  using namespace fedric;
  using namespace fedric::python;
  using Released = nb::call_guard<nb::gil_scoped_release>;
  nb::register_exception_translator(raise_in_python);
  use_pyarrow();
  module.attr("version") = FEDRIC_VERSION;

  nb::class_<Frame>(module, "Frame")
      .def_ro("columns", &Frame::columns)
      .def_ro("rows", &Frame::rows)
      .def_prop_ro("values", [](Frame& frame) {
        return nb::ndarray<nb::numpy, double, nb::ndim<2>, nb::f_contig>(
            frame.values.data(),
            {static_cast<std::size_t>(frame.values.rows()), static_cast<std::size_t>(frame.values.cols())});
      });
  nb::class_<Result>(module, "Result")
      .def_ro("model", &Result::model, nb::rv_policy::copy)
      .def_ro("frame", &Result::frame)
      .def_ro("text", &Result::text)
      .def_ro("json", &Result::json)
      .def_ro("html", &Result::html)
      .def_ro("warnings", &Result::warnings);
  nb::class_<study::Progress>(module, "Progress")
      .def_ro("state", &study::Progress::state)
      .def_ro("code", &study::Progress::code)
      .def_ro("awaited", &study::Progress::awaited)
      .def_ro("to_send", &study::Progress::to_send)
      .def_ro("text", &study::Progress::text)
      .def_ro("warnings", &study::Progress::warnings);
  nb::class_<Regression>(module, "Model")
      .def_static("load", &Regression::load, Released())
      .def("call", model_call)
      .def("call_on_rows", rows_call, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg().none())
      .def(
          "json",
          [](const Regression& model, bool state, double level) {
            return model_json(model_of(model), state, nullptr, level);
          },
          Released())
      .def(
          "save",
          [](const Regression& model, const std::string& path) {
            const Descriptor lock = claim_model(path, WatchOptions().timeout, [](const std::string&) {});
            save_model(model_of(model), path);
          },
          Released())
      .def("image", [](const Regression& model) {
        const std::string bytes = model_image(model_of(model));
        return nb::bytes(bytes.data(), bytes.size());
      });

  module.def("pool", pool_call, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
             nb::arg().none(), nb::arg().none(), nb::arg(), nb::arg());
  module.def("simulate", simulate_call, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("stream", stream_call, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("join", join_call, nb::arg(), nb::arg(), nb::arg(), nb::arg().none());
  module.def("enroll", [](const Pairs& pairs) { return study::enroll(flags_of(pairs)); });
  module.def("status", [](const std::string& folder, const Pairs& pairs) {
    return study::status(folder, flags_of(pairs));
  });
  module.def("lqr", [](const std::string& path) { return solve_lqr_file(path, true); }, Released());
  module.def("is_repeatable", [](const std::string& option) { return is_repeatable(option); });
  module.def("main", [](const std::vector<nb::bytes>& given) {
    std::vector<std::string> words;
    std::ranges::transform(given, std::back_inserter(words),
                           [](const nb::bytes& word) { return std::string(word.c_str(), word.size()); });
    const nb::gil_scoped_release released;
    return cli::run_program(words);
  });
}
