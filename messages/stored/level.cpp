#include "messages/stored/level.hpp"

namespace keyward {

const program& this_program() {
  static const program running{KEYWARD_VERSION, newest_level};
  return running;
}

} // namespace keyward
