#include "gateway/io/links/pending_handshakes.hpp"

#include <algorithm>
#include <cassert>

namespace modmux {

void PendingHandshakes::add(const Endpoint& peer, const Begin& begin) {
  if (pending_.size() == capacity) make_room();
  assert(pending_.size() < capacity);
  // The entry is made before its attempt, since the callback that ends the attempt has to refer to it.
  const auto handshake = pending_.insert(pending_.end(), {peer, Clock::now()});
  handshake->attempt = begin([this, handshake](const std::string& problem) { remove(handshake, problem); });
  assert(handshake->attempt);
  timer_.fire_by(handshake->accepted_at + time_limit);
}

// Drops the oldest handshake of the address that has the most, so that a flood from one address crowds out only itself.
void PendingHandshakes::make_room() {
  const auto count_from_same_address = [&](const Handshake& one) {
    return std::ranges::count(pending_, one.peer.address, [](const Handshake& each) { return each.peer.address; });
  };
  remove(std::ranges::max_element(pending_, {}, count_from_same_address),
         "too many at once have not finished " + handshake_name_);
}

void PendingHandshakes::expire() {
  while (!pending_.empty() && Clock::now() >= pending_.front().accepted_at + time_limit)
    remove(pending_.begin(), fmt::format("it did not finish {} in {}", handshake_name_, to_string(time_limit)));
  if (!pending_.empty()) timer_.fire_by(pending_.front().accepted_at + time_limit);
}

void PendingHandshakes::remove(std::list<Handshake>::iterator handshake, const std::string& problem) {
  if (!problem.empty()) drops_.note(cause_, handshake->peer, problem);
  pending_.erase(handshake);
}

}  // namespace modmux
