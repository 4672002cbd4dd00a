#pragma once

namespace modmux {

void send_without_delay(int descriptor);
// No delay for small frames, bounded kernel buffers, and keepalive that notices a vanished peer in about 90 s.
void tune_socket(int descriptor);

// The same, for a connection that requests are sent on.
void tune_bus_socket(int descriptor);
// Whether the peer of a TCP socket has yet to acknowledge something.
bool has_undelivered_bytes(int descriptor);
// Lets sockets of this user that ask for it share the port. Any other program is still told that it is in use.
void allow_binding_its_port(int descriptor);

}  // namespace modmux
