#include "node/program/from_redis/database_copy.hpp"

#include "node/program/from_redis/key_reading.hpp"
#include "node/program/from_redis/recent_keys.hpp"

namespace keyward {
namespace {

/// Even of the longest keys, about this many fit in a reply.
constexpr std::string_view keys_a_page = "500";
/// How much is asked for at once. Redis holds it in memory until it has been read.
constexpr std::uint64_t max_asked_bytes = std::uint64_t{4} << 20U;
constexpr int max_tries_a_key = 3;
/// With no key copied between them.
constexpr int max_drops_in_a_row = 5;

/// Works through one page of a scan at a time, in rounds. A key that changes waits for the next.
class database_copy {
public:
  database_copy(redis_source& from, database_number database, cluster_loader& to,
                const std::string& namespace_name, import_report& report)
      : from_{from}, database_{database}, to_{to}, namespace_name_{namespace_name},
        report_{report} {}

  void run() {
    int drops = 0;
    while (!has_listed_all_ || !round_.empty()) {
      const std::uint64_t noted = report_.keys_noted();
      try {
        from_.select(database_);
        if (round_.empty())
          list_keys();
        else
          copy_round();
        drops = 0;
      } catch (const redis_interrupted& cause) {
        drops = report_.keys_noted() == noted ? drops + 1 : 1;
        if (drops > max_drops_in_a_row)
          throw error{errc::unreachable,
                      fmt::format("lost {} {} times at the same place: {}. If it limits its "
                                  "clients' output buffers, raise that limit",
                                  from_.name(), drops, cause.what())};
        from_.reconnect();
      }
    }
  }

private:
  void list_keys() {
    redis_reply page = from_.demand({"SCAN", cursor_, "COUNT", keys_a_page}, max_key_bytes);
    if (page.items.empty())
      refuse_redis_reply();
    cursor_ = page.items[0];
    has_listed_all_ = cursor_ == "0";
    tries_ = 1;
    for (std::string& key : std::span{page.items}.subspan(1)) {
      if (key.size() > max_key_bytes)
        report_.note_trouble(
            database_, key,
            {obstacle::too_large, fmt::format("the key is over {} KiB", max_key_bytes >> 10U)});
      else if (listed_.add(key))
        round_.push_back(std::move(key));
    }
  }

  void copy_round() {
    const std::vector<key_shape> shapes = survey_keys(from_, std::span{round_}.subspan(done_));
    for (std::span<const key_shape> rest = shapes; !rest.empty();) {
      const key_shape& first = rest[0];
      std::size_t count = 1;
      if (first.trouble)
        settle(first.key, {first.trouble});
      else if (is_pipelined(first))
        count = copy_whole_keys(rest);
      else
        settle(first.key, read_in_pages(from_, first, tries_ == max_tries_a_key));
      rest = rest.subspan(count);
    }
    round_ = std::exchange(next_round_, {});
    done_ = 0;
    ++tries_;
  }

  /// A collection's size is only estimated, and on its last try that is no longer believed.
  [[nodiscard]] bool is_pipelined(const key_shape& shape) const {
    return !shape.trouble && is_read_at_once(shape) &&
           (shape.type == collection_type::none || tries_ < max_tries_a_key);
  }

  /// Copies some from the front of `shapes` in one round trip, and returns how many.
  std::size_t copy_whole_keys(std::span<const key_shape> shapes) {
    std::size_t count = 0;
    for (std::uint64_t asked = 0;
         count < shapes.size() && asked < max_asked_bytes && is_pipelined(shapes[count]); ++count) {
      ask_whole(from_, shapes[count]);
      asked += shapes[count].estimated_bytes;
    }
    for (const key_shape& each : shapes.first(count))
      settle(each.key, receive_whole(from_, each));
    return count;
  }

  void settle(std::string_view key, key_content content) {
    if (!content.trouble)
      content.trouble = store(key, content);
    if (!content.trouble)
      report_.note_sent(database_, key, content.is_inexact);
    else if (content.trouble->kind == obstacle::changed && tries_ < max_tries_a_key)
      next_round_.emplace_back(key);
    else
      report_.note_trouble(database_, key, *content.trouble);
    ++done_;
  }

  std::optional<key_trouble> store(std::string_view key, key_content& content) {
    backup_entry entry{namespace_name_, std::string{key}, {}, content.expires};
    if (content.text || content.pieces->is_small()) {
      entry.held = content.text ? value(std::move(*content.text)) : content.pieces->take();
      to_.add(entry);
      return std::nullopt;
    }
    // So that a refusal below is about this key.
    to_.finish();
    try {
      const std::uint64_t count = content.pieces->count();
      for (std::uint64_t number = 1; number <= count; ++number) {
        entry.held = content.pieces->take();
        entry.piece = {number, count};
        to_.add(entry);
      }
    } catch (const error& cause) {
      if (cause.code() != errc::too_big)
        throw;
      return key_trouble{obstacle::too_large, cause.what()};
    }
    return std::nullopt;
  }

  redis_source& from_;
  database_number database_;
  cluster_loader& to_;
  const std::string& namespace_name_;
  import_report& report_;

  std::string cursor_ = "0";
  bool has_listed_all_ = false;
  recent_keys listed_;
  std::vector<std::string> round_;
  /// How many keys at the front of `round_` have been dealt with.
  std::size_t done_ = 0;
  std::vector<std::string> next_round_;
  /// Which try at its keys this round is.
  int tries_ = 1;
};

} // namespace

void copy_database(redis_source& from, database_number database, cluster_loader& to,
                   const std::string& namespace_name, import_report& report) {
  database_copy{from, database, to, namespace_name, report}.run();
}

} // namespace keyward
