#pragma once

#include "config/site/settings.hpp"

// These functions translate between a client's addresses and a device's, by the windows of the device's `map` key.
// A window shows the device's registers at its `target` to clients at its `range`, perhaps in another table.
// `windows` must be sorted and must not overlap. An address outside every window is unchanged.
namespace modmux {

// Returns the device's ranges that make up the client's `range`, in the order of the client's addresses.
std::vector<Range> translate_range(const std::vector<Window>& windows, Range range);

// Returns the request in the device's addresses. It must be valid, and not one of functions 01 to 04. Returns nothing
// if it crosses the edge of a window, or lies in a window onto a table that its function cannot reach.
std::optional<Bytes> translate_request(const std::vector<Window>& windows, ByteView request);

// Returns the device's reply to the translated `request`, with the address put back to the one in `client_request`.
Bytes translate_reply(ByteView client_request, ByteView request, Bytes reply);

}  // namespace modmux
