#include "gateway/line/registration.hpp"

#include <algorithm>
#include <cctype>

namespace modmux {
namespace {

// Whether `rest`, which follows `name` and is not empty, is no part of a longer name: "SITE-10" is not "SITE-1" with a
// stray byte. A line end, a frame or the same name again as a heartbeat may follow.
bool ends_name(std::string_view rest, std::string_view name) {
  if (rest.starts_with(name)) return true;
  // This is the first character that is no space, or a space if there is nothing else.
  const auto next = static_cast<unsigned char>(rest[std::min(rest.find_first_not_of(' '), rest.size() - 1)]);
  return std::isalnum(next) == 0 && next != '-' && next != '_' && next != '.';
}

}  // namespace

Registered match_registration(ByteView first_bytes, std::span<const Registration> registrations) {
  const std::string text(first_bytes.begin(), first_bytes.end());
  Registered best;
  // Whether more bytes could still complete a longer name.
  bool may_grow = false;
  for (std::size_t index = 0; index < registrations.size(); ++index) {
    const std::string& name = registrations[index].bytes;
    may_grow = may_grow || (name.size() > text.size() && name.starts_with(text));
    if (!text.starts_with(name)) continue;
    const bool is_exact = text.size() == name.size();
    // A binary registration has no word boundary, so anything may follow it.
    if (!is_exact && registrations[index].is_text && !ends_name(std::string_view(text).substr(name.size()), name))
      continue;
    if (best.kind == Registered::unknown || name.size() > registrations[best.index].bytes.size())
      best = {is_exact ? Registered::probably : Registered::known, index};
  }
  if (may_grow && best.kind != Registered::probably) return {Registered::need_more};
  return best;
}

}  // namespace modmux
