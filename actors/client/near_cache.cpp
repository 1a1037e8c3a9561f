#include "actors/client/near_cache.hpp"

#include "actors/client/chain_writer.hpp"
#include "actors/client/copy_table.hpp"
#include "messages/values/encoding.hpp"

#include <ctime>

namespace keyward {
namespace {

using namespace std::chrono_literals;

/// Copies are read again this often, or the nodes would think that nobody wants those entries.
constexpr auto longest_keep = 1min;

/// A string is its own name, and no other key's name is UTF-8.
std::string name_of(const value& key) {
  return key.kind() == kind::string ? key.text() : '\xff' + encode(key);
}

class near_cache_impl final : public near_cache,
                              public chain_writer,
                              public std::enable_shared_from_this<near_cache_impl> {
public:
  near_cache_impl(std::shared_ptr<coordinator> source, std::string namespace_name,
                  const follower& options)
      : source_{std::move(source)}, namespace_{std::move(namespace_name)},
        clock_{options.clock ? options.clock : time_source{std::chrono::system_clock::now}},
        has_system_clock_{!options.clock}, copies_{options},
        events_{source_->watch({}, namespace_)} {}

  void follow() {
    for (pending<watch_event> next = events_->next();; next = events_->next()) {
      if (!next.ready())
        return next.then([weak = weak_from_this()](const pending<watch_event>& done) {
          if (const auto self = weak.lock(); self && self->take(done))
            self->follow();
        });
      if (!take(next))
        return;
    }
  }

  std::optional<pending<value>> read_now(const std::string& namespace_name,
                                         const value& key) override {
    if (namespace_name != namespace_)
      return std::nullopt;
    auto kept = key.kind() == kind::string ? find(key.text()) : find(name_of(key));
    return kept ? std::optional{std::move(kept->held)} : std::nullopt;
  }

  [[nodiscard]] std::uint64_t hits() const override { return copies_.hits(); }
  [[nodiscard]] const coordinator& source() const noexcept override { return *source_; }

  pending<versioned_value> get_recent_value(value key, read_options options) override {
    const auto self = shared_from_this();
    if (options.namespace_name == namespace_ && !options.latest) {
      if (const auto kept = find(name_of(key))) {
        versioned_value found{kept->held.get(), kept->version};
        co_return found;
      }
      const auto fetching = fetch(key, options);
      if (auto fetched = co_await fetching)
        co_return std::move(*fetched);
    }
    const auto reading = source_->get_recent_value(key, options);
    const versioned_value read = co_await reading;
    // So that the next recent read is no older than this one.
    if (options.namespace_name == namespace_)
      drop_unless_at(key, read.version);
    co_return read;
  }

  pending<write_result> set_cache_value(value key, value next, pattern guard,
                                        write_options options) override {
    return then_drop(
        key, source_->set_cache_value(key, std::move(next), std::move(guard), std::move(options)));
  }

  pending<write_result> update_cache_value(value key, value next, version basis,
                                           write_options options) override {
    return then_drop(key,
                     source_->update_cache_value(key, std::move(next), basis, std::move(options)));
  }

  pending<write_result> write_chain(value key, value next, version basis, write_options options,
                                    std::size_t steps) override {
    auto* writer = dynamic_cast<chain_writer*>(source_.get());
    if (writer == nullptr)
      return detail::failed_call<write_result>({errc::invalid_input, "it writes no chains"});
    return then_drop(key,
                     writer->write_chain(key, std::move(next), basis, std::move(options), steps));
  }

  pending<updates_result> update_cache_values(std::vector<key_update> updates,
                                              write_options options) override {
    array keys;
    std::ranges::transform(updates, std::back_inserter(keys), &key_update::key);
    const promise<updates_result> after;
    source_->update_cache_values(std::move(updates), std::move(options))
        .then([weak = weak_from_this(), keys = std::move(keys), after](const auto& done) {
          if (const auto self = weak.lock())
            for (const value& key : keys)
              self->drop_unless_at(key, std::nullopt);
          after.set_from(done);
        });
    return after.result();
  }

  pending<load_ticket> begin_load(value key, lease_options options) override {
    const auto self = shared_from_this();
    const auto asking = then_drop(key, source_->begin_load(key, options));
    const load_ticket got = co_await asking;
    // A ticket has no version, so the copy for the next call takes a read of its own.
    if (got.value && !options.refresh_after)
      fetch(key, {namespace_});
    co_return got;
  }

  pending<bool> renew_lease(load_lease held, std::chrono::milliseconds length) override {
    return source_->renew_lease(std::move(held), length);
  }

  pending<bool> fill(load_lease held, value loaded, keyward::expiry lasts) override {
    return then_drop(held.key, source_->fill(held, std::move(loaded), lasts));
  }

  pending<void> end_lease(load_lease held, std::string failure) override {
    return source_->end_lease(std::move(held), std::move(failure));
  }

  pending<scan_page> scan(selection wanted, scan_options options) override {
    return source_->scan(std::move(wanted), std::move(options));
  }

  pending<versioned_page> scan_with_versions(selection wanted, scan_options options) override {
    return source_->scan_with_versions(std::move(wanted), std::move(options));
  }

  pending<std::uint64_t> invalidate(selection wanted, std::string namespace_name) override {
    return then_drop(std::nullopt,
                     source_->invalidate(std::move(wanted), std::move(namespace_name)));
  }

  std::shared_ptr<event_source> watch(selection wanted, std::string namespace_name) override {
    return std::make_shared<users_watch>(
        weak_from_this(), source_->watch(std::move(wanted), std::move(namespace_name)));
  }

  pending<namespace_statistics> statistics(std::string namespace_name) override {
    return source_->statistics(std::move(namespace_name));
  }

private:
  /// A user's watch may be ahead of the follower's own, and a read after its event must be too.
  class users_watch final : public event_source {
  public:
    users_watch(std::weak_ptr<near_cache_impl> owner, std::shared_ptr<event_source> events)
        : owner_{std::move(owner)}, events_{std::move(events)} {}

    pending<watch_event> next() override {
      const std::weak_ptr<near_cache_impl> owner = owner_;
      const pending<watch_event> coming = events_->next();
      const watch_event event = co_await coming;
      if (const auto alive = owner.lock(); alive && event.is_change())
        alive->drop_unless_at(event.key, event.version);
      else if (alive)
        alive->drop_all(std::nullopt);
      co_return event;
    }

  private:
    std::weak_ptr<near_cache_impl> owner_;
    std::shared_ptr<event_source> events_;
  };

  std::optional<copy_table::copy> find(std::string_view name) {
    // Whole seconds are much quicker to read, and will do until a copy's deadline is near.
    if (has_system_clock_)
      if (auto kept =
              copies_.find(name, std::chrono::system_clock::from_time_t(std::time(nullptr) + 2)))
        return kept;
    return copies_.find(name, clock_());
  }

  /// Nothing if the answer could not be kept, or no majority gave one.
  pending<std::optional<versioned_value>> fetch(value key, read_options options) {
    const auto self = shared_from_this();
    const std::string name = name_of(key);
    const std::uint64_t ticket = begin_fetch(name);
    if (ticket == 0)
      co_return std::nullopt;
    options.latest = true;
    const auto asked_at = clock_();
    std::optional<versioned_value> read;
    try {
      const auto reading = source_->get_recent_value(key, options);
      read = co_await reading;
    } catch (const error& cause) {
      if (cause.code() != errc::no_quorum) {
        end_fetch(name, ticket, {}, asked_at);
        throw;
      }
    }
    end_fetch(name, ticket, read, asked_at);
    co_return read;
  }

  std::uint64_t begin_fetch(const std::string& name) {
    const std::scoped_lock lock{mutex_};
    return watching_ ? fetching_.try_emplace(name, ++last_ticket_).first->second : 0;
  }

  void end_fetch(const std::string& name, std::uint64_t ticket,
                 const std::optional<versioned_value>& read,
                 std::chrono::system_clock::time_point asked_at) {
    const std::size_t bytes = read ? encode(read->value).size() : 0;
    const std::scoped_lock lock{mutex_};
    const auto current = fetching_.find(name);
    if (current == fetching_.end() || current->second != ticket) {
      // An overlapping read may have kept an older value than this caller is about to see.
      if (read)
        drop_locked(name, read->version);
      return;
    }
    fetching_.erase(current);
    if (!read)
      return;
    const auto keep =
        std::min<std::chrono::milliseconds>(longest_keep, read->valid_for.value_or(longest_keep));
    copies_.put(name, {at_once(read->value), read->version, asked_at + keep}, bytes);
  }

  /// This client sees its own writes at once, and not when their events come. No key stands for
  /// all.
  template <class T>
  pending<T> then_drop(std::optional<value> key, const pending<T>& writing) {
    const promise<T> after;
    writing.then([weak = weak_from_this(), key = std::move(key), after](const pending<T>& done) {
      if (const auto self = weak.lock(); self && key)
        self->drop_unless_at(*key, std::nullopt);
      else if (self)
        self->drop_all(std::nullopt);
      after.set_from(done);
    });
    return after.result();
  }

  /// Returns whether more events may follow.
  bool take(const pending<watch_event>& done) try {
    const watch_event event = done.get();
    if (event.is_change())
      drop_unless_at(event.key, event.version);
    else
      drop_all(event.kind == event_kind::watching);
    return true;
  } catch (const error& cause) {
    drop_all(false);
    return cause.code() == errc::unreachable;
  }

  void drop_unless_at(const value& key, std::optional<version> latest) {
    const std::string name = name_of(key);
    const std::scoped_lock lock{mutex_};
    drop_locked(name, latest);
  }

  void drop_locked(const std::string& name, std::optional<version> latest) {
    fetching_.erase(name);
    copies_.drop_unless_at(name, latest);
  }

  void drop_all(std::optional<bool> watching) {
    const std::scoped_lock lock{mutex_};
    watching_ = watching.value_or(watching_);
    fetching_.clear();
    copies_.clear();
  }

  std::shared_ptr<coordinator> source_;
  std::string namespace_;
  time_source clock_;
  bool has_system_clock_;
  copy_table copies_;

  /// Held for every change to `copies_`, and for what follows.
  std::mutex mutex_;
  bool watching_ = false;
  /// Reads in flight whose answers may still be kept.
  std::unordered_map<std::string, std::uint64_t> fetching_;
  std::uint64_t last_ticket_ = 0;
  std::shared_ptr<event_source> events_;
};

} // namespace

std::shared_ptr<near_cache> make_near_cache(std::shared_ptr<coordinator> source,
                                            const std::string& namespace_name,
                                            const follower& options) {
  auto made = std::make_shared<near_cache_impl>(std::move(source), namespace_name, options);
  made->follow();
  return made;
}

} // namespace keyward
