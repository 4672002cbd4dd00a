#include "gateway/base/client.hpp"

#include <fmt/core.h>

namespace modmux {

std::string Client::name() const {
  if (!certificate) return internal_name.empty() ? place() : internal_name;
  // The role is text that the client supplies, so only its first 64 characters are shown.
  return fmt::format("{} (certificate {}, {})", place(), certificate->name,
                     certificate->role ? fmt::format("role {:.64}", *certificate->role) : "no role");
}

const ListenerSettings* Client::listener_in(const Settings& settings) const {
  if (!internal_name.empty()) return nullptr;
  const ListenerSettings* next = settings.successor_of(*listener, local);
  const bool has_same_protocol = next != nullptr && &next->framing() == &listener->framing() &&
                                 next->link == listener->link && next->tls.has_value() == listener->tls.has_value();
  if (!has_same_protocol || !admits(next->allow, address.address)) return nullptr;
  // The old CAs were checked in the handshake. With the same protocol, TLS now means TLS then, and so a certificate.
  const bool has_new_ca = next->tls && next->tls->files().ca.text != listener->tls->files().ca.text;
  return has_new_ca && !next->tls->trusts(*certificate) ? nullptr : next;
}

}  // namespace modmux
