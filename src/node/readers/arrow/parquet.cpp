// Finds Arrow's library, and makes one table of a folder of Parquet files.

#include <dlfcn.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <set>

#include "node/readers/arrow/arrow_stream.h"
#include "node/readers/arrow/arrow_table.h"
#include "node/readers/text/input.h"
#include "support/text.h"

namespace fedric {
namespace {

namespace fs = std::filesystem;

std::atomic<ParquetOpener> parquet_opener = nullptr;

/// Looks for the module beside the program or libfedric, and in the installation's library folder.
ParquetOpener load_parquet_module(const std::string& file) {
  std::error_code ignored;
  std::vector<fs::path> places;
  Dl_info own{};
  dladdr(&parquet_opener, &own);
  const fs::path program = fs::read_symlink("/proc/self/exe", ignored).parent_path();
  for (const fs::path& folder : {program, program / FEDRIC_LIBRARIES_FROM_PROGRAM})
    places.push_back(folder / "fedric-parquet.so");
  if (own.dli_fname != nullptr && std::string_view(own.dli_fname).find("libfedric") != std::string_view::npos)
    places = {fs::path(own.dli_fname).parent_path() / "fedric-parquet.so"};
  if (const char* const named = std::getenv("FEDRIC_PARQUET")) places = {named};

  std::string cause = "this fedric was built without it";
  for (const fs::path& place : places) {
    if (!fs::exists(place, ignored)) continue;
    void* const module = dlopen(fs::absolute(place).c_str(), RTLD_NOW | RTLD_LOCAL);
    void* const opener = module != nullptr ? dlsym(module, "fedric_parquet_opener") : nullptr;
    if (opener != nullptr) return *static_cast<const ParquetOpener*>(opener);
    cause = dlerror();
  }
  refuse_about({file},
               "{} is Parquet, which needs Arrow's library, but {}. Run launch/setup where PyPI can be "
               "reached, or use the fedric command of the Python package, or export the file as CSV or HDF5",
               file, cause);
}

std::shared_ptr<ArrowData> parquet_file(const std::string& path) {
  if (parquet_opener == nullptr) parquet_opener = load_parquet_module(path);
  try {
    return parquet_opener.load()(path);
  } catch (const std::exception& error) {
    readers::refuse_unreadable(path, error);
  }
}

/// Decodes a key or a value in the name of a Hive partition folder.
std::string unescaped(std::string_view text) {
  std::string plain;
  for (std::size_t k = 0; k < text.size(); ++k) {
    const auto code = text[k] == '%' ? readers::read_hexadecimal(text.substr(k + 1), 2) : std::nullopt;
    plain += code ? static_cast<char>(*code) : text[k];
    k += code ? 2 : 0;
  }
  return plain == "__HIVE_DEFAULT_PARTITION__" ? "" : plain;
}

/// The table format whose log this entry of a folder is, or "". Such a table keeps the files of rows that it
/// has changed or deleted, and only its log tells which those are.
std::string_view table_format(const fs::path& entry) {
  const std::string name = entry.filename();
  std::error_code ignored;
  const auto holds = [&](std::string_view part) {
    return std::ranges::any_of(fs::directory_iterator(entry, ignored), [&](const fs::path& file) {
      return file.filename().native().find(part) != std::string::npos;
    });
  };
  const auto removes_files = [&] {
    std::ifstream log(entry);
    return std::string(std::istreambuf_iterator<char>(log), {}).find(R"("removed":[")") != std::string::npos;
  };
  if (name == "_delta_log") return "a Delta Lake";
  if (name == ".hoodie") return "an Apache Hudi";
  if (name == "metadata" && holds(".metadata.json")) return "an Apache Iceberg";
  if (name == "snapshot" && holds("snapshot-")) return "an Apache Paimon";
  if (name == "_spark_metadata") return "a Spark Structured Streaming";
  if (name.starts_with("ducklake-") && name.ends_with(".parquet")) return "a DuckLake";
  if (name.starts_with("_committed_") && fs::is_regular_file(entry, ignored) && removes_files())
    return "a Databricks";
  return {};
}

/// The format of the table that `path` lies within, or "". Its files are at most in partitions, within one
/// folder of the table's.
std::string_view enclosing_format(const std::string& path) {
  std::error_code ignored;
  fs::path folder = fs::weakly_canonical(path, ignored).parent_path();
  for (int plain_folders = 0; plain_folders < 2 && folder.has_relative_path();
       folder = folder.parent_path()) {
    for (const char* const log : {"_delta_log", ".hoodie", "metadata", "snapshot", "_spark_metadata"}) {
      if (fs::exists(folder / log, ignored) && !table_format(folder / log).empty())
        return table_format(folder / log);
    }
    if (folder.filename().native().find('=') == std::string::npos) ++plain_folders;
  }
  return {};
}

[[noreturn]] void refuse_table(const std::string& folder, std::string_view format) {
  refuse_about({folder},
               "{} holds files of {} table, which may have rows that were changed or deleted since; "
               "export the table's current rows as Parquet or CSV",
               folder, format);
}

class ParquetFolder final : public ArrowData {
 public:
  explicit ParquetFolder(const std::string& folder) {
    std::set<std::string> first_columns;
    const std::vector<fs::path> paths = list(folder);
    if (paths.empty())
      refuse_about({folder}, "{} is a folder with no Parquet files; name each other kind of file as a shard",
                   folder);
    for (const fs::path& path : paths) {
      const std::shared_ptr<const ArrowData>& file = files_.emplace_back(parquet_file(path));
      ArrowOwned<ArrowSchema> own;
      file->schema(&own);
      std::set<std::string> columns;
      for (const ArrowSchema* child : std::span(own.children, own.n_children)) {
        columns.insert(child->name);
        if (std::string_view(child->format) == "f") single_columns.insert(child->name);
      }
      std::erase_if(columns, [](const std::string& name) { return name.starts_with("__index_level_"); });
      std::map<std::string, std::string> constants;
      for (const fs::path& step : path.lexically_relative(folder).parent_path()) {
        const std::string name = step;
        const std::size_t equals = name.find('=');
        if (equals != name.npos && columns.insert(unescaped(name.substr(0, equals))).second)
          constants[unescaped(name.substr(0, equals))] = unescaped(name.substr(equals + 1));
      }
      if (files_.size() == 1) first_columns = columns;
      if (columns != first_columns)
        refuse_about({path}, "{} has other columns than {}, so they are not one table", path.string(),
                     paths.front().string());
      for (std::size_t k = 0; k < file->parts.size(); ++k) {
        parts.push_back({path, file->parts[k].rows_before, constants});
        origins_.emplace_back(file.get(), k);
      }
    }
  }

  bool schema(ArrowSchema* out) const override { return files_.front()->schema(out); }

  void open(std::size_t part, const std::vector<std::string>& columns, ArrowArrayStream* out) const override {
    std::vector<std::string> stored = columns;
    std::erase_if(stored, [&](const std::string& column) { return parts[part].constants.contains(column); });
    origins_[part].first->open(origins_[part].second, stored, out);
  }

 private:
  /// Spark and others keep their own files under names that start with a dot or an underscore.
  std::vector<fs::path> list(const std::string& folder) try {
    std::vector<fs::path> paths;
    std::size_t others = 0;
    for (fs::recursive_directory_iterator entry(folder), end; entry != end; ++entry) {
      const std::string name = entry->path().filename();
      if (const std::string_view format = table_format(entry->path()); !format.empty())
        refuse_table(folder, format);
      if (name == "_temporary")
        notes.emplace_back(
            "The folder has a _temporary folder, so the job that wrote it may not have finished.");
      if (name.starts_with('.') || (name.starts_with('_') && name.find('=') == name.npos) ||
          name == "fedric-policy.toml") {
        entry.disable_recursion_pending();
      } else if (entry->is_directory()) {
        if (entry->is_symlink())
          refuse_about({entry->path()}, "{} is a link to a folder, which is not followed",
                       entry->path().string());
      } else if (name.ends_with(".parquet") ||
                 (entry->is_regular_file() && readers::File(entry->path()).starts_with("PAR1"))) {
        paths.push_back(entry->path());
      } else {
        ++others;
      }
    }
    if (others > 0)
      notes.push_back(fmt::format("Passed over {} in the folder, as not Parquet.", counted(others, "file")));
    std::ranges::sort(paths);
    return paths;
  } catch (const fs::filesystem_error& error) {
    readers::refuse_unreadable(folder, error);
  }

  std::vector<std::shared_ptr<const ArrowData>> files_;
  std::vector<std::pair<const ArrowData*, std::size_t>> origins_;
};

}  // namespace

void set_parquet_opener(ParquetOpener opener) { parquet_opener = opener; }

std::unique_ptr<Table> readers::open_parquet(const std::string& path, const ReadOptions& options,
                                             const ReadContext& context) {
  const std::string_view format = enclosing_format(path);
  const bool is_folder = fs::is_directory(path);
  if (is_folder && !format.empty()) refuse_table(path, format);
  const std::shared_ptr<ArrowData> data =
      is_folder ? std::make_shared<ParquetFolder>(path) : parquet_file(path);
  if (!format.empty())
    data->notes.push_back(
        fmt::format("The file is part of {} table, whose log was not read, so it may have rows that were "
                    "changed or deleted since.",
                    format));
  return arrow_table(data, path, options, context);
}

}  // namespace fedric
