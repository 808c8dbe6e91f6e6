// Rows that Python holds.

#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "node/sources/array_source.h"
#include "node/sources/arrow_data.h"
#include "python/host.h"

namespace fedric::python {
namespace {

/// Runs Python for the engine, which knows nothing of its exceptions.
auto for_engine(const auto& call) {
  const nb::gil_scoped_acquire held;
  try {
    return call();
  } catch (const nb::python_error& error) {
    throw std::runtime_error(nb::str(error.value()).c_str());
  }
}

/// Moves a structure out of the capsule that `exporter` gives.
template <typename Struct>
void take_capsule(const nb::object& exporter, const char* name, Struct* out) {
  const nb::object capsule = exporter();
  auto* const held = static_cast<Struct*>(PyCapsule_GetPointer(capsule.ptr(), name));
  if (held == nullptr) throw nb::python_error();
  *out = *held;
  held->release = nullptr;
}

/// Of a fedric._rows.Streams.
class Streams final : public ArrowData {
 public:
  explicit Streams(const nb::object& rows) : rows_(keep(rows)) {
    for (const auto first : nb::cast<std::vector<std::int64_t>>(rows.attr("starts")))
      parts.push_back({.rows_before = first});
    rereadable = nb::cast<bool>(rows.attr("rereadable"));
    in_memory = nb::cast<bool>(rows.attr("in_memory"));
  }

  bool schema(ArrowSchema* out) const override {
    return for_engine([&] {
      const nb::object schema = rows_->attr("schema");
      if (!schema.is_none()) take_capsule(schema.attr("__arrow_c_schema__"), "arrow_schema", out);
      return !schema.is_none();
    });
  }

  void open(std::size_t part, const std::vector<std::string>& columns, ArrowArrayStream* out) const override {
    for_engine([&] {
      take_capsule(rows_->attr("open")(part, columns).attr("__arrow_c_stream__"), "arrow_array_stream", out);
    });
  }

 private:
  Kept rows_;
};

/// Of a fedric._rows.Numbers.
std::shared_ptr<const Source> numbers_source(const nb::object& rows) {
  Arrays arrays{.owner = keep(rows)};
  const auto names = nb::cast<std::vector<std::string>>(rows.attr("names"));
  arrays.columns.reserve(names.size());
  for (const nb::handle block : rows.attr("blocks")) {
    const auto matrix = nb::cast<nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>>(block, false);
    arrays.rows = matrix.shape(0);
    for (std::int64_t j = 0; j < static_cast<std::int64_t>(matrix.shape(1)); ++j) {
      ArrayColumn& column = arrays.columns.emplace_back(
          ArrayColumn{.name = names.at(arrays.columns.size()), .stride = matrix.stride(0)});
      if (matrix.dtype() == nb::dtype<float>()) {
        column.singles = static_cast<const float*>(matrix.data()) + j * matrix.stride(1);
      } else {
        column.values = static_cast<const double*>(matrix.data()) + j * matrix.stride(1);
      }
    }
  }
  return array_source(std::move(arrays));
}

}  // namespace

Call::Rows rows_of(const std::string& name, const nb::object& rows, Call::Flags flags) {
  if (nb::isinstance<nb::bytes>(rows)) {
    const auto path = nb::borrow<nb::bytes>(rows);
    return {{path.c_str(), path.size()}, name, std::move(flags)};
  }
  std::shared_ptr<const Source> source;
  if (nb::isinstance<HeldModel>(rows)) {
    source = model_source(nb::cast<const HeldModel&>(rows).model);
  } else if (nb::hasattr(rows, "blocks")) {
    source = numbers_source(rows);
  } else {
    source = arrow_source(std::make_shared<Streams>(rows), nb::cast<std::string>(rows.attr("label")));
  }
  return {name, name, std::move(flags), std::move(source)};
}

void use_pyarrow() {
  set_parquet_opener([](const std::string& path) -> std::shared_ptr<ArrowData> {
    return for_engine([&] {
      return std::make_shared<Streams>(
          nb::module_::import_("fedric._parquet").attr("ParquetFile")(nb::bytes(path.data(), path.size())));
    });
  });
}

}  // namespace fedric::python
