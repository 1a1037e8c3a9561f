# For find_package(keyward). Link the target keyward::keyward, or keyward::client, which is all that
# find_package(keyward COMPONENTS client) makes usable.
include("${CMAKE_CURRENT_LIST_DIR}/Dependencies.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/keyward-targets.cmake")
