#include "node/scripts/script_store.hpp"

#include "node/lua/interpreter.hpp"
#include "node/scripts/key_commands.hpp"

namespace keyward {
namespace {

constexpr std::size_t max_group_bytes = std::size_t{16} << 20U;

std::size_t size_of(const stored_script& script) {
  return 512 + script.source.size();
}

} // namespace

stored_script::stored_script(std::string text)
    : source{std::move(text)}, digest{lua::digest_of(source)},
      key_commands{find_key_commands(source)} {
  lua::script_flags flags;
  only_reads = !lua::read_flags(source, flags) && flags.no_writes;
}

shared_script script_store::find(std::string_view digest) {
  const std::scoped_lock lock{mutex_};
  const auto found = by_digest_.find(digest);
  if (found == by_digest_.end())
    return nullptr;
  const auto& [in, at] = found->second;
  in->scripts.splice(in->scripts.begin(), in->scripts, at);
  return *at;
}

void script_store::add(const shared_script& script, origin from) {
  const std::scoped_lock lock{mutex_};
  if (const auto found = by_digest_.find(script->digest); found != by_digest_.end()) {
    if (from == origin::evaluated)
      return;
    erase(found->second);
  }
  group& in = from == origin::loaded ? loaded_ : evaluated_;
  in.scripts.push_front(script);
  in.bytes += size_of(*script);
  by_digest_.emplace(script->digest, place{&in, in.scripts.begin()});
  while (in.bytes > max_group_bytes)
    erase({&in, std::prev(in.scripts.end())});
}

void script_store::erase(place gone) {
  by_digest_.erase((*gone.at)->digest);
  gone.in->bytes -= size_of(**gone.at);
  gone.in->scripts.erase(gone.at);
}

void script_store::clear() {
  const std::scoped_lock lock{mutex_};
  by_digest_.clear();
  evaluated_ = loaded_ = {};
}

std::optional<member_answer> script_store::answer(member_question& asked) {
  member_answer found;
  switch (asked.kind) {
    case question_kind::load_script:
      for (std::string& source : asked.words)
        add(std::make_shared<const stored_script>(std::move(source)), origin::loaded);
      return found;
    case question_kind::fetch_script:
      if (const shared_script script = asked.words.empty() ? nullptr : find(asked.words[0]))
        found.texts.push_back(script->source);
      return found;
    case question_kind::find_scripts:
      for (const std::string& digest : asked.words)
        found.numbers.push_back(find(digest) ? 1 : 0);
      return found;
    case question_kind::flush_scripts: clear(); return found;
    default: return std::nullopt;
  }
}

} // namespace keyward
