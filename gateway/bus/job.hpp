#pragma once

#include "gateway/base/client.hpp"
#include "protocol/modbus/pdu.hpp"

namespace modmux {

// The scheduler's classes, in order of precedence. `high`, `normal` and `low` are the priorities of listeners.
// `refresh` and `poll` are the gateway's own reads. `departing` holds the reads of clients that have stopped sending,
// and so may be gone.
enum class JobClass { write, high, normal, low, refresh, departing, poll };
inline constexpr std::size_t job_class_count = 7;

// The class for the priority of the requester's listener. A command such as `modmux read` has no client, and is normal.
inline JobClass class_of(const Requester& requester) {
  const Priority priority = requester.client ? requester.client->listener->priority : Priority::normal;
  return priority == Priority::high ? JobClass::high : priority == Priority::low ? JobClass::low : JobClass::normal;
}

using JobId = std::uint64_t;

// One request for a bus. It may take several exchanges: its probes, and a read's retries. A probe is a harmless request
// of the gateway's own that goes first, so that no late reply or echo is taken for the job's.
struct Job {
  enum class State {
    fresh,    // It waits for its first turn.
    held,     // It waits, until `held_until`, for a reply that its device owes.
    missed,   // Its last exchange got no reply, and it waits for another turn like any job.
    resumed,  // Its device has answered since it was held or missed, so it goes first in its class.
  };

  // What came of the read that goes before a job to show whether the adapter echoes. Each job gets at most one.
  enum class EchoProbe {
    not_sent,
    silent,  // Not a byte came back, so there is probably no echo.
    heard,
  };

  Requester requester;  // The gateway's own reads have no client.
  JobClass job_class = JobClass::normal;
  std::uint8_t slave = 0;
  Bytes request;  // The PDU.
  bool broadcast = false;
  unsigned retries = 0;       // Only a read may have any.
  bool is_cacheable = false;  // The reply may be cached, so it must not be that of a sending from before `submitted`.

  // The bus sets the members from here on.
  JobId id = 0;
  State state = State::fresh;
  EchoProbe echo_probe = EchoProbe::not_sent;
  Time submitted;
  Time deadline = never;  // The job fails if it is still in the queue then.
  Time held_until = long_ago;
  Duration estimate{};                           // The expected line time of one exchange.
  unsigned misses = 0;                           // How often the request itself got no reply.
  unsigned exchanges = 0;                        // How many exchanges it has had, including probes.
  std::optional<Time> sent;                      // When the request itself last went out.
  std::optional<Exception> ambiguous_exception;  // The last exception that may have been an older request's.

  // Returns 0 for a job without a client.
  std::uint64_t client_id() const { return requester.client ? requester.client->id : 0; }
};

// How a job ended.
struct JobOutcome {
  JobId job = 0;
  Requester requester;
  Bytes request;  // The PDU as it was last sent.
  Bytes reply;    // The device's reply, or the gateway's exception.
  std::optional<Failure> failure;
  std::optional<Time> sent;    // When the request went out; with data, the earliest sending that it can answer.
  bool was_answering = true;   // The device answered up to this request, which is therefore to blame for a failure.
  Time now;                    // When the job ended.
  bool was_withdrawn = false;  // Nobody wants it any more.
  bool is_certain = false;     // The reply is the device's, and cannot be another request's.
  Duration exchange_time{};    // How long the exchange took that brought the reply.
};

}  // namespace modmux
