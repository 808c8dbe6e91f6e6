// fedric._core. python/fedric/_core.pyi has its types, and the package beside that is what users call.

#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "api/calls.h"
#include "api/frames.h"
#include "api/keywords.h"
#include "basis/derivation.h"
#include "jobs/options/catalogue.h"
#include "model/model_warnings.h"
#include "model/solve.h"
#include "python/host.h"
#include "report/json.h"
#include "report/result.h"
#include "store/model_file.h"
#include "store/sums_file.h"
#include "support/activity.h"
#include "support/csv.h"
#include "support/text.h"

namespace fedric::python {
namespace {

/// A name, its rows, its own options, and any function that is its simulator.
using Given = std::tuple<std::string, nb::object, Call::Flags, std::optional<nb::object>>;

Call::Rows site_of(const Given& given) {
  const auto& [name, rows, flags, runner] = given;
  Call::Rows site = rows_of(name, rows, flags);
  if (runner) site.simulator = function_simulator(*runner);
  return site;
}

/// What a call gives, with its text, JSON and HTML as the command would write them.
struct Answer : api::Reply {
  std::optional<HeldModel> model;
  std::optional<study::Progress> study;
  std::string text, json, html, csv;
  /// For a plan: each analysis that was not refused, which then has a `name`.
  std::vector<Answer> analyses;
  std::string name;
};

/// Fills in what follows from the answer's result.
void present(Answer& answer) {
  Result& result = answer.result;
  if (result.study) answer.study = api::progress_of(answer);
  answer.text = result_text(result);
  if (result.found.index() > 0 && !std::holds_alternative<Result::View>(result.found))
    answer.json = result_json(result);
  answer.csv = result_csv(result);
  answer.html = result_html(result, result.made ? "Simulation" : "Model",
                            [&](const Warning& warning) { answer.warn(warning); });
  if (result.made && answer.preview.empty())
    answer.model = {std::make_shared<const Model>(std::move(*result.made))};
  const auto* const plan = std::get_if<PlanResult>(&result.found);
  for (std::size_t k = 0; plan != nullptr && k < plan->analyses.size(); ++k) {
    const PlanResult::Analysis& analysis = plan->analyses[k];
    if (!analysis.result) continue;
    Answer& own = answer.analyses.emplace_back(Answer{{*analysis.result, api::frame_of(*analysis.result)}});
    own.name = analysis.name;
    present(own);
  }
}

Answer run_call(const std::string& command, const Call::Flags& flags, const Call::Flags& preset,
                const std::vector<std::string>& arguments, const std::vector<Given>& sites,
                const HeldModel* model, const HeldModel* start, const std::optional<Given>& effects,
                const std::optional<Given>& test, const nb::object& connect, const nb::object& progress,
                bool holds_all_rows, bool keeps_sums, const std::string& fault) {
  const Call::Rows of_effects = effects ? site_of(*effects) : Call::Rows();
  Call call{.command = command,
            .flags = flags,
            .preset = preset,
            .arguments = arguments,
            .model = model != nullptr ? model->model : nullptr,
            .start = start != nullptr ? start->model : nullptr,
            .effects = of_effects.source,
            .effects_simulator = of_effects.simulator,
            .is_lazy = keeps_sums,
            .holds_all_rows = holds_all_rows,
            .keeps_sums = keeps_sums,
            .fault = fault};
  call.wanted = command == "train" ? SolveFor::coefficients : SolveFor::nothing;
  for (const Given& site : sites) call.rows.push_back(site_of(site));
  if (test) call.rows.emplace_back(site_of(*test)).is_for_testing = true;
  const bool is_alone = connect.is_none();
  Answer answer;
  run_released(progress, [&](Host host) {
    if (!is_alone) {
      host.connect = [&](double timeout) {
        const nb::gil_scoped_acquire held;
        return channel_transport(connect(timeout));
      };
    }
    answer = {api::reply_to(call, std::move(host))};
    present(answer);
  });
  return answer;
}

SolveFor wanted_for(bool errors) { return errors ? SolveFor::all : SolveFor::coefficients; }

Answer solve_held(const HeldModel& held, bool errors) {
  Answer answer;
  run_released(nb::none(), [&](Host host) {
    host.warn = [&](const Warning& warning) { answer.warn(warning); };
    answer.model = {std::make_shared<const Model>(solved(*held.model, wanted_for(errors), host))};
  });
  return answer;
}

/// A row for each term, and a column for each response.
Frame coefficients_of(const HeldModel& held) {
  const Estimates& estimates = held.model->estimates;
  Frame frame;
  frame.values.resize(std::ssize(estimates.terms), std::ssize(estimates.responses));
  for (Eigen::Index k = 0; k < frame.values.cols(); ++k)
    std::ranges::copy(estimates.responses[static_cast<std::size_t>(k)].coef, frame.values.col(k).data());
  return frame;
}

/// For each command, its options: the name, the type, the value's placeholder, the help and the group.
nb::dict catalogue() {
  nb::dict all;
  for (const CommandSpec& command : commands()) {
    nb::list options;
    for (const OptionGroup& group : command.groups) {
      for (const OptionSpec& option : group.options)
        options.append(
            nb::make_tuple(option.name, option.parser.type, option.value, option.help, group.title));
    }
    all[nb::cast(command.name)] = options;
  }
  return all;
}

std::vector<std::string> classes_of(const HeldModel& held) {
  std::vector<std::string> labels;
  if (const std::optional<std::size_t> classes = held.model->basis.classes()) {
    const Layout layout = held.model->layout();
    for (const auto& [key, label] : layout.levels(*classes)) labels.push_back(label);
  }
  return labels;
}

/// The weights and conditions of the model and its sites, which may name columns that are no terms.
std::vector<std::string> row_options_of(const HeldModel& held) {
  std::vector<std::string> texts{held.model->weight_column, held.model->where};
  for (const Site& site : held.model->ledger.sites)
    texts.insert(texts.end(), {join(site.row_spec().weighting(), " "), site.where});
  return texts;
}

HeldModel changed_copy(const HeldModel& held, const std::function<void(Model&)>& change) {
  const auto copy = std::make_shared<Model>(*held.model);
  change(*copy);
  return {copy};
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

void define_core(nb::module_& module) {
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
  nb::class_<Answer>(module, "Result")
      .def_ro("model", &Answer::model, nb::rv_policy::copy)
      .def_ro("frame", &Answer::frame)
      .def_ro("texts", &Answer::texts)
      .def_ro("study", &Answer::study)
      .def_ro("text", &Answer::text)
      .def_ro("json", &Answer::json)
      .def_ro("html", &Answer::html)
      .def_ro("csv", &Answer::csv)
      .def_ro("name", &Answer::name)
      .def_ro("analyses", &Answer::analyses)
      .def_ro("preview", &Answer::preview)
      .def_ro("warnings", &Answer::warnings)
      .def_ro("categories", &Answer::categories);
  nb::class_<study::Progress>(module, "Progress")
      .def_ro("state", &study::Progress::state)
      .def_ro("code", &study::Progress::code)
      .def_ro("awaited", &study::Progress::awaited)
      .def_ro("to_send", &study::Progress::to_send)
      .def_ro("text", &study::Progress::text);
  nb::class_<HeldModel>(module, "Model")
      .def_static(
          "load",
          [](const std::string& path) {
            return HeldModel{std::make_shared<const Model>(load_model(path, SolveFor::coefficients))};
          },
          Released())
      .def(
          "json",
          [](const HeldModel& held, bool state, double level) {
            return model_json(*held.model, state, nullptr, level);
          },
          Released())
      .def(
          "save",
          [](const HeldModel& held, const std::string& path) {
            const Descriptor lock = claim_model(path, default_timeout, [](const Warning&) {});
            save_model(*held.model, path);
          },
          Released())
      .def_prop_ro("columns", [](const HeldModel& held) { return held.model->basis.column_names(); })
      .def("needs_solving",
           [](const HeldModel& held, bool errors) { return needs_solving(*held.model, wanted_for(errors)); })
      .def("solve", solve_held)
      .def("coefficients", coefficients_of)
      .def_prop_ro("formula", [](const HeldModel& held) { return held.model->basis.spec().formula; })
      .def_prop_ro("terms", [](const HeldModel& held) { return held.model->estimates.terms; })
      .def_prop_ro("ridge", [](const HeldModel& held) { return held.model->estimates.ridge; })
      .def_prop_ro("responses", [](const HeldModel& held) { return held.model->responses(); })
      .def_prop_ro("rows", [](const HeldModel& held) { return held.model->ledger.rows(); })
      .def_prop_ro("sites",
                   [](const HeldModel& held) {
                     std::vector<std::string> names;
                     for (const Site& site : held.model->ledger.sites) names.push_back(site.name);
                     return names;
                   })
      .def_prop_ro("dot", [](const HeldModel& held) { return held.model->basis.spec().dot; })
      .def_prop_ro(
          "class_column",
          [](const HeldModel& held) { return held.model->basis.classes() ? held.model->class_column() : ""; })
      .def_prop_ro("row_options", row_options_of)
      .def_prop_ro("classes", classes_of)
      .def_prop_ro("class_values", [](const HeldModel& held) { return held.model->class_values; })
      .def("level_key",
           [](const HeldModel& held, const std::string& text) {
             return level_key(held.model->basis, level_label(text));
           })
      .def("with_class_values",
           [](const HeldModel& held, const std::map<std::string, std::string>& values) {
             return changed_copy(held, [&](Model& model) { model.class_values = values; });
           })
      .def("with_site_names",
           [](const HeldModel& held, const std::vector<std::string>& names) {
             return changed_copy(held, [&](Model& model) {
               for (std::size_t k = 0; k < model.ledger.sites.size(); ++k)
                 model.ledger.sites[k].name = printable(names.at(k));
             });
           })
      .def_prop_ro("sums_bytes", [](const HeldModel& held) { return held.model->sums.value().bytes(); })
      .def("sums_warnings",
           [](const HeldModel& held) {
             Answer answer;
             for (const Warning& warning : sums_warnings(*held.model)) answer.warn(warning);
             return answer;
           })
      .def("sums_image",
           [](const HeldModel& held) {
             std::string bytes;
             {
               const nb::gil_scoped_release released;
               bytes = sums_image(*held.model);
             }
             return nb::bytes(bytes.data(), bytes.size());
           })
      .def_static(
          "of_image",
          [](const nb::bytes& bytes) {
            const std::string_view image(bytes.c_str(), bytes.size());
            const nb::gil_scoped_release released;
            return HeldModel{std::make_shared<const Model>(model_of_image(image, SolveFor::coefficients))};
          })
      .def_static("of_sums_image",
                  [](const nb::bytes& bytes) {
                    const std::string_view image(bytes.c_str(), bytes.size());
                    const nb::gil_scoped_release released;
                    return HeldModel{std::make_shared<const Model>(sums_of_image(image, "the data"))};
                  })
      .def("image", [](const HeldModel& held) {
        const std::string bytes = model_image(*held.model);
        return nb::bytes(bytes.data(), bytes.size());
      });

  const auto optional = nb::arg().none();
  module.def("run", run_call, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), optional, optional,
             optional, optional, optional, optional, nb::arg(), nb::arg(), nb::arg());
  module.def("catalogue", catalogue);
  module.def("level_label", level_label);
  module.def("split_list", split_list);
  module.def("join_list", [](const std::vector<std::string>& items) { return join_list(items); });
  module.def("keyword_of", api::keyword_of);
  module.def("with_keywords", [](const std::string& message) {
    const auto [text, keyword] = api::with_keywords(message, api::in_python);
    return std::pair(text, keyword);
  });
}

}  // namespace fedric::python
