#include "gateway/devices/chain_search.hpp"

#include <utility>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

constexpr Duration pause_after_a_failed_read = 2s;
constexpr Duration interval_without_a_chain = 1min;

}  // namespace

void ChainSearch::configure(const std::shared_ptr<const Profile>& configured) {
  const auto for_chain = configured ? configured->for_chain : nullptr;
  if (for_chain == for_chain_) return;
  const JobId under_way = job;
  *this = {};
  for_chain_ = for_chain;
  job = under_way;
}

bool ChainSearch::take(const DeviceResult& result, bool is_device_away) {
  job = 0;
  const Time now = result.outcome.now;
  if (for_chain_ == nullptr || result.outcome.request != read_request(next_read())) return false;
  // One lost reply must not cut the chain short.
  const bool was_tried = result.outcome.failure != Failure::offline;
  const bool is_silent = was_tried && result.exception() == Exception::no_reply;
  if (result.reading) {
    walk_.take(*result.reading);
  } else if (is_silent ? was_silent_ : is_refusal(result.exception())) {
    walk_.take_refusal();
  } else {
    if (was_tried) was_silent_ = is_silent;
    due_ = now + pause_after_a_failed_read;
    return false;
  }
  was_silent_ = false;
  if (walk_.next_read()) return false;
  const sunspec::Chain found = std::exchange(walk_, {}).chain();
  // The silence of a device that is away says nothing about its chain.
  if (is_device_away) {
    due_ = now + pause_after_a_failed_read;
    return false;
  }
  due_ = now + (found.empty() ? interval_without_a_chain : interval);
  // Models are checked by their ids, so those that a walk did not reach can stay.
  const bool is_no_news = found.size() <= chain_.size() && std::equal(found.begin(), found.end(), chain_.begin());
  if (profile_ && is_no_news) return false;
  chain_ = found;
  profile_ = for_chain_(chain_);
  return true;
}

void ChainSearch::note_outage() {
  walk_ = {};
  due_ = long_ago;
  was_silent_ = false;
}

}  // namespace modmux
