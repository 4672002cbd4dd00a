#include "config/site/slave_keys.hpp"

#include <fmt/core.h>

#include <cmath>

#include "protocol/base/bytes.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/address_list.hpp"

namespace modmux {
namespace {

constexpr std::string_view slave_placeholder = "{slave}";

// Returns no address if the keys are missing or wrong.
std::set<std::uint8_t> read_slave_addresses(Section& section) {
  if (!section.has("slaves")) {
    section.require({"slave"});
    const auto slave = section.integer("slave", 0, 255);
    section.text("slaves");  // Lets a misspelling of the key be recognized.
    return slave ? std::set{low_byte(*slave)} : std::set<std::uint8_t>{};
  }
  section.forbid("slave", "a device has `slave` or `slaves`; remove one");
  std::set<std::uint8_t> slaves;
  if (section.has("slaves", Node::text)) {
    slaves = parse_addresses(*section.text("slaves")).value_or(slaves);
  } else if (const auto listed = section.integers("slaves", 1, 255)) {
    for (const unsigned slave : *listed) slaves.insert(low_byte(slave));
  } else {
    return slaves;
  }
  if (slaves.empty()) section.complain("slaves", R"(must list addresses from 1 to 255, such as "1-12,15")");
  return slaves;
}

// Returns nothing if the offset is wrong.
std::optional<int> read_unit_offset(Section& section, const std::set<std::uint8_t>& slaves) {
  const auto offset = section.number("unit_offset");
  if (!offset || slaves.empty()) return section.has("unit_offset") ? std::nullopt : std::optional(0);
  const int least = -*slaves.begin();
  const int most = 255 - *slaves.rbegin();
  if (section.has("unit")) {
    section.complain("unit_offset", "a device has `unit` or `unit_offset`; remove one");
  } else if (*offset != std::round(*offset) || *offset < least || *offset > most) {
    section.complain(
        "unit_offset",
        fmt::format("must be a whole number from {} to {}, since unit ids run from 0 to 255", least, most));
  } else {
    return static_cast<int>(*offset);
  }
  return std::nullopt;
}

}  // namespace

std::vector<SlaveKeys> read_slave_keys(Section& section) {
  section.require({"name"});
  const bool has_several = section.has("slaves");
  const std::string name = section.name("name").value_or("");
  std::set<std::uint8_t> slaves = read_slave_addresses(section);
  const auto offset = read_unit_offset(section, slaves);
  std::vector<std::uint8_t> units;
  for (const unsigned unit : section.integers("unit", 0, 255).value_or(std::vector<unsigned>{}))
    units.push_back(low_byte(unit));
  if (has_several && !units.empty()) {
    section.complain("unit", "with `slaves`, each unit id is its slave's address plus `unit_offset`; use that key");
    units.clear();
  }
  if (has_several && !name.empty() && name.find(slave_placeholder) == std::string::npos) {
    section.complain("name", fmt::format(R"(with `slaves` it must tell them apart, as in "{}-{{slave}}")", name));
    slaves.clear();
  }
  if (slaves.empty()) return {{.name = name, .units = units}};
  std::vector<SlaveKeys> all;
  all.reserve(slaves.size());
  for (const std::uint8_t slave : slaves) {
    all.push_back({has_several ? replaced(name, slave_placeholder, std::to_string(slave)) : name,
                   has_several ? name : "", slave, units, static_cast<unsigned>(slave - *slaves.begin())});
    if (!section.has("unit") && offset) all.back().units = {static_cast<std::uint8_t>(slave + *offset)};
  }
  return all;
}

}  // namespace modmux
