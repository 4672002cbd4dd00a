#pragma once

#include "gateway/base/status.hpp"

namespace modmux::web {

// Renders a line's recent traffic as a pcapng file. Wireshark dissects Modbus RTU only after being configured to, so
// requests and replies are presented as one Modbus TCP connection, and discarded bytes as UDP datagrams. Each packet's
// comment holds its kind and the bytes as they were on the line. `wall_now` is the time of day at `traffic.now`.
Bytes to_pcapng(const Traffic& traffic, std::chrono::system_clock::time_point wall_now);

}  // namespace modmux::web
