// What a coordinator does about the parts that it leaves out.
#include <keyward/coordinator.hpp>

namespace keyward {
namespace {

error lacking(const std::string& function) {
  return {errc::invalid_input, "this coordinator does not implement " + function};
}

template <class T>
pending<T> refuse(const std::string& function) {
  return detail::failed_call<T>(lacking(function));
}

} // namespace

pending<updates_result> coordinator::update_cache_values(std::vector<key_update> /*updates*/,
                                                         write_options /*options*/) {
  return refuse<updates_result>("update_cache_values");
}

pending<load_ticket> coordinator::begin_load(value /*key*/, lease_options /*options*/) {
  return refuse<load_ticket>("begin_load");
}

pending<bool> coordinator::renew_lease(load_lease /*held*/, std::chrono::milliseconds /*length*/) {
  return refuse<bool>("renew_lease");
}

pending<bool> coordinator::fill(load_lease /*held*/, value /*loaded*/, keyward::expiry /*lasts*/) {
  return refuse<bool>("fill");
}

pending<void> coordinator::end_lease(load_lease /*held*/, std::string /*failure*/) {
  return refuse<void>("end_lease");
}

pending<scan_page> coordinator::scan(selection /*wanted*/, scan_options /*options*/) {
  return refuse<scan_page>("scan");
}

pending<versioned_page> coordinator::scan_with_versions(selection /*wanted*/,
                                                        scan_options /*options*/) {
  return refuse<versioned_page>("scan_with_versions");
}

pending<std::uint64_t> coordinator::invalidate(selection /*wanted*/,
                                               std::string /*namespace_name*/) {
  return refuse<std::uint64_t>("invalidate");
}

std::shared_ptr<event_source> coordinator::watch(selection /*wanted*/,
                                                 std::string /*namespace_name*/) {
  throw lacking("watch");
}

pending<namespace_statistics> coordinator::statistics(std::string /*namespace_name*/) {
  return refuse<namespace_statistics>("statistics");
}

} // namespace keyward
