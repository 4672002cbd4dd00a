#include "gateway/routing/failure_log.hpp"

#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {

void FailureLog::record(const Asker& asker, ByteView request, const Served& answer, Bus* bus, Time now,
                        const std::string& target) {
  assert(answer.failure && exception_in(answer.pdu));
  const Failure cause = *answer.failure;
  assert(bus != nullptr || is_refusal(cause));
  (is_refusal(cause) ? refusals_ : bus->counters.failures).add(cause);
  // SunSpec clients look for the map at several addresses, so a read outside it is nobody's mistake.
  const bool is_a_mistake = is_refusal(cause) && cause != Failure::outside_map;
  if (!is_a_mistake && !log::is_enabled(LogLevel::debug)) return;
  const std::string unit = fmt::format("unit {}", asker.unit);
  const auto line = [&](const std::string& place) {
    return fmt::format(
        "client {}: {} on {}: {} with {}: {}", asker.client->name(),
        validate_request(request) ? fmt::format("function 0x{:02X}", request[0]) : describe_request(request), place,
        is_refusal(cause) ? "refused" : "failed", to_string(*exception_in(answer.pdu)), name_of(cause));
  };
  if (log::is_enabled(LogLevel::debug)) log::debug("{}", line(unit));
  if (is_a_mistake) warnings_[static_cast<std::size_t>(cause)].raise(now, "{}", line(target.empty() ? unit : target));
}

}  // namespace modmux
