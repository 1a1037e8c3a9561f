#include "node/program/backup/backup_commands.hpp"

#include "messages/stored/entry_key.hpp"
#include "messages/text/words.hpp"
#include "messages/wire/request.hpp"
#include "node/program/backup/backup_files.hpp"
#include "node/program/backup/cluster_transfer.hpp"
#include "node/program/backup/dump_format.hpp"
#include "node/program/backup/json_lines.hpp"
#include "node/program/backup/progress_line.hpp"
#include "node/program/common/input_file.hpp"

namespace keyward {
namespace {

/// Passes each entry of a file, from where it stands to its end, to a sink.
using entry_source = std::function<void(const entry_sink&)>;

std::string entries(std::uint64_t count) {
  return fmt::format("{} {}", count, count == 1 ? "entry" : "entries");
}

std::string output_name(const backup_arguments& given) {
  return given.file == "-" ? "standard output" : given.file;
}

std::optional<std::string> chosen_namespace(const backup_arguments& given) {
  if (!given.namespace_name)
    return std::nullopt;
  check_size("namespace's name", given.namespace_name->size(), max_namespace_bytes);
  return shown_name(*given.namespace_name);
}

/// Starts any error of `step` with the name of its file.
template <class Step>
std::invoke_result_t<Step> in_file(const std::string& name, Step step) try {
  return step();
} catch (const error& cause) {
  throw error{cause.code(), fmt::format("{}: {}", name, cause.what())};
}

/// From a cluster to a file.
class saving {
public:
  explicit saving(const backup_arguments& given)
      : name_{output_name(given)}, only_{chosen_namespace(given)}, cluster_{given.nodes.access()},
        file_{in_file(name_, [&] { return output_file{given.file}; })} {}

  [[nodiscard]] bool is_to_terminal() const { return file_.is_terminal(); }

  void write(std::string_view data) {
    in_file(name_, [&] { file_.write(data); });
  }

  void scan(std::string_view doing, const entry_sink& visit) {
    progress_line progress{doing};
    if (is_to_terminal())
      progress.hide();
    scan_cluster(cluster_, only_, [&](const backup_entry& each) {
      visit(each);
      if (each.ends_entry())
        progress.advance();
    });
    count_ = progress.count();
  }

  exit_status commit(std::string_view did) {
    in_file(name_, [&] { file_.commit(); });
    std::cerr << fmt::format("keyward: {} {} to {}\n", did, entries(count_), name_);
    return exit_status::done;
  }

private:
  std::string name_;
  std::optional<std::string> only_;
  cluster_connection cluster_;
  output_file file_;
  std::uint64_t count_ = 0;
};

/// From a file to a cluster, in two passes, so that a bad file changes nothing.
class loading {
public:
  explicit loading(const backup_arguments& given)
      : name_{input_name(given.file)}, cluster_{given.nodes.access()},
        file_{in_file(name_, [&] { return rereadable_file{given.file}; })} {}

  [[nodiscard]] rereadable_file& file() noexcept { return file_; }

  void check(const entry_source& read) {
    progress_line progress{"checking"};
    if (file_.is_terminal())
      progress.hide();
    in_file(name_, [&] {
      read([&](const backup_entry& each) {
        if (each.ends_entry())
          progress.advance();
      });
      file_.rewind();
    });
    total_ = progress.count();
  }

  exit_status load(std::string_view doing, std::string_view did, const entry_source& read) {
    try {
      progress_line progress{doing, total_};
      read([&](const backup_entry& each) {
        loader_.add(each);
        if (each.ends_entry())
          progress.advance();
      });
      loader_.finish();
      if (progress.count() != total_)
        throw error{errc::invalid_input, name_ + " changed while it was being read"};
    } catch (const std::exception& cause) {
      loader_.abandon();
      if (loader_.counts().written + loader_.counts().in_doubt == 0)
        throw;
      throw loader_.stopped_midway(entries(total_), cause.what());
    }
    const std::uint64_t expired = loader_.counts().expired;
    std::cerr << fmt::format(
        "keyward: {} {} from {}{}\n", did, entries(loader_.counts().written), name_,
        expired > 0 ? fmt::format("; skipped {} that had expired", expired) : "");
    return exit_status::done;
  }

private:
  std::string name_;
  cluster_connection cluster_;
  rereadable_file file_;
  cluster_loader loader_{cluster_};
  std::uint64_t total_ = 0;
};

} // namespace

exit_status run_dump(const backup_arguments& given) {
  saving job{given};
  if (job.is_to_terminal())
    throw error{errc::invalid_input, "a dump is binary, and this is a terminal; name a file, or "
                                     "use `keyward export -` to read the entries"};
  dump_writer dump{[&](std::string_view data) { job.write(data); }};
  job.scan("dumping", [&](const backup_entry& each) { dump.add(each); });
  dump.finish();
  return job.commit("dumped");
}

exit_status run_export(const backup_arguments& given) {
  saving job{given};
  job.scan("exporting", [&](const backup_entry& each) { job.write(to_json_line(each)); });
  return job.commit("exported");
}

exit_status run_restore(const backup_arguments& given) {
  const std::optional<std::string> only = chosen_namespace(given);
  loading job{given};
  if (job.file().is_terminal())
    throw error{errc::invalid_input, "a dump is binary, and this is a terminal; name a file"};
  const auto read = [&](const entry_sink& visit) {
    bool any_chosen = false;
    std::optional<std::string> other;
    read_dump(job.file(), [&](const backup_entry& each) {
      if (only && each.namespace_name != *only) {
        other = each.namespace_name;
        return;
      }
      any_chosen = true;
      visit(each);
    });
    // A misspelt name would otherwise pass for a restore that worked.
    if (other && !any_chosen)
      throw error{errc::invalid_input,
                  fmt::format("it has no entries of the namespace {}, only of others, such as {}",
                              quote(*only), quote(*other))};
  };
  job.check(read);
  return job.load("restoring", "restored", read);
}

exit_status run_import(const backup_arguments& given) {
  const std::string default_namespace = chosen_namespace(given).value_or("0");
  loading job{given};
  const auto read = [&](const entry_sink& visit) {
    read_json_lines(job.file(), default_namespace, visit);
  };
  job.check(read);
  return job.load("importing", "imported", read);
}

} // namespace keyward
