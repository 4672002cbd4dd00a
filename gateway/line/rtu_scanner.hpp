#pragma once

#include "gateway/line/frame_scanner.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux {

// The FrameScanner for Modbus RTU. Adapters and networks distort the timing, so it finds a frame by its expected length
// and its CRC, and uses silence only where the length cannot be known. At each byte it looks for the echo, then for an
// owed reply, and then for any other frame. A byte at which none of them begins is garbage.
class RtuScanner final : public FrameScanner {
 public:
  RtuScanner(Ledgers& ledgers, Role role) : ledgers_(ledgers), role_(role) {}

  void add(ByteView bytes) override { append(buffer_, bytes); }
  void watch_for_echo(Bytes frame, bool certain) override;
  std::optional<Piece> next(bool quiet) override;
  std::optional<Piece> flush() override;

  ByteView held() const override { return buffer_; }
  std::size_t pending() const override { return buffer_.size() - garbage_; }
  Duration longest_pause() const override { return longest_burst_gap; }

 private:
  // The result of looking for a frame at one position in the buffer.
  struct Finding {
    enum State {
      nothing,  // No such frame begins here.
      partial,  // One may begin here, but more bytes or a silence must come first.
      whole,    // One is here, with a correct CRC.
      broken,   // One is here in its full length, but with a wrong CRC.
    };
    State state = nothing;
    std::size_t size = 0;
    Piece::Kind kind = Piece::reply;
  };

  // In all of these, `rest` is the buffer from that position on, and `quiet` is as for next(). A Length is that of the
  // PDU, which begins after the address in `rest[0]`.
  static Finding measure(ByteView rest, Length length, Quirks quirks = {});
  static Finding measure_by_silence(ByteView rest, bool quiet, Quirks quirks);
  Finding examine(ByteView rest, bool quiet) const;
  Finding reply_or_longer_request(ByteView rest, Finding reply, bool quiet) const;
  Finding find_echo(ByteView rest, bool quiet) const;
  Finding find_owed(ByteView rest, bool quiet) const;
  Finding find_request(ByteView rest) const;
  Finding find_foreign(ByteView rest, bool quiet) const;
  // Removes the first `size` bytes from the buffer, and returns them as a piece.
  Piece take(Piece::Kind kind, std::size_t size);
  Piece take_garbage();

  Ledgers& ledgers_;
  Role role_;
  Bytes buffer_;
  std::size_t garbage_ = 0;  // No frame begins in this many bytes at the front of the buffer.
  // Where a damaged reply ends in the buffer, or 0. What lies wholly inside it is its data, however valid that looks.
  std::size_t damaged_end_ = 0;
  Bytes echo_;                    // The frame whose echo is expected, or empty.
  bool echo_is_certain_ = false;  // See FrameScanner::watch_for_echo().
};

}  // namespace modmux
