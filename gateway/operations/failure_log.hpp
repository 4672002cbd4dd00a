#pragma once

#include "gateway/bus/bus.hpp"

namespace modmux {

// Rule 5: a request fails in one place.
//
// Whatever gives a client an exception, the gateway's own or a device's, comes here with its cause. This counts it, and
// logs it at `debug` with its client, unit and range. A refusal is the client's mistake, and is a warning too.
class FailureLog {
 public:
  // `answer` must be a failure. `bus` is null if the request had none, and then it must be a refusal.
  // A warning names the `target` whose rules refused it, or else the unit.
  void record(const Requester& requester, ByteView request, const Answer& answer, Bus* bus, Time now,
              const std::string& target = {});
  // The same for a request that gets no answer at all, since its client has no transaction ids.
  void record_unanswered(const Requester& requester, ByteView request, Failure cause, Time now);
  // Bytes that were no request get no answer, and belong to no unit.
  void record_bad_frame() { refusals_.add(Failure::bad_frame); }

  const Tally<Failure>& refusals() const { return refusals_; }

 private:
  void note_giving_up(Client& client, Time now);

  Tally<Failure> refusals_;
  std::array<log::RateLimitedWarning, names_of(Failure{}).size()> warnings_;
};

}  // namespace modmux
