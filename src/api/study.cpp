#include "fedric/study.h"

#include "api/calls.h"

namespace fedric::study {

std::string enroll(const Flags& flags) {
  return std::get<std::string>(api::reply_to(api::call_of("enroll", flags)).result.found);
}

Progress join(const std::string& folder, const std::vector<Regression::Shard>& shards, const Flags& flags) {
  Call call = api::call_of("join", flags, shards);
  call.arguments = {folder};
  return api::progress_of(api::reply_to(call));
}

Progress status(const std::string& folder, const Flags& flags) {
  return api::progress_of(
      api::reply_to({.command = "status", .flags = api::pairs_of(flags), .arguments = {folder}}));
}

}  // namespace fedric::study
