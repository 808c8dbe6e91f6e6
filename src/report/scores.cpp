#include "report/scores.h"

#include "report/text_table.h"

namespace fedric {

std::string scores_table(const std::vector<Score>& scores, const std::vector<std::string>& responses) {
  std::vector<std::vector<std::string>> rows{{"Site", "Response", "Rows", "RMSE", "Held-out RMSE"}};
  for (const Score& score : scores) {
    for (std::size_t k = 0; k < responses.size(); ++k) {
      rows.push_back({score.name, responses[k], std::to_string(score.rows), rounded(score.rmse[k]),
                      rounded(score.held_out_rmse[k])});
    }
  }
  return text_table(rows, "llr") +
         "\nHeld-out RMSE is the error at a site of the model trained without that site.\n";
}

}  // namespace fedric
