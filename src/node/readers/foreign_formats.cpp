#include "node/readers/formats.h"

namespace fedric::readers {
namespace {

using namespace std::string_view_literals;

struct Signature {
  /// A question mark stands for any byte.
  std::string_view bytes;
  /// The name of the format and what the user should do, for the error message.
  std::string_view what;
  std::size_t offset = 0;

  bool matches(std::string_view start) const {
    return offset <= start.size() && std::ranges::equal(bytes, start.substr(offset, bytes.size()),
                                                        [](char a, char b) { return a == '?' || a == b; });
  }
};

constexpr auto netcdf3 =
    "a NetCDF-3 file; convert it to NetCDF-4 with `nccopy -k nc4`, or export it as CSV"sv;
constexpr auto sas_transport =
    "a SAS transport file (.xpt); export it as CSV, or read it in R with haven::read_xpt and use fedric's R package"sv;
constexpr auto stata =
    "a Stata file (.dta); export it as CSV, with `export delimited`, or read it in R with haven::read_dta and use fedric's R package"sv;
constexpr auto spss =
    "an SPSS file; export it as CSV, or read it in R with haven::read_spss and use fedric's R package"sv;
constexpr auto rds = "an R data file (.rds); export it as CSV, with write.csv, or use fedric's R package"sv;
constexpr auto rdata =
    "an R data file (.RData); export its table as CSV, with write.csv, or use fedric's R package"sv;
constexpr auto arrow = "a Feather or Arrow file; export it as Parquet or CSV"sv;
constexpr auto not_plain =
    "HDF5, NetCDF-4 or NumPy data, which must be a plain file, neither piped nor gzipped"sv;
constexpr auto compound = "\xD0\xCF\x11\xE0"sv;

constexpr auto signatures = std::to_array<Signature>({
    {"CDF\x01", netcdf3},
    {"CDF\x02", netcdf3},
    {"CDF\x05", netcdf3},
    {"\x0E\x03\x13\x01", "an HDF4 file; convert it to HDF5 with h4toh5"},
    {"\0\0\0\0\xC2\xEA\x81\x60"sv,
     "a SAS data set (.sas7bdat); export it as CSV, or read it in R with haven::read_sas and use fedric's R "
     "package",
     8},
    {"HEADER RECORD*******LIB", sas_transport},
    {"**COMPRESSED** **COMPRESSED**", sas_transport},
    {"<stata_dta>", stata},
    {"$FL?@(#)", spss},
    {"SPSS PORT FILE", spss, 46},
    {"X\n\0\0\0"sv, rds},
    {"B\n?\0\0\0"sv, rds},
    {"A\n2\n??????\n131840\n", rds},
    {"A\n3\n??????\n197888\n", rds},
    {"RDX?\nX\n", rdata},
    {"RDA?\nA\n", rdata},
    {"RDB?\nB\n", rdata},
    {"MATLAB 5.0 MAT", "an old MATLAB MAT-file (v5 to v7); save it with -v7.3, which is HDF5"},
    {"PAR1\x15", "Parquet, which must be a plain file, neither piped nor gzipped"},
    {"ARROW1\0\0"sv, arrow},
    {"FEA1\0\0\0\0"sv, arrow},
    {"\xFF\xFF\xFF\xFF???\0\x10\0\0\0"sv, arrow},
    {"SQLite format 3\0"sv, "an SQLite database; export a table as CSV, with `sqlite3 -csv -header`"},
    {"\x80?\x95?????\0\0\0"sv, "a Python pickle; export it as CSV or HDF5"},
    {"%PDF-", "a PDF document; export its table as CSV"},
    {"BZh?1AY&SY", "compressed with bzip2; unpack it, or pipe it in through bzcat"},
    {"\xFD\x37zXZ", "compressed with xz; unpack it, or pipe it in through xzcat"},
    {"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it, or pipe it in through zstdcat"},
    {"\x04\x22\x4D\x18", "compressed with lz4; unpack it, or pipe it in through lz4cat"},
    {"7z\xBC\xAF\x27\x1C", "a 7-Zip archive; unpack it"},
    {"ustar\0"sv, "a tar archive; unpack it", 257},
    {"ustar  \0"sv, "a tar archive; unpack it", 257},
    {"PK\x05\x06", "an empty zip archive"},
    {"PK\x03\x04",
     "a workbook or a zip archive; a workbook must be a plain file, neither piped nor gzipped, or else saved "
     "as CSV"},
    {"\x89HDF", not_plain},
    {"\x93NUMPY", not_plain},
    {"MATLAB 7.3 MAT", not_plain},
});

/// Before Stata 13, a file starts with four bytes: the format number, the byte order, 1 and 0.
bool is_old_stata(std::string_view start) {
  return start.size() >= 4 && start[0] >= 102 && start[0] <= 115 && (start[1] == 1 || start[1] == 2) &&
         start[2] == 1 && start[3] == 0;
}

/// Old workbooks and encrypted new ones are both compound files. Their directory tells them apart.
std::string_view compound_format(const File& file, std::string_view start) {
  if (!file.regular() || !file.starts_with(compound) || start.size() < 52)
    return "an old Excel workbook (.xls) or an encrypted one; save it as .xlsx with no password, or as CSV";
  std::uint64_t sector = 0;
  for (std::size_t at = 52; at-- > 48;) sector = sector << 8 | static_cast<unsigned char>(start[at]);
  std::string directory(4096, '\0');
  file.read_at((sector + 1) << (start[30] == 12 ? 12 : 9), directory);
  std::erase(directory, '\0');
  if (directory.find("Encrypt") != directory.npos || directory.find("DataSpaces") != directory.npos)
    return "an encrypted workbook; save it with no password, or as CSV";
  return "an old Excel workbook (.xls) or another Office file; save it as .xlsx or CSV";
}

}  // namespace

void refuse_foreign_format(const File& file, std::string_view start) {
  if (start.starts_with(compound)) refuse("{} is {}", file.name(), compound_format(file, start));
  if (is_old_stata(start)) refuse("{} is {}", file.name(), stata);
  for (const Signature& signature : signatures)
    if (signature.matches(start)) refuse("{} is {}", file.name(), signature.what);
}

void refuse_foreign_archive(const std::string& file, std::span<const std::string> members) {
  const auto has = [&](std::string_view end) {
    return std::ranges::any_of(members, [&](const std::string& name) { return name.ends_with(end); });
  };
  if (has("xl/workbook.bin")) refuse("{} is a binary Excel workbook (.xlsb); save it as .xlsx or CSV", file);
  if (has("mimetype") && has("content.xml"))
    refuse("{} is an OpenDocument file (.ods); save it as .xlsx or CSV", file);
  if (has(".npy")) refuse("{} is a NumPy archive (.npz); save one array with numpy.save", file);
  refuse("{} is a zip archive, and not an .xlsx workbook; unpack it, or pipe its CSV file in with `unzip -p`",
         file);
}

}  // namespace fedric::readers
