#include "config/import/home_assistant.hpp"

#include <fmt/core.h>

#include <map>
#include <set>

#include "config/import/spellings.hpp"
#include "config/import/yaml_entities.hpp"

namespace modmux::importing {
namespace {

// Home Assistant reads a sensor and its virtual ones in one request, which holds at most 125 registers.
constexpr unsigned max_virtual_sensors = 125;
// The most decimal places that a profile allows.
constexpr unsigned max_sensor_precision = 9;

// Any other key may change the value in a way that is not known here.
const std::string binary_sensor_keys =
    "name address slave device_address input_type device_class unique_id scan_interval lazy_error_count virtual_count "
    "slave_count icon";
const std::string sensor_keys = binary_sensor_keys +
                                " data_type structure count swap scale offset precision nan_value zero_suppress "
                                "min_value max_value state_class unit_of_measurement";

// Returns the key under which a bare list is included, or nothing if its items could be of either kind.
std::optional<std::string> kind_of_bare_list(const std::vector<Entity>& entities, const Options& options) {
  if (options.lists_binary_sensors) return *options.lists_binary_sensors ? "binary_sensors" : "sensors";
  const auto is_surely_sensor = [](const Entity& each) {
    return each.key_other_than(binary_sensor_keys) && !each.key_other_than(sensor_keys);
  };
  const auto is_surely_binary = [](const Entity& each) {
    const auto table = parse_table(each.text("input_type").value_or(""));
    return table && holds_bits(*table);
  };
  if (std::ranges::any_of(entities, is_surely_sensor)) return "sensors";
  return std::ranges::any_of(entities, is_surely_binary) ? std::optional("binary_sensors") : std::nullopt;
}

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
  if (const auto key = sensor.key_other_than(is_binary ? binary_sensor_keys : sensor_keys)) {
    throw UnusableEntry(*key == "<<"
                            ? "it merges keys from another file"
                            : fmt::format("`{:.40}` is no key of Home Assistant's Modbus {}", *key, sensor.kind));
  }
  const auto table = parse_table(sensor.text("input_type").value_or(is_binary ? "coil" : "holding"));
  if (!table) throw UnusableEntry("its input_type is no table");
  // The search collects only entities that have an address.
  ImportedPoint entry{.line = sensor.line,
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
    if (sensor.integer("count", max_read_count(*table)).value_or(entry.span().count) != entry.span().count)
      throw UnusableEntry(fmt::format("its count is not that of one {}", to_string(entry.type)));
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
    ImportedPoint entry = first;
    entry.address += n * first.span().count;
    if (n > 0) entry.label += fmt::format(" {}", n);
    map.add(std::move(entry));
  }
}

}  // namespace

void read_home_assistant(const std::string& text, const Options& options, RegisterMap& map) {
  std::vector<Entity> entities = find_entities(text, map);
  if (entities.empty()) return;
  const auto bare_kind = entities.front().kind.empty() ? kind_of_bare_list(entities, options) : "sensors";
  if (!bare_kind) {
    return map.fail(entities.front().line,
                    "Home Assistant reads this list differently under `sensors` and under "
                    "`binary_sensors`; say which with --list sensors or --list binary_sensors");
  }
  const bool has_one_hub =
      std::ranges::all_of(entities, [&](const Entity& each) { return each.hub == entities.front().hub; });
  // A device is named by its slave address, or by "HUB/SLAVE" if the file has several hubs.
  const auto device_of = [&](const Entity& each) { return has_one_hub ? each.slave() : each.hub + "/" + each.slave(); };
  std::set<std::string> devices;
  for (const Entity& each : entities) devices.insert(device_of(each));
  if (!map.check_device_choice(devices, options)) return;
  for (Entity& each : entities) {
    if (each.kind.empty()) each.kind = *bare_kind;
    try {
      if (device_of(each) == options.device.value_or(*devices.begin())) add_sensor(each, map);
    } catch (const UnusableEntry& reason) {
      map.skip(each.line, reason.what());
    }
  }
}

}  // namespace modmux::importing
