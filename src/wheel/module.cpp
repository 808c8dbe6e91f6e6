// The wheel's one extension, which holds both the Python package's engine and the `fedric` command.

#include <nanobind/stl/vector.h>

#include "cli/program.h"
#include "python/host.h"

NB_MODULE(_core, module) {
  fedric::python::define_core(module);
  module.def("main", [](const std::vector<nanobind::bytes>& given) {
    std::vector<std::string> words;
    words.reserve(given.size());
    for (const nanobind::bytes& word : given) words.emplace_back(word.c_str(), word.size());
    const nanobind::gil_scoped_release released;
    return fedric::cli::run_program(words);
  });
}
