#include "storage/lmdb/data_directory.hpp"

#include "tests/support/scratch.hpp"

#include <fstream>

namespace keyward::test {
namespace {

namespace fs = std::filesystem;

class directory : public testing::Test {
protected:
  identity found_cluster() {
    data_directory it{path};
    static_cast<void>(it.open_store({}));
    it.save({cluster_id{9}, partition_count, 3, {{it.identity().self, "peer:1", "client:2"}}});
    return it.identity();
  }

  scratch_directory files;
  fs::path path = files / "nested/data";
};

TEST_F(directory, remembers_who_the_node_is_and_its_cluster) {
  const identity founded = found_cluster();
  EXPECT_EQ(data_directory{path}.identity(), founded);
  EXPECT_NE(data_directory{files / "other"}.identity().self, founded.self);
  EXPECT_EQ(fs::status(path).permissions(), fs::perms::owner_all);
}

TEST_F(directory, is_closed_to_other_users_unless_it_has_their_files) {
  const auto open_to_all = [&](const std::string& name) {
    fs::create_directory(files / name);
    fs::permissions(files / name, fs::perms::all);
  };
  open_to_all("empty");
  EXPECT_TRUE(data_directory{files / "empty"}.is_private());
  open_to_all("shared");
  files.write("shared/notes", "somebody else's");
  EXPECT_FALSE(data_directory{files / "shared"}.is_private());
}

TEST_F(directory, is_held_by_one_node_at_a_time) {
  const data_directory held{path};
  EXPECT_FAILS(data_directory{path}, errc::in_use, "is in use by another node");
}

TEST_F(directory, that_has_lost_any_file_is_refused) {
  for (const std::string file : {"identity", "journal", "table.mdb"}) {
    fs::remove_all(path);
    found_cluster();
    fs::remove(path / file);
    EXPECT_FAILS(data_directory{path}.open_store_or_start_afresh({}), errc::storage_failure,
                 file + "\" is missing");
  }
}

TEST_F(directory, with_a_damaged_or_later_identity_is_refused) {
  found_cluster();
  corrupt(path / "identity", "peer:1");
  EXPECT_FAILS(data_directory{path}, errc::storage_failure, "checksum");
  std::string later = read_file(path / "identity");
  std::ofstream{path / "identity"} << later.replace(later.find("format 2"), 8, "format 3");
  EXPECT_FAILS(data_directory{path}, errc::storage_failure, "is in format 3");
}

TEST_F(directory, that_is_a_file_is_refused) {
  EXPECT_FAILS(data_directory{files.write("file", "text")}, errc::invalid_input,
               "cannot create the data directory");
}

} // namespace
} // namespace keyward::test
