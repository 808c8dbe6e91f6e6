#include "model/export/matrix.h"

#include <bit>

#include "support/csv.h"
#include "support/text.h"

namespace fedric {

std::string matrix_csv(const TermMatrix& matrix) {
  std::string text = "term";
  for (const std::string& response : matrix.responses) text += ',' + csv_text(response);
  for (std::size_t at = 0; at < matrix.values.size(); ++at) {
    if (at % matrix.responses.size() == 0)
      text += '\n' + csv_text(matrix.terms[at / matrix.responses.size()]);
    append_csv_number(text += ',', matrix.values[at]);
  }
  return text + '\n';
}

std::string matrix_npy(const TermMatrix& matrix) {
  // The values start at byte 128. The magic string, the version and the header's length take the first 10.
  constexpr char header_length = 118;
  const std::string header = fmt::format("{{'descr': '{}f8', 'fortran_order': False, 'shape': ({}, {}), }}",
                                         std::endian::native == std::endian::little ? '<' : '>',
                                         matrix.terms.size(), matrix.responses.size());
  std::string bytes{'\x93', 'N', 'U', 'M', 'P', 'Y', 1, 0, header_length, 0};
  bytes += header + std::string(header_length - 1 - header.size(), ' ') + '\n';
  return bytes.append(reinterpret_cast<const char*>(matrix.values.data()),
                      matrix.values.size() * sizeof(double));
}

}  // namespace fedric
