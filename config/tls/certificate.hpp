#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocol/base/bytes.hpp"

struct x509_st;  // OpenSSL's X509.

// Extracts from an X.509 certificate what Modbus/TCP Security needs: the peer's name and role. A role is a
// word such as "operator" that the CA puts into a client's certificate; a listener's access rules can depend on it.
namespace modmux {

// The identity that a peer proved in its TLS handshake.
struct PeerCertificate {
  std::string name;
  std::optional<std::string> role;
  std::vector<Bytes> chain;  // The certificates that the peer sent, in DER, its own first.
};

// Returns the subject's common name, or else the whole subject, cut to 64 bytes and made printable.
std::string name_in(const x509_st* certificate);

// Returns the role from the certificate's role extension (Modbus/TCP Security, requirements ). Returns
// nothing unless there is exactly one such extension and it is well formed.
std::optional<std::string> role_in(const x509_st* certificate);
// Decodes the value of the role extension. Returns nothing unless it is exactly one UTF8String in DER.
std::optional<std::string> parse_role(ByteView der);

// Returns whether the certificate has a critical extension, other than the role, that OpenSSL does not support.
bool has_unknown_critical_extension(const x509_st* certificate);

}  // namespace modmux
