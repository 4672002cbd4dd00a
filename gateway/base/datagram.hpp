#pragma once

#include "protocol/base/bytes.hpp"
#include "protocol/base/network.hpp"

namespace modmux {

// One UDP datagram, received or to be sent.
struct Datagram {
  Endpoint peer;
  Endpoint local;  // The gateway's address at which it arrived, or from which it is to be sent.
  Bytes bytes;
};

}  // namespace modmux
