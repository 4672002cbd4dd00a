#pragma once

#include "gateway/health/bounded_table.hpp"
#include "protocol/base/bytes.hpp"
#include "protocol/base/time.hpp"

namespace modmux {

// Rule 4 of docs/guarantees.md, for one device: a device that was hurried gets a rest.
//
// Some devices are deaf for a while after each reply. A *rest* is the time from a reply to the next request. If a
// device twice misses a read that had a shorter rest than any it has answered after, and answers the same read later,
// it gets a rest from then on. That rest never exceeds one that has been enough, and no shorter one is tried.
// DeviceHealth owns it, and reports each miss and answer with the rest that came before the request.
class Pacing {
 public:
  // This covers the deaf time of most such devices, and is too short for a client to time out over.
  static constexpr Duration short_rest = 100ms;
  // A miss after a longer rest is a lost reply. A device that needs more has `interval` for it.
  static constexpr Duration longest_rest = 1s;

  void note_miss(const Bytes& read, Duration rest);
  // Returns true if the device has had no rest so far, and now gets one.
  bool note_answer(const Bytes& request, Duration rest);

  // Whether a rest is shorter than any after which the device has answered, and than `longest_rest`.
  bool is_hurried(Duration rest) const;
  Duration rest() const { return rest_; }
  // The rest for a request that the gateway itself puts right behind a reply, such as a retry. It is as long as one
  // that has been enough, up to `short_rest`, even if the device has shown no need for a rest.
  Duration cautious_rest() const { return std::max(rest_, std::min(shortest_sufficient_rest_, short_rest)); }

 private:
  // Only a few of a device's reads are ever waiting for their answer at once.
  static constexpr std::size_t max_hurried_reads = 64;

  Duration rest_{};
  Duration shortest_sufficient_rest_ = Duration::max();  // The shortest rest after which the device has answered.
  // The reads that missed after a short rest, with that rest.
  BoundedTable<Bytes, Duration, max_hurried_reads> hurried_;
  std::optional<Duration> last_too_short_;  // The rest before the last hurried miss whose read was answered later.
};

}  // namespace modmux
