#include "gateway/commissioning/scan_plan.hpp"

#include <algorithm>

#include "protocol/modbus/rtu.hpp"

namespace modmux::commissioning {
namespace {

bool is_likely_address(std::uint8_t address, const ScanPlan& plan) {
  return address == 1 || address == last_slave_address || plan.addresses.size() <= 2;
}

std::vector<std::uint8_t> addresses_by_likelihood(bool likely, const ScanPlan& plan) {
  std::vector<std::uint8_t> chosen;
  std::ranges::copy_if(plan.addresses, std::back_inserter(chosen),
                       [&](std::uint8_t address) { return is_likely_address(address, plan) == likely; });
  return chosen;
}

}  // namespace

std::vector<std::uint8_t> ScanPlan::likely_addresses() const { return addresses_by_likelihood(/*likely=*/true, *this); }
std::vector<std::uint8_t> ScanPlan::other_addresses() const { return addresses_by_likelihood(/*likely=*/false, *this); }

std::size_t ScanPlan::place_of(std::uint8_t address) const {
  std::vector<std::uint8_t> in_order = likely_addresses();
  std::ranges::copy(other_addresses(), std::back_inserter(in_order));
  return static_cast<std::size_t>(std::ranges::find(in_order, address) - in_order.begin()) + 1;
}

std::vector<LineSpeed> common_speeds(std::optional<unsigned> baud, std::optional<CharacterFormat> format,
                                     bool is_ascii) {
  std::vector<unsigned> bauds{9600, 19200, 115200, 38400, 57600, 4800, 2400, 1200};
  // Each format is its parity, its stop bits and, where they are not 8, its data bits.
  std::vector<CharacterFormat> formats{{'N', 1}, {'E', 1}, {'N', 2}, {'O', 1}};
  if (is_ascii) formats = {{'E', 1, 7}, {'N', 1}, {'N', 2, 7}, {'O', 1, 7}, {'E', 1}};
  if (baud) bauds = {*baud};
  if (format) formats = {*format};
  std::vector<LineSpeed> speeds;
  for (const CharacterFormat each_format : formats) {
    for (const unsigned each_baud : bauds) speeds.push_back({each_baud, each_format});
  }
  return speeds;
}

}  // namespace modmux::commissioning
