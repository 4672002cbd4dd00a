#include "tests/bench/baselines.hpp"

#include <modbus.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/socket.h>

#include <list>
#include <span>

#include "gateway/io/sockets/listening_socket.hpp"
#include "gateway/io/sockets/socket_options.hpp"

namespace modmux::bench {
namespace {

ListeningSocket listen_on_loopback(std::uint16_t port) {
  ListeningSocket listening({*parse_address("127.0.0.1"), port});
  // Accepted connections inherit these socket options, which are the ones that the gateway uses.
  tune_socket(listening.descriptor());
  return listening;
}

}  // namespace

void serve_with_libmodbus(std::uint16_t port) {
  const ListeningSocket listening = listen_on_loopback(port);
  modbus_t* context = modbus_new_tcp("127.0.0.1", port);
  modbus_mapping_t* tables = modbus_mapping_new(0, 0, 1000, 0);
  std::list<Descriptor> clients;
  std::array<std::uint8_t, MODBUS_TCP_MAX_ADU_LENGTH> request{};
  for (fd_set ready;;) {
    FD_ZERO(&ready);
    FD_SET(listening.descriptor(), &ready);
    int highest = listening.descriptor();
    for (const Descriptor& client : clients) {
      FD_SET(client.get(), &ready);
      highest = std::max(highest, client.get());
    }
    select(highest + 1, &ready, nullptr, nullptr, nullptr);
    clients.remove_if([&](const Descriptor& client) {
      if (!FD_ISSET(client.get(), &ready)) return false;
      modbus_set_socket(context, client.get());
      const int size = modbus_receive(context, request.data());
      return size < 0 || modbus_reply(context, request.data(), size, tables) < 0;
    });
    if (!FD_ISSET(listening.descriptor(), &ready)) continue;
    if (auto accepted = listening.accept()) clients.push_back(std::move(accepted->socket));
  }
}

void serve_echo(std::uint16_t port) {
  const ListeningSocket listening = listen_on_loopback(port);
  const Descriptor epoll(epoll_create1(0));
  const auto watch = [&](int descriptor) {
    epoll_event event{EPOLLIN, {.fd = descriptor}};
    epoll_ctl(epoll.get(), EPOLL_CTL_ADD, descriptor, &event);
  };
  watch(listening.descriptor());
  std::array<epoll_event, 128> events{};
  std::array<std::uint8_t, 512> buffer{};
  for (;;) {
    const int ready = epoll_wait(epoll.get(), events.data(), static_cast<int>(events.size()), -1);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(ready, 0)))) {
      const int descriptor = event.data.fd;
      if (descriptor == listening.descriptor()) {
        if (auto accepted = listening.accept()) watch(accepted->socket.release());
        continue;
      }
      const ssize_t size = read(descriptor, buffer.data(), buffer.size());
      if (size <= 0 || send(descriptor, buffer.data(), static_cast<std::size_t>(size), MSG_NOSIGNAL) < 0)
        close(descriptor);
    }
  }
}

}  // namespace modmux::bench
