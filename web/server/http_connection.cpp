#include "web/server/http_connection.hpp"

#include <sys/socket.h>

#include "gateway/io/sockets/socket_options.hpp"
#include "web/server/limits.hpp"

namespace modmux::web {

HttpConnection::HttpConnection(EventLoop& loop, Descriptor socket, IpAddress its_peer, Owner owner)
    : peer(its_peer),
      link_(std::move(socket)),
      owner_(std::move(owner)),
      watch_(loop, link_.descriptor(), [this](Watch::Event /*event*/) { proceed(); }),
      timer_(loop, [this] { check_time(); }) {
  send_without_delay(link_.descriptor());
  begin(Stage::reading, limits::request_time);
  watch_.await(Watch::readable);
}

void HttpConnection::begin(Stage stage, Duration limit) {
  stage_ = stage;
  close_at_ = Clock::now() + limit;
  timer_.fire_by(close_at_);
}

void HttpConnection::check_time() {
  if (Clock::now() >= close_at_) return Owner(owner_).ended();
  timer_.fire_by(close_at_);
}

void HttpConnection::proceed() {
  const auto has_request = [this] { return parse_request_head(input_).kind != RequestHead::need_more; };
  try {
    if (stage_ != Stage::writing && !has_request() && !receive()) return Owner(owner_).ended();
    if (stage_ == Stage::reading) respond();
    if (stage_ == Stage::writing) send();
  } catch (const LinkError&) {
    return Owner(owner_).ended();
  }
  // A socket with room in it is writable, so that gives others a turn between pipelined requests.
  watch_.await(stage_ == Stage::writing || has_request() ? Watch::writable : Watch::readable);
}

// False once the input has ended.
bool HttpConnection::receive() {
  std::array<std::uint8_t, limits::header_bytes> buffer;
  const auto size = link_.receive(buffer);
  if (size && stage_ == Stage::reading) input_.append(buffer.begin(), buffer.begin() + *size);
  return size.has_value();
}

void HttpConnection::respond() {
  const RequestHead request = parse_request_head(input_);
  if (request.kind == RequestHead::need_more) return;
  auto [response, keep_alive] = owner_.respond(request);
  keep_alive_ = keep_alive;
  input_.erase(0, keep_alive ? request.size : input_.size());
  const std::string head = head_of(response, keep_alive);
  if (request.method != "HEAD") output_ = std::move(response.body);
  output_.insert(0, head);
  begin(Stage::writing, limits::response_time);
}

void HttpConnection::send() {
  sent_ += link_.send({reinterpret_cast<const std::uint8_t*>(output_.data()) + sent_, output_.size() - sent_});
  if (sent_ < output_.size()) return;
  std::string().swap(output_);  // clearing would keep its memory
  sent_ = 0;
  if (keep_alive_) return begin(Stage::reading, limits::request_time);
  // Closing with unread input would reset the connection, and the client might lose the response.
  shutdown(link_.descriptor(), SHUT_WR);
  begin(Stage::closing, limits::closing_time);
}

}  // namespace modmux::web
