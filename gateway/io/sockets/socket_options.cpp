#include "gateway/io/sockets/socket_options.hpp"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <initializer_list>

namespace modmux {
namespace {

// Fixed sizes keep the kernel from growing the buffers to megabytes for a peer that floods or does not read.
constexpr int socket_send_buffer_bytes = 32 * 1024;
constexpr int socket_receive_buffer_bytes = 64 * 1024;

constexpr int keepalive_idle_seconds = 60;
constexpr int keepalive_interval_seconds = 10;
constexpr int keepalive_probe_count = 3;

}  // namespace

void send_without_delay(int descriptor) {
  const int yes = 1;
  setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
}

void tune_socket(int descriptor) {
  const auto set = [&](int level, int option, int value) {
    setsockopt(descriptor, level, option, &value, sizeof value);
  };
  send_without_delay(descriptor);
  set(SOL_SOCKET, SO_SNDBUF, socket_send_buffer_bytes);
  set(SOL_SOCKET, SO_RCVBUF, socket_receive_buffer_bytes);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
  set(IPPROTO_TCP, TCP_KEEPIDLE, keepalive_idle_seconds);
  set(IPPROTO_TCP, TCP_KEEPINTVL, keepalive_interval_seconds);
  set(IPPROTO_TCP, TCP_KEEPCNT, keepalive_probe_count);
}

void tune_bus_socket(int descriptor) {
  tune_socket(descriptor);
  // Closing discards what is unsent, so that no write arrives long after its client was told that it failed.
  const linger discard{.l_onoff = 1, .l_linger = 0};
  setsockopt(descriptor, SOL_SOCKET, SO_LINGER, &discard, sizeof discard);
}

bool has_undelivered_bytes(int descriptor) {
  int bytes = 0;
  return ioctl(descriptor, SIOCOUTQ, &bytes) == 0 && bytes > 0;
}

void allow_binding_its_port(int descriptor) {
  const int yes = 1;
  for (const int option : {SO_REUSEADDR, SO_REUSEPORT}) setsockopt(descriptor, SOL_SOCKET, option, &yes, sizeof yes);
}

}  // namespace modmux
