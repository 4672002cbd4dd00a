#pragma once

#include <map>
#include <memory>

#include "config/import/register_map.hpp"

namespace modmux::importing {

// One Home Assistant entity: an item of a list such as `sensors:`. Its getters return nothing for an absent key, and
// throw UnusableEntry for a number that is malformed or out of range.
struct Entity {
  // The keys of one YAML map with their values. A value from elsewhere, such as `!secret NAME`, keeps its tag in front.
  using Keys = std::map<std::string, std::string, std::less<>>;

  // Its own keys, and then those of each map that it merges with `<<`. Many entities may share those.
  std::vector<std::shared_ptr<const Keys>> maps;
  unsigned line = 0;
  std::string kind;  // The key of its list, such as "sensors" or "switches". Empty in a bare list.
  std::string hub;   // The name of the Modbus connection that it belongs to.

  std::optional<std::string> text(std::string_view key) const;
  std::optional<double> number(std::string_view key) const;
  std::optional<unsigned> integer(std::string_view key, unsigned most) const;
  // Returns one of its keys that is not among the space-separated `known` ones.
  std::optional<std::string> key_other_than(std::string_view known) const;
  // Home Assistant has two names for this key, and takes slave 1 if neither is given.
  std::string slave() const { return text("slave").value_or(text("device_address").value_or("1")); }
};

// Returns the Modbus entities in a YAML document. Their depth varies, since the file may be a whole configuration, a
// package or a bare list. Errors and lists in other files are noted in `map`. Throws TooLarge.
std::vector<Entity> find_entities(const std::string& text, RegisterMap& map);

}  // namespace modmux::importing
