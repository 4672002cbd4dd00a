#include "config/tls/certificate.hpp"

#include <openssl/x509v3.h>

#include <array>

#include "config/tls/openssl.hpp"
#include "protocol/base/text.hpp"

namespace modmux {
namespace {

// The object identifier that Modbus/TCP Security assigns to the role extension.
constexpr std::string_view role_oid = "1.3.6.1.4.1.50316.802.1";
constexpr std::size_t max_name_length = 64;

bool is_role_extension(X509_EXTENSION* extension) {
  // This receives the identifier in dotted numbers. One that is cut off here is too long to be the role's.
  std::array<char, 64> identifier{};
  OBJ_obj2txt(identifier.data(), identifier.size(), X509_EXTENSION_get_object(extension), /*no_name=*/1);
  return identifier.data() == role_oid;
}

ByteView bytes_of(const ASN1_STRING* text) {
  return {ASN1_STRING_get0_data(text), static_cast<std::size_t>(ASN1_STRING_length(text))};
}

}  // namespace

std::string name_in(const X509* certificate) {
  const X509_NAME* subject = X509_get_subject_name(certificate);
  // This finds the first common name. The index is negative if there is none.
  const int index = X509_NAME_get_index_by_NID(subject, NID_commonName, /*lastpos=*/-1);
  unsigned char* utf8 = nullptr;
  const int size =
      index < 0 ? -1 : ASN1_STRING_to_UTF8(&utf8, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)));
  std::array<char, max_name_length + 1> whole_subject{};
  X509_NAME_oneline(subject, whole_subject.data(), whole_subject.size());
  const std::string name = size > 0 ? std::string(utf8, utf8 + size) : whole_subject.data();
  OPENSSL_free(utf8);
  return printable(name.substr(0, max_name_length));
}

std::optional<std::string> role_in(const X509* certificate) {
  std::vector<ByteView> values;
  for (int index = 0; index < X509_get_ext_count(certificate); ++index) {
    X509_EXTENSION* extension = X509_get_ext(certificate, index);
    if (is_role_extension(extension)) values.push_back(bytes_of(X509_EXTENSION_get_data(extension)));
  }
  return values.size() == 1 ? parse_role(values.front()) : std::nullopt;
}

std::optional<std::string> parse_role(ByteView der) {
  const unsigned char* next = der.data();
  const openssl::Owned<ASN1_STRING> text(d2i_ASN1_UTF8STRING(nullptr, &next, static_cast<long>(der.size())));
  // A failure leaves an entry in this thread's error queue, which a later TLS call would take for its own.
  ERR_clear_error();
  // Decoding has moved `next` past the string, so this also rejects any bytes that follow it.
  if (!text || next != der.data() + der.size()) return std::nullopt;
  const ByteView bytes = bytes_of(text.get());
  return std::string(bytes.begin(), bytes.end());
}

bool has_unknown_critical_extension(const X509* certificate) {
  for (int index = 0; index < X509_get_ext_count(certificate); ++index) {
    X509_EXTENSION* extension = X509_get_ext(certificate, index);
    if (X509_EXTENSION_get_critical(extension) == 1 && X509_supported_extension(extension) == 0 &&
        !is_role_extension(extension))
      return true;
  }
  return false;
}

}  // namespace modmux
