// fedric-parquet.so: the only code that links Arrow's library. It is loaded when a Parquet file is first met.

// Arrow's declarations of its C interface must come before ours.
#include <arrow/array.h>
#include <arrow/c/abi.h>
#include <arrow/c/bridge.h>
#include <arrow/io/file.h>
#include <arrow/record_batch.h>
#include <arrow/util/key_value_metadata.h>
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

/// `schema`, with the Parquet type of each column that is not nested. See `parquet_type_key`.
std::shared_ptr<arrow::Schema> with_types(const arrow::Schema& schema, parquet::arrow::FileReader& file) {
  const parquet::SchemaDescriptor& columns = *file.parquet_reader()->metadata()->schema();
  arrow::FieldVector fields = schema.fields();
  for (std::shared_ptr<arrow::Field>& field : fields) {
    const int leaf = columns.ColumnIndex(field->name());
    if (leaf < 0) continue;
    const parquet::ColumnDescriptor& column = *columns.Column(leaf);
    const std::string type =
        column.physical_type() == parquet::Type::INT96 ? "INT96" : column.logical_type()->ToString();
    field = field->WithMergedMetadata(arrow::key_value_metadata({parquet_type_key}, {type}));
  }
  return arrow::schema(fields, schema.metadata());
}

/// Reads one row group. Keeps the file open meanwhile, and checks that no rows are missing.
class GroupReader final : public arrow::RecordBatchReader {
 public:
  GroupReader(std::unique_ptr<parquet::arrow::FileReader> file, int group, const std::vector<int>& leaves)
      : file_(std::move(file)),
        batches_(checked(file_->GetRecordBatchReader({group}, leaves))),
        left_(file_->parquet_reader()->metadata()->RowGroup(group)->num_rows()) {}

  std::shared_ptr<arrow::Schema> schema() const override { return with_types(*batches_->schema(), *file_); }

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
    schema_ = with_types(*schema_, *file);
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
    if (!fits_nanoseconds(static_cast<int>(part), leaves))
      file = reader(columns.size(), arrow::TimeUnit::MICRO);
    check(arrow::ExportRecordBatchReader(
        std::make_shared<GroupReader>(std::move(file), static_cast<int>(part), leaves), out));
  }

 private:
  /// False if an INT96 time among the `leaves` would wrap around as a count of nanoseconds.
  bool fits_nanoseconds(int group, std::vector<int> leaves) const {
    std::erase_if(leaves, [&](int leaf) {
      return metadata_->schema()->Column(leaf)->physical_type() != parquet::Type::INT96;
    });
    if (leaves.empty()) return true;
    constexpr std::int64_t most_seconds = INT64_MAX / 1000000000;
    GroupReader times(reader(leaves.size(), arrow::TimeUnit::SECOND), group, leaves);
    while (const std::shared_ptr<arrow::RecordBatch> batch = checked(times.Next())) {
      for (const std::shared_ptr<arrow::Array>& column : batch->columns()) {
        if (column->type_id() != arrow::Type::TIMESTAMP) continue;
        for (const std::optional<std::int64_t> seconds : static_cast<const arrow::TimestampArray&>(*column))
          if (seconds >= most_seconds || seconds.value_or(0) < -most_seconds) return false;
      }
    }
    return true;
  }

  /// A reader that buffers one page per column, so that memory does not grow with the size of a row group.
  std::unique_ptr<parquet::arrow::FileReader> reader(
      std::size_t columns, arrow::TimeUnit::type int96_unit = arrow::TimeUnit::NANO) const {
    parquet::ReaderProperties pages;
    pages.enable_buffered_stream();
    pages.set_page_checksum_verification(true);
    parquet::ArrowReaderProperties batches(false);
    batches.set_pre_buffer(false);
    batches.set_coerce_int96_timestamp_unit(int96_unit);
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
