#include "gateway/io/links/pending_handshakes.hpp"

#include <algorithm>

namespace modmux {

void PendingHandshakes::add(const Endpoint& peer, const Begin& begin) {
  if (waiting_.size() == capacity) make_room();
  const auto handshake = waiting_.insert(waiting_.end(), {peer, Clock::now()});
  handshake->attempt = begin([this, handshake](const std::string& problem) { remove(handshake, problem); });
  timer_.fire_by(handshake->came + time_limit);
}

// The address that holds the most places gives one up, so that a flood from it crowds out only itself.
void PendingHandshakes::make_room() {
  const auto places_of = [&](const Handshake& one) {
    return std::ranges::count(waiting_, one.peer.address, [](const Handshake& each) { return each.peer.address; });
  };
  remove(std::ranges::max_element(waiting_, {}, places_of), "too many at once have not finished " + task_);
}

void PendingHandshakes::expire() {
  while (!waiting_.empty() && Clock::now() >= waiting_.front().came + time_limit)
    remove(waiting_.begin(), fmt::format("it did not finish {} in {}", task_, to_string(time_limit)));
  if (!waiting_.empty()) timer_.fire_by(waiting_.front().came + time_limit);
}

void PendingHandshakes::remove(std::list<Handshake>::iterator handshake, const std::string& problem) {
  if (!problem.empty()) drops_.note(cause_, handshake->peer, problem);
  waiting_.erase(handshake);
}

}  // namespace modmux
