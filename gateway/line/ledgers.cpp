#include "gateway/line/ledgers.hpp"

namespace modmux {

Ledger* Ledgers::find(std::uint8_t slave) {
  const auto found = ledgers_.find(slave);
  return found == ledgers_.end() ? nullptr : &found->second;
}

void Ledgers::configure(std::uint8_t slave, Quirks quirks, Duration late_limit) {
  ledgers_[slave].set_quirks(quirks);
  if (quirks.has(Quirk::any_reply_address)) {
    any_address_[slave].late_limit = late_limit;
  } else {
    any_address_.erase(slave);
  }
}

std::vector<Ledgers::Owed> Ledgers::owed(std::uint8_t address, ByteView start) const {
  std::vector<Owed> all;
  const auto add = [&](const Ledger& ledger) {
    const Length length = ledger.empty() ? Length{} : ledger.reply_length(start);
    if (length.kind != Length::invalid) all.push_back({length, ledger.quirks()});
  };
  if (const auto own = ledgers_.find(address); own != ledgers_.end()) add(own->second);
  for (const auto& [slave, known] : any_address_) {
    if (slave != address) add(ledgers_.at(slave));
  }
  return all;
}

Ledgers::Owner Ledgers::owner_of(std::uint8_t address, ByteView reply, Time now) {
  // Without `any-reply-address` on the line, the address says it all.
  if (any_address_.empty()) return {address};
  // Both hold devices that owe such a reply. A likely one is known to use this address, or has yet to show which it
  // uses.
  std::vector<std::uint8_t> likely;
  std::vector<std::uint8_t> possible;
  const Ledger* own = any_address_.contains(address) ? nullptr : find(address);
  if (own != nullptr && own->last_fitting(reply)) likely.push_back(address);
  for (const auto& [slave, known] : any_address_) {
    const auto sent = ledgers_.at(slave).last_fitting(reply);
    if (!sent) continue;
    const bool is_new = known.answered_from.none() && now - *sent <= known.late_limit;
    (known.answered_from[address] || is_new ? likely : possible).push_back(slave);
  }
  const auto& candidates = likely.empty() ? possible : likely;
  // A sole candidate has shown that it uses this address. Each of several only may have.
  for (const std::uint8_t slave : candidates) {
    const auto found = any_address_.find(slave);
    if (found == any_address_.end()) continue;
    (candidates.size() == 1 ? found->second.answered_from : found->second.perhaps_answered_from).set(address);
  }
  return candidates.size() == 1 ? Owner{candidates.front()} : Owner{address, !candidates.empty()};
}

std::optional<Ledgers::Rival> Ledgers::rival_of(std::uint8_t slave, ByteView request, Time now) const {
  if (any_address_.empty()) return std::nullopt;
  std::bitset<256> own_addresses = addresses_of(slave);
  // Only a device with `any-reply-address` can have no known address.
  if (own_addresses.none()) own_addresses = any_address_.at(slave).perhaps_answered_from;
  const Ledger& own = ledgers_.at(slave);
  for (const auto& [other, ledger] : ledgers_) {
    if (other == slave || ledger.empty()) continue;
    const std::bitset<256> addresses = addresses_of(other);
    // A device that is known to use only other addresses is no rival. One that has shown none may use any.
    if (addresses.any() && (addresses & own_addresses).none()) continue;
    // Where the function alone makes the shape, a reply of any size is accepted, so any with that function could
    // mislead.
    const bool by_function = own.shape_of(request).size() == 1;
    const auto doubt = ledger.doubt_about({.request = request, .is_exception = by_function});
    if (!doubt) continue;
    // owner_of() expects a new device up to and including `late_limit`, so the risk ends just after that.
    const Time until = addresses.any() ? never : doubt->sent + any_address_.at(other).late_limit + 1ms;
    if (now < until) return Rival{other, *doubt, until};
  }
  return std::nullopt;
}

std::bitset<256> Ledgers::addresses_of(std::uint8_t slave) const {
  const auto found = any_address_.find(slave);
  return found == any_address_.end() ? std::bitset<256>().set(slave) : found->second.answered_from;
}

}  // namespace modmux
