#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <string_view>

// Reads and writes lists of slave addresses or unit ids, such as "1-10,24,247".
namespace modmux {

// Returns nothing if the list is malformed or has an address outside 1 to 255.
std::optional<std::set<std::uint8_t>> parse_addresses(std::string_view text);
// Joins each run of addresses with a dash, and the runs with `separator`.
std::string format_addresses(const std::set<std::uint8_t>& addresses, std::string_view separator = ", ");

}  // namespace modmux
