keyward_library(messages
  SOURCES
    protocol/entry_key.cpp
    protocol/ids.cpp
    protocol/names.cpp
    protocol/request.cpp
    protocol/roster.cpp
    text/line_reader.cpp
    text/redis_text.cpp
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
  PUBLIC Boost::serialization
  PRIVATE fmt::fmt OpenSSL::Crypto PkgConfig::xxhash)
