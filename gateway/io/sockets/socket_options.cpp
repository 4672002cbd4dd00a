#include "gateway/io/sockets/socket_options.hpp"

#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <initializer_list>

namespace modmux {

void send_without_delay(int descriptor) {
  const int yes = 1;
  setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
}

void tune_socket(int descriptor) {
  const auto set = [&](int level, int option, int value) {
    setsockopt(descriptor, level, option, &value, sizeof value);
  };
  send_without_delay(descriptor);
  set(SOL_SOCKET, SO_SNDBUF, 32 * 1024);
  set(SOL_SOCKET, SO_RCVBUF, 64 * 1024);
  set(SOL_SOCKET, SO_KEEPALIVE, 1);
  set(IPPROTO_TCP, TCP_KEEPIDLE, 60);
  set(IPPROTO_TCP, TCP_KEEPINTVL, 10);
  set(IPPROTO_TCP, TCP_KEEPCNT, 3);
}

void tune_bus_socket(int descriptor) {
  tune_socket(descriptor);
  // Closing discards what is unsent, so that no write arrives long after its client was told that it failed.
  const linger discard{1, 0};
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
