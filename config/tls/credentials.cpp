#include "config/tls/credentials.hpp"

#include <fmt/chrono.h>
#include <fmt/core.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include <span>

#include "config/tls/openssl.hpp"

namespace modmux {
namespace {

using openssl::Owned;

constexpr std::chrono::days expiry_warning_period{30};

// The cipher suites for TLS 1.2. They include those that Modbus/TCP Security requires, which is why RSA key exchange is
// allowed, and none with SHA-1 or without encryption.
constexpr const char* cipher_suites = "ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AES:kRSA+AESGCM:kRSA+AES:!SHA1:!AESCCM";

Owned<BIO> reader_of(const Credentials::File& file) {
  return Owned<BIO>(BIO_new_mem_buf(file.text.data(), static_cast<int>(file.text.size())));
}

// A passphrase callback that always fails. Without one, OpenSSL would prompt on the terminal.
int give_no_password(char* /*buffer*/, int /*size*/, int /*is_for_writing*/, void* /*data*/) { return -1; }

// Returns the file's certificates, of which there is at least one. Otherwise it throws an Error for the configuration
// key `key`.
std::vector<Owned<X509>> certificates_in(const Credentials::File& file, const char* key) {
  const Owned<BIO> reader = reader_of(file);
  std::vector<Owned<X509>> all;
  while (X509* each = PEM_read_bio_X509(reader.get(), nullptr, give_no_password, nullptr)) all.emplace_back(each);
  // The loop always ends with an error. "No start line" only means that no further certificate follows.
  const bool is_at_end = ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
  ERR_clear_error();
  if (!is_at_end) throw Credentials::Error(key, file.path + " holds a damaged certificate");
  if (all.empty()) throw Credentials::Error(key, file.path + " holds no certificate in PEM form");
  return all;
}

// A verification callback. OpenSSL does not know the extension in which Modbus/TCP Security states a client's role,
// and would reject a certificate that marks it as critical. This overrides that one error, and keeps every other
// verdict.
int accept_critical_role(int is_verified, X509_STORE_CTX* verification) {
  const bool is_role_the_only_error =
      X509_STORE_CTX_get_error(verification) == X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION &&
      !has_unknown_critical_extension(X509_STORE_CTX_get_current_cert(verification));
  if (is_role_the_only_error) X509_STORE_CTX_set_error(verification, X509_V_OK);
  return is_role_the_only_error ? 1 : is_verified;
}

void set_tls_options(SSL_CTX* context) {
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_cipher_list(context, cipher_suites);
  SSL_CTX_set_security_level(context, 2);  // Requires 112 bits of security, such as RSA with 2048 bits.
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, accept_critical_role);
  // Session resumption is off, so that every connection's certificate is checked against the current CAs.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  // A peer may hang up without a TLS close_notify: Modbus frames carry their length, so a truncated one is noticed.
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_COMPRESSION |
                                   SSL_OP_CIPHER_SERVER_PREFERENCE | SSL_OP_IGNORE_UNEXPECTED_EOF);
  // Sockets do not block, so a write may go out in part, and be retried from a buffer that has since moved.
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER);
  // This saves system calls: OpenSSL reads all that has arrived, instead of a record's header and body separately.
  SSL_CTX_set_read_ahead(context, 1);
}

void set_trusted_cas(SSL_CTX* context, const Credentials::File& ca) {
  X509_STORE* store = SSL_CTX_get_cert_store(context);
  // Any certificate in the file is a trust anchor, even if it is not a self-signed root.
  X509_STORE_set_flags(store, X509_V_FLAG_PARTIAL_CHAIN);
  for (const auto& each : certificates_in(ca, "ca")) X509_STORE_add_cert(store, each.get());
}

void set_certificate_and_key(SSL_CTX* context, const Credentials::Files& files) {
  // The file holds this side's own certificate first, and then those of any CAs that issued it.
  const auto chain = certificates_in(files.certificate, "certificate");
  const Owned<EVP_PKEY> key(PEM_read_bio_PrivateKey(reader_of(files.key).get(), nullptr, give_no_password, nullptr));
  const bool matches = key && X509_check_private_key(chain.front().get(), key.get()) == 1;
  ERR_clear_error();
  if (!key) throw Credentials::Error("key", files.key.path + " holds no private key in PEM form without a passphrase");
  if (!matches) {
    throw Credentials::Error("key", fmt::format("the key in {} does not match the certificate in {}", files.key.path,
                                                files.certificate.path));
  }
  bool is_usable =
      SSL_CTX_use_certificate(context, chain.front().get()) == 1 && SSL_CTX_use_PrivateKey(context, key.get()) == 1;
  for (const auto& issuer : std::span(chain).subspan(1))
    is_usable = is_usable && SSL_CTX_add1_chain_cert(context, issuer.get()) == 1;
  if (!is_usable)
    throw Credentials::Error("certificate", files.certificate.path + " cannot be used: " + openssl::take_error());
  // Modbus/TCP Security wants the root certificate sent too. This adds it, if it is among the trusted CAs.
  // If it is not, the call fails and the chain is sent as given, so the result is ignored.
  if (chain.size() > 1) SSL_CTX_build_cert_chain(context, SSL_BUILD_CHAIN_FLAG_UNTRUSTED);
  ERR_clear_error();
}

std::tm date_of(const ASN1_TIME* time) {
  std::tm date{};
  ASN1_TIME_to_tm(time, &date);
  return date;
}

}  // namespace

Credentials::Credentials(Files files) : files_(std::move(files)), context_(SSL_CTX_new(TLS_method()), SSL_CTX_free) {
  if (!context_) throw Error("certificate", "OpenSSL cannot be set up: " + openssl::take_error());
  set_tls_options(context());
  set_trusted_cas(context(), files_.ca);
  set_certificate_and_key(context(), files_);
}

bool Credentials::trusts(const PeerCertificate& client) const {
  const Owned<STACK_OF(X509)> chain(sk_X509_new_null());
  for (const Bytes& der : client.chain) {
    const unsigned char* next = der.data();
    if (X509* each = d2i_X509(nullptr, &next, static_cast<long>(der.size()))) sk_X509_push(chain.get(), each);
  }
  const Owned<X509_STORE_CTX> verification(X509_STORE_CTX_new());
  // The first certificate is the client's own, which is to be verified. The others may link it to a trusted CA.
  X509_STORE_CTX_init(verification.get(), SSL_CTX_get_cert_store(context()), sk_X509_value(chain.get(), 0),
                      chain.get());
  X509_STORE_CTX_set_verify_cb(verification.get(), accept_critical_role);
  const bool is_trusted = X509_verify_cert(verification.get()) == 1;
  ERR_clear_error();
  return is_trusted;
}

std::vector<std::string> Credentials::warnings(std::chrono::system_clock::time_point now) const {
  const std::time_t today = std::chrono::system_clock::to_time_t(now);
  const std::time_t soon = std::chrono::system_clock::to_time_t(now + expiry_warning_period);
  std::vector<std::string> lines;
  for (const File* file : {&files_.certificate, &files_.ca}) {
    // The constructor has parsed these files already, so no Error can arise that would need a key.
    for (const auto& each : certificates_in(*file, /*key=*/"")) {
      const std::string description = fmt::format("the certificate of {} in {}", name_in(each.get()), file->path);
      const ASN1_TIME* begins = X509_get0_notBefore(each.get());
      const ASN1_TIME* ends = X509_get0_notAfter(each.get());
      // The comparison is positive if the certificate's time is the later one.
      if (ASN1_TIME_cmp_time_t(begins, today) > 0)
        lines.push_back(fmt::format("{} is not valid before {:%F}; is the clock right?", description, date_of(begins)));
      if (ASN1_TIME_cmp_time_t(ends, soon) > 0) continue;
      lines.push_back(fmt::format("{} {} on {:%F}; renew it and reload", description,
                                  ASN1_TIME_cmp_time_t(ends, today) < 0 ? "expired" : "expires", date_of(ends)));
    }
  }
  return lines;
}

}  // namespace modmux
