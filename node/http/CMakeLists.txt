# The page is compiled in, as a string literal.
file(READ status_page.html status_page)
file(CONFIGURE OUTPUT status_page.inc CONTENT "R\"html(@status_page@)html\"\n" @ONLY)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS status_page.html)
set_property(SOURCE site.cpp TARGET_DIRECTORY keyward_node
  PROPERTY INCLUDE_DIRECTORIES "${CMAKE_CURRENT_BINARY_DIR}")
set_property(SOURCE ../status.cpp TARGET_DIRECTORY keyward_node
  APPEND PROPERTY COMPILE_DEFINITIONS KEYWARD_VERSION="${PROJECT_VERSION}")

target_sources(keyward_node PRIVATE http_door.cpp metrics.cpp site.cpp)
target_link_libraries(keyward_node PRIVATE OpenSSL::Crypto PkgConfig::prometheus)
