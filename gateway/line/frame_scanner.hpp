#pragma once

#include <memory>

#include "gateway/base/counters.hpp"
#include "gateway/line/ledgers.hpp"
#include "protocol/modbus/framing.hpp"

namespace modmux {

// USB adapters deliver in 16 ms bursts, so only a longer pause says that a frame has ended.
inline constexpr Duration longest_burst_gap = 40ms;
// One or two stray bytes come when a driver switches, and often look like the start of a frame.
inline constexpr std::size_t most_stray_bytes = 2;

// Cuts what is heard on a serial line into frames and garbage. The ledgers say which replies may be owed.
class FrameScanner {
 public:
  struct Piece {
    enum Kind { reply, request, echo, noise, damaged, cut_short };
    Kind kind;
    Bytes bytes;
    // Of a request or a reply:
    std::uint8_t slave = 0;
    Bytes pdu;
  };
  // A master minds only valid requests of public functions. One who follows another master's line wants them all.
  enum class Role { master, follower };

  virtual ~FrameScanner() = default;

  virtual void add(ByteView bytes) = 0;
  // The first copy of `frame` is an echo. If one is not `certain`, a reply that merely begins alike is let through.
  virtual void watch_for_echo(Bytes frame, bool certain) = 0;

  // `quiet`: the line has been silent for longer than any adapter holds bytes back.
  virtual std::optional<Piece> next(bool quiet) = 0;
  // Gives up on whatever is left, and on the echo.
  virtual std::optional<Piece> flush() = 0;

  virtual std::size_t size() const = 0;
  // How many bytes have come of a frame that is still arriving.
  virtual std::size_t pending() const = 0;
  // How long a sender may pause within a frame.
  virtual Duration longest_pause() const = 0;
};

// The reason under which a piece of garbage is counted.
inline Discard discard_for(const FrameScanner::Piece& garbage) {
  using Piece = FrameScanner::Piece;
  return garbage.kind == Piece::noise     ? Discard::noise
         : garbage.kind == Piece::damaged ? Discard::damaged
                                          : Discard::cut_short;
}

// For a framing without transaction ids.
std::unique_ptr<FrameScanner> scanner_for(const Framing& framing, Ledgers& ledgers, FrameScanner::Role role);

}  // namespace modmux
