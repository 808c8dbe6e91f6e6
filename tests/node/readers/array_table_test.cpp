// All the data here is synthetic.
#include <fmt/core.h>
#include <hwy/targets.h>

#include <array>
#include <limits>
#include <numeric>

#include "node/readers/reading.h"
#include "store/hdf5.h"

namespace fedric::test {
namespace {

using h5::Handle;
using ::testing::ElementsAre;
using ::testing::HasSubstr;
using Shape = std::vector<hsize_t>;

constexpr double nan = std::numeric_limits<double>::quiet_NaN(),
                 infinity = std::numeric_limits<double>::infinity();

std::vector<double> counting(std::size_t count) {
  std::vector<double> values(count);
  std::iota(values.begin(), values.end(), 0);
  return values;
}

Variables matrix_columns(std::size_t width) {
  Variables variables;
  for (std::size_t j = 0; j < width; ++j) variables.push_back({fmt::format("X[{}]", j)});
  return variables;
}

/// The text of `counting` laid out in rows, or in columns.
std::vector<std::string> counted_rows(std::size_t rows, std::size_t width, bool by_column = false) {
  std::vector<std::string> result(rows);
  for (std::size_t i = 0; i < rows; ++i) {
    for (std::size_t j = 0; j < width; ++j) {
      result[i] += fmt::format("{}{}", j > 0 ? " " : "", by_column ? j * rows + i : i * width + j);
    }
  }
  return result;
}

Handle space_of(const Shape& shape) {
  return {H5Screate_simple(static_cast<int>(shape.size()), shape.data(), nullptr), "space"};
}

Handle creation() { return {H5Pcreate(H5P_DATASET_CREATE), "properties"}; }

Handle chunked(const Shape& chunk) {
  Handle list = creation();
  H5Pset_chunk(list, static_cast<int>(chunk.size()), chunk.data());
  return list;
}

Handle string_type(std::size_t size) {
  Handle type(H5Tcopy(H5T_C_S1), "type");
  H5Tset_size(type, size);
  return type;
}

class Hdf5Table : public ::testing::Test {
 protected:
  Hdf5Table() { start(); }

  /// With a user block, as MATLAB writes, so that addresses and file offsets differ.
  void start() {
    const auto held = h5::lock();
    file = Handle();
    const Handle list(H5Pcreate(H5P_FILE_CREATE), "properties");
    H5Pset_userblock(list, 512);

    file = Handle(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, list, H5P_DEFAULT), "create");
  }

  Handle create(const char* name, const Shape& shape, hid_t type, hid_t list = H5P_DEFAULT) const {
    const Handle links(H5Pcreate(H5P_LINK_CREATE), "properties");
    H5Pset_create_intermediate_group(links, 1);
    return {H5Dcreate2(file, name, type, space_of(shape), links, list, H5P_DEFAULT), name};
  }

  Handle add(const char* name, const Shape& shape, const std::vector<double>& values,
             hid_t type = H5T_NATIVE_DOUBLE, hid_t list = H5P_DEFAULT) const {
    Handle dataset = create(name, shape, type, list);
    h5::check(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()), name);
    return dataset;
  }

  void add_raw(const char* name, hsize_t rows, hid_t type, const void* bytes) const {
    h5::check(H5Dwrite(create(name, {rows}, type), type, H5S_ALL, H5S_ALL, H5P_DEFAULT, bytes), name);
  }

  static void mark_matlab(hid_t dataset, std::string_view name) {
    const Handle type = string_type(name.size());
    const Handle attribute(H5Acreate2(dataset, "MATLAB_class", type, space_of({}), H5P_DEFAULT, H5P_DEFAULT),
                           "class");
    H5Awrite(attribute, type, name.data());
  }

  const std::string& saved() {
    file = Handle();
    return path;
  }

  std::string read(const Variables& variables, const ReadOptions& options = {}) {
    return read_file(saved(), variables, options).text;
  }

  Scratch scratch;
  std::string path = scratch.path("site.h5");
  Handle file;
};

TEST_F(Hdf5Table, MatricesOfAnyShapeOnEveryTarget) {
  for (const std::size_t width : {2, 3, 4, 7, 16, 101}) {
    start();
    add("X", {2051, width}, counting(2051 * width));
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      EXPECT_TRUE(read(matrix_columns(width)) == join(counted_rows(2051, width), "|"))
          << width << " on " << target;
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

TEST_F(Hdf5Table, FindsAnInfiniteValueAnywhere) {
  for (std::size_t at = 0; at < 45; ++at) {
    start();
    std::vector<double> values(45);
    values[at] = -infinity;
    add("X", {9, 5}, values);
    EXPECT_THAT(read(matrix_columns(5)),
                says(fmt::format("row {}, column 'X[{}]'", at / 5 + 1, at % 5), "infinite"));
  }
  EXPECT_EQ(read(matrix_columns(4)).find("error"), std::string::npos);
}

TEST_F(Hdf5Table, NumericTypesAndMissingValues) {
  const std::array types{H5T_IEEE_F64BE, H5T_IEEE_F32LE, H5T_IEEE_F32BE, H5T_NATIVE_LDOUBLE, H5T_STD_I8LE,
                         H5T_STD_I16BE,  H5T_STD_I32LE,  H5T_STD_I64BE,  H5T_STD_U8LE,       H5T_STD_U64LE};
  for (const hid_t type : types) add(std::to_string(type).c_str(), {2}, {3, -7}, type);
  add("single", {3, 1}, {-999.9, nan, 0.1}, H5T_IEEE_F32LE);
  for (const hid_t type : types) {
    const bool is_unsigned = H5Tget_class(type) == H5T_INTEGER && H5Tget_sign(type) == H5T_SGN_NONE;
    EXPECT_EQ(read({{std::to_string(type)}}), is_unsigned ? "3|0" : "3|-7");
  }
  EXPECT_EQ(read({{"single", Role::level}}, {.na = {"-999.9"}}), "NA|NA|0.1");
  EXPECT_THAT(read({{"single"}, {std::to_string(types[0])}}), says("3 rows", "equally long"));
  EXPECT_THAT(read({{"singel"}}), says("did you mean 'single'"));
}

TEST_F(Hdf5Table, StringsEnumerationsAndCompounds) {
  struct Row {
    std::int8_t flag, colour;
    std::array<char, 10> day;
    const char* name;
    double dose;
  };
  const auto enumeration = [](const char* zero, const char* one) {
    Handle type(H5Tenum_create(H5T_NATIVE_INT8), "type");
    for (const std::int8_t value : std::array<std::int8_t, 2>{0, 1})
      H5Tenum_insert(type, value == 0 ? zero : one, &value);
    return type;
  };
  const Handle type(H5Tcreate(H5T_COMPOUND, sizeof(Row)), "type");
  H5Tinsert(type, "flag", offsetof(Row, flag), enumeration("FALSE", "TRUE"));
  H5Tinsert(type, "colour", offsetof(Row, colour), enumeration("red", "blue"));
  H5Tinsert(type, "day", offsetof(Row, day), string_type(10));
  H5Tinsert(type, "name", offsetof(Row, name), string_type(H5T_VARIABLE));
  H5Tinsert(type, "dose", offsetof(Row, dose), H5T_NATIVE_DOUBLE);
  const std::array<Row, 2> rows{{{1, 0, {'0', '0', ':', '0', '1'}, " café", 1.5}, {0, 1, {}, "", 2}}};
  add_raw("table", 2, type, rows.data());
  add_raw("text", 2, string_type(3), "1.5no");
  EXPECT_EQ(read({{"flag"}, {"colour", Role::level}, {"day", Role::time}, {"name", Role::level}, {"dose"}}),
            "1 red 60 café 1.5|0 blue NA NA 2");
  EXPECT_THAT(read({{"text"}}), says("row 2", "'no' is not a number"));
  const auto table = open_table(path, {});
  EXPECT_EQ(table->kind(0), ColumnKind::boolean);
  EXPECT_EQ(table->kind(2), ColumnKind::time);
  EXPECT_EQ(table->kind(3), ColumnKind::text);
}

TEST_F(Hdf5Table, Groups) {
  add("trial/a/x", {1}, {1});
  add("trial/b/x", {1}, {2});
  add("cube", {1, 1, 1}, {3});
  EXPECT_THAT(open_table(saved(), {})->columns(), ElementsAre("a/x", "b/x"));
  EXPECT_THAT(read_file(path, {}).notes, AllOf(HasSubstr("'trial'"), HasSubstr("cube")));
  EXPECT_EQ(read_file(path, {{"trial/a/x"}}, {}, {.expected = {"trial/a/x"}}).text, "1");
  EXPECT_EQ(read({{"x"}}, {.group = "/trial/b"}), "2");
  EXPECT_THAT(read({{"x"}}, {.group = "c"}), says("--group"));
}

TEST_F(Hdf5Table, MatlabArraysAreTransposed) {
  mark_matlab(add("X", {2, 3}, counting(6)), "double");
  mark_matlab(add("Z", {2, 3}, counting(6), H5T_NATIVE_DOUBLE, chunked({2, 2})), "double");
  mark_matlab(add("y", {1, 3}, {1, 0, 1}, H5T_STD_U8LE), "logical");
  mark_matlab(add("title", {3, 1}, {97, 98, 99}, H5T_STD_U16LE), "char");
  add("unmarked", {1, 3}, {7, 8, 9});
  EXPECT_EQ(read({{"X[0]"}, {"X[1]"}, {"Z[1]"}, {"y"}, {"unmarked"}}), "0 3 3 1 7|1 4 4 0 8|2 5 5 1 9");
  EXPECT_THAT(read({{"title"}}), says("no column"));
}

TEST_F(Hdf5Table, OneRowIsNotAColumn) {
  add("X", {1, 3}, counting(3));
  add("y", {1}, {9});
  EXPECT_EQ(read({{"X[2]"}, {"y"}}), "2 9");
}

TEST_F(Hdf5Table, CursorsShareAndResume) {
  constexpr std::size_t rows = 40001;
  for (const bool compress : {false, true}) {
    start();
    const Handle list = compress ? chunked({3000, 2}) : creation();
    if (compress) H5Pset_deflate(list, 1);
    add("X", {rows, 3}, counting(3 * rows), H5T_NATIVE_DOUBLE, list);
    add("y", {rows}, counting(rows));
    Variables variables = matrix_columns(3);
    variables.push_back({"y"});
    std::vector<std::string> expected = counted_rows(rows, 3);
    for (std::size_t i = 0; i < rows; ++i) expected[i] += fmt::format(" {}", i);
    expect_resumes(saved(), variables, expected);
    const auto table = open_table(path, {});
    table->select(variables);
    std::ranges::sort(expected);
    EXPECT_TRUE(drain_together(*table, variables, 3) == expected);
  }
}

TEST_F(Hdf5Table, ReadsLzf) {
  // h5py's filter, on the bytes 1 2 3 1 2 3 1 2: three literals, then a copy of five from three back.
  const std::array<unsigned char, 6> packed{2, 1, 2, 3, 3 << 5, 2};
  const Handle list = chunked({8});
  H5Pset_filter(list, 32000, H5Z_FLAG_OPTIONAL, 0, nullptr);
  const hsize_t origin = 0;
  H5Dwrite_chunk(create("x", {8}, H5T_STD_U8LE, list), H5P_DEFAULT, 0, &origin, packed.size(), packed.data());
  H5Dwrite_chunk(create("cut", {8}, H5T_STD_U8LE, list), H5P_DEFAULT, 0, &origin, packed.size() - 1,
                 packed.data());
  EXPECT_EQ(read({{"x"}}), "1|2|3|1|2|3|1|2");
  EXPECT_THAT(read({{"cut"}}), says("damaged"));
}

TEST_F(Hdf5Table, MissingStorageIsNotZeros) {
  add("good", {2}, {1, 2});
  create("unwritten", {hsize_t{1} << 40}, H5T_NATIVE_DOUBLE);
  const std::array<double, 2> half{1, 2};
  const hsize_t origin = 0;
  H5Dwrite_chunk(create("half", {4}, H5T_NATIVE_DOUBLE, chunked({2})), H5P_DEFAULT, 0, &origin, sizeof half,
                 half.data());
  H5Lcreate_external("absent.h5", "x", file, "link", H5P_DEFAULT, H5P_DEFAULT);
  scratch.write("raw", "\x05\x06");
  for (const hsize_t rows : {2, 3}) {
    const Handle list = creation();
    H5Pset_external(list, "raw", 0, rows);
    create(rows == 2 ? "external" : "short", {rows}, H5T_STD_U8LE, list);
  }
  const auto add_virtual = [&](const char* name, hsize_t rows, const char* source_file, const char* source) {
    const Handle list = creation(), space = space_of({rows});
    const hsize_t count = 2;
    H5Sselect_hyperslab(space, H5S_SELECT_SET, &origin, nullptr, &count, nullptr);
    H5Pset_virtual(list, space, source_file, source, space_of({2}));
    create(name, {rows}, H5T_NATIVE_DOUBLE, list);
  };
  add_virtual("virtual", 2, ".", "good");
  add_virtual("orphan", 2, "absent.h5", "good");
  add_virtual("gap", 3, ".", "good");
  add_virtual("hollow", 2, ".", "half");
  EXPECT_EQ(read({{"good"}, {"external"}, {"virtual"}}), "1 5 1|2 6 2");
  EXPECT_THAT(read({{"unwritten"}}), says("never written"));
  EXPECT_THAT(read({{"half"}}), says("1 of its 2 chunks"));
  EXPECT_THAT(read({{"link"}}), says("missing"));
  EXPECT_THAT(read({{"short"}}), says("too short"));
  EXPECT_THAT(read({{"orphan"}}), says("absent.h5", "missing"));
  EXPECT_THAT(read({{"gap"}}), says("no source"));
  EXPECT_THAT(read({{"hollow"}}), says("chunks"));
}

TEST_F(Hdf5Table, TruncatedFilesAreRefused) {
  add("x", {1000}, counting(1000));
  std::filesystem::resize_file(path, std::filesystem::file_size(saved()) - 8);
  EXPECT_THAT(read({{"x"}}), says("truncated"));
}

std::string read_npy(std::string_view type, std::string_view shape, std::string_view data,
                     const Variables& variables, const ReadOptions& options = {}, bool fortran = false) {
  const std::string header = fmt::format("{{'descr': {}, 'fortran_order': {}, 'shape': {}, }}  \n", type,
                                         fortran ? "True" : "False", shape);
  const std::string start{'\x93', 'N', 'U', 'M', 'P', 'Y', 1, 0, static_cast<char>(header.size()), 0};
  const Scratch scratch;
  return read_file(scratch.write("a.npy", start + header + std::string(data)), variables, options).text;
}

TEST(NpyTable, EitherOrder) {
  const std::vector<double> values = counting(15000);
  const std::string_view bytes(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
  for (const bool fortran : {false, true}) {
    EXPECT_TRUE(read_npy("'=f8'", "(5000, 3)", bytes, matrix_columns(3), {}, fortran) ==
                join(counted_rows(5000, 3, fortran), "|"));
  }
  EXPECT_EQ(read_npy("'=f8'", "(2, 2)", bytes, {{"b"}, {"a"}}, {.columns = {"a", "b"}, .na = {"3"}}),
            "1 0|NA 2");
  EXPECT_THAT(read_npy("'=f8'", "(2, 2)", bytes, {}, {.columns = {"a"}}), says("--columns"));
}

TEST(NpyTable, Types) {
  using namespace std::string_view_literals;
  EXPECT_EQ(read_npy("'>i2'", "(2,)", "\xFF\xFE\x01\x00"sv, {{"X"}}), "-2|256");
  EXPECT_EQ(read_npy("'<f2'", "(3,)", "\x00\x3E\x00\xC0\x00\x7E"sv, {{"X"}}), "1.5|-2|NA");
  EXPECT_EQ(read_npy("'>f4'", "(1,)", "\x3F\xC0\x00\x00"sv, {{"X"}}), "1.5");
  EXPECT_EQ(read_npy("[('ok', '|b1'), ('', '|V1'), ('s', '<U2'), ('v', '|u1', (2,)), ('t', '<M8[D]')]",
                     "(1,)", "\x01?\xAC\x20\0\0\0\0\0\0\x07\x08\x02\0\0\0\0\0\0\0"sv,
                     {{"ok"}, {"s", Role::level}, {"v[1]"}, {"t", Role::time}}),
            "1 € 8 172800");
}

TEST(NpyTable, Refusals) {
  EXPECT_THAT(read_npy("'<f8'", "(2,)", "12345678", {}), says("truncated"));
  EXPECT_THAT(read_npy("'<f8'", "(18446744073709551615, 2)", "", {}), says("truncated"));
  EXPECT_THAT(read_npy("'<f8'", "(1, 99999999999)", "", {}), says("limit"));
  EXPECT_THAT(read_npy("'<f8'", "(1, 1, 1)", "12345678", {}), says("3 dimensions"));
  EXPECT_THAT(read_npy("'|O'", "(1,)", "", {}), says("Python objects"));
  EXPECT_THAT(read_npy("'<c16'", "(0,)", "", {}), says("<c16"));
  EXPECT_THAT(read_npy(std::string(99, '['), "(1,)", "", {}), says("damaged"));
}

}  // namespace
}  // namespace fedric::test
