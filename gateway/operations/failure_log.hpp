#pragma once

#include <tuple>

#include "gateway/base/recent_table.hpp"
#include "gateway/bus/bus.hpp"

namespace modmux {

// The one place where failed requests are counted and logged (rule 5 in docs/guarantees.md). The Router owns it.
//
// Every exception that a client gets, the gateway's own or a device's, is recorded here once with its cause, and logged
// at `debug` with its client, unit and range. A refusal by the gateway is the client's mistake, so it also raises a
// rate-limited warning. The latest failures are kept for the page and the diagnosis.
class FailureLog {
 public:
  static constexpr std::size_t capacity = 200;  // This many different failures are kept.

  // `answer` must be a failure. `bus` is null if the request reached none, and then the cause must be a refusal. A
  // warning names `target`, the device whose rules refused the request, or the unit id if that is empty.
  void record(const Requester& requester, ByteView request, const Answer& answer, Bus* bus, Time now,
              const std::string& target = {});
  // Records a request that gets no answer at all: its answer was too late for a client without transaction ids, or a
  // serial master sent it to an unknown slave.
  void record_unanswered(const Requester& requester, ByteView request, Failure cause, Time now);
  // Counts bytes that were not a request. They get no answer, and belong to no unit.
  void record_bad_frame(const Client& client, Time now);

  // The requests that the gateway itself turned down, by cause.
  const Tally<Failure>& refusals() const { return refusals_; }
  // These return the failures that are kept, and those of them that keep happening. The newest comes first.
  std::vector<FailedRequest> latest() const;
  std::vector<FailedRequest> recurring(Time now) const;

 private:
  // Failures are folded if they have the same host, listener, unit, request, cause and exception.
  using Key =
      std::tuple<std::string, std::string, std::optional<std::uint8_t>, std::string, Failure, std::optional<Exception>>;

  void keep(const Client& client, FailedRequest failure, Time now);
  // Records that the client stopped waiting for an answer, and warns if it does so often.
  void note_giving_up(Client& client, Time now);

  Tally<Failure> refusals_;
  RecentTable<Key, FailedRequest, capacity> latest_;
  std::array<log::RateLimitedWarning, names_of(Failure{}).size()> warnings_;  // There is one for each cause.
};

}  // namespace modmux
