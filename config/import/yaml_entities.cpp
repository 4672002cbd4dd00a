#include "config/import/yaml_entities.hpp"

#include <fmt/core.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/yaml.h>

#include <cmath>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// The search is bounded, because YAML aliases can make a small file expand without end.
constexpr int max_search_depth = 8;
constexpr std::size_t max_nodes_searched = 200'000;
constexpr std::size_t max_merged_maps = 64;
// Longer text is cut, since aliases may copy it thousands of times.
constexpr std::size_t max_scalar_size = 256;
// A longer run of digits is not read as octal, which keeps std::stoll() from overflowing.
constexpr std::size_t max_octal_digits = 11;
constexpr std::string_view entity_lists = "sensors binary_sensors switches lights fans covers climates";

// yaml-cpp counts lines from 0.
unsigned line_of(const YAML::Mark& mark) { return static_cast<unsigned>(mark.line + 1); }

std::string text_of_value(const YAML::Node& value) {
  if (!value.IsScalar()) return value.IsNull() ? "" : "[...]";
  const std::string text = value.Scalar().substr(0, max_scalar_size);
  if (value.Tag() == "!secret") return "secret:" + text;
  // A lone "!" is the tag of text in quotes.
  return value.Tag().size() > 1 && value.Tag().starts_with('!') ? fmt::format("{:.40} {}", value.Tag(), text) : text;
}

// Walks a YAML document, and collects its Modbus entities in `found`. find_entities() calls search() once.
class EntitySearch {
 public:
  explicit EntitySearch(RegisterMap& map) : map_(map) {}

  // `kind` is the key under which the node stands, or "" at the top. `hub` names the enclosing Modbus connection.
  void search(const YAML::Node& node, const std::string& kind, const std::string& hub, int depth) {
    if (++nodes_searched_ > max_nodes_searched)
      throw TooLarge(fmt::format("more than the limit of {} nodes, with its aliases expanded", max_nodes_searched));
    if (depth > max_search_depth) return;
    const bool may_be_entity = kind.empty() || is_one_of(kind, entity_lists);
    if (node.Tag().starts_with("!include") && (kind == "modbus" || may_be_entity))
      return map_.skip(line_of(node.Mark()), fmt::format("`{:.80}` is another file; import that one", node.Scalar()));
    if (node.IsSequence()) {
      for (const auto& item : node) search(item, kind, hub, depth + 1);
    }
    if (!node.IsMap()) return;
    Entity entity{.line = line_of(node.Mark()), .kind = kind, .hub = hub};
    add_maps(node, entity);
    if (entity.text("platform") == "modbus_controller" || entity.text("modbus_controller")) esphome_line = entity.line;
    if (may_be_entity && entity.text("address")) return found.push_back(std::move(entity));
    // A map with a `type`, such as tcp or serial, is a hub.
    const std::string own_hub = entity.text("type") ? entity.text("name").value_or(hub) : hub;
    for (const auto& each : node) {
      if (each.first.IsScalar())
        search(each.second, each.first.Scalar().substr(0, max_scalar_size), own_hub, depth + 1);
    }
  }

  std::vector<Entity> found;
  std::optional<unsigned> esphome_line;  // A line that shows the file to be ESPHome's.

 private:
  struct IndexedMap {
    std::shared_ptr<const Entity::Keys> keys;
    std::vector<YAML::Node> merged;
  };

  // Each map is indexed once, however many entities merge it.
  const IndexedMap& index_of(const YAML::Node& node) {
    IndexedMap& indexed = indexed_maps_[node.Mark().pos];
    if (indexed.keys) return indexed;
    Entity::Keys keys;
    for (const auto& each : node) {
      const bool is_merge = each.first.Scalar() == "<<";
      if (is_merge && each.second.IsSequence()) {
        for (const auto& item : each.second) indexed.merged.push_back(item);
      } else if (is_merge) {
        indexed.merged.push_back(each.second);
      } else {
        // As in Home Assistant, the last of two equal keys counts.
        keys[each.first.Scalar().substr(0, max_scalar_size)] = text_of_value(each.second);
      }
    }
    // What is merged from another file is unknown. Keeping the key makes the entity unusable.
    if (std::erase_if(indexed.merged, [](const YAML::Node& each) { return !each.IsMap(); }) != 0) keys["<<"] = "";
    indexed.keys = std::make_shared<const Entity::Keys>(std::move(keys));
    return indexed;
  }

  void add_maps(const YAML::Node& node, Entity& entity) {
    if (entity.maps.size() > max_merged_maps)
      throw TooLarge(fmt::format("line {} merges more than the limit of {} maps", entity.line, max_merged_maps));
    const IndexedMap& indexed = index_of(node);
    entity.maps.push_back(indexed.keys);
    for (const YAML::Node& merged : indexed.merged) add_maps(merged, entity);
  }

  RegisterMap& map_;
  std::size_t nodes_searched_ = 0;
  std::map<int, IndexedMap> indexed_maps_;  // The key is the map's position in the file.
};

}  // namespace

std::optional<std::string> Entity::text(std::string_view key) const {
  for (const auto& keys : maps) {
    if (const auto found = keys->find(key); found != keys->end()) return found->second;
  }
  return std::nullopt;
}

std::optional<double> Entity::number(std::string_view key) const {
  auto written = text(key);
  if (!written) return std::nullopt;
  std::string digits = *written;
  std::erase(digits, '_');  // YAML allows 1_000.
  // Home Assistant reads YAML 1.1, in which a leading zero means octal.
  const bool is_octal = digits.size() > 1 && digits.size() <= max_octal_digits && digits[0] == '0' &&
                        digits.find_first_not_of("01234567") == std::string::npos;
  if (is_octal) return static_cast<double>(std::stoll(digits, nullptr, 8));
  if (const auto whole = parse_integer(digits)) return static_cast<double>(*whole);
  if (const auto real = parse_real(digits); real && std::isfinite(*real)) return real;
  throw UnusableEntry(fmt::format("its {} '{:.40}' is not a number", key, *written));
}

std::optional<unsigned> Entity::integer(std::string_view key, unsigned most) const {
  const auto value = number(key);
  if (value && (*value < 0 || *value > most || *value != std::round(*value)))
    throw UnusableEntry(fmt::format("its {} is not from 0 to {}", key, most));
  return value ? std::optional(static_cast<unsigned>(*value)) : std::nullopt;
}

std::optional<std::string> Entity::key_other_than(std::string_view known) const {
  for (const auto& keys : maps) {
    for (const auto& [key, value] : *keys) {
      if (!is_one_of(key, known)) return key;
    }
  }
  return std::nullopt;
}

std::vector<Entity> find_entities(const std::string& text, RegisterMap& map) {
  try {
    EntitySearch search(map);
    search.search(YAML::Load(text), /*kind=*/"", /*hub=*/"", /*depth=*/0);
    if (!search.esphome_line) return std::move(search.found);
    map.fail(*search.esphome_line,
             "this is for ESPHome, whose keys mean other things than Home Assistant's; copy its "
             "registers into a spreadsheet, and import that");
  } catch (const YAML::DeepRecursion& error) {
    map.fail(line_of(error.mark), fmt::format("nested deeper than the limit of {} levels", error.depth() - 1));
  } catch (const YAML::Exception& error) {
    // An unknown anchor is usually defined in another file of the same configuration.
    map.fail(line_of(error.mark),
             "not valid YAML: " + error.msg +
                 (mentions_any_of(error.msg, "anchor") ? "; put the file that defines it in front" : ""));
  }
  return {};
}

}  // namespace modmux::importing
