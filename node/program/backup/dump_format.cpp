#include "node/program/backup/dump_format.hpp"

#include <keyward/limits.hpp>

#include "messages/text/words.hpp"
#include "messages/values/encoding.hpp"
#include "messages/wire/request.hpp"
#include "node/program/backup/piece_order.hpp"
#include "storage/store/boost_archive.hpp"

#include <fmt/core.h>
#include <xxhash.h>

namespace keyward {
namespace {

constexpr std::uint32_t dump_format = 2;
constexpr std::uint8_t entries_block = 'E';
/// From format 2.
constexpr std::uint8_t piece_block = 'P';
constexpr std::uint8_t trailer_block = 'T';
constexpr std::int64_t no_deadline = -1;

/// A block is closed once it is this large, so its last entry may take it further.
constexpr std::size_t full_block_bytes = std::size_t{256} << 10U;
constexpr std::size_t max_block_bytes = std::size_t{17} << 20U;
constexpr std::size_t entry_overhead = 3 * sizeof(std::uint64_t);
static_assert(2 * full_block_bytes + max_key_bytes + max_value_bytes <= max_block_bytes,
              "the reader must accept a block that ends with the largest entry");

/// Each checksum is seeded with the one before, so a block is good only in its own place.
std::uint64_t chained(std::uint64_t previous, std::string_view data) {
  return XXH3_64bits_withSeed(data.data(), data.size(), previous);
}

std::string first_line(std::uint32_t format = dump_format) {
  return fmt::format("{}{}\n", dump_signature, format);
}

std::int64_t deadline_number(const backup_entry& of) {
  return of.expires ? of.expires->time_since_epoch().count() : no_deadline;
}

std::string to_field(std::uint64_t number) {
  return write_archive([&](auto& archive) { archive << number; });
}

/// Reads an archive without letting Boost allocate by a length that the bytes only claim.
class block_fields {
public:
  explicit block_fields(std::string content) : buffer_{std::move(content)} {}

  template <std::integral T>
  T number() {
    require(sizeof(T));
    T found{};
    archive_ >> found;
    return found;
  }

  std::string text() {
    const auto size = number<std::uint64_t>();
    require(size);
    std::string found(size, '\0');
    archive_.load_binary(found.data(), size);
    return found;
  }

  [[nodiscard]] bool at_end() { return buffer_.in_avail() <= 0; }

private:
  void require(std::uint64_t size) {
    if (std::cmp_greater(size, std::max<std::streamsize>(buffer_.in_avail(), 0)))
      throw error{errc::invalid_input, "a field runs past its end"};
  }

  std::stringbuf buffer_;
  boost::archive::binary_iarchive archive_{buffer_, archive_flags};
};

class dump_reader {
public:
  explicit dump_reader(std::streambuf& in) : in_{in} {}

  void read(const entry_sink& visit) {
    read_first_line();
    for (std::uint64_t blocks = 0, entries = 0;; ++blocks) {
      block_fields block{next_block()};
      const std::uint8_t type = parse([&] { return type_of_block(block, blocks, entries); });
      if (type == trailer_block)
        break;
      const std::string name = parse([&] { return namespace_name(block); });
      for (; !block.at_end(); ++entries)
        visit(parse([&] { return next_entry(block, name, type == piece_block); }));
    }
    if (!take_up_to(1).empty())
      throw error{errc::invalid_input,
                  fmt::format("it goes on after the dump's end, at byte {}; if several dumps were "
                              "joined, restore each on its own",
                              offset_ - 1)};
  }

private:
  void read_first_line() {
    const std::string start = take_up_to(dump_signature.size());
    if (!dump_signature.starts_with(start))
      throw not_a_dump{advice_for(start)};
    std::string digits;
    while (!digits.ends_with('\n') && digits.size() < 10)
      digits += take(1);
    const auto number = parse_integer<std::uint32_t>(digits.substr(0, digits.size() - 1));
    if (number > dump_format)
      throw error{errc::invalid_input,
                  fmt::format("it is in format {}, which is newer than this program's {}; restore "
                              "it with the version of keyward that wrote it, or a later one",
                              *number, dump_format)};
    if (number.value_or(0) == 0 || start + digits != first_line(*number))
      throw damaged("its first line has changed, as it would in a copy made as text");
    checksum_ = chained(0, start + digits);
  }

  static std::string advice_for(std::string_view start) {
    if (start.starts_with("\x1f\x8b"))
      return "; it is compressed, so pipe it through zcat, and give - as the file";
    if (start.starts_with("REDIS"))
      return "; for a file of Redis's, load it in redis-server and use `keyward import "
             "--from-redis`";
    return start.find('{') < 4 ? "; for JSON Lines, use `keyward import`" : "";
  }

  std::string next_block() {
    block_start_ = offset_;
    const std::uint64_t size = take_number();
    if (size > max_block_bytes)
      throw bad_block("its length is impossible");
    std::string content = take(size);
    checksum_ = chained(checksum_, content);
    if (take_number() != checksum_)
      throw bad_block("its checksum does not match");
    return content;
  }

  std::uint8_t type_of_block(block_fields& block, std::uint64_t blocks,
                             std::uint64_t entries) const {
    const auto type = block.number<std::uint8_t>();
    if (type == entries_block || type == piece_block)
      return type;
    if (type != trailer_block)
      throw error{errc::invalid_input, "it is of no known kind"};
    if (block.number<std::uint64_t>() != blocks || block.number<std::uint64_t>() != entries ||
        !block.at_end())
      throw error{errc::invalid_input, "its counts are not those of the blocks before it"};
    pieces_.check_end();
    return type;
  }

  static std::string namespace_name(block_fields& block) {
    std::string name = block.text();
    check_size("namespace's name", name.size(), max_namespace_bytes);
    return name;
  }

  backup_entry next_entry(block_fields& block, const std::string& name, bool is_piece) {
    const std::string key = block.text();
    const std::string held = block.text();
    const auto expires = block.number<std::int64_t>();
    check_size("key", counted_size(key), max_key_bytes);
    check_value_size(held);
    if (held.empty() || expires < no_deadline ||
        expires > furthest_deadline.time_since_epoch().count())
      throw error{errc::invalid_input, "an entry has no value, or an impossible deadline"};
    backup_entry found{name, decode(key), decode(held)};
    if (expires != no_deadline)
      found.expires = deadline_time{std::chrono::milliseconds{expires}};
    if (is_piece)
      found.piece = {block.number<std::uint64_t>(), block.number<std::uint64_t>()};
    pieces_.check(found);
    return found;
  }

  /// Blames the present block for whatever `step` objects to.
  template <class Step>
  std::invoke_result_t<Step> parse(Step step) const try {
    return step();
  } catch (const error& objection) {
    throw bad_block(objection.what());
  }

  /// Memory follows the bytes that are there, not the number that is asked for.
  std::string take_up_to(std::size_t size) {
    std::string data;
    while (data.size() < size && in_.sgetc() != std::streambuf::traits_type::eof()) {
      const std::size_t had = data.size();
      data.resize(std::min(size, had + full_block_bytes));
      const auto count =
          in_.sgetn(data.data() + had, static_cast<std::streamsize>(data.size() - had));
      data.resize(had + static_cast<std::size_t>(count));
    }
    offset_ += data.size();
    return data;
  }

  std::string take(std::size_t size) {
    std::string data = take_up_to(size);
    if (data.size() < size)
      throw error{errc::invalid_input,
                  offset_ == 0 ? "it is empty, and even a dump of no entries is not"
                               : fmt::format("it is cut short or damaged: it ends after {} bytes, "
                                             "before the dump does; use another copy",
                                             offset_)};
    return data;
  }

  std::uint64_t take_number() {
    return block_fields{take(sizeof(std::uint64_t))}.number<std::uint64_t>();
  }

  static error damaged(std::string_view how) {
    return {errc::invalid_input, fmt::format("it is damaged: {}; use another copy", how)};
  }

  [[nodiscard]] error bad_block(std::string_view how) const {
    return damaged(fmt::format("in the block at byte {}, {}", block_start_, how));
  }

  std::streambuf& in_;
  piece_order pieces_;
  std::uint64_t offset_ = 0;
  std::uint64_t block_start_ = 0;
  std::uint64_t checksum_ = 0;
};

} // namespace

dump_writer::dump_writer(byte_sink out)
    : out_{std::move(out)}, checksum_{chained(0, first_line())} {
  out_(first_line());
}

void dump_writer::add(const backup_entry& next) {
  if (next.piece)
    return write_piece(next);
  if (next.namespace_name != namespace_name_ || waiting_bytes_ >= full_block_bytes) {
    flush();
    namespace_name_ = next.namespace_name;
  }
  waiting_.push_back({encode(next.key), encode(next.held), deadline_number(next)});
  waiting_bytes_ += entry_overhead + waiting_.back().key.size() + waiting_.back().held.size();
}

void dump_writer::finish() {
  flush();
  write_block(
      write_archive([&](auto& archive) { archive << trailer_block << blocks_ << entries_; }));
}

void dump_writer::flush() {
  if (waiting_.empty())
    return;
  write_block(write_archive([&](auto& archive) {
    archive << entries_block << namespace_name_;
    for (const encoded_entry& each : waiting_)
      archive << each.key << each.held << each.expires;
  }));
  ++blocks_;
  entries_ += waiting_.size();
  waiting_.clear();
  waiting_bytes_ = 0;
}

void dump_writer::write_piece(const backup_entry& next) {
  flush();
  const encoded_entry piece{encode(next.key), encode(next.held), deadline_number(next)};
  write_block(write_archive([&](auto& archive) {
    archive << piece_block << next.namespace_name << piece.key << piece.held << piece.expires
            << next.piece->number << next.piece->of;
  }));
  ++blocks_;
  ++entries_;
}

void dump_writer::write_block(std::string_view content) {
  checksum_ = chained(checksum_, content);
  out_(to_field(content.size()));
  out_(content);
  out_(to_field(checksum_));
}

void read_dump(std::streambuf& in, const entry_sink& visit) {
  dump_reader{in}.read(visit);
}

} // namespace keyward
