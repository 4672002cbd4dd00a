#pragma once

#include <cerrno>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>

#include "config/tls/certificate.hpp"
#include "gateway/io/loop/descriptor.hpp"
#include "protocol/base/bytes.hpp"

namespace modmux {

// The failure of a link, or of an attempt to open one. Its message is for the user, and says how to mend it if it can.
class LinkError : public std::runtime_error {
 public:
  explicit LinkError(const std::string& message, bool needs_a_person = false)
      : std::runtime_error(message), needs_a_person_(needs_a_person) {}

  // Whether the failure lasts until someone acts, as with a missing permission or a rejected certificate. A missing
  // adapter or an absent server may turn up by itself.
  bool needs_a_person() const { return needs_a_person_; }

  // Whether the attempt to open failed after the connection was made, as in a TLS handshake. Such an attempt costs far
  // more traffic than a refused connection, so it is repeated less often.
  bool was_connected = false;

 private:
  bool needs_a_person_;
};

// An open serial port, TCP or TLS connection, or UDP socket. It moves bytes to and from a client or a bus, and knows
// nothing of what they mean. One driver owns it and calls it on the loop's thread. No call blocks, and destroying the
// link closes it.
class Link {
 public:
  virtual ~Link() = default;
  // The descriptor to watch for events. It stays the same for the life of the link.
  virtual int descriptor() const = 0;
  // Returns how many bytes it has put in `buffer`, which is 0 if none are waiting. An empty result means that the other
  // end has closed. Throws LinkError.
  virtual std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) = 0;
  // Returns how many of the bytes it has taken, which may be fewer than all. Throws LinkError.
  virtual std::size_t send(ByteView bytes) = 0;
  // Whether receive() has more to give even though the descriptor may not be readable, as happens with TLS.
  virtual bool has_buffered_input() const { return false; }
  // The peer's certificate. Only a TLS link has one.
  virtual std::optional<PeerCertificate> certificate() const { return std::nullopt; }
};

// Turns what read() or recv() has just returned, with errno, into the result of Link::receive(). Throws LinkError.
inline std::optional<std::size_t> to_receive_result(ssize_t size) {
  if (size < 0 && errno != EAGAIN && errno != EINTR) throw LinkError(describe_errno(errno));
  // From the system, 0 means that the other end has closed, and EAGAIN or EINTR that no bytes are waiting.
  return size == 0 ? std::nullopt : std::optional(size < 0 ? 0 : static_cast<std::size_t>(size));
}

}  // namespace modmux
