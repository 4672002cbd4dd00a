#pragma once

#include "config/site/settings.hpp"

// Translation from clients' addresses to a device's. `windows` are in order and do not overlap.
namespace modmux {

// The device's ranges that make up a client's, in the client's order.
std::vector<Range> translate_range(const std::vector<Window>& windows, Range range);

// A valid request other than functions 01 to 04, in the device's addresses. Nothing if it lies across windows, or
// in a window onto a table that its function cannot reach.
std::optional<Bytes> translate_request(const std::vector<Window>& windows, ByteView request);

// The device's reply to `request`, with the address that the client used.
Bytes translate_reply(ByteView client_request, ByteView request, Bytes reply);

}  // namespace modmux
