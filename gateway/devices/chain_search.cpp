#include "gateway/devices/chain_search.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

constexpr Duration pause_after_a_failed_read = 2s;
constexpr Duration interval_without_a_chain = 1min;

}  // namespace

void ChainSearch::configure(const std::shared_ptr<const Profile>& configured) {
  // Only a profile for native SunSpec devices has this function. If it is unchanged, what was found still holds.
  const auto for_chain = configured ? configured->for_chain : nullptr;
  if (for_chain == profile_for_chain_) return;
  // Everything starts again, but the read under way must still be recognised when it ends.
  const JobId under_way = job;
  *this = {};
  profile_for_chain_ = for_chain;
  job = under_way;
}

Range ChainSearch::next_read() const {
  assert(walk_.next_read());  // take() replaces a walk that has ended with a new one.
  return *walk_.next_read();
}

bool ChainSearch::take(const DeviceResult& result, bool is_device_unreachable) {
  job = 0;
  const Time now = result.outcome.now;
  // A reload or an outage may have restarted the walk while this read was under way.
  if (profile_for_chain_ == nullptr || result.outcome.request != read_request(next_read())) return false;
  // One lost reply must not cut the chain short, so silence counts as a refusal only the second time in a row.
  // A read that was refused because the device is offline never reached it.
  const bool was_tried = result.outcome.failure != Failure::offline;
  const bool is_silent = was_tried && result.exception() == Exception::no_reply;
  if (result.reading) {
    walk_.take(*result.reading);
  } else if (is_silent ? was_silent_ : is_refusal(result.exception())) {
    // The walk tries the next base address, or takes the chain to end here.
    walk_.take_refusal();
  } else {
    if (was_tried) was_silent_ = is_silent;
    due_ = now + pause_after_a_failed_read;
    return false;
  }
  was_silent_ = false;
  if (walk_.next_read()) return false;
  const sunspec::Chain found = std::exchange(walk_, {}).chain();
  // The silence of an unreachable device says nothing about its chain.
  if (is_device_unreachable) {
    due_ = now + pause_after_a_failed_read;
    return false;
  }
  due_ = now + (found.empty() ? interval_without_a_chain : interval);
  // A walk that found only the start of the known chain changes nothing. The other models can stay, since each model's
  // id is checked when its values are decoded.
  const bool is_prefix_of_known_chain =
      found.size() <= chain_.size() && std::equal(found.begin(), found.end(), chain_.begin());
  if (profile_ && is_prefix_of_known_chain) return false;
  chain_ = found;
  profile_ = profile_for_chain_(chain_);
  return true;
}

void ChainSearch::note_outage() {
  walk_ = {};
  due_ = long_ago;
  was_silent_ = false;
}

}  // namespace modmux
