#pragma once

#include "gateway/line/frame_scanner.hpp"

namespace modmux {

// The FrameScanner for Modbus ASCII. A frame runs from a colon to the end of the line, so no timing is needed to find
// it.
class AsciiScanner final : public FrameScanner {
 public:
  AsciiScanner(Ledgers& ledgers, Role role) : ledgers_(ledgers), role_(role) {}

  void add(ByteView bytes) override { append(buffer_, bytes); }
  // Certainty does not matter here, since only whole frames are compared with the echo.
  void watch_for_echo(Bytes frame, bool /*certain*/) override { echo_ = std::move(frame); }
  std::optional<Piece> next(bool quiet) override;
  std::optional<Piece> flush() override;
  ByteView held() const override { return buffer_; }
  std::size_t pending() const override;
  // Section 2.5.2.1 of the serial line specification allows a second between characters.
  Duration longest_pause() const override { return 1s; }

 private:
  bool is_request(const Frame& frame) const;
  // Removes the first `size` bytes from the buffer, and returns them as a piece.
  Piece take(Piece::Kind kind, std::size_t size);

  Ledgers& ledgers_;
  Role role_;
  Bytes buffer_;
  Bytes echo_;  // The frame whose echo is expected, or empty.
};

}  // namespace modmux
