#include "config/import/home_assistant.hpp"

#include <fmt/core.h>
#include <yaml-cpp/yaml.h>

#include <cmath>
#include <map>
#include <set>

#include "config/import/spellings.hpp"
#include "protocol/base/text.hpp"

namespace modmux::importing {
namespace {

// The search is bounded, because YAML aliases can make a small file expand without end.
constexpr int max_search_depth = 8;
constexpr std::size_t max_nodes_searched = 100'000;
constexpr std::size_t max_merged_maps = 64;
// Home Assistant reads a sensor and its virtual ones in one request, which holds at most 125 registers.
constexpr unsigned max_virtual_sensors = 125;
// A longer run of digits is not read as octal, which keeps std::stoll() from overflowing.
constexpr std::size_t max_octal_digits = 11;
// The most decimal places that a profile allows.
constexpr unsigned max_sensor_precision = 9;

// yaml-cpp counts lines from 0.
unsigned line_of(const YAML::Node& node) { return static_cast<unsigned>(node.Mark().line + 1); }

// One Home Assistant entity: an item of a list such as `sensors:`. Its getters return nothing for an absent key, and
// throw UnusableEntry for a number that is malformed or out of range.
struct Entity {
  YAML::Node node;
  std::string kind;  // The key of its list, such as "sensors" or "switches".
  std::string hub;   // The name of the Modbus connection that it belongs to.

  // Looks the key up in the entity, and then in the maps that it merges with `<<`. A `!secret NAME` cannot be resolved,
  // so it is returned as "secret:NAME".
  std::optional<std::string> text(const std::string& key) const {
    std::vector<YAML::Node> maps{node};
    for (std::size_t next = 0; next < maps.size() && next < max_merged_maps; ++next) {
      const YAML::Node map = maps[next];
      // `<<` may name a list of maps.
      if (map.IsSequence()) {
        for (const auto& each : map) maps.push_back(each);
      }
      if (!map.IsMap()) continue;
      if (const YAML::Node value = map[key]; value && value.IsScalar())
        return value.Tag() == "!secret" ? "secret:" + value.Scalar() : value.Scalar();
      if (map["<<"]) maps.push_back(map["<<"]);
    }
    return std::nullopt;
  }

  std::optional<double> number(const std::string& key) const {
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

  std::optional<unsigned> integer(const std::string& key, unsigned most) const {
    const auto value = number(key);
    if (value && (*value < 0 || *value > most || *value != std::round(*value)))
      throw UnusableEntry(fmt::format("its {} is not from 0 to {}", key, most));
    return value ? std::optional(static_cast<unsigned>(*value)) : std::nullopt;
  }

  // Home Assistant has two names for this key, and takes slave 1 if neither is given.
  std::string slave() const { return text("slave").value_or(text("device_address").value_or("1")); }
};

// Walks a YAML document and collects its Modbus entities in `found`. Their depth varies, since the file may be a whole
// configuration, a package or a bare list. read_home_assistant() calls search() once, with the root.
class EntitySearch {
 public:
  explicit EntitySearch(RegisterMap& map) : map_(map) {}

  // `kind` is the key under which the node stands, or "" at the top. `hub` names the enclosing Modbus connection.
  void search(const YAML::Node& node, const std::string& kind, const std::string& hub, int depth) {
    if (++nodes_searched_ == max_nodes_searched) map_.fail(no_particular_line, "it has too many nodes");
    if (nodes_searched_ >= max_nodes_searched || depth > max_search_depth) return;
    if (node.Tag().starts_with("!include") && (kind == "modbus" || is_one_of(kind, entity_lists)))
      return map_.skip(line_of(node), fmt::format("`{}` is in another file; import that one", kind));
    if (node.IsSequence()) {
      for (const auto& item : node) search(item, kind, hub, depth + 1);
    }
    if (!node.IsMap()) return;
    // A bare list has no key to say what it holds, and is taken to hold sensors.
    const Entity entity{node, kind.empty() ? "sensors" : kind, hub};
    if ((kind.empty() || is_one_of(kind, entity_lists)) && entity.text("address")) return found.push_back(entity);
    // A map with a `type`, such as tcp or serial, is a hub.
    const std::string own_hub = entity.text("type") ? entity.text("name").value_or(hub) : hub;
    for (const auto& each : node) {
      if (each.first.IsScalar()) search(each.second, each.first.Scalar(), own_hub, depth + 1);
    }
  }

  std::vector<Entity> found;

 private:
  static constexpr std::string_view entity_lists = "sensors binary_sensors switches lights fans covers climates";
  RegisterMap& map_;
  std::size_t nodes_searched_ = 0;
};

// Here and below, the value for an absent key is Home Assistant's default.
PointType type_of(const Entity& sensor) {
  std::string name = sensor.text("data_type").value_or("int16");
  if (name == "custom") {
    // A custom type is a format of Python's `struct` module. Only single big-endian numbers have a counterpart.
    const std::map<std::string, std::string> structures{
        {">H", "uint16"}, {">h", "int16"},  {">I", "uint32"}, {">L", "uint32"},  {">i", "int32"},
        {">l", "int32"},  {">Q", "uint64"}, {">q", "int64"},  {">f", "float32"}, {">d", "float64"}};
    name = sensor.text("structure").value_or(name);
    if (structures.contains(name)) name = structures.at(name);
  }
  if (!is_one_of(name, "int16 uint16 int32 uint32 int64 uint64 float32 float64 string"))
    throw UnusableEntry(fmt::format("the type '{:.40}' has no counterpart", name));
  return parse_written_type(name)->type;
}

// Copies the keys of a numeric sensor into `entry`. Its limits become a formula.
void read_number_keys(const Entity& sensor, ImportedPoint& entry) {
  entry.scale = sensor.number("scale").value_or(1);
  if (entry.scale == 0) throw UnusableEntry("its scale is 0");
  entry.offset = sensor.number("offset").value_or(0);
  // An integer's decimal places follow from its scale.
  if (is_float(entry.type)) entry.decimals = sensor.integer("precision", max_sensor_precision);
  // `nan_value` is the raw value that means "no value". An entry holds one of up to 32 bits.
  if (registers_in(entry.type) <= 2)
    entry.none = sensor.integer("nan_value", registers_in(entry.type) == 1 ? 0xFFFF : 0xFFFFFFFF);
  // In a profile's expression, `self` is the value after its scale and offset.
  std::string value = "self";
  if (const auto zero_threshold = sensor.number("zero_suppress"))
    value = fmt::format("if(abs(self) <= {}, 0, self)", *zero_threshold);
  if (const auto least = sensor.number("min_value")) value = fmt::format("max({}, {})", value, *least);
  if (const auto most = sensor.number("max_value")) value = fmt::format("min({}, {})", value, *most);
  if (value != "self") entry.formula = value;
  // Home Assistant's `total_increasing` may restart from zero. Its `total` may also fall, and so is no counter here.
  if (sensor.text("state_class") == "total_increasing") entry.counter = Counter::resetting;
  const std::string device_class = sensor.text("device_class").value_or("");
  if (std::ranges::count(device_classes, device_class) != 0) entry.device_class = device_class;
}

ImportedPoint entry_of(const Entity& sensor) {
  const bool is_binary = sensor.kind == "binary_sensors";
  if (!is_binary && sensor.kind != "sensors")
    throw UnusableEntry(fmt::format("only sensors are imported, not {}", sensor.kind));
  const auto table = parse_table(sensor.text("input_type").value_or(is_binary ? "coil" : "holding"));
  if (!table) throw UnusableEntry("its input_type is no table");
  // The search collects only entities that have an address.
  ImportedPoint entry{.line = line_of(sensor.node),
                      .label = sensor.text("name").value_or(""),
                      .unit = sensor.text("unit_of_measurement").value_or(""),
                      .table = *table,
                      .address = *sensor.integer("address", address_space - 1)};
  if (is_binary || holds_bits(*table)) {
    // A binary sensor in a register becomes a field of one bit, the lowest.
    entry.type = holds_bits(*table) ? PointType::bit : PointType::u16;
    entry.bit_count = holds_bits(*table) ? 0 : 1;
    return entry;
  }
  entry.type = type_of(sensor);
  const std::string swap = sensor.text("swap").value_or("none");
  if (!is_one_of(swap, "none byte word word_byte")) throw UnusableEntry("its swap is not known");
  entry.low_word_first = swap.starts_with("word");
  entry.low_byte_first = swap.ends_with("byte");
  if (entry.type != PointType::string) {
    read_number_keys(sensor, entry);
    return entry;
  }
  entry.length = sensor.integer("count", max_read_count(*table)).value_or(0);
  if (entry.length == 0 || *entry.low_word_first) throw UnusableEntry("a string needs a count, and its words in order");
  return entry;
}

// Adds the sensor, and the further ones that `virtual_count` or `slave_count` puts in the registers that follow it.
void add_sensor(const Entity& sensor, RegisterMap& map) {
  const ImportedPoint first = entry_of(sensor);
  const unsigned virtual_count = sensor.integer("virtual_count", max_virtual_sensors)
                                     .value_or(sensor.integer("slave_count", max_virtual_sensors).value_or(0));
  for (unsigned n = 0; n <= virtual_count; ++n) {
    ImportedPoint& entry = map.entries.emplace_back(first);
    entry.address += n * first.span().count;
    if (n > 0) entry.label += fmt::format(" {}", n);
  }
}

}  // namespace

void read_home_assistant(const std::string& text, const Options& options, RegisterMap& map) {
  try {
    EntitySearch search(map);
    search.search(YAML::Load(text), /*kind=*/"", /*hub=*/"", /*depth=*/0);
    const bool has_one_hub =
        std::ranges::all_of(search.found, [&](const Entity& each) { return each.hub == search.found.front().hub; });
    // A device is named by its slave address, or by "HUB/SLAVE" if the file has several hubs.
    const auto device_of = [&](const Entity& each) {
      return has_one_hub ? each.slave() : each.hub + "/" + each.slave();
    };
    std::set<std::string> devices;
    for (const Entity& each : search.found) devices.insert(device_of(each));
    if (!map.check_device_choice(devices, options)) return;
    for (const Entity& each : search.found) {
      try {
        if (device_of(each) == options.device.value_or(*devices.begin())) add_sensor(each, map);
      } catch (const UnusableEntry& reason) {
        map.skip(line_of(each.node), reason.what());
      }
    }
  } catch (const YAML::Exception& error) {
    // An unknown anchor is usually defined in another file of the same configuration.
    map.fail(static_cast<unsigned>(error.mark.line + 1),
             "not valid YAML: " + error.msg +
                 (mentions_any_of(error.msg, "anchor") ? "; put the file that defines it in front" : ""));
  }
}

}  // namespace modmux::importing
