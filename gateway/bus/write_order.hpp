#pragma once

#include <map>

#include "gateway/bus/job.hpp"

namespace modmux {

// The slave that a request goes to, or none for a broadcast, which goes to all.
using Destination = std::optional<std::uint8_t>;
inline Destination destination_of(const Job& job) { return job.broadcast ? Destination{} : job.slave; }

// Keeps the writes to each device in the order in which they were read from the sockets, which is that of their request
// ids. A write here is any request but a read. One that still waits behind its own connection's requests has only a
// reserved place, and holds back only the writes that overlap it. Once it is in the queue, it holds back all later
// ones. The JobQueue adds and removes the places of queued writes, and the Backlog the reserved ones.
class WriteOrder {
 public:
  struct Place {
    std::uint64_t client_id = 0;
    std::optional<Range> range;  // An unknown range overlaps everything.
    Time deadline;               // A reserved place lapses then, since its write could no longer be sent.
    JobId job = 0;               // Zero while the place is only reserved.
  };

  void add(Destination destination, RequestId request, const Place& place) { places_[destination][request] = place; }
  void remove(Destination destination, RequestId request);
  // Each returns true if there was such a place.
  bool cancel_reservation(RequestId request);
  bool cancel_reservations_of(std::uint64_t client_id);
  // Takes over the places of a removed bus. Its queue must be empty, so that all are reservations.
  void copy_reservations(const WriteOrder& other);

  // The earliest place that a write of this request must wait for, or null.
  const Place* first_before(Destination destination, RequestId request, std::optional<Range> range, Time now) const;

 private:
  std::map<Destination, std::map<RequestId, Place>> places_;
};

}  // namespace modmux
