#pragma once

#include "protocol/base/bytes.hpp"
#include "protocol/base/network.hpp"

namespace modmux {

// One UDP datagram, received or to be sent.
struct Datagram {
  Endpoint peer;
  Endpoint local;
  Bytes bytes;
};

}  // namespace modmux
