#pragma once

#include "protocol/modbus/framing.hpp"
#include "protocol/modbus/quirks.hpp"

// After a failed exchange, these find the quirks under which the discarded bytes would have been a valid reply, so that
// the log can suggest them. The result is empty if no quirk would have helped, or if all are `declared` already.
namespace modmux {

Quirks recognize_quirks_on_line(const Framing& framing, const Frame& request, ByteView discarded, Quirks declared);
Quirks recognize_quirks_in_mbap(const Frame& request, ByteView discarded, Quirks declared);

}  // namespace modmux
