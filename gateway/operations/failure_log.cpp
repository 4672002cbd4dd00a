#include "gateway/operations/failure_log.hpp"

#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// A single late answer may come of one lost reply. This many among a client's last ten requests earn a warning.
constexpr std::size_t late_answers_to_warn_of = 3;

// describe_request() needs a valid request, so an invalid one is named only by its function.
std::string describe_any_request(ByteView request) {
  return validate_request(request) ? fmt::format("function 0x{:02X}", request[0]) : describe_request(request);
}

}  // namespace

void FailureLog::record(const Requester& requester, ByteView request, const Answer& answer, Bus* bus, Time now,
                        const std::string& target) {
  assert(answer.failure && exception_in(answer.pdu));
  const Failure cause = *answer.failure;
  assert(bus != nullptr || is_refusal(cause));
  (is_refusal(cause) ? refusals_ : bus->counters.failures).add(cause);
  keep(*requester.client,
       {.unit = requester.unit,
        .request = describe_any_request(request),
        .cause = cause,
        .exception = exception_in(answer.pdu),
        .bus = bus == nullptr ? "" : bus->settings().name},
       now);
  // A client without transaction ids gives a read up by sending its next request.
  if (cause == Failure::client_gone && !requester.client->gone && !requester.client->has_stopped_sending)
    note_giving_up(*requester.client, now);
  // SunSpec clients look for the map at several addresses, so a read outside it is nobody's mistake. Nor is a
  // value that is missing.
  const bool is_a_mistake = is_refusal(cause) && cause != Failure::outside_map && cause != Failure::value_missing;
  // This only saves formatting a line that would not be logged.
  if (!is_a_mistake && !log::is_enabled(LogLevel::debug)) return;
  const std::string unit = fmt::format("unit {}", requester.unit);
  const auto line = [&](const std::string& place) {
    return fmt::format("client {}: {} on {}: {} with {}: {}", requester.client->name(), describe_any_request(request),
                       place, is_refusal(cause) ? "refused" : "failed", to_string(*exception_in(answer.pdu)),
                       name_of(cause));
  };
  if (log::is_enabled(LogLevel::debug)) log::debug("{}", line(unit));
  if (is_a_mistake) warnings_[static_cast<std::size_t>(cause)].raise(now, "{}", line(target.empty() ? unit : target));
}

void FailureLog::record_unanswered(const Requester& requester, ByteView request, Failure cause, Time now) {
  assert(cause == Failure::too_late || cause == Failure::unknown_unit);
  refusals_.add(cause);
  Client& client = *requester.client;
  keep(client, {.unit = requester.unit, .request = describe_any_request(request), .cause = cause}, now);
  log::debug("client {}: {} on unit {}: not answered: {}", client.name(), describe_any_request(request), requester.unit,
             name_of(cause));
  if (cause == Failure::too_late) return note_giving_up(client, now);
  warnings_[static_cast<std::size_t>(cause)].raise(
      now, "client {} asks for slave {}, which nobody on its line has answered for; see the listener's `units`",
      client.name(), requester.unit);
}

void FailureLog::record_bad_frame(const Client& client, Time now) {
  refusals_.add(Failure::bad_frame);
  // Once a client has been understood, other bytes from it are only noise or a serial server's heartbeat.
  if (client.requests == 0) keep(client, {.request = "bytes that are no request", .cause = Failure::bad_frame}, now);
}

void FailureLog::keep(const Client& client, FailedRequest failure, Time now) {
  failure.host = client.host;
  if (client.internal_name.empty()) failure.listener = client.listener->name();
  // Every request to an unknown unit fails alike, so they are all folded, and the latest is shown.
  const std::string request = failure.cause == Failure::unknown_unit ? "" : failure.request;
  FailedRequest& kept =
      latest_[{failure.host, failure.listener, failure.unit, request, failure.cause, failure.exception}];
  failure.count = kept.count + 1;
  failure.times = kept.times;
  failure.times.note(now);
  kept = std::move(failure);
}

std::vector<FailedRequest> FailureLog::latest() const {
  std::vector<FailedRequest> failures;
  for (const auto& [key, failure] : latest_.entries()) failures.push_back(failure);
  return failures;
}

std::vector<FailedRequest> FailureLog::recurring(Time now) const {
  std::vector<FailedRequest> failures;
  for (const auto& [key, failure] : latest_.entries()) {
    if (failure.times.is_recurring(now)) failures.push_back(failure);
  }
  return failures;
}

void FailureLog::note_giving_up(Client& client, Time now) {
  // Bit 0 stands for the client's latest request.
  if (client.late_answers.set(0).count() < late_answers_to_warn_of) return;
  warnings_[static_cast<std::size_t>(Failure::too_late)].raise(
      now,
      "client {} keeps giving up before its answer is ready; set `cache` on the device, or if the client "
      "does wait longer, raise its listener's `answer_within`",
      client.name());
}

}  // namespace modmux
