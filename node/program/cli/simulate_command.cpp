#include "node/program/cli/simulate_command.hpp"

#include <keyward/local_cache.hpp>

#include "messages/text/line_reader.hpp"
#include "messages/text/words.hpp"

#include <fmt/core.h>
#include <unistd.h>
#include <zlib.h>

#include <array>
#include <cerrno>
#include <iostream>
#include <system_error>

namespace keyward {
namespace {

constexpr std::size_t max_line_bytes = std::size_t{1} << 20U;

/// The bytes of a file or of standard input, unzipped if they turn out to be gzip.
class trace_bytes final : public std::streambuf {
public:
  explicit trace_bytes(const std::string& path)
      : file_{path == "-" ? ::gzdopen(::dup(STDIN_FILENO), "rb") : ::gzopen(path.c_str(), "rb")} {
    if (file_ == nullptr)
      throw unreadable();
  }

  trace_bytes(const trace_bytes&) = delete;
  trace_bytes& operator=(const trace_bytes&) = delete;
  ~trace_bytes() override { ::gzclose(file_); }

private:
  static error unreadable() {
    return {errc::invalid_input,
            fmt::format("cannot read it: {}; name a file of keys, or - for standard input",
                        std::generic_category().message(errno))};
  }

  int_type underflow() override {
    const int count = ::gzread(file_, buffer_.data(), static_cast<unsigned>(buffer_.size()));
    if (count > 0) {
      setg(buffer_.data(), buffer_.data(), buffer_.data() + count);
      return traits_type::to_int_type(buffer_.front());
    }
    // A file that was cut short ends like a whole one, but for this status.
    int status = Z_OK;
    ::gzerror(file_, &status);
    if (status == Z_ERRNO)
      throw unreadable();
    if (status != Z_OK)
      throw error{errc::invalid_input, "its gzip data is damaged or cut short; copy it again"};
    return traits_type::eof();
  }

  gzFile file_;
  std::array<char, 65536> buffer_{};
};

std::uint64_t parse_capacity(std::string_view text) {
  const auto capacity = parse_integer<std::uint64_t>(trim(text));
  if (!capacity || *capacity == 0)
    throw error{errc::invalid_input,
                fmt::format("--capacity must be a whole number of entries, at least 1, such as "
                            "1000; not {}",
                            quote(text))};
  return *capacity;
}

using key_cache = local_cache<std::string, std::monostate>;

replay_result replay(const std::string& path, key_cache& cache) {
  trace_bytes bytes{path};
  std::istream text{&bytes};
  line_reader lines{text, max_line_bytes};
  replay_result result;
  while (const std::optional<std::string> line = lines.next()) {
    std::string key{trim(*line)};
    if (key.empty())
      continue;
    ++result.requests;
    if (cache.lookup(key))
      ++result.hits;
    else
      cache.set(std::move(key), {});
  }
  if (result.requests == 0)
    throw error{errc::invalid_input, "it has no keys; a trace has one key on each line"};
  return result;
}

} // namespace

std::string replay_result::hit_percentage() const {
  return fmt::format("{:.2f}", 100 * static_cast<double>(hits) / static_cast<double>(requests));
}

replay_result replay_trace(const simulate_arguments& given) {
  key_cache cache{{.policy = given.policy, .max_entries = parse_capacity(given.capacity)}};
  try {
    return replay(given.trace, cache);
  } catch (const error& cause) {
    throw error{cause.code(),
                fmt::format("{}: {}", given.trace == "-" ? "standard input" : quote(given.trace),
                            cause.what())};
  }
}

exit_status run_simulate(const simulate_arguments& given) {
  const replay_result result = replay_trace(given);
  std::cout << fmt::format("requests {}, hits {}, misses {}; hit ratio in percent:\n{}\n",
                           result.requests, result.hits, result.requests - result.hits,
                           result.hit_percentage());
  return exit_status::done;
}

} // namespace keyward
