keyward_library(messages
  SOURCES
    codec/ids.cpp
    format_1/dismissal.cpp
    format_1/translation.cpp
    formats/peer_protocol.cpp
    formats/stored_forms.cpp
    stored/change.cpp
    stored/entry_key.cpp
    stored/level.cpp
    stored/purged_keys.cpp
    stored/roster.cpp
    text/line_reader.cpp
    text/redis_text.cpp
    text/size_check.cpp
    text/utf8.cpp
    text/words.cpp
    values/bigint.cpp
    values/converters.cpp
    values/encoding.cpp
    values/increment.cpp
    values/key_order.cpp
    values/matcher.cpp
    values/matcher_functions.cpp
    values/matching.cpp
    values/parsing.cpp
    values/printing.cpp
    values/scanner.cpp
    values/selecting.cpp
    values/value.cpp
    wire/amendment.cpp
    wire/names.cpp
    wire/request.cpp
  PUBLIC Boost::serialization
  PRIVATE fmt::fmt OpenSSL::Crypto PkgConfig::xxhash)
target_compile_definitions(keyward_messages PRIVATE KEYWARD_VERSION="${PROJECT_VERSION}")
