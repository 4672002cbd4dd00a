#include "gateway/commissioning/off_grid_guard.hpp"

#include <algorithm>

namespace modmux::commissioning {
namespace {

constexpr unsigned lowest_harmful_address = 30000;
// Some firmware has the code in only one of these.
constexpr std::array type_code_registers{Range{Table::holding, 43, 1}, Range{Table::input, 44, 1}};
constexpr unsigned first_off_grid_code = 3400;
constexpr unsigned last_off_grid_code = 3403;

}  // namespace

bool OffGridGuard::allows(Range range) {
  if (range.end() <= lowest_harmful_address) return true;
  if (!is_off_grid_)
    is_off_grid_ = std::ranges::any_of(type_code_registers, [&](Range each) { return has_off_grid_code_in(each); });
  return !*is_off_grid_;
}

bool OffGridGuard::has_off_grid_code_in(Range range) {
  DirectRead request = request_;
  request.range = range;
  // The device may have ignored the reads for other profiles, which must not hold this one back.
  request.forgets_unanswered = true;
  DirectReadResult result = reader_.read(request);
  // One lost reply must not take the protection away.
  if (!result.is_from_device()) result = reader_.read(request);
  const unsigned code = result.reading ? result.reading->at(range.start) : 0;
  return code >= first_off_grid_code && code <= last_off_grid_code;
}

}  // namespace modmux::commissioning
