#include "gateway/io/links/tls_link.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <algorithm>
#include <cassert>

#include "config/tls/openssl.hpp"
#include "gateway/io/links/dialing.hpp"
#include "gateway/io/loop/background.hpp"
#include "gateway/io/sockets/socket_options.hpp"

namespace modmux {
namespace {

constexpr Duration usual_longest_handshake = 10s;

// A socket with its OpenSSL state. It is held by shared pointer, since a handshake step in the background may outlive
// the attempt that began it.
struct TlsStream {
  Descriptor socket;
  openssl::Owned<SSL> ssl;

  TlsStream(Descriptor connected, const Credentials& credentials)
      : socket(std::move(connected)), ssl(SSL_new(credentials.context())) {
    // These calls fail only when memory has run out.
    if (!ssl || SSL_set_fd(ssl.get(), socket.get()) != 1) throw std::bad_alloc();
  }

  // Explains a result of SSL_get_error(), in plain words for the failures that a user is likely to meet. Call it on the
  // thread that had the failure, since errno and OpenSSL's error queue belong to that thread.
  LinkError describe_failure(int ssl_error) const {
    const int number = errno;
    const int reason = ERR_GET_REASON(ERR_peek_error());
    const std::string text = openssl::take_error();
    // Anything but SSL_ERROR_SSL is a failure of the connection underneath, and not of TLS itself.
    if (ssl_error != SSL_ERROR_SSL)
      return LinkError(ssl_error == SSL_ERROR_SYSCALL && number != 0 ? describe_errno(number) : "it hung up");
    if (const long result = SSL_get_verify_result(ssl.get()); result != X509_V_OK)
      return LinkError(fmt::format("its certificate is not accepted: {}", X509_verify_cert_error_string(result)),
                       /*needs_a_person=*/true);
    if (reason == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE)
      return LinkError("it sent no certificate", /*needs_a_person=*/true);
    if (reason == SSL_R_UNSUPPORTED_PROTOCOL)
      return LinkError("it offers no TLS version from 1.2 up", /*needs_a_person=*/true);
    if (reason == SSL_R_WRONG_VERSION_NUMBER || reason == SSL_R_HTTP_REQUEST)
      return LinkError("it does not speak TLS", /*needs_a_person=*/true);
    // A reason above this offset is an alert that the peer has sent.
    return reason > SSL_AD_REASON_OFFSET ? LinkError("it refuses this side: " + text, /*needs_a_person=*/true)
                                         : LinkError(text);
  }
};

// Returns the certificate in its binary encoding, DER. The first call only measures it.
Bytes der_of(const X509* certificate) {
  Bytes der(static_cast<std::size_t>(std::max(i2d_X509(certificate, nullptr), 0)));
  unsigned char* next = der.data();
  i2d_X509(certificate, &next);
  return der;
}

// A TLS connection whose handshake is complete, as a Link.
class TlsLink final : public Link {
 public:
  explicit TlsLink(std::shared_ptr<TlsStream> stream) : stream_(std::move(stream)) {}

  ~TlsLink() override {
    // This sends the closing alert without waiting for the peer's. OpenSSL forbids it after a fatal error.
    if (!failure_) SSL_shutdown(ssl());
    ERR_clear_error();
  }

  int descriptor() const override { return stream_->socket.get(); }

  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    assert(!buffer.empty());
    std::size_t total = 0;
    do {
      std::size_t size = 0;
      const int result = SSL_read_ex(ssl(), &buffer[total], buffer.size() - total, &size);
      total += size;
      const bool has_read = result == 1;
      const int ssl_error = has_read ? SSL_ERROR_NONE : note_failure(result);
      // Bytes that came before a close or a failure are returned first. The flag then makes the caller ask again.
      has_buffered_input_ = has_read ? SSL_has_pending(ssl()) == 1 : total > 0 && !would_block(ssl_error);
      if (has_read) continue;
      if (total == 0 && failure_) throw LinkError(*failure_);
      // SSL_ERROR_ZERO_RETURN means that the peer has closed the connection in good order.
      return total == 0 && ssl_error == SSL_ERROR_ZERO_RETURN ? std::nullopt : std::optional(total);
    } while (has_buffered_input_ && total < buffer.size());
    return total;
  }

  std::size_t send(ByteView bytes) override {
    std::size_t size = 0;
    // After a fatal error nothing is written, and 0 is the result of a write that has failed.
    const int result = failure_ ? 0 : SSL_write_ex(ssl(), bytes.data(), bytes.size(), &size);
    if (result != 1 && !would_block(note_failure(result))) throw LinkError(failure_.value_or(LinkError("it hung up")));
    return size;
  }

  bool has_buffered_input() const override { return has_buffered_input_; }

  std::optional<PeerCertificate> certificate() const override {
    const X509* leaf = SSL_get0_peer_certificate(ssl());
    // The role is the text in a Modbus/TCP Security certificate that access rules go by.
    PeerCertificate peer{name_in(leaf), role_in(leaf), {der_of(leaf)}};
    const STACK_OF(X509)* issuers = SSL_get_peer_cert_chain(ssl());
    for (int index = 0; index < sk_X509_num(issuers); ++index)
      peer.chain.push_back(der_of(sk_X509_value(issuers, index)));
    return peer;
  }

 private:
  static bool would_block(int ssl_error) {
    return ssl_error == SSL_ERROR_WANT_READ || ssl_error == SSL_ERROR_WANT_WRITE;
  }
  SSL* ssl() const { return stream_->ssl.get(); }

  // Returns SSL_get_error() for a failed call, and keeps the error if it is fatal.
  int note_failure(int result) {
    const int ssl_error = SSL_get_error(ssl(), result);
    if (!failure_ && !would_block(ssl_error) && ssl_error != SSL_ERROR_ZERO_RETURN)
      failure_ = stream_->describe_failure(ssl_error);
    ERR_clear_error();
    return ssl_error;
  }

  std::shared_ptr<TlsStream> stream_;
  // This may start as true, since a request can arrive together with the end of the handshake.
  bool has_buffered_input_ = SSL_has_pending(ssl()) == 1;
  std::optional<LinkError> failure_;  // The first fatal error, which ends the use of the connection.
};

// Does either side of a TLS handshake. The loop waits for the socket, and each call of SSL_do_handshake() is a step
// that runs in the background.
class TlsHandshake final : public LinkAttempt {
 public:
  // Handshakes with buses and with clients use different background lanes, so that a flood of clients cannot hold up a
  // bus.
  TlsHandshake(EventLoop& loop, std::shared_ptr<TlsStream> stream, const char* lane, Handler handler)
      : loop_(loop), stream_(std::move(stream)), lane_(lane), handler_(std::move(handler)) {
    watch_.emplace(loop, stream_->socket.get(), [this](Watch::Event /*event*/) { begin_step(); });
    // The client speaks first in TLS.
    watch_->await(SSL_is_server(stream_->ssl.get()) == 1 ? Watch::readable : Watch::writable);
  }

 private:
  struct Step {
    int ssl_error = SSL_ERROR_NONE;
    std::optional<LinkError> failure;
  };

  void begin_step() {
    const auto step = std::make_shared<Step>();
    const auto work = [step, stream = stream_](const auto& /*is_abandoned*/) {
      // OpenSSL leaves errno alone if the peer just hangs up, so an old value would be reported as the cause.
      errno = 0;
      step->ssl_error = SSL_get_error(stream->ssl.get(), SSL_do_handshake(stream->ssl.get()));
      if (step->ssl_error != SSL_ERROR_NONE && step->ssl_error != SSL_ERROR_WANT_READ &&
          step->ssl_error != SSL_ERROR_WANT_WRITE)
        step->failure = stream->describe_failure(step->ssl_error);
    };
    try {
      call_.emplace(loop_, lane_, work, [this, step] { end_step(*step); });
    } catch (const std::system_error& error) {
      end_step({SSL_ERROR_SYSCALL, LinkError(error.what())});
    }
  }

  void end_step(const Step& step) {
    if (step.ssl_error == SSL_ERROR_WANT_READ) return watch_->await(Watch::readable);
    if (step.ssl_error == SSL_ERROR_WANT_WRITE) return watch_->await(Watch::writable);
    watch_.reset();
    // The handler is moved out, since calling it may destroy this attempt. With a link, its error means nothing.
    const Handler handler = std::move(handler_);
    handler(step.failure ? nullptr : std::make_unique<TlsLink>(stream_), step.failure.value_or(LinkError("")));
  }

  EventLoop& loop_;
  std::shared_ptr<TlsStream> stream_;
  const char* lane_;
  Handler handler_;
  std::optional<Watch> watch_;
  std::optional<background::Call> call_;
};

// Connects to a bus's TLS server, and then does the handshake within a time limit.
class TlsLinkAttempt final : public LinkAttempt {
 public:
  TlsLinkAttempt(EventLoop& loop, LinkSettings settings, Duration min_timeout, Handler handler)
      : loop_(loop),
        settings_(std::move(settings)),
        longest_handshake_(std::max(usual_longest_handshake, min_timeout)),
        handler_(std::move(handler)),
        handshake_timeout_(loop, [this] { finish(nullptr, LinkError("it does not finish the handshake")); }),
        stage_(
            dial(loop, settings_.remote, SOCK_STREAM, min_timeout, [this](Descriptor socket, const LinkError& error) {
              // A copy of the handler is called, since the call may destroy this attempt.
              if (!socket) return Handler(handler_)(nullptr, error);
              begin_handshake(std::move(socket));
            })) {}

 private:
  void begin_handshake(Descriptor socket) {
    assert(settings_.tls);
    tune_bus_socket(socket.get());
    auto stream = std::make_shared<TlsStream>(std::move(socket), *settings_.tls);
    SSL* ssl = stream->ssl.get();
    std::string host = settings_.remote.host;
    SSL_set_connect_state(ssl);
    // The certificate is checked against the host as an IP address if it is one. Otherwise the host is a name, which is
    // also sent to the server (SNI).
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host.c_str()) != 1) {
      SSL_set1_host(ssl, host.c_str());
      SSL_ctrl(ssl, SSL_CTRL_SET_TLSEXT_HOSTNAME, TLSEXT_NAMETYPE_host_name, host.data());
    }
    // Trying a name as an IP address may have queued an error, which would be taken for a later call's.
    ERR_clear_error();
    handshake_timeout_.fire_by(Clock::now() + longest_handshake_);
    stage_ =
        std::make_unique<TlsHandshake>(loop_, std::move(stream), /*lane=*/"tls to buses",
                                       [this](auto link, const LinkError& error) { finish(std::move(link), error); });
  }

  void finish(std::unique_ptr<Link> link, const LinkError& error) {
    // The error is built even on success, when the handler ignores it.
    LinkError with_context(
        fmt::format("no TLS with {} port {}: {}", settings_.remote.host, settings_.remote.port, error.what()),
        error.needs_a_person());
    with_context.was_connected = true;
    // The handler is taken out first: it may destroy this attempt, and the timeout must not call it a second time.
    if (const Handler handler = std::exchange(handler_, nullptr)) handler(std::move(link), with_context);
  }

  EventLoop& loop_;
  LinkSettings settings_;
  Duration longest_handshake_;
  Handler handler_;
  Timer handshake_timeout_;
  std::unique_ptr<LinkAttempt> stage_;  // This is first the TCP connect, and then the handshake.
};

}  // namespace

std::unique_ptr<LinkAttempt> open_tls_link(EventLoop& loop, const LinkSettings& settings, Duration min_timeout,
                                           LinkAttempt::Handler handler) {
  return std::make_unique<TlsLinkAttempt>(loop, settings, min_timeout, std::move(handler));
}

std::unique_ptr<LinkAttempt> accept_tls_link(EventLoop& loop, Descriptor socket, const Credentials& credentials,
                                             LinkAttempt::Handler handler) {
  auto stream = std::make_shared<TlsStream>(std::move(socket), credentials);
  SSL_set_accept_state(stream->ssl.get());
  return std::make_unique<TlsHandshake>(loop, std::move(stream), /*lane=*/"tls from clients", std::move(handler));
}

}  // namespace modmux
