#include "web/server/server.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <thread>
#include <utility>

#include "gateway/io/sockets/acceptor.hpp"
#include "web/api/routes.hpp"
#include "web/server/http_connection.hpp"
#include "web/server/limits.hpp"
#include "web/server/request_filter.hpp"

namespace modmux::web {

class Server::Implementation {
 public:
  Implementation(StatusSource& source, std::string version)
      : source_(source), routes_{source, history_, std::move(version)}, thread_([this] {
          // On a single core, rendering a scrape must give way to Modbus.
          setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), 19);
          loop_.run();
        }) {}

  ~Implementation() {
    loop_.post([this] { loop_.stop(); });
    thread_.join();
  }

  void listen(const Endpoint& address, const AllowList& allow) {
    if (!bound_ || bound_->address() != address) bound_ = open(address);
    loop_.post([this, socket = bound_, allow] {
      filter_ = {socket->address().address, allow};
      for (auto& [id, connection] : connections_) connection.standing.rank = rank_of(connection.peer);
      if (!acceptor_ || acceptor_->socket() != socket) start_accepting(socket);
    });
  }

  void stop_listening() {
    if (bound_) std::exchange(bound_, nullptr)->pause();
    loop_.post([this] { stop_accepting(); });
  }

 private:
  using SharedSocket = std::shared_ptr<const ListeningSocket>;

  SharedSocket open(const Endpoint& address) {
    // 0.0.0.0:80 and 127.0.0.1:80 cannot both listen, even for a moment.
    const bool may_overlap = bound_ && bound_->address().port == address.port;
    if (may_overlap) bound_->pause();
    try {
      auto socket = std::make_shared<const ListeningSocket>(address);
      if (bound_) bound_->pause();
      return socket;
    } catch (const std::system_error&) {
      if (may_overlap) bound_->resume();
      throw;
    }
  }

  void start_accepting(const SharedSocket& socket) {
    if (!acceptor_) sampling_.fire_by(Clock::now());
    stop_accepting();
    acceptor_.emplace(loop_, socket, Acceptor::Handlers{[this](Accepted accepted) { serve(std::move(accepted)); }});
  }

  void stop_accepting() {
    acceptor_.reset();
    while (!connections_.empty()) close(connections_.begin()->first);
  }

  Admission::Standing::Rank rank_of(const IpAddress& peer) const {
    return admits(filter_.allow, peer) ? Admission::Standing::idle : Admission::Standing::stranger;
  }

  void serve(Accepted accepted) {
    const auto rank = rank_of(accepted.peer.address);
    const auto [has_room, evicted] = admission_.decide(rank);
    if (!has_room) return;
    if (evicted) close(*evicted);
    const std::uint64_t id = ++last_id_;
    const HttpConnection::Owner owner{[this, id](const RequestHead& request) { return respond(id, request); },
                                      [this, id] { close(id); }};
    HttpConnection& connection =
        connections_.try_emplace(id, loop_, std::move(accepted.socket), accepted.peer.address, owner).first->second;
    connection.standing.rank = rank;
    admission_.enter(id, connection.standing);
  }

  void close(std::uint64_t id) {
    admission_.leave(id);
    connections_.erase(id);
  }

  HttpConnection::Reply respond(std::uint64_t id, const RequestHead& request) {
    limit_unsent();
    if (request.kind == RequestHead::too_large) return {error_response(431, "the request's header is too large")};
    if (request.kind == RequestHead::malformed) return {error_response(400, "malformed request")};
    HttpConnection& connection = connections_.at(id);
    if (auto refusal = filter_.refusal(connection.peer, request)) return {std::move(*refusal)};
    connection.standing.last_request = Clock::now();
    return {routes_.get(request.target), request.keep_alive};
  }

  // Closes the oldest connections until the responses waiting to be read fit their limit.
  void limit_unsent() {
    std::multimap<Time, std::uint64_t, std::greater<>> newest_first;
    for (const auto& [id, connection] : connections_) {
      if (connection.unsent() > 0) newest_first.emplace(connection.standing.last_request, id);
    }
    std::size_t unsent = 0;
    for (const auto& [asked, id] : newest_first) {
      unsent += connections_.at(id).unsent();
      if (unsent > limits::unsent_bytes) close(id);
    }
  }

  void sample() {
    if (!acceptor_) return;
    sampling_.fire_by(Clock::now() + History::step);
    try {
      history_.record(source_.status());
    } catch (const std::runtime_error&) {  // NOLINT(bugprone-empty-catch): the history shows the gap
    }
  }

  EventLoop loop_;
  SharedSocket bound_;  // belongs to the caller's thread, and all below to the server's
  StatusSource& source_;
  History history_;
  Routes routes_;
  RequestFilter filter_;
  Admission admission_{limits::connections};
  std::map<std::uint64_t, HttpConnection> connections_;
  std::uint64_t last_id_ = 0;
  std::optional<Acceptor> acceptor_;
  Timer sampling_{loop_, [this] { sample(); }};
  std::thread thread_;
};

Server::Server(StatusSource& source, std::string version)
    : implementation_(std::make_unique<Implementation>(source, std::move(version))) {}

Server::~Server() = default;

void Server::listen(const Endpoint& address, const AllowList& allow) { implementation_->listen(address, allow); }
void Server::stop_listening() { implementation_->stop_listening(); }

}  // namespace modmux::web
