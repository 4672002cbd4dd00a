#pragma once

#include <cstdint>

// Servers to compare with. Each serves on loopback until its process is killed.
namespace modmux::bench {

// A libmodbus server that answers from memory in a select() loop.
void serve_with_libmodbus(std::uint16_t port);
// An echo server, which does one epoll_wait, read and send for each request, and nothing else.
void serve_echo(std::uint16_t port);

}  // namespace modmux::bench
