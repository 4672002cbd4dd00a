#include "web/server/server.hpp"

#include <utility>

namespace modmux::web {

Server::Server(StatusSource& source, std::string version)
    : source_(source),
      routes_(source, history_, std::move(version)),
      http_({.get = [this](std::string_view target) { return routes_.get(target); },
             .tick = [this] { sample_history(); },
             .tick_interval = History::step}) {}

void Server::listen(const Endpoint& address, const AllowList& allow) {
  if (!bound_ || bound_->address() != address) bound_ = bind(address);
  http_.accept_from(bound_, allow);
}

void Server::stop_listening() {
  // The web thread still holds the socket, so dropping it would not free the port at once. Pausing it does.
  if (bound_) std::exchange(bound_, nullptr)->pause();
  http_.stop_accepting();
}

// Opens the new socket and frees the old one's port. If it throws, the old one still listens.
std::shared_ptr<const ListeningSocket> Server::bind(const Endpoint& address) {
  // 0.0.0.0:80 and 127.0.0.1:80 cannot both listen, even for a moment.
  const bool may_overlap = bound_ && bound_->address().port == address.port;
  if (may_overlap) bound_->pause();
  try {
    auto socket = std::make_shared<const ListeningSocket>(address);
    if (bound_) bound_->pause();
    return socket;
  } catch (const std::system_error&) {
    if (may_overlap) bound_->resume();
    throw;
  }
}

void Server::sample_history() {
  try {
    history_.record(source_.status());
  } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): The gateway did not answer; history has a gap.
  }
}

}  // namespace modmux::web
