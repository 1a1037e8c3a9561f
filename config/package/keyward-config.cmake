# For find_package(keyward). Link the target keyward::keyward.
include("${CMAKE_CURRENT_LIST_DIR}/Dependencies.cmake")
include("${CMAKE_CURRENT_LIST_DIR}/keyward-targets.cmake")
