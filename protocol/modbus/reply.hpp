#pragma once

#include "protocol/modbus/pdu.hpp"
#include "protocol/modbus/quirks.hpp"

// Matches reply PDUs to their requests. Every `request` here must be a valid request PDU.
namespace modmux {

// Returns the length of the reply to `request` that begins with `start`, which may also hold bytes after the reply. It
// is `invalid` as soon as the function, a count or an echoed field does not fit the request.
Length reply_length(ByteView request, ByteView start, Quirks quirks = {});

// Returns the length of a reply whose request is not known. It recognizes exceptions and the common reads and writes;
// any other function is `invalid`.
Length any_reply_length(ByteView start);

// Whether `reply` could be the whole reply to `request`, normal or exception, from a device with these quirks.
bool reply_fits(ByteView request, ByteView reply, Quirks quirks = {});

// Returns a key that is equal for two requests if the normal reply to one could be mistaken for the other's.
Bytes reply_shape(ByteView request, Quirks quirks = {});
// Returns the quirk that turns off the checks of size and content for replies to `request`, leaving only the function
// code to match.
Quirk quirk_for_any_reply_to(ByteView request);

// Returns the PDU size of the normal reply to a plain read or write, and the largest PDU size for any other request.
std::size_t expected_reply_size(ByteView request);

// Returns `reply` in the form that the specification prescribes. GoodWe and Waaree inverters refuse a write with
// `10 02`, without the exception bit, so this sets the bit.
Bytes standard_form(ByteView reply);
// Does the same, and also replaces a write acknowledgement of the wrong size, which no client could parse, by the
// standard one. `reply` must fit `request`.
Bytes standard_form(ByteView request, ByteView reply);

}  // namespace modmux
