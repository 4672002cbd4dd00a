#pragma once

#include <array>
#include <span>

#include "protocol/modbus/ascii.hpp"
#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/rtu.hpp"
#include "protocol/modbus/solarman.hpp"

namespace modmux {

enum class LinkKind { serial, tcp, tls, udp };

// A kind of link paired with a framing.
struct Protocol {
  std::string_view name;   // The value of a `protocol` key, or the scheme in a bus's `port`.
  std::string_view title;  // The name that is shown to users.
  LinkKind link;
  const Framing* framing;
};

// The protocols of a remote bus. Solarman V5 is the envelope in which the Wi-Fi sticks of many inverters carry RTU.
// "tcp" must stay first and "solarman" last, because of `network_protocols` below.
inline constexpr std::array bus_protocols{
    Protocol{"tcp", "Modbus TCP", LinkKind::tcp, &mbap_framing},
    Protocol{"rtu-over-tcp", "RTU over TCP", LinkKind::tcp, &rtu_framing},
    Protocol{"ascii-over-tcp", "ASCII over TCP", LinkKind::tcp, &ascii_framing},
    Protocol{"tls", "Modbus TCP", LinkKind::tls, &mbap_framing},
    Protocol{"udp", "Modbus UDP", LinkKind::udp, &mbap_framing},
    Protocol{"rtu-over-udp", "RTU over UDP", LinkKind::udp, &rtu_framing},
    Protocol{"solarman", "Solarman V5", LinkKind::tcp, &solarman_framing},
};
// The protocols of a network listener: all of the above except the last, Solarman. The first is the default.
inline constexpr auto network_protocols = std::span(bus_protocols).first<bus_protocols.size() - 1>();

// The protocols of a serial port, on a bus or a listener. The first is the default.
inline constexpr std::array serial_protocols{
    Protocol{"rtu", "RTU", LinkKind::serial, &rtu_framing},
    Protocol{"ascii", "ASCII", LinkKind::serial, &ascii_framing},
};

}  // namespace modmux
