#pragma once

#include "gateway/bus/bus.hpp"

namespace modmux {

// The one place where failed requests are counted and logged (rule 5 in docs/guarantees.md). The Router owns it.
//
// Every exception that a client gets, the gateway's own or a device's, is recorded here once with its cause, and logged
// at `debug` with its client, unit and range. A refusal by the gateway is the client's mistake, so it also raises a
// rate-limited warning.
class FailureLog {
 public:
  // `answer` must be a failure. `bus` is null if the request reached none, and then the cause must be a refusal. A
  // warning names `target`, the device whose rules refused the request, or the unit id if that is empty.
  void record(const Requester& requester, ByteView request, const Answer& answer, Bus* bus, Time now,
              const std::string& target = {});
  // Records a request that gets no answer at all: its answer was too late for a client without transaction ids, or a
  // serial master sent it to an unknown slave.
  void record_unanswered(const Requester& requester, ByteView request, Failure cause, Time now);
  // Counts bytes that were not a request. They get no answer, and belong to no unit.
  void record_bad_frame() { refusals_.add(Failure::bad_frame); }

  const Tally<Failure>& refusals() const { return refusals_; }

 private:
  // Records that the client stopped waiting for an answer, and warns if it does so often.
  void note_giving_up(Client& client, Time now);

  Tally<Failure> refusals_;
  std::array<log::RateLimitedWarning, names_of(Failure{}).size()> warnings_;  // There is one for each cause.
};

}  // namespace modmux
