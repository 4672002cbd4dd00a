#pragma once

#include <array>
#include <cstdlib>

#include "protocol/modbus/pdu.hpp"

namespace modmux {

// Every cause for which a request can fail. The names are public: they label the metrics, and docs/http.md explains
// each.
enum class Failure {
  // These are counted for the request's bus.
  timeout,           // The device sent no valid reply in time.
  offline,           // The device is offline, so the read was not sent.
  port_down,         // The bus's serial port or connection is not open.
  queue_full,        // The bus already had `max_queue` requests waiting.
  waited_too_long,   // The request was still queued after `max_wait`.
  line_jammed,       // The line never fell silent.
  client_gone,       // The client disconnected or gave up before its read was sent.
  exception,         // The device replied with an exception.
  zeros,             // The device sent zeros in place of an error.
  ignored,           // The device keeps ignoring this read, so it was not sent.
  reply_owed,        // A late reply to an earlier request could not be ruled out in time.
  forbidden,         // The bus is listen-only, or a reload forbade the request while it was queued.
  not_overheard,     // On a listen-only bus, the other master has not read this data recently.
  profile_mismatch,  // The device's replies do not fit its profile or map.
  // These are the gateway's own refusals, which are counted for no bus. is_refusal() relies on their coming last.
  unknown_unit,     // The unit id leads to no device.
  invalid_request,  // The request breaks the Modbus specification.
  read_only,        // The access rules do not allow the write.
  across_windows,   // The write crosses the edge of a window: a range that is mapped to other addresses.
  write_too_long,   // The write has more registers than the device accepts.
  bad_frame,        // The client's bytes were not a valid frame.
  outside_map,      // The unit cannot serve those addresses, as when a SunSpec unit has no such register.
  too_late,         // A client without transaction ids had stopped waiting, so the answer was not sent.
  value_missing,    // A virtual unit with `missing = "error"` lacks one of the values that were read.
};
constexpr auto names_of(Failure /*kind*/) {
  return std::to_array<std::string_view>(
      {"timeout",        "offline",          "port_down",    "queue_full",      "waited_too_long", "line_jammed",
       "client_gone",    "device_exception", "zeros",        "ignored",         "reply_owed",      "forbidden",
       "not_overheard",  "profile_mismatch", "unknown_unit", "invalid_request", "read_only",       "across_windows",
       "write_too_long", "bad_frame",        "outside_map",  "too_late",        "value_missing"});
}
constexpr bool is_refusal(Failure cause) { return cause >= Failure::unknown_unit; }

// The cause in one sentence for the user, with the cure if there is a usual one.
std::string_view explain(Failure cause);

// The exception code that the client gets, unless the device or the specification names a code of its own.
constexpr Exception exception_for(Failure cause) {
  switch (cause) {
    case Failure::forbidden:
    case Failure::read_only:
    case Failure::bad_frame: return Exception::illegal_function;
    case Failure::across_windows:
    case Failure::outside_map: return Exception::illegal_address;
    case Failure::invalid_request:
    case Failure::write_too_long: return Exception::illegal_value;
    case Failure::queue_full:
    case Failure::waited_too_long:
    case Failure::client_gone: return Exception::busy;
    case Failure::port_down:
    case Failure::unknown_unit: return Exception::no_path;
    case Failure::timeout:
    case Failure::offline:
    case Failure::line_jammed:
    case Failure::exception:
    case Failure::zeros:
    case Failure::ignored:
    case Failure::reply_owed:
    case Failure::not_overheard:
    case Failure::too_late:
    case Failure::value_missing:
    case Failure::profile_mismatch: return Exception::no_reply;
  }
  std::abort();
}

}  // namespace modmux
