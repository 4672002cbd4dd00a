#pragma once

#include "gateway/clients/admission.hpp"
#include "gateway/io/links/tcp_link.hpp"
#include "gateway/io/loop/event_loop.hpp"
#include "web/server/http.hpp"

namespace modmux::web {

// Reads one client's requests and writes the responses, one at a time and within the time limits.
class HttpConnection {
 public:
  struct Reply {
    Response response;
    bool keep_alive = false;
  };

  struct Owner {
    std::function<Reply(const RequestHead&)> respond;
    std::function<void()> ended;  // it is to destroy the connection, and may do so at once
  };

  // Throws std::system_error.
  HttpConnection(EventLoop& loop, Descriptor socket, IpAddress peer, Owner owner);

  std::size_t unsent() const { return output_.size(); }

  const IpAddress peer;
  Admission::Standing standing{.last_request = Clock::now()};

 private:
  enum class Stage { reading, writing, closing };

  void proceed();
  void check_time();
  void begin(Stage stage, Duration limit);
  bool receive();
  void respond();
  void send();

  TcpLink link_;
  Owner owner_;
  Watch watch_;
  Timer timer_;
  Stage stage_ = Stage::reading;
  Time close_at_;
  std::string input_;
  std::string output_;
  std::size_t sent_ = 0;
  bool keep_alive_ = false;
};

}  // namespace modmux::web
