#pragma once

#include <array>
#include <span>

#include "protocol/modbus/ascii.hpp"
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/rtu.hpp"
#include "protocol/modbus/solarman.hpp"

namespace modmux {

enum class LinkKind { serial, tcp, tls, udp };

// A link and a framing, under the name that a listener's `protocol` and a bus's `port` know the pair by.
struct Protocol {
  std::string_view name;
  std::string_view title;
  LinkKind link;
  const Framing* framing;
};

// The first is a listener's default, and the last is only for a bus.
inline constexpr std::array bus_protocols{
    Protocol{"tcp", "Modbus TCP", LinkKind::tcp, &mbap_framing},
    Protocol{"rtu-over-tcp", "RTU over TCP", LinkKind::tcp, &rtu_framing},
    Protocol{"ascii-over-tcp", "ASCII over TCP", LinkKind::tcp, &ascii_framing},
    Protocol{"tls", "Modbus TCP", LinkKind::tls, &mbap_framing},
    Protocol{"udp", "Modbus UDP", LinkKind::udp, &mbap_framing},
    Protocol{"rtu-over-udp", "RTU over UDP", LinkKind::udp, &rtu_framing},
    Protocol{"solarman", "Solarman V5", LinkKind::tcp, &solarman_framing},
};
inline constexpr auto network_protocols = std::span(bus_protocols).first<bus_protocols.size() - 1>();

// The first is the default.
inline constexpr std::array serial_protocols{
    Protocol{"rtu", "RTU", LinkKind::serial, &rtu_framing},
    Protocol{"ascii", "ASCII", LinkKind::serial, &ascii_framing},
};

}  // namespace modmux
