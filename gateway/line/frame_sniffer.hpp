#pragma once

#include <set>

#include "config/site/settings.hpp"
#include "gateway/line/frame_scanner.hpp"

namespace modmux {

// Finds the frames on a line that another master runs, for a Tap or a SlavePort. It adds the timing to a FrameScanner:
// what is left over when the line falls quiet is garbage. The owner calls next() until that returns nothing, after each
// hear() and again at deadline().
class FrameSniffer {
 public:
  using Piece = FrameScanner::Piece;

  // Both arguments must outlive the sniffer.
  FrameSniffer(const LinkSettings& link, Ledgers& ledgers)
      : link_(link), scanner_(scanner_for(*link.framing, ledgers, FrameScanner::Role::passive_listener)) {}

  void hear(ByteView bytes, Time now);
  std::optional<Piece> next(Time now);
  // When next() may give more, if nothing is heard.
  Time deadline() const { return scanner_->size() == 0 ? never : quiet_at(); }
  // Makes the next copy of `frame` count as an echo. An empty frame ends the watch.
  void watch_for_echo(Bytes frame);

  Time last_heard() const { return last_heard_; }
  // How many of the bytes heard next() has not returned yet.
  std::size_t unread() const { return scanner_->size(); }
  bool is_amid_a_frame() const { return scanner_->pending() > 0; }

 private:
  void resolve_lookalike_request(Piece& piece);
  // When the silence will have lasted too long to be a pause within a frame.
  Time quiet_at() const { return last_heard_ + link_.speed.silence() + scanner_->longest_pause(); }

  const LinkSettings& link_;
  std::unique_ptr<FrameScanner> scanner_;
  Bytes echo_;  // A copy of the watched frame, since flushing makes the scanner forget it.
  std::set<Bytes> requests_like_replies_;
  Time last_heard_ = long_ago;
};

}  // namespace modmux
