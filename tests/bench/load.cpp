#include "tests/bench/load.hpp"

#include <netinet/tcp.h>
#include <sys/epoll.h>

#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/pdu.hpp"
#include "tests/support/loopback.hpp"

namespace modmux::bench {

Descriptor try_to_connect(std::uint16_t port) {
  Descriptor connection(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const sockaddr_in address = loopback(port);
  const int yes = 1;
  const timeval receive_timeout{20, 0};
  setsockopt(connection.get(), IPPROTO_TCP, TCP_NODELAY, &yes, sizeof yes);
  setsockopt(connection.get(), SOL_SOCKET, SO_RCVTIMEO, &receive_timeout, sizeof receive_timeout);
  if (connect(connection.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) return Descriptor();
  return connection;
}

std::string http_get(std::uint16_t port, const std::string& path, bool keeps_all) {
  const Descriptor connection = try_to_connect(port);
  const std::string request = "GET " + path + " HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: close\r\n\r\n";
  send(connection.get(), request.data(), request.size(), MSG_NOSIGNAL);
  std::string buffer(1 << 16, '\0');
  std::string response;
  for (ssize_t size = 0; (size = read(connection.get(), buffer.data(), buffer.size())) > 0;) {
    if (keeps_all || response.empty()) response.append(buffer, 0, static_cast<std::size_t>(size));
  }
  if (!response.starts_with("HTTP/1.1 200")) throw std::runtime_error("cannot get " + path);
  return response;
}

std::size_t read_counter(std::uint16_t web_port, const std::string& series) {
  const std::string metrics = http_get(web_port, "/metrics", true);
  const std::size_t at = metrics.find("\n" + series + " ");
  if (at == std::string::npos) throw std::runtime_error("the metrics lack " + series);
  return std::stoul(metrics.substr(at + series.size() + 2, 20));
}

bool is_served(const Descriptor& connection, std::uint8_t unit, const Bytes& request) {
  Bytes frame;
  append_mbap(frame, {1, unit, request});
  send(connection.get(), frame.data(), frame.size(), MSG_NOSIGNAL);
  Bytes answer;
  std::array<std::uint8_t, 512> buffer{};
  while (parse_mbap(answer).kind != Parsed::complete) {
    const ssize_t size = read(connection.get(), buffer.data(), buffer.size());
    if (size <= 0) throw std::runtime_error("a request got no answer");
    append(answer, ByteView(buffer).first(static_cast<std::size_t>(size)));
  }
  return !exception_in(parse_mbap(answer).frame.pdu);
}

Load::Load(std::uint16_t port, std::size_t connections, Script script, std::size_t depth, SSL_CTX* tls)
    : epoll_(epoll_create1(EPOLL_CLOEXEC)), connections_(connections), script_(std::move(script)), depth_(depth) {
  for (std::size_t index = 0; index < connections; ++index) {
    Connection& connection = connections_[index];
    connection.socket = try_to_connect(port);
    epoll_event event{EPOLLIN, {.u64 = index}};
    if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, connection.socket.get(), &event) != 0)
      throw std::runtime_error("cannot connect");
    if (tls == nullptr) continue;
    connection.tls.reset(SSL_new(tls));
    SSL_set_fd(connection.tls.get(), connection.socket.get());
    if (SSL_connect(connection.tls.get()) != 1) throw std::runtime_error("no TLS: " + openssl::take_error());
  }
}

void Load::ask(std::size_t index, std::size_t count) {
  output_.clear();
  for (; count > 0; --count) {
    const Request request = script_(index);
    append_mbap(output_, {1, request.unit, request.pdu});
  }
  Connection& connection = connections_[index];
  connection.asked = Clock::now();
  if (connection.tls) {
    SSL_write(connection.tls.get(), output_.data(), static_cast<int>(output_.size()));
  } else {
    send(connection.socket.get(), output_.data(), output_.size(), MSG_NOSIGNAL);
  }
}

void Load::receive(std::size_t index, LoadResult& result) {
  Connection& connection = connections_[index];
  std::array<std::uint8_t, 4096> buffer;
  const ssize_t size = connection.tls ? SSL_read(connection.tls.get(), buffer.data(), buffer.size())
                                      : read(connection.socket.get(), buffer.data(), buffer.size());
  if (size <= 0) throw std::runtime_error("a connection was closed");
  append(connection.input, ByteView(buffer).first(static_cast<std::size_t>(size)));
  std::size_t count = 0;
  std::size_t used = 0;
  for (Parsed parsed; (parsed = parse_mbap(ByteView(connection.input).subspan(used))).kind == Parsed::complete;
       ++count) {
    ++(exception_in(parsed.frame.pdu) ? result.exceptions : result.answers);
    used += parsed.size;
  }
  if (count == 0) return;
  drop_front(connection.input, used);
  result.longest_wait = std::max(result.longest_wait, Clock::now() - connection.asked);
  ask(index, count);
}

LoadResult Load::run_for(Duration duration) {
  LoadResult result;
  const Time began = Clock::now();
  for (std::size_t index = 0; index < connections_.size(); ++index) {
    // The first run sends the first requests. A later one restarts their clocks, since nobody waited between the runs.
    if (std::exchange(connections_[index].asked, began) == never) ask(index, depth_);
  }
  std::array<epoll_event, 256> events{};
  while (Clock::now() - began < duration) {
    const int ready = epoll_wait(epoll_.get(), events.data(), static_cast<int>(events.size()), 10);
    for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(std::max(ready, 0))))
      receive(static_cast<std::size_t>(event.data.u64), result);
  }
  result.per_second = static_cast<double>(result.answers) / to_seconds(Clock::now() - began);
  return result;
}

}  // namespace modmux::bench
