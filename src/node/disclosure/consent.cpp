#include "node/disclosure/consent.h"

#include <sodium.h>

#include <array>

#include "basis/evaluator.h"
#include "node/passes/pass_table.h"
#include "support/text.h"

namespace fedric {
namespace {

/// Crockford's, which leaves out the letters that look like digits.
constexpr std::string_view alphabet = "0123456789abcdefghjkmnpqrstvwxyz";
constexpr std::size_t code_letters = 24, group_letters = 6;

std::string quoted(const std::string& text) {
  std::string result = "'";
  for (const char c : text) result += c == '\'' ? "'\\''" : std::string(1, c);
  return result + "'";
}

std::string noise_options(const Noise& noise, const PublicBounds& bounds) {
  std::string text = fmt::format(" --epsilon {} --delta {}", noise.epsilon, noise.delta);
  for (const auto& [column, range] : bounds.ranges)
    text += " --range " + quoted(fmt::format("{}={}:{}", column, range.from, range.to));
  for (const auto& [column, levels] : bounds.levels)
    text += " --levels " + quoted(column + '=' + join(levels, ","));
  if (bounds.row_norm > 0) text += fmt::format(" --row-norm {}", bounds.row_norm);
  return text + fmt::format(" --honest-sites {}", noise.honest_sites);
}

}  // namespace

std::string SiteJob::command_line() const {
  std::string line = job.command + " --formula " + quoted(job.spec.formula);
  if (job.spec.case_sensitive) line += " --case-sensitive";
  if (!job.spec.family.empty())
    line += " --family " + quoted(job.spec.family) + " --link " + quoted(job.spec.link);
  if (!job.spec.cluster.empty()) line += " --cluster " + quoted(job.spec.cluster);
  if (job.noise) line += noise_options(*job.noise, job.spec.bounds.value_or(PublicBounds()));
  if (row_spec.linear_operator != identity_operator)
    line += " --operator " + quoted(row_spec.linear_operator);
  if (!row_spec.weight_column.empty()) line += " --weight-column " + quoted(row_spec.weight_column);
  if (!row_spec.where.empty()) line += " --where " + quoted(row_spec.where);
  for (const ReadOption& option : read_option_table) {
    const std::string flag = std::string(" --") + option.name;
    if (option.text != nullptr) {
      if (!(read.*option.text).empty())
        line += option.value.empty() ? flag : flag + ' ' + quoted(read.*option.text);
    } else if (option.repeatable) {
      for (const std::string& value : read.*option.list) line += flag + ' ' + quoted(value);
    } else if (!(read.*option.list).empty()) {
      line += flag + ' ' + quoted(join(read.*option.list, ","));
    }
  }
  return line;
}

// Policies store the result, so a change here takes back every approval.
std::string SiteJob::code() const {
  return short_code(to_bytes(command_line(), job.passes, job.spec.networks));
}

std::string short_code(std::string_view text) {
  std::array<unsigned char, code_letters> hash{};
  if (sodium_init() < 0) fail("libsodium cannot start");
  crypto_generichash(hash.data(), hash.size(), reinterpret_cast<const unsigned char*>(text.data()),
                     text.size(), nullptr, 0);
  std::string letters;
  for (std::size_t k = 0; k < hash.size(); ++k) {
    if (k > 0 && k % group_letters == 0) letters += '-';
    letters += alphabet[hash[k] % alphabet.size()];
  }
  return letters;
}

std::vector<std::string> SiteJob::releases(bool as_rank) const {
  std::vector<std::string> phrases{
      as_rank ? "the site's name, its host's, and the rules that it is under"
              : "the rules that the site is under",
      "the names of the columns that are used, and whether each holds numbers, text or times",
      "the levels of the categorical ones, its numbers of rows used and dropped, and a "
      "64-bit fingerprint of the used rows"};
  if (job.noise) phrases = {phrases.front(), "the names of the columns that are used"};
  for (const std::string& pass : job.passes) phrases.emplace_back(find_pass(pass, job.spec).releases);
  return phrases;
}

bool is_job_code(const std::string& text) {
  const std::string folded = fold(text);
  for (std::size_t k = 0; k < folded.size(); ++k) {
    const bool between_groups = k % (group_letters + 1) == group_letters;
    if (between_groups ? folded[k] != '-' : alphabet.find(folded[k]) == alphabet.npos) return false;
  }
  return folded.size() == code_letters + code_letters / group_letters - 1;
}

}  // namespace fedric
