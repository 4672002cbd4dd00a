#pragma once

#include <optional>
#include <stdexcept>

#include "config/tls/certificate.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/bytes.hpp"

namespace modmux {

// Says what is wrong with a link, and how to mend it.
class LinkError : public std::runtime_error {
 public:
  explicit LinkError(const std::string& message, bool needs_a_person = false)
      : std::runtime_error(message), needs_a_person_(needs_a_person) {}

  // As opposed to a missing adapter or an absent server, which may turn up by itself.
  bool needs_a_person() const { return needs_a_person_; }

  // An opening failed after its connection had been made, and so has cost more than a packet or two.
  bool was_connected = false;

 private:
  bool needs_a_person_;
};

// Moves bytes to and from a client or a bus, and knows nothing of what they mean. Nothing here blocks.
class Link {
 public:
  virtual ~Link() = default;
  // To be watched.
  virtual int descriptor() const = 0;
  // How many bytes it has put in `buffer`, which may be none; or nothing, once the input has ended. Throws LinkError.
  virtual std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) = 0;
  // How many bytes it has taken. Throws LinkError.
  virtual std::size_t send(ByteView bytes) = 0;
  // Whether receive() has more to give, though the descriptor may not say so.
  virtual bool holds_input() const { return false; }
  virtual std::optional<PeerCertificate> certificate() const { return std::nullopt; }
};

// Link::receive() on a plain stream, from what read() or recv() has just returned.
inline std::optional<std::size_t> received(ssize_t size) {
  if (size < 0 && errno != EAGAIN && errno != EINTR) throw LinkError(describe_errno(errno));
  return size == 0 ? std::nullopt : std::optional(size < 0 ? 0 : static_cast<std::size_t>(size));
}

}  // namespace modmux
