#pragma once

#include "config/site/settings.hpp"
#include "gateway/line/ledger.hpp"

namespace modmux {

// A harmless request of the gateway's own, which goes before a client's request. No other read is ever made up.
struct Probe {
  enum Kind : std::size_t {
    configured,  // The device's `probe`.
    resized,     // Another length at the address of `probe`, for when the configured one would prove nothing.
    declared,    // The start of a declared block.
    shortened,   // The start of the read that waits.
    loop_test,   // Return Query Data, function 08/0000.
    echo,        // A read that shows whether the adapter echoes. It is not meant to settle anything.
  };

  Kind kind;
  std::uint8_t slave;
  Bytes request;
};

// Returns at most one probe of each kind whose reply would settle `doubt`, and could not be taken for the reply to
// `waiting`. That is the request in doubt, and is empty if it is for another device.
std::vector<Probe> probes_to_settle(Ledger::Doubt doubt, const Ledger& ledger, const DeviceSettings& device,
                                    ByteView waiting);

// Returns a read to send before the request `waiting`. It shows whether the adapter echoes, answered or not.
Probe probe_for_echo(const DeviceSettings& device, ByteView waiting);

}  // namespace modmux
