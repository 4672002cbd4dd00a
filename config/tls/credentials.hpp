#pragma once

#include <chrono>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "config/tls/certificate.hpp"

struct ssl_ctx_st;  // OpenSSL's SSL_CTX.

namespace modmux {

// What one side of a Modbus/TCP Security connection needs: its certificate, its private key and the CAs that it trusts,
// loaded into an OpenSSL context. The settings of a listener or a bus own it. It never changes after construction, and
// copies share the context, so any thread may use it.
class Credentials {
 public:
  struct File {
    std::string path;
    std::string text;  // The file's contents, in PEM form.
    bool operator==(const File&) const = default;
  };
  struct Files {
    File certificate;
    File key;
    File ca;
    bool operator==(const Files&) const = default;
  };
  struct Error : std::runtime_error {
    Error(const char* faulty_key, const std::string& message) : std::runtime_error(message), key(faulty_key) {}
    const char* key;  // The configuration key of the faulty file: "certificate", "key" or "ca".
  };

  // Throws Error if a file is unusable, or if the key does not match the certificate.
  explicit Credentials(Files files);

  // The same context serves for accepting connections and for making them.
  ssl_ctx_st* context() const { return context_.get(); }
  const Files& files() const { return files_; }

  // Returns whether these CAs accept the chain of a client that is already connected. A reload that changes the CAs
  // uses this to decide who may stay.
  bool trusts(const PeerCertificate& client) const;
  // Returns a line for each own or CA certificate that is not valid yet, has expired, or expires within 30 days.
  std::vector<std::string> warnings(std::chrono::system_clock::time_point now) const;

  bool operator==(const Credentials& other) const { return files_ == other.files_; }

 private:
  Files files_;
  std::shared_ptr<ssl_ctx_st> context_;
};

}  // namespace modmux
