#include "store/archive.h"

#include <gmock/gmock.h>

#include "support/files.h"
#include "support/support.h"

namespace fedric::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

class Archive : public testing::Test {
 protected:
  std::string written(const std::vector<double>& values) const {
    ArchiveWriter writer("sample", 7);
    writer.put("group/numbers", {2, values.size() / 2}, values);
    writer.put("texts", texts);
    return scratch.write("a.h5", writer.finish().bytes());
  }

  static void read_all(const std::string& file) {
    ArchiveReader reader(file);
    reader.numbers("group/numbers", Shape());
    reader.texts("texts");
    reader.verify();
  }

  const Scratch scratch;
  const std::vector<double> numbers{1.5, -2, 1e-310, HUGE_VAL, 0.1, 6};
  const std::vector<std::string> texts{"", "größe", "b"};
  const std::string path = written(numbers);
};

TEST_F(Archive, GivesBackWhatWasPut) {
  ArchiveReader reader(path);
  EXPECT_EQ(reader.format(), "sample");
  EXPECT_EQ(reader.version(), 7);
  EXPECT_FALSE(reader.has("absent/numbers"));
  Shape shape;
  EXPECT_EQ(reader.numbers("group/numbers", shape), numbers);
  EXPECT_THAT(shape, ElementsAre(2, 3));
  EXPECT_THAT(error_of([&] { reader.verify(); }), HasSubstr("checksum"));
  EXPECT_EQ(reader.texts("texts"), texts);
  EXPECT_NO_THROW(reader.verify());
}

TEST_F(Archive, IsPlainHdf5) {
  const h5::Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT), "open");
  const h5::Handle dataset(H5Dopen2(file, "/group/numbers", H5P_DEFAULT), "open");
  std::vector<double> values(numbers.size());
  ASSERT_GE(H5Dread(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values.data()), 0);
  EXPECT_EQ(values, numbers);
  EXPECT_NO_THROW(read_all(path)) << "while the host program has it open";
}

TEST_F(Archive, ReadsAFileTooLargeToCopy) {
  const std::vector<double> many(3 << 20, 0.25);
  EXPECT_TRUE(ArchiveReader(written(many)).numbers("group/numbers", Shape()) == many);
}

TEST_F(Archive, RefusesWhatIsNotAsAsked) {
  ArchiveReader reader(path);
  EXPECT_THAT(error_of([&] { reader.numbers("group/numbers", {3, 2}); }), HasSubstr("wrong shape"));
  EXPECT_THAT(error_of([&] { reader.texts("group/numbers"); }), HasSubstr("wrong type"));
  EXPECT_THAT(error_of([&] { reader.texts("absent"); }), HasSubstr("no dataset"));
}

TEST_F(Archive, RefusesChangedAndTruncatedFiles) {
  std::string bytes = read_file(path);
  EXPECT_THAT(error_of([&] { read_all(scratch.write("b.h5", "")); }), HasSubstr("empty"));
  EXPECT_THAT(error_of([&] { read_all(scratch.write("b.h5", bytes.substr(0, bytes.size() - 1))); }),
              HasSubstr("truncated"));
  bytes.at(bytes.find("größe")) = 'G';
  EXPECT_THAT(error_of([&] { read_all(scratch.write("b.h5", bytes)); }), HasSubstr("checksum"));
}

TEST_F(Archive, LeavesTheSettingsOfTheHostAlone) {
  H5E_auto2_t usual = nullptr, printer = nullptr;
  void *usual_data = nullptr, *data = nullptr;
  H5Eget_auto2(H5E_DEFAULT, &usual, &usual_data);
  int errors = 0;
  const H5E_auto2_t count = [](hid_t, void* counter) -> herr_t { return ++*static_cast<int*>(counter); };
  H5Eset_auto2(H5E_DEFAULT, count, &errors);
  unsigned before = 0, during = 1, after = 0;
  H5PLset_loading_state(H5PL_FILTER_PLUGIN);
  H5PLget_loading_state(&before);
  {
    const ArchiveReader reader(written(numbers));
    read_all(path);
    H5PLget_loading_state(&during);
  }
  EXPECT_THROW(read_all(scratch.write("b.h5", "not HDF5")), InputError);
  H5PLget_loading_state(&after);
  H5Eget_auto2(H5E_DEFAULT, &printer, &data);
  H5Eset_auto2(H5E_DEFAULT, usual, usual_data);
  EXPECT_EQ(std::tuple(during, after, printer, data, errors),
            std::tuple(0U, before, count, static_cast<void*>(&errors), 0));
}

}  // namespace
}  // namespace fedric::test
