#pragma once

#include <netinet/in.h>

#include <cstdint>

namespace modmux {

inline sockaddr_in loopback(std::uint16_t port) { return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}}; }

}  // namespace modmux
