#include "node/readers/instants.h"

#include <fmt/core.h>

#include <chrono>

namespace fedric::readers {

std::string clock_text(std::int64_t seconds, std::int64_t nanoseconds) {
  std::string text = fmt::format("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
  if (nanoseconds == 0) return text;
  text += fmt::format(".{:09}", nanoseconds);
  while (text.ends_with("000")) text.resize(text.size() - 3);
  return text;
}

std::string instant_text(std::int64_t seconds, std::int64_t nanoseconds) {
  namespace chrono = std::chrono;
  constexpr chrono::sys_days first = chrono::year(1) / 1 / 1, end = chrono::year(10000) / 1 / 1;
  const chrono::sys_seconds instant{chrono::seconds(seconds)};
  if (instant < first || instant >= end) return {};
  const chrono::sys_days day = chrono::floor<chrono::days>(instant);
  const chrono::year_month_day date(day);
  std::string text = fmt::format("{:04}-{:02}-{:02}", static_cast<int>(date.year()),
                                 static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()));
  if (instant != day || nanoseconds != 0) text += " " + clock_text((instant - day).count(), nanoseconds);
  return text;
}

}  // namespace fedric::readers
