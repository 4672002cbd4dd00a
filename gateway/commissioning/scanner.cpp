#include "gateway/commissioning/scanner.hpp"

#include <cassert>
#include <utility>

namespace modmux::commissioning {

Scanner::Scanner(Reader& reader, ScanPlan plan, Profiles profiles, Progress progress)
    : reader_(reader), plan_(std::move(plan)), profiles_(std::move(profiles)), progress_(std::move(progress)) {
  assert(!plan_.speeds.empty());
  assert(progress_.on_address && progress_.on_found);
  for (const LineSpeed& speed : plan_.speeds) surveys_.push_back({speed});
}

void Scanner::run() {
  for (Survey& survey : surveys_) {
    sweep(survey, plan_.likely_addresses(), /*are_likely=*/true);
    if (!survey.devices.empty()) return sweep(survey, plan_.other_addresses(), /*are_likely=*/false);
  }
  for (Survey& survey : surveys_) {
    sweep(survey, plan_.other_addresses(), /*are_likely=*/false);
    if (!survey.devices.empty()) return;
  }
}

// This ends, since only a newly found device leaves addresses to try again.
void Scanner::sweep(Survey& survey, std::vector<std::uint8_t> addresses, bool are_likely) {
  reader_.set_speed(survey.speed);
  while (!addresses.empty()) addresses = try_in_turn(survey, addresses, are_likely);
}

std::vector<std::uint8_t> Scanner::try_in_turn(Survey& survey, const std::vector<std::uint8_t>& addresses,
                                               bool are_likely) {
  const bool thorough = are_likely || plan_.thorough;
  std::vector<std::uint8_t> drowned;
  // The latest silent addresses, for as long as a slow reply may still come from them.
  std::deque<std::uint8_t> unanswered;
  for (const std::uint8_t address : addresses) {
    progress_.on_address(survey.speed, address, plan_.place_of(address));
    // The device may already have been found by following up a stray reply.
    if (survey.devices.contains(address)) continue;
    const std::size_t found_before = survey.devices.size();
    // A slow device's reply is overheard while later addresses are tried. No address follows the last one, so that one
    // gets the long timeout instead.
    const Duration timeout = !thorough && address == addresses.back() ? plan_.long_timeout() : plan_.timeout;
    if (try_address(survey, address, timeout, thorough).kind == DirectReadResult::garbled)
      recheck_garbled(survey, address, unanswered);
    follow_up_stray_replies(survey);
    if (timeout < plan_.long_timeout()) unanswered.push_back(address);
    if (survey.devices.size() > found_before) {
      // Identifying a device keeps the line so busy that a slow reply from another goes unheard.
      std::ranges::copy(std::exchange(unanswered, {}), std::back_inserter(drowned));
    } else if (std::ssize(unanswered) * plan_.timeout > plan_.long_timeout()) {
      // The oldest has now had the long timeout in which to reply.
      unanswered.pop_front();
    }
  }
  std::erase_if(drowned, [&](std::uint8_t address) { return survey.devices.contains(address); });
  return drowned;
}

DirectReadResult Scanner::try_address(Survey& survey, std::uint8_t address, Duration timeout, bool thorough) {
  auto [request, result] =
      make_contact(reader_, {.slave = address, .timeout = timeout, .habits = {.quirks = plan_.quirks}},
                   thorough ? profiles_ : Profiles{}, /*tries_swapped_crc=*/thorough && plan_.has_crc);
  to_follow_up_.merge(result.overheard);
  survey.heard_other_master = survey.heard_other_master || result.heard_other_master;
  if (!result.is_from_device()) return result;
  survey.garbled.erase(address);
  survey.late_or_mismatched.erase(address);
  if (!request.habits.quirks.empty()) survey.quirks[address] = request.habits.quirks;
  // The device is recorded before it is identified, so that it is kept if the scan is interrupted meanwhile.
  std::optional<Identity>& identity = survey.devices[address];
  request.timeout = plan_.long_timeout();
  identity = identify(reader_, request, profiles_);
  progress_.on_found(survey.speed, address, *identity);
  return result;
}

void Scanner::recheck_garbled(Survey& survey, std::uint8_t address, const std::deque<std::uint8_t>& unanswered) {
  // On a noisy line, asking again would cost the long timeout at every address and show nothing.
  if (survey.is_noisy()) return;
  const auto try_again = [&](std::uint8_t slave) {
    const DirectReadResult result = try_address(survey, slave, plan_.long_timeout(), /*thorough=*/false);
    if (result.kind == DirectReadResult::garbled) survey.garbled.insert(slave);
    return result;
  };
  DirectReadResult again = try_again(address);
  // The garbage may have been an earlier address's slow reply that collided with our request.
  for (auto earlier = unanswered.rbegin(); earlier != unanswered.rend() && again.kind == DirectReadResult::silence;
       ++earlier) {
    again = try_again(*earlier);
  }
  if (!again.is_from_device()) ++survey.garbled_reply_count;
}

void Scanner::follow_up_stray_replies(Survey& survey) {
  while (!to_follow_up_.empty()) {
    const std::uint8_t address = to_follow_up_.extract(to_follow_up_.begin()).value();
    if (!plan_.addresses.contains(address) || survey.devices.contains(address)) continue;
    // Each address is followed up only once. try_address() takes it out of the set again if it replies properly.
    if (survey.late_or_mismatched.insert(address).second)
      try_address(survey, address, plan_.long_timeout(), /*thorough=*/true);
  }
}

}  // namespace modmux::commissioning
