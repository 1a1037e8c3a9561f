// What is shipped, used from outside the checkout.
#include "tests/support/test_cluster.hpp"

#include <fmt/core.h>

#include <dlfcn.h>

namespace keyward::test {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

class outside : public testing::Test {
protected:
  void SetUp() override {
    const std::string probe =
        "for each in dpkg-shlibdeps file git groff systemd-analyze; do command -v $each; done";
    if (run({{"/bin/sh", "-ec", probe}}).status != 0)
      skip_for_lack_of("dpkg-dev, file, git, groff-base and systemd");
  }

  /// Runs a script in the scratch directory, and returns what it printed. It must succeed.
  std::string sh(const std::string& script) const {
    const finished result =
        run({.words = {"/bin/bash", "-euo", "pipefail", "-c", "cd \"$HOME\"; exec 2>&1; " + script},
             .environment = {"HOME=" + files / "", fmt::format("SOURCE={}", KEYWARD_SOURCE_DIR),
                             fmt::format("BUILD={}", KEYWARD_BUILD_DIR), "CMAKE_GENERATOR=Ninja",
                             fmt::format("CXX={}", KEYWARD_COMPILER),
                             fmt::format("PATH={}:/usr/bin:/bin", KEYWARD_CMAKE_DIR)}});
    EXPECT_EQ(result.status, 0) << script << '\n' << result.out;
    return result.out;
  }

  /// Makes a package, and unpacks it in the folder `root`.
  void unpack(const std::string& package, const std::string& components) const {
    sh(fmt::format("cpack --config \"$BUILD/CPackConfig.cmake\" -B . -D 'CPACK_COMPONENTS_ALL={}' "
                   "-D CPACK_DEBIAN_COMPRESSION_TYPE=zstd; dpkg-deb -x {}_*.deb root",
                   components, package));
  }

  void expect_to_update_a_cluster(const std::string& application) const {
    const test_cluster cluster{3};
    EXPECT_EQ(run({words{files / application, files / "data"} + cluster.addresses()}),
              (finished{0, "1\n0\n0\n\"hello\"\n"}));
    EXPECT_EQ(run_keyward({"get", "stock", "--latest", "--node", cluster.address(1)}).out, "0\n");
  }

  scratch_directory files;
};

TEST_F(outside, the_package_has_a_service_a_man_page_and_completion) {
  unpack("keyward", "program;service");
  EXPECT_THAT(sh("dpkg-deb -f keyward_*.deb Depends"),
              AllOf(HasSubstr("libcaf-core0.17"), HasSubstr("liblmdb0"), HasSubstr("libssl3"),
                    HasSubstr("procps")));
  EXPECT_THAT(sh("root/usr/bin/keyward serve --check --config root/etc/keyward/keyward.toml "
                 "--data data"),
              HasSubstr("127.0.0.1:7379"));

  // systemd looks for the program, which is not installed, and would ask man for the page.
  sh(R"(sed "s,=/usr/bin/,=$PWD/root/usr/bin/," root/lib/systemd/system/keyward.service > keyward.service)");
  EXPECT_THAT(sh("systemd-analyze verify --man=no --recursive-errors=no ./keyward.service"),
              Not(HasSubstr("keyward")));
  sh("systemd-analyze security --offline=yes --threshold=20 ./keyward.service");

  const std::string man = "zcat root/usr/share/man/man1/keyward.1.gz | groff -man -Tascii -P-cbou ";
  EXPECT_EQ(sh(man + "-ww -z"), "");
  EXPECT_THAT(sh(man), AllOf(HasSubstr("--max-bytes SIZE"), HasSubstr("--if 'M.gte(10)'")));

  const auto complete = [&](const std::string& line) {
    return sh(fmt::format(R"(. root/usr/share/bash-completion/completions/keyward
      COMP_WORDS=(root/usr/bin/keyward {}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
      compopt() {{ echo -n files; }}
      _keyward root/usr/bin/keyward "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"
      echo -n "${{COMPREPLY[*]}}")",
                          line));
  };
  EXPECT_EQ(complete("st"), "stats status");
  EXPECT_EQ(complete("help ver"), "verify");
  EXPECT_EQ(complete("serve --max"), "--max-bytes");
  EXPECT_EQ(complete("serve --config ''"), "files");
  EXPECT_EQ(complete("restore ''"), "files");
  EXPECT_EQ(complete("restore --node ''"), "");
  EXPECT_EQ(complete("get ''"), "");
}

TEST_F(outside, the_package_has_a_timer_whose_command_backs_up_a_node) {
  unpack("keyward", "program;service");
  EXPECT_THAT(sh("dpkg-deb -I keyward_*.deb conffiles"), HasSubstr("/etc/keyward/backup.conf\n"));
  sh(R"(for unit in root/lib/systemd/system/*; do
    sed "s,=/usr/,=$PWD/root/usr/," "$unit" > "${unit##*/}"; done)");
  EXPECT_THAT(sh("systemd-analyze verify --man=no --recursive-errors=no ./keyward-backup.*"),
              Not(HasSubstr("keyward")));
  sh("systemd-analyze security --offline=yes --threshold=20 ./keyward-backup.service");

  const test_cluster node{1};
  ASSERT_EQ(node.via(0)({"SET", "colour", "teal"}), "+OK");
  EXPECT_THAT(sh(fmt::format(R"sh(set -a; . root/etc/keyward/backup.conf
      KEYWARD_NODE={} BACKUP_DIRECTORY=$PWD/dumps PATH=$PWD/root/usr/bin:$PATH
      mkdir dumps; "$(sed -n 's/^ExecStart=//p' keyward-backup.service)"
      keyward verify dumps/*)sh",
                             node.address(0))),
              HasSubstr(".dump\" is sound: 1 entry"));
}

TEST_F(outside, find_package_gives_a_working_client) {
  unpack("libkeyward-dev", "library");
  EXPECT_THAT(sh("dpkg-deb -f libkeyward-dev_*.deb Depends"), HasSubstr("libcaf-dev"));
  const std::string commands = sh(R"(cp -r "$SOURCE/tests/release/application" .
    cmake -S application -B build -DCMAKE_PREFIX_PATH="$PWD/root/usr"
    cmake --build build --verbose)");
  EXPECT_THAT(commands,
              AllOf(Not(ContainsRegex(" -W(all|error)")), Not(HasSubstr(KEYWARD_SOURCE_DIR "/"))));
  expect_to_update_a_cluster("build/application");
}

TEST_F(outside, pkg_config_gives_a_working_client) {
  unpack("libkeyward-dev", "library");
  sh(R"(export PKG_CONFIG_PATH=$(find root -name pkgconfig)
    $CXX -std=c++20 "$SOURCE/tests/release/application/application.cpp" -o application \
      $(pkg-config --cflags --libs keyward))");
  expect_to_update_a_cluster("application");
}

TEST_F(outside, a_shared_object_can_be_a_client_with_nothing_of_a_node_or_embed_one) {
  unpack("libkeyward-dev", "library");
  EXPECT_THAT(sh(R"(cp -r "$SOURCE/tests/release/application" .
    cmake -S application -B build -DCMAKE_PREFIX_PATH="$PWD/root/usr" -DCLIENT_ONLY=ON
    cmake --build build --verbose; ldd build/libplugin.so
    export PKG_CONFIG_PATH=$(find root -name pkgconfig)
    link() { $CXX -shared -Wl,--no-undefined build/CMakeFiles/*/*.o "$@"; }
    link -o client.so $(pkg-config --libs keyward-client)
    link -o node.so -Wl,--whole-archive $(find root -name '*.a') -Wl,--no-whole-archive \
      $(pkg-config --libs keyward))"),
              Not(ContainsRegex("lmdb|prometheus|lua|caf_io|keyward_(node|actors|storage)")));

  const test_cluster node{1};
  ASSERT_EQ(node.via(0)({"SET", "stock", "1"}), "+OK");
  void* plugin = ::dlopen((files / "build/libplugin.so").c_str(), RTLD_NOW);
  ASSERT_NE(plugin, nullptr);
  const auto take_one = reinterpret_cast<int (*)(const char*)>(::dlsym(plugin, "take_one"));
  EXPECT_EQ(take_one(node.address(0).c_str()), 0);
  EXPECT_EQ(take_one(node.address(0).c_str()), -1);
}

TEST_F(outside, a_mistake_with_a_type_gets_one_plain_error) {
  unpack("libkeyward-dev", "library");
  const auto errors_of = [&](const std::string& statement) {
    files.write("mistake.cpp", R"(#include <keyward/keyward.hpp>
      struct opaque { int n; };
      struct named { std::string name; };
      template <> struct keyward::converter<named> {
        static value to_value(const named& from) { return from.name; }
      };
      keyward::pending<void> use(keyward::cache it, std::string text) {)" +
                                   statement + "; co_return; }");
    return sh("$CXX -std=c++20 -Werror=deprecated-declarations -Iroot/usr/include -fsyntax-only "
              "mistake.cpp 2>&1 | grep 'error:' || true");
  };
  const auto is_one_line_with = [](const char* text) {
    return AllOf(HasSubstr(text), Not(ContainsRegex("error:.*error:")));
  };
  for (const char* mistake :
       {"it.set(1, opaque{})", "it(1).get().as<opaque>()", "(void)it.update(1, [](opaque&) {})"})
    EXPECT_THAT(errors_of(mistake), is_one_line_with("give it a serialize()")) << mistake;
  if (detail::temporaries_are_fragile) {
    for (const char* fragile :
         {"co_await it.set(1, named{text})", "co_await it.update(1, named{text})",
          "co_await when_all(it.update(1, [text](int) { return text; }))"})
      EXPECT_THAT(errors_of(fragile), is_one_line_with("put it in a variable")) << fragile;
  }
}

TEST_F(outside, each_public_header_compiles_alone_and_few_bring_in_other_libraries) {
  unpack("libkeyward-dev", "library");
  EXPECT_EQ(sh(R"(cd root/usr/include
    for header in keyward/*.hpp; do
      echo "#include <$header>" | $CXX -std=c++20 -Wall -Wextra -Wconversion -Werror -I. \
        -fsyntax-only -MD -MF ~/included -x c++ -
      for library in caf/ boost/ asio lmdb.h openssl/ fmt/ spdlog/; do
        if grep -q "/include/\(boost/\)\?$library" ~/included; then echo "$header $library"; fi
      done
    done
    printf '#include <%s>\n' keyward/*.hpp |
      $CXX -std=c++2b -Wall -Wextra -Wconversion -Werror -I. -fsyntax-only -x c++ -)"),
            "keyward/asio.hpp boost/\nkeyward/asio.hpp asio\nkeyward/cache_actor.hpp caf/\n"
            "keyward/client_actor.hpp caf/\nkeyward/serialization.hpp boost/\n");
}

TEST_F(outside, fetch_content_gives_a_working_client_and_none_of_our_tests_or_warnings) {
  // A repository of its own, since the source may have changes or have come in an archive.
  sh(R"(git init -q -b main repository; cd repository
    cp -r "$SOURCE"/{CMakeLists.txt,actors,config,docs,messages,node,storage,tests} .
    git add .; git -c user.name=test -c user.email=test@localhost commit -qm Import)");
  const std::string commands = sh(R"(cp -r "$SOURCE/tests/release/application" .
    cmake -S application -B build -DGIT_URL="file://$PWD/repository"
    cmake --build build --verbose --parallel 2)");
  EXPECT_THAT(commands, AllOf(Not(ContainsRegex(" -W(all|error)")), Not(HasSubstr("gtest")),
                              Not(HasSubstr("main.cpp"))));
  EXPECT_THAT(sh("ctest --test-dir build --show-only"), HasSubstr("Total Tests: 0"));
  expect_to_update_a_cluster("build/application");
}

} // namespace
} // namespace keyward::test
