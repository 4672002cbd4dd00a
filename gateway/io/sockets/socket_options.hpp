#pragma once

// The options that the gateway sets on its TCP sockets. A failure to set one is ignored.
namespace modmux {

// Turns off Nagle's algorithm, which would hold back small frames.
void send_without_delay(int descriptor);
// Sends without delay, bounds the kernel's buffers, and turns on keepalive that notices a vanished peer in about 90 s.
void tune_socket(int descriptor);

// Does what tune_socket() does, for a connection that carries requests to devices. Closing it also discards what is
// still unsent.
void tune_bus_socket(int descriptor);
// Whether a TCP socket holds bytes that its peer has not acknowledged yet.
bool has_undelivered_bytes(int descriptor);
// Lets this socket share its local port with other sockets of this user that ask for the same. Any other program is
// still told that the port is in use.
void allow_binding_its_port(int descriptor);

}  // namespace modmux
