#pragma once

#include <array>
#include <cstdlib>

#include "protocol/modbus/pdu.hpp"

namespace modmux {

// Every cause for which a request can fail. The names are public: they label the metrics, and docs/http.md explains
// each.
enum class Failure {
  // These are counted for the request's bus.
  timeout,
  offline,
  port_down,
  queue_full,
  waited_too_long,
  line_jammed,
  client_gone,
  exception,
  zeros,
  ignored,
  reply_owed,
  forbidden,
  not_overheard,
  profile_mismatch,
  // These are the gateway's refusals, which no bus has a part in.
  unknown_unit,
  invalid_request,
  read_only,
  across_windows,
  write_too_long,
  bad_frame,
  outside_map,
  too_late,
};
constexpr auto names_of(Failure /*kind*/) {
  return std::to_array<std::string_view>(
      {"timeout",        "offline",          "port_down",    "queue_full",      "waited_too_long", "line_jammed",
       "client_gone",    "device_exception", "zeros",        "ignored",         "reply_owed",      "forbidden",
       "not_overheard",  "profile_mismatch", "unknown_unit", "invalid_request", "read_only",       "across_windows",
       "write_too_long", "bad_frame",        "outside_map",  "too_late"});
}
constexpr bool is_refusal(Failure cause) { return cause >= Failure::unknown_unit; }

// What the client is told, unless the device or the specification names a code of its own.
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
    case Failure::profile_mismatch: return Exception::no_reply;
  }
  std::abort();
}

}  // namespace modmux
