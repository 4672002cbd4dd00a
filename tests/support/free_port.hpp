#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

#include "gateway/io/loop/descriptor.hpp"
#include "tests/support/loopback.hpp"

namespace modmux {

// The ports that tests and benchmarks listen on. They lie below the kernel's ephemeral range, where any connection
// could take one before it is bound. Processes that run side by side claim their own blocks, as in
// tests/harness/ports.py.
class UnusedPorts {
 public:
  std::uint16_t next() {
    while (next_ < end_of_ports) {
      if (next_ % block_size == 0 && !claim_block(next_)) {
        next_ += block_size;
      } else if (const std::uint16_t port = next_++; can_bind(port)) {
        return port;
      }
    }
    throw std::runtime_error("no free port");
  }

 private:
  static constexpr std::uint16_t first_port = 20000;
  static constexpr std::uint16_t end_of_ports = 32700;
  static constexpr std::uint16_t block_size = 100;

  static bool can_bind(std::uint16_t port) {
    const Descriptor probe(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const sockaddr_in address = loopback(port);
    return bind(probe.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0;
  }

  // The claim is a socket name in the abstract namespace, which is free again when its process ends.
  bool claim_block(std::uint16_t first) {
    const std::string name = '\0' + ("modmux-test-ports-" + std::to_string(first));
    sockaddr_un address{AF_UNIX, {}};
    const auto size = offsetof(sockaddr_un, sun_path) + name.copy(address.sun_path, sizeof address.sun_path);
    Descriptor claim(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (bind(claim.get(), reinterpret_cast<const sockaddr*>(&address), static_cast<socklen_t>(size)) != 0) return false;
    claims_.push_back(std::move(claim));
    return true;
  }

  std::uint16_t next_ = first_port;
  std::vector<Descriptor> claims_;
};

// Returns an unused TCP port on loopback, and never the same one twice.
inline std::uint16_t free_port() {
  static UnusedPorts ports;
  return ports.next();
}

}  // namespace modmux
