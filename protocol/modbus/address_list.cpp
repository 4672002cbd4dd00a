#include "protocol/modbus/address_list.hpp"

#include <fmt/core.h>

#include "protocol/base/text.hpp"

namespace modmux {

std::optional<std::set<std::uint8_t>> parse_addresses(std::string_view text) {
  std::set<std::uint8_t> addresses;
  for (std::size_t from = 0; from <= text.size();) {
    const std::string_view item = text.substr(from, text.find(',', from) - from);
    from += item.size() + 1;
    const std::size_t dash = item.find('-');
    const auto first = parse_integer(trimmed(item.substr(0, dash)));
    const auto last = dash == std::string_view::npos ? first : parse_integer(trimmed(item.substr(dash + 1)));
    // Address 0 is the broadcast. The reserved addresses 248 to 255 are allowed, since some devices use them.
    if (!first || !last || *first < 1 || *last < *first || *last > 255) return std::nullopt;
    for (auto address = *first; address <= *last; ++address) addresses.insert(static_cast<std::uint8_t>(address));
  }
  return addresses;
}

std::string format_addresses(const std::set<std::uint8_t>& addresses, std::string_view separator) {
  const auto has = [&](int address) {
    return address >= 0 && address <= 255 && addresses.contains(static_cast<std::uint8_t>(address));
  };
  std::string text;
  for (const int address : addresses) {
    if (!has(address - 1)) {
      text += fmt::format("{}{}", text.empty() ? "" : separator, address);
    } else if (!has(address + 1)) {
      text += fmt::format("-{}", address);
    }
  }
  return text;
}

}  // namespace modmux
