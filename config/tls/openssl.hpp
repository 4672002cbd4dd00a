#pragma once

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <memory>
#include <string>

// Ownership of OpenSSL's objects and access to its error queue, for the few files that call OpenSSL directly.
namespace modmux::openssl {

struct Free {
  void operator()(ASN1_STRING* object) const { ASN1_STRING_free(object); }
  void operator()(BIO* object) const { BIO_free(object); }
  void operator()(EVP_PKEY* object) const { EVP_PKEY_free(object); }
  void operator()(SSL* object) const { SSL_free(object); }
  void operator()(X509* object) const { X509_free(object); }
  void operator()(X509_STORE_CTX* object) const { X509_STORE_CTX_free(object); }
  void operator()(STACK_OF(X509) * object) const { sk_X509_pop_free(object, X509_free); }
};

template <class Object>
using Owned = std::unique_ptr<Object, Free>;

// Returns the reason for the oldest error in this thread's OpenSSL error queue, and empties the queue.
inline std::string take_error() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason == nullptr ? "unknown error" : reason;
}

}  // namespace modmux::openssl
