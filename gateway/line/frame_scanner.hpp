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

// Cuts the bytes that are heard on a serial line into frames and garbage. It consults the line's ledgers, which must
// outlive it, for the replies that devices may still owe.
//
// Its owner calls add() with what it hears, and then next() until that returns nothing. The scanner has no clock, so
// the owner says when the line is quiet. Every byte that goes in comes out in exactly one piece.
class FrameScanner {
 public:
  struct Piece {
    enum Kind {
      reply,
      request,
      echo,  // The adapter has heard the gateway's own frame.
      // The remaining kinds are garbage.
      noise,      // Bytes that belong to no frame.
      damaged,    // A frame with a wrong checksum.
      cut_short,  // The start of a frame whose end never came.
    };
    Kind kind;
    Bytes bytes;
    // These two are set only for a request or a reply.
    std::uint8_t slave = 0;
    Bytes pdu;
  };
  // A master recognizes only valid requests of public functions. Whoever listens on another master's line needs every
  // request, also an invalid one or a vendor's.
  enum class Role { master, passive_listener };

  virtual ~FrameScanner() = default;

  virtual void add(ByteView bytes) = 0;
  // Makes the next copy of `frame` count as an echo; an empty frame ends the watch. Unless the echo is `certain` to
  // come, a shorter reply that begins with the same bytes is let through once the line is quiet.
  virtual void watch_for_echo(Bytes frame, bool certain) = 0;

  // Returns the next piece, or nothing if that needs more bytes or a silence. `quiet` says that the line has been
  // silent for longer than any adapter holds bytes back.
  virtual std::optional<Piece> next(bool quiet) = 0;
  // Stops waiting for more bytes and for the echo. Returns the next piece of what is left, or nothing if nothing is
  // left.
  virtual std::optional<Piece> flush() = 0;

  // The bytes that have not been returned in a piece yet.
  virtual ByteView held() const = 0;
  std::size_t size() const { return held().size(); }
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

// Makes the scanner for RTU or ASCII. Framings with transaction ids need none.
std::unique_ptr<FrameScanner> scanner_for(const Framing& framing, Ledgers& ledgers, FrameScanner::Role role);

}  // namespace modmux
