#include "gateway/bus/write_order.hpp"

namespace modmux {

void WriteOrder::remove(Destination destination, RequestId request) { places_[destination].erase(request); }

bool WriteOrder::cancel_reservation(RequestId request) {
  std::size_t cancelled = 0;
  for (auto& [destination, places] : places_) cancelled += places.erase(request);
  return cancelled > 0;
}

bool WriteOrder::cancel_reservations_of(std::uint64_t client_id) {
  const auto is_its_reservation = [&](const auto& each) {
    return each.second.client_id == client_id && each.second.job == 0;
  };
  std::size_t cancelled = 0;
  for (auto& [destination, places] : places_) cancelled += std::erase_if(places, is_its_reservation);
  return cancelled > 0;
}

void WriteOrder::copy_reservations(const WriteOrder& other) {
  for (const auto& [destination, places] : other.places_) places_[destination].insert(places.begin(), places.end());
}

const WriteOrder::Place* WriteOrder::first_before(Destination destination, RequestId request,
                                                  std::optional<Range> range, Time now) const {
  const Place* first = nullptr;
  const auto look_at = [&](const std::map<RequestId, Place>& places) {
    for (auto each = places.begin(); each != places.end() && each->first < request; ++each) {
      const Place& place = each->second;
      const bool overlaps = !range || !place.range || range->overlaps(*place.range);
      // A place that is only reserved counts if it overlaps and has not lapsed.
      if (place.job == 0 && (!overlaps || place.deadline <= now)) continue;
      first = &place;
      // From here on only a still earlier place is of interest, which also ends this loop.
      request = each->first;
    }
  };
  // A broadcast waits for the writes to every device. Any other write waits for those to its own, and for broadcasts.
  if (!destination) {
    for (const auto& [other, places] : places_) look_at(places);
    return first;
  }
  for (const Destination shared : {destination, Destination{}}) {
    if (const auto places = places_.find(shared); places != places_.end()) look_at(places->second);
  }
  return first;
}

}  // namespace modmux
