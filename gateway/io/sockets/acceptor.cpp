#include "gateway/io/sockets/acceptor.hpp"

#include <cassert>

namespace modmux {
namespace {

constexpr Duration pause_after_failure = 100ms;
// A flood of connections must not keep the loop from its other work.
constexpr int accepts_per_turn = 32;

}  // namespace

Acceptor::Acceptor(EventLoop& loop, std::shared_ptr<const ListeningSocket> socket, Handlers handlers)
    : socket_(std::move(socket)),
      handlers_(std::move(handlers)),
      watch_(loop, socket_->descriptor(), [this](Watch::Event /*event*/) { accept(); }),
      retry_(loop, [this] { accept(); }) {
  assert(handlers_.accepted && handlers_.failed);
  watch_.await(Watch::readable);
}

void Acceptor::accept() {
  try {
    for (int turn = 0; turn < accepts_per_turn; ++turn) {
      auto accepted = socket_->accept();
      if (!accepted) break;
      handlers_.accepted(std::move(*accepted));
    }
    watch_.await(Watch::readable);
  } catch (const std::runtime_error& error) {
    // The connection is still in the backlog, so trying again at once would spin.
    retry_.fire_by(Clock::now() + pause_after_failure);
    handlers_.failed(error);
  }
}

}  // namespace modmux
