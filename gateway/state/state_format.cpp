#include "gateway/state/state_format.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <array>

#include "config/toml/section.hpp"
#include "config/toml/writing.hpp"

namespace modmux {
namespace {

// The keys of SavedLimit::fields, each with its highest value.
constexpr auto limit_field_keys = std::to_array<std::pair<std::string_view, unsigned>>(
    {{"percent", 100}, {"window_s", 0xFFFF}, {"revert_s", 0xFFFF}, {"ramp_s", 0xFFFF}, {"enabled", 1}});

// Without a point or an exponent, a large number could overflow TOML's integers.
std::string toml_real(double number) {
  const std::string text = fmt::to_string(number);
  return text.find_first_of(".e") == std::string::npos ? text + ".0" : text;
}

std::string limit_line(const SavedLimit& limit) {
  std::vector<std::string> keys;
  keys.reserve(limit.fields.size());
  for (std::size_t index = 0; index < limit.fields.size(); ++index)
    keys.push_back(fmt::format("{} = {}", limit_field_keys.at(index).first, limit.fields.at(index)));
  if (limit.is_to_be_lifted) keys.emplace_back("to_be_lifted = true");
  if (limit.is_of_fallback) keys.emplace_back("by_fallback = true");
  if (limit.manual) keys.push_back("manual = " + toml_real(*limit.manual));
  return fmt::format("limit = {{ {} }}\n", fmt::join(keys, ", "));
}

std::string total_line(const std::string& id, const Total& total) {
  std::string line = fmt::format("  {{ id = {}, value = {}", toml_string(id), toml_real(total.value));
  if (total.is_of_replaced_device) line += ", replaced = true";
  if (const auto& restart = total.restart) {
    line += fmt::format(", restart = {{ at = {}, from = {}, before = {} }}", toml_string(restart->at),
                        toml_real(restart->from), toml_real(restart->before));
  }
  return line + " },\n";
}

std::string device_table(const SavedDevice& device) {
  std::string text = "\n[[device]]\n" + toml_line("name", device.name) + toml_line("bus", device.bus) +
                     fmt::format("slave = {}\n", device.slave);
  if (device.limit != SavedLimit{}) text += limit_line(device.limit);
  std::vector<std::string> armed;
  armed.reserve(device.armed_fallbacks.size());
  for (const Range range : device.armed_fallbacks) {
    armed.push_back(
        fmt::format(R"({{ table = "{}", start = {}, count = {} }})", to_string(range.table), range.start, range.count));
  }
  if (!armed.empty()) text += fmt::format("armed = [{}]\n", fmt::join(armed, ", "));
  if (!device.totals->serial_number.empty()) text += toml_line("serial_number", device.totals->serial_number);
  if (device.are_totals_final) text += "totals_are_final = true\n";
  if (device.totals->by_id.empty()) return text;
  text += "totals = [\n";
  for (const auto& [id, total] : device.totals->by_id) text += total_line(id, total);
  return text + "]\n";
}

void read_saved_limit(Section& section, SavedLimit& limit) {
  for (std::size_t index = 0; index < limit.fields.size(); ++index) {
    const auto [key, most] = limit_field_keys.at(index);
    section.require({key});
    limit.fields.at(index) = static_cast<std::uint16_t>(section.integer(key, 0, most).value_or(0));
  }
  limit.is_to_be_lifted = section.flag("to_be_lifted").value_or(false);
  limit.is_of_fallback = section.flag("by_fallback").value_or(false);
  limit.manual = section.number("manual");
}

void read_saved_total(Section& section, Totals& totals) {
  section.require({"id", "value"});
  Total& total = totals.by_id[section.text("id").value_or("")];
  total.value = section.number("value").value_or(0);
  total.is_of_replaced_device = section.flag("replaced").value_or(false);
  section.table("restart", [&](Section& restart) {
    restart.require({"at", "from", "before"});
    total.restart = {restart.name("at").value_or(""), restart.number("from").value_or(0),
                     restart.number("before").value_or(0)};
  });
}

SavedDevice read_saved_device(Section& section) {
  section.require({"name", "bus", "slave"});
  SavedDevice device{section.text("name").value_or(""), section.text("bus").value_or(""),
                     static_cast<std::uint8_t>(section.integer("slave", 0, 255).value_or(0))};
  section.table("limit", [&](Section& limit) { read_saved_limit(limit, device.limit); });
  section.tables("armed", [&](Section& armed) {
    if (const auto range = armed.range()) device.armed_fallbacks.push_back(*range);
  });
  Totals totals{section.text("serial_number").value_or("")};
  section.tables("totals", [&](Section& total) { read_saved_total(total, totals); });
  device.totals = std::make_shared<Totals>(std::move(totals));
  device.are_totals_final = section.flag("totals_are_final").value_or(false);
  return device;
}

}  // namespace

std::string state_text(const SavedState& state) {
  std::string text =
      fmt::format("# modmux writes this file. Change it only while modmux is stopped.\nformat = {}\n", state_format);
  for (const SavedDevice& device : state) text += device_table(device);
  // A file that is cut short between two lines would otherwise still be valid.
  return text + "\n[end]\n";
}

std::optional<SavedState> parse_state(std::string_view text, const std::string& file, Problems& problems) {
  const std::size_t earlier_problems = problems.size();
  const auto root = parse_document(text, file, problems);
  if (!root) return std::nullopt;
  if (const Node* format = root->find("format"); format != nullptr && format->number > state_format) {
    problems.push_back(
        {{file},
         fmt::format("it has format {}, of a newer modmux; this one reads format {}", format->number, state_format)});
    return std::nullopt;
  }
  SavedState state;
  Section::read_document(*root, file, problems, [&](Section& top) {
    if (!top.has("format") || !top.has("end")) top.complain({}, "it is cut short, or is no state file");
    top.integer("format", 1, state_format);
    top.tables("device", [&](Section& device) { state.push_back(read_saved_device(device)); });
    top.table("end", [](Section& /*end*/) {});
  });
  return problems.size() == earlier_problems ? std::optional(state) : std::nullopt;
}

}  // namespace modmux
