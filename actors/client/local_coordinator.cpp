#include "actors/client/local_coordinator.hpp"

#include "actors/client/no_blocking.hpp"
#include "actors/client/request_ids.hpp"
#include "messages/values/encoding.hpp"

namespace keyward {
namespace {

versioned_value held_in(const reply& answered) {
  if (answered.failure)
    throw error{answered.failure->code, answered.failure->message};
  return {decode(answered.held.view()), answered.version};
}

// The calls are coroutines, so that whatever they throw goes into their results.
class local_coordinator final : public coordinator {
public:
  explicit local_coordinator(std::unique_ptr<engine_host> host) : host_{std::move(host)} {}

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    request asked{options.latest ? operation::latest_read : operation::recent_read,
                  make_entry_key(options.namespace_name, encode(key))};
    std::optional<reply> answered;
    if (!options.latest)
      answered = host_->engine().read_now(asked.key);
    if (!answered) {
      const pending<reply> sent = submit(std::move(asked));
      answered = co_await sent;
    }
    co_return held_in(*answered);
  }

  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return write(std::move(key), std::move(next), encode_guard(guard), {}, std::move(options));
  }

  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return write(std::move(key), std::move(next), {}, basis, std::move(options));
  }

private:
  pending<write_result> write(value key, value next, std::optional<blob> guard,
                              std::optional<version> basis, write_options options) {
    request asked{operation::write,
                  make_entry_key(options.namespace_name, encode(key)),
                  blob{encode(next)},
                  std::move(guard),
                  basis,
                  std::move(options.request_id)};
    if (asked.id.empty() && host_->has_peers())
      asked.id = ids_.next();
    if (options.contending_since)
      asked.contending_since = std::chrono::floor<wall_time::duration>(*options.contending_since);
    check_limits(asked);
    const pending<reply> sent = submit(std::move(asked));
    const reply answered = co_await sent;
    write_result result{answered.outcome, held_in(answered)};
    co_return result;
  }

  pending<reply> submit(request asked) {
    const promise<reply> caller;
    std::vector<submission> batch;
    batch.push_back({std::move(asked), [caller](reply answered) {
                       const no_blocking guard;
                       caller.set_value(std::move(answered));
                     }});
    host_->engine().submit(std::move(batch));
    return caller.result();
  }

  std::unique_ptr<engine_host> host_;
  request_ids ids_;
};

} // namespace

std::shared_ptr<coordinator> make_local_coordinator(std::unique_ptr<engine_host> host) {
  return share_threaded(std::make_unique<local_coordinator>(std::move(host)));
}

} // namespace keyward
