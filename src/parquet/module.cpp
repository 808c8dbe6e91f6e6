// fedric-parquet.so: the only code that links Arrow's library. It is loaded when a Parquet file is first met.

// Arrow's declarations of its C interface must come before ours.
#include <arrow/c/abi.h>
#include <arrow/c/bridge.h>
#include <arrow/io/file.h>
#include <arrow/record_batch.h>
#include <parquet/arrow/reader.h>
#include <parquet/arrow/schema.h>
#include <parquet/file_reader.h>

#include <algorithm>

#include "node/sources/arrow_data.h"

namespace fedric {
namespace {

void check(const arrow::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.message());
}

template <typename Value>
Value checked(arrow::Result<Value> result) {
  check(result.status());
  return std::move(result).ValueUnsafe();
}

void append_leaves(const parquet::arrow::SchemaField& field, std::vector<int>& leaves) {
  if (field.is_leaf()) leaves.push_back(field.column_index);
  for (const parquet::arrow::SchemaField& child : field.children) append_leaves(child, leaves);
}

/// Reads one row group. Keeps the file open meanwhile, and checks that no rows are missing.
class GroupReader final : public arrow::RecordBatchReader {
 public:
  GroupReader(std::unique_ptr<parquet::arrow::FileReader> file, int group, const std::vector<int>& leaves)
      : file_(std::move(file)),
        batches_(checked(file_->GetRecordBatchReader({group}, leaves))),
        left_(file_->parquet_reader()->metadata()->RowGroup(group)->num_rows()) {}

  std::shared_ptr<arrow::Schema> schema() const override { return batches_->schema(); }

  arrow::Status ReadNext(std::shared_ptr<arrow::RecordBatch>* batch) override try {
    check(batches_->ReadNext(batch));
    if (*batch == nullptr)
      return left_ == 0 ? arrow::Status::OK() : arrow::Status::Invalid("some of its rows are missing");
    left_ -= (*batch)->num_rows();
    return (*batch)->Validate();
  } catch (const std::exception& error) {
    return arrow::Status::Invalid(error.what());
  }

 private:
  std::unique_ptr<parquet::arrow::FileReader> file_;
  std::unique_ptr<arrow::RecordBatchReader> batches_;
  std::int64_t left_;
};

/// A part is a row group.
class ParquetFile final : public ArrowData {
 public:
  explicit ParquetFile(std::string path) : path_(std::move(path)) {
    const std::unique_ptr<parquet::arrow::FileReader> file = reader(1);
    metadata_ = file->parquet_reader()->metadata();
    check(file->GetSchema(&schema_));
    std::int64_t rows = 0;
    for (int group = 0; group < metadata_->num_row_groups(); rows += metadata_->RowGroup(group++)->num_rows())
      parts.push_back({.rows_before = rows});
  }

  bool schema(ArrowSchema* out) const override {
    check(arrow::ExportSchema(*schema_, out));
    return true;
  }

  void open(std::size_t part, const std::vector<std::string>& columns, ArrowArrayStream* out) const override {
    std::unique_ptr<parquet::arrow::FileReader> file = reader(columns.size());
    std::vector<int> leaves;
    for (const parquet::arrow::SchemaField& field : file->manifest().schema_fields)
      if (std::ranges::count(columns, field.field->name()) > 0) append_leaves(field, leaves);
    check(arrow::ExportRecordBatchReader(
        std::make_shared<GroupReader>(std::move(file), static_cast<int>(part), leaves), out));
  }

 private:
  /// A reader that buffers one page per column, so that memory does not grow with the size of a row group.
  std::unique_ptr<parquet::arrow::FileReader> reader(std::size_t columns) const {
    parquet::ReaderProperties pages;
    pages.enable_buffered_stream();
    pages.set_page_checksum_verification(true);
    parquet::ArrowReaderProperties batches(false);
    batches.set_pre_buffer(false);
    batches.set_batch_size(columns <= 40 ? 4096 : 1024);
    parquet::arrow::FileReaderBuilder builder;
    check(builder.Open(checked(arrow::io::ReadableFile::Open(path_)), pages, metadata_));
    return checked(builder.properties(batches)->Build());
  }

  std::string path_;
  std::shared_ptr<parquet::FileMetaData> metadata_;
  std::shared_ptr<arrow::Schema> schema_;
};

}  // namespace
}  // namespace fedric

extern "C" const fedric::ParquetOpener fedric_parquet_opener =
    [](const std::string& path) -> std::shared_ptr<fedric::ArrowData> {
  return std::make_shared<fedric::ParquetFile>(path);
};
