#include "gateway/base/failure.hpp"

namespace modmux {

std::string_view explain(Failure cause) {
  switch (cause) {
    case Failure::timeout: return "The device sent no valid reply in time.";
    case Failure::offline: return "The device is offline, so the read was not sent.";
    case Failure::port_down: return "The bus's port is not open.";
    case Failure::queue_full: return "Too many requests were waiting for the line; cache more or ask less.";
    case Failure::waited_too_long: return "It waited for the line for longer than `max_wait`; cache more or ask less.";
    case Failure::line_jammed: return "The line never fell silent.";
    case Failure::client_gone: return "The client gave up before the read was sent; raise its timeout, or cache more.";
    case Failure::exception:
      return "The device itself refused it; check the function, the count and the address, which counts from 0.";
    case Failure::zeros: return "The device sent zeros in place of data, as it does while it has none.";
    case Failure::ignored: return "The device keeps ignoring this read; check its address, count and table.";
    case Failure::reply_owed:
      return "A late reply to an earlier request could not be ruled out in time; set `probe`, or a shorter "
             "`late_limit`.";
    case Failure::forbidden: return "The bus is `listen_only`, or a reload forbade the write while it waited.";
    case Failure::not_overheard:
      return "The bus is `listen_only`, and its master has not read this lately; read what it reads, or raise `cache`.";
    case Failure::profile_mismatch: return "The device's replies do not fit its profile or map; check `profile`.";
    case Failure::unknown_unit: return "No device has this unit id.";
    case Failure::invalid_request: return "The request breaks the Modbus specification, or its value is out of range.";
    case Failure::read_only:
      return "The write is not allowed; see `read_only` and `writable` on the listener and the device. A virtual unit "
             "takes none.";
    case Failure::across_windows: return "The write crosses the edge of a mapped range; write each part by itself.";
    case Failure::write_too_long: return "The write has more registers than the device takes; write fewer at a time.";
    case Failure::bad_frame:
      return "They are no frames of the listener's `protocol`; check that, and on a serial port `baud` and `format`.";
    case Failure::outside_map: return "The unit has no such registers; check the address, which counts from 0.";
    case Failure::too_late:
      return "The client had stopped waiting, so no answer was sent; set `cache` on the device, or raise "
             "`answer_within`.";
    case Failure::value_missing: return "A value of the virtual unit is missing; its page shows which, and why.";
  }
  std::abort();
}

}  // namespace modmux
