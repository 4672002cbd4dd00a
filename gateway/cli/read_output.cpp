#include "gateway/cli/read_output.hpp"

#include <fmt/core.h>

#include "gateway/cli/table.hpp"
#include "gateway/values/point_json.hpp"

namespace modmux::cli {
namespace {

char as_printable_char(std::uint8_t byte) { return byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : '.'; }

}  // namespace

void print_values(const Values& values, const std::vector<std::size_t>& points) {
  std::vector<Row> rows{{"ID", "LABEL", "VALUE"}};
  std::string_view group;
  for (const std::size_t index : points) {
    const Point& point = values.profile().points[index];
    // Each group of points begins with a blank line and a heading.
    if (point.group != group) rows.insert(rows.end(), {Row{""}, Row{"# " + point.group}});
    group = point.group;
    const Decoded decoded = values[index];
    rows.push_back({point.id, point.label, point.display(decoded.value, decoded.decimals)});
  }
  print_table(rows);
}

void print_values_json(std::uint8_t slave, const Values& values, const std::vector<std::size_t>& points) {
  // point_json() needs the time to give the age of each value.
  const Time now = Clock::now();
  const Profile& profile = values.profile();
  json::object by_id;
  for (const std::size_t index : points)
    by_id[profile.points[index].id] = point_json(profile.points[index], values[index], now);
  const json::object device{
      {"slave", slave}, {"profile", profile.name}, {"title", profile.title}, {"values", std::move(by_id)}};
  fmt::print("{}\n", to_line(device));
}

void print_raw(const Reading& reading) {
  const bool bits = holds_bits(reading.range.table);
  std::vector<Row> rows{bits ? Row{"ADDRESS", "VALUE"} : Row{"ADDRESS", "VALUE", "SIGNED", "HEX", "TEXT"}};
  for (unsigned address = reading.range.start; address < reading.range.end(); ++address) {
    const std::uint16_t value = reading.at(address);
    Row& row = rows.emplace_back(Row{std::to_string(address), std::to_string(value)});
    if (bits) continue;
    row.insert(row.end(), {std::to_string(static_cast<std::int16_t>(value)), fmt::format("0x{:04X}", value),
                           std::string{as_printable_char(high_byte(value)), as_printable_char(low_byte(value))}});
  }
  print_table(rows);
}

void print_raw_json(std::uint8_t slave, const Reading& reading) {
  const json::object registers{{"slave", slave},
                               {"table", to_string(reading.range.table)},
                               {"start", reading.range.start},
                               {"values", json::array(reading.values.begin(), reading.values.end())}};
  fmt::print("{}\n", to_line(registers));
}

}  // namespace modmux::cli
