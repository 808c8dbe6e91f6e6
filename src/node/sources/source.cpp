#include "node/sources/source.h"

#include <atomic>
#include <filesystem>

#include "node/readers/arrow/arrow_table.h"
#include "node/readers/table.h"
#include "store/model_file.h"
#include "store/sums_file.h"
#include "support/files.h"

namespace fedric {
namespace {

class FileSource final : public Source {
 public:
  explicit FileSource(std::string path) : path_(std::move(path)) {}

  std::string label() const override { return path_ == "-" ? "standard input" : path_; }
  std::string path() const override { return path_; }
  std::uintmax_t bytes() const override {
    std::error_code unknown;
    return std::filesystem::file_size(path_, unknown);
  }
  std::shared_ptr<const Model> model_shard() const override {
    if (is_sums_file(path_)) return std::make_shared<const Model>(sums_of_image(read_file(path_), path_));
    return is_model_file(path_) ? std::make_shared<const Model>(load_model(path_, SolveFor::coefficients))
                                : nullptr;
  }
  std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const override {
    return open_table(path_, options, context);
  }

 private:
  std::string path_;
};

class ArrowSource final : public Source {
 public:
  ArrowSource(std::shared_ptr<const ArrowData> data, std::string label)
      : data_(std::move(data)), label_(std::move(label)) {}

  std::string label() const override { return label_; }
  bool has_cells() const override { return true; }
  std::unique_ptr<Table> open(const ReadOptions& options, const ReadContext& context) const override {
    if (!data_->rereadable && opened_.exchange(true))
      refuse("{} has been read already, and gives its rows only once", label_);
    return readers::arrow_table(data_, label_, options, context);
  }

 private:
  std::shared_ptr<const ArrowData> data_;
  std::string label_;
  mutable std::atomic<bool> opened_ = false;
};

class ModelSource final : public Source {
 public:
  explicit ModelSource(std::shared_ptr<const Model> model) : model_(std::move(model)) {}

  std::string label() const override { return "the model"; }
  std::shared_ptr<const Model> model_shard() const override { return model_; }

 private:
  std::shared_ptr<const Model> model_;
};

}  // namespace

std::unique_ptr<Table> Source::open(const ReadOptions&, const ReadContext&) const {
  refuse("this needs rows, which a model does not have");
}

std::shared_ptr<const Source> file_source(std::string path) {
  if (path.empty()) refuse("the path of a shard is empty");
  return std::make_shared<FileSource>(std::move(path));
}

std::shared_ptr<const Source> arrow_source(std::shared_ptr<const ArrowData> data, std::string label) {
  return std::make_shared<ArrowSource>(std::move(data), std::move(label));
}

std::shared_ptr<const Source> model_source(std::shared_ptr<const Model> model) {
  return std::make_shared<ModelSource>(std::move(model));
}

}  // namespace fedric
