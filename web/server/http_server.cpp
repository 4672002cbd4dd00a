#include "web/server/http_server.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <array>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/posix/basic_stream_descriptor.hpp>
#include <boost/asio/post.hpp>
#include <boost/beast/core/basic_stream.hpp>
#include <boost/beast/core/flat_buffer.hpp>
#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/read.hpp>
#include <boost/beast/http/string_body.hpp>
#include <boost/beast/http/write.hpp>
#include <cassert>
#include <ctime>
#include <map>
#include <thread>

#include "gateway/clients/admission.hpp"
#include "gateway/io/sockets/socket_options.hpp"
#include "web/api/url.hpp"
#include "web/server/limits.hpp"
#include "web/server/request_filter.hpp"

namespace modmux::web {
namespace {

namespace asio = boost::asio;
namespace beast = boost::beast;
namespace http = beast::http;
using beast::error_code;
// Naming the executor spares the compiler Asio's type-erased one.
using Executor = asio::io_context::executor_type;
using SteadyTimer = asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor>;

constexpr unsigned http_1_1 = 11;  // Beast gives a version as ten times the major number plus the minor.
constexpr int lowest_priority_niceness = 19;
constexpr Duration pause_after_failed_accept = 100ms;

// The program never leaves the C locale, whose names of days and months are the ones that HTTP wants.
std::string http_date(std::time_t time) {
  std::tm fields{};
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), "%a, %d %b %Y %H:%M:%S GMT", gmtime_r(&time, &fields))};
}

// Whether the client sent something wrong, as opposed to leaving or taking too long.
bool is_malformed(error_code error) {
  // Any of the parser's errors would do to name their category.
  const bool is_from_parser = error.category() == make_error_code(http::error::bad_method).category();
  return is_from_parser && error != http::error::end_of_stream && error != http::error::partial_message;
}

// One client's connection. It reads a request's header, writes the response, and repeats, each step within its time
// limit. The pending operation's handler keeps it alive, so the server may close and forget it at any time.
class HttpConnection : public std::enable_shared_from_this<HttpConnection> {
 public:
  struct Reply {
    Response response;
    bool closes = true;  // The connection ends after this response, whatever the client asked for.
  };
  // The server's callbacks. `on_end` says that the connection is finished, and should be closed and forgotten.
  struct Owner {
    std::function<Reply(const RequestHead&)> respond;
    std::function<void()> on_end;
  };

  // Throws std::runtime_error if the kernel has no memory to watch the socket.
  HttpConnection(const Executor& executor, Accepted accepted, Owner owner)
      : peer(accepted.peer.address), stream_(executor), owner_(std::move(owner)) {
    using asio::ip::tcp;
    send_without_delay(accepted.socket.get());
    stream_.socket().assign(accepted.local.address.is_v4() ? tcp::v4() : tcp::v6(), accepted.socket.get());
    accepted.socket.release();  // The stream owns the descriptor from here on.
  }

  void read_request() {
    parser_.emplace();
    parser_->header_limit(limits::header_bytes);
    // The parser must not object to a body's length, since the filter refuses every body with a status of its own.
    parser_->body_limit(std::numeric_limits<std::uint64_t>::max());
    stream_.expires_after(limits::request_time);
    http::async_read_header(stream_, input_, *parser_, then(&HttpConnection::on_request));
  }

  // Cancels the pending operation. The owner is not called again.
  void close() {
    is_closed_ = true;
    stream_.close();
  }

  // The memory that the response being written holds.
  std::size_t unsent() const { return response_ ? response_->body().size() : 0; }

  const IpAddress peer;
  // Its claim to its place, by which the server chooses whom to close at the connection limit.
  Admission::Standing standing{.last_request = Clock::now()};

 private:
  using Step = void (HttpConnection::*)(error_code error, std::size_t bytes);

  // The completion handler that goes on with `step`, unless the connection has been closed meanwhile.
  struct Continuation {
    std::shared_ptr<HttpConnection> connection;
    Step step;

    void operator()(error_code error, std::size_t bytes) const {
      if (!connection->is_closed_) std::invoke(step, *connection, error, bytes);
    }
  };
  Continuation then(Step step) { return {shared_from_this(), step}; }

  void on_request(error_code error, std::size_t header_size) {
    // Beast applies its limit to the request line and to the fields apart, and ours is on both together.
    if (error == http::error::header_limit || error == http::error::buffer_overflow ||
        header_size > limits::header_bytes) {
      return write({error_response(431, "the request's header is too large")});
    }
    if (is_malformed(error)) return write({error_response(400, "malformed request")});
    if (error) return owner_.on_end();
    write(owner_.respond(request_head()));
  }

  RequestHead request_head() const {
    const auto& request = parser_->get();
    // A target of the form "http://host/path" overrides the Host header.
    const Location location = locate(request.target());
    const std::size_t hosts = request.count(http::field::host);
    // Only the header has been read, so the parser is done unless a body was announced.
    return {.method = request.method_string(),
            .target = location.path_and_query,
            .host = std::string(location.host.value_or(request[http::field::host])),
            .has_body = !parser_->is_done(),
            .has_wrong_hosts = hosts > 1 || (hosts == 0 && request.version() >= http_1_1)};
  }

  void write(Reply reply) {
    assert(!response_);
    const auto& request = parser_->get();
    auto& message = response_.emplace();
    message.result(reply.response.status);
    for (const Header& header : reply.response.headers) message.set(header.name, header.value);
    message.set(http::field::date, http_date(std::time(nullptr)));
    message.keep_alive(!reply.closes && request.version() == http_1_1 && request.keep_alive());
    message.content_length(reply.response.body.size());
    if (request.method() != http::verb::head) message.body() = std::move(reply.response.body);
    stream_.expires_after(limits::response_time);
    http::async_write(stream_, message, then(&HttpConnection::on_written));
  }

  void on_written(error_code error, std::size_t /*bytes*/) {
    const bool keeps_alive = response_->keep_alive();
    response_.reset();
    if (error) return owner_.on_end();
    if (keeps_alive) return read_request();
    // Closing with unread input would reset the connection, and the client might lose the response. So only the
    // sending half is closed, and input is discarded until the client closes too.
    error_code shutdown_error;
    stream_.socket().shutdown(asio::socket_base::shutdown_send, shutdown_error);
    stream_.expires_after(limits::closing_time);
    discard_input(shutdown_error, /*bytes=*/0);
  }

  void discard_input(error_code error, std::size_t /*bytes*/) {
    if (error) return owner_.on_end();
    input_.clear();
    stream_.async_read_some(input_.prepare(limits::header_bytes), then(&HttpConnection::discard_input));
  }

  beast::basic_stream<asio::ip::tcp, Executor> stream_;
  Owner owner_;
  beast::flat_buffer input_{limits::header_bytes};
  std::optional<http::request_parser<http::empty_body>> parser_;  // Each request needs a new one.
  std::optional<http::response<http::string_body>> response_;     // It is there while it is being written.
  bool is_closed_ = false;
};

}  // namespace

// Accepts connections and keeps them within the limits. Apart from post(), all of it runs on the web thread.
class HttpServer::Implementation {
 public:
  using SharedSocket = std::shared_ptr<const ListeningSocket>;

  explicit Implementation(Handlers handlers)
      : handlers_(std::move(handlers)), thread_([this] {
          // On a single core, rendering a scrape must give way to Modbus.
          // On Linux this affects only the one thread. If it fails, the thread just keeps its priority.
          setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), lowest_priority_niceness);
          context_.run();
        }) {}

  ~Implementation() {
    context_.stop();
    thread_.join();
    listening_.release();  // Asio must not close the ListeningSocket's descriptor.
  }

  void post(std::function<void()> task) { asio::post(context_, std::move(task)); }

  void accept_from(const SharedSocket& socket, const AllowList& allow) {
    // A reload may change the allow list alone, and that applies to the open connections too.
    filter_ = {socket->address().address, allow};
    for (auto& [id, connection] : connections_) connection->standing.rank = rank_of(connection->peer);
    if (socket == socket_) return;
    const bool was_accepting = socket_ != nullptr;
    stop_accepting();
    socket_ = socket;
    accept();
    // If the server only moved to another socket, the timer is still running.
    if (!was_accepting) tick();
  }

  void stop_accepting() {
    // The ListeningSocket owns the descriptor, so Asio must not close it.
    listening_.release();
    socket_.reset();
    while (!connections_.empty()) close(connections_.begin()->first);
  }

 private:
  // Takes one waiting connection, if there is one, and arranges to be called for the next.
  void accept() {
    // A handler that was already queued when the socket changed must not start a second chain of accepts.
    const auto again = [this, socket = socket_](error_code error) {
      if (!error && socket == socket_) accept();
    };
    try {
      if (!listening_.is_open()) listening_.assign(socket_->descriptor());
      if (auto accepted = socket_->accept()) admit(std::move(*accepted));
      listening_.async_wait(asio::posix::descriptor_base::wait_read, again);
    } catch (const std::runtime_error&) {
      // Descriptors or memory have run out. The connection still waits, so trying again at once would spin.
      accept_retry_.expires_after(pause_after_failed_accept);
      // With std::function, both timers share one instantiation of Asio's wait.
      accept_retry_.async_wait(std::function<void(error_code)>(again));
    }
  }

  // Runs the owner's periodic work. The timer is set first, so that the work does not lengthen the interval.
  void tick() {
    tick_timer_.expires_after(handlers_.tick_interval);
    tick_timer_.async_wait(std::function<void(error_code)>([this](error_code error) {
      if (!error && socket_) tick();
    }));
    handlers_.tick();
  }

  // A stranger is a peer outside the allow list. It is connected only to be sent a 403, and never displaces another.
  // All others rank as idle, so that the time of their last request decides between them.
  Admission::Standing::Rank rank_of(const IpAddress& peer) const {
    return admits(filter_.allow, peer) ? Admission::Standing::idle : Admission::Standing::stranger;
  }

  void admit(Accepted accepted) {
    const auto rank = rank_of(accepted.peer.address);
    const auto [has_room, evicted] = admission_.decide(rank);
    if (!has_room) return;  // Dropping `accepted` closes its socket.
    if (evicted) close(*evicted);
    const std::uint64_t id = ++last_id_;
    HttpConnection::Owner owner{[this, id](const RequestHead& request) { return respond(id, request); },
                                [this, id] { close(id); }};
    const auto connection =
        std::make_shared<HttpConnection>(context_.get_executor(), std::move(accepted), std::move(owner));
    connection->standing.rank = rank;
    connections_.emplace(id, connection);
    admission_.enter(id, connection->standing);
    connection->read_request();
  }

  void close(std::uint64_t id) {
    assert(connections_.contains(id));
    admission_.leave(id);
    connections_.extract(id).mapped()->close();
  }

  HttpConnection::Reply respond(std::uint64_t id, const RequestHead& request) {
    // This connection has nothing unsent, so it is not among those that are closed.
    close_slow_readers();
    HttpConnection& connection = *connections_.at(id);
    if (auto refusal = filter_.refusal(connection.peer, request)) return {std::move(*refusal)};
    connection.standing.last_request = Clock::now();
    return {.response = handlers_.get(request.target), .closes = false};
  }

  // Closes the connections that asked longest ago, until the responses waiting to be read fit their limit.
  void close_slow_readers() {
    std::multimap<Time, std::uint64_t, std::greater<>> newest_first;
    for (const auto& [id, connection] : connections_) {
      if (connection->unsent() > 0) newest_first.emplace(connection->standing.last_request, id);
    }
    std::size_t unsent = 0;
    for (const auto& [asked, id] : newest_first) {
      unsent += connections_.at(id)->unsent();
      if (unsent > limits::unsent_bytes) close(id);
    }
  }

  Handlers handlers_;
  asio::io_context context_{1};  // The 1 tells Asio that a single thread runs it.
  asio::executor_work_guard<Executor> keeps_running_{context_.get_executor()};
  SharedSocket socket_;  // It is null while the server does not accept.
  asio::posix::basic_stream_descriptor<Executor> listening_{context_};
  SteadyTimer accept_retry_{context_};
  SteadyTimer tick_timer_{context_};
  RequestFilter filter_;
  Admission admission_{limits::connections};
  std::map<std::uint64_t, std::shared_ptr<HttpConnection>> connections_;
  std::uint64_t last_id_ = 0;
  std::thread thread_;  // It is last, so that it starts after everything that it uses.
};

HttpServer::HttpServer(Handlers handlers) : implementation_(std::make_unique<Implementation>(std::move(handlers))) {}

HttpServer::~HttpServer() = default;

void HttpServer::accept_from(std::shared_ptr<const ListeningSocket> socket, AllowList allow) {
  implementation_->post([server = implementation_.get(), socket = std::move(socket), allow = std::move(allow)] {
    server->accept_from(socket, allow);
  });
}

void HttpServer::stop_accepting() {
  implementation_->post([server = implementation_.get()] { server->stop_accepting(); });
}

}  // namespace modmux::web
