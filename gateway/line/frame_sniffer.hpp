#pragma once

#include <set>

#include "config/site/settings.hpp"
#include "gateway/line/frame_scanner.hpp"

namespace modmux {

// Gives the frames on a line that another master runs. What is left over when the line falls quiet is garbage.
class FrameSniffer {
 public:
  using Piece = FrameScanner::Piece;

  FrameSniffer(const LinkSettings& link, Ledgers& ledgers)
      : link_(link), scanner_(scanner_for(*link.framing, ledgers, FrameScanner::Role::follower)) {}

  void hear(ByteView bytes, Time now);
  std::optional<Piece> next(Time now);
  // When next() may give more, if nothing is heard.
  Time deadline() const { return scanner_->size() == 0 ? never : quiet_at(); }
  // The first copy of `frame` is an echo. An empty one ends the watch.
  void watch_for_echo(Bytes frame);

  Time last_heard() const { return last_heard_; }
  std::size_t unread() const { return scanner_->size(); }
  bool is_amid_a_frame() const { return scanner_->pending() > 0; }

 private:
  void tell_from_reply(Piece& piece);
  Time quiet_at() const { return last_heard_ + link_.speed.silence() + scanner_->longest_pause(); }

  const LinkSettings& link_;
  std::unique_ptr<FrameScanner> scanner_;
  Bytes echo_;
  std::set<Bytes> requests_like_replies_;
  Time last_heard_ = long_ago;
};

}  // namespace modmux
