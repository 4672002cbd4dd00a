#include "gateway/cli/one_device.hpp"

#include <fmt/core.h>

#include "config/toml/writing.hpp"
#include "gateway/cli/line_flags.hpp"
#include "gateway/commissioning/advice.hpp"
#include "gateway/commissioning/device_reads.hpp"
#include "protocol/base/text.hpp"

namespace modmux::cli {

using namespace commissioning;

OneDevice::OneDevice(const BusSettings& bus, std::uint8_t slave, bool trace)
    : reader(bus, trace),
      // Transaction ids mean a Modbus TCP gateway. That retries by itself, so reads through one are not retried here.
      request{.slave = slave,
              .timeout = bus.defaults.timeout,
              .retries = bus.link.framing->has_transaction_id ? 0U : 1U,
              .habits = bus.defaults.habits},
      link_(bus.link) {}

Identity OneDevice::identify(const Profiles& profiles) {
  // This is made without retries, since make_contact() itself tries several reads.
  const FirstContact first =
      make_contact(reader, {.slave = request.slave, .timeout = request.timeout, .habits = request.habits}, profiles,
                   /*tries_swapped_crc=*/link_.framing == &rtu_framing);
  if (!first.result.is_from_device()) throw Failed{report_failure(first.result, /*prefix=*/"")};
  const bool needs_more_quirks = first.request.habits.quirks != request.habits.quirks;
  request.habits = first.request.habits;
  if (needs_more_quirks)
    print_about_slave(
        fmt::format("it {}, and needs `{}`", describe(request.habits.quirks), toml_line_for(request.habits.quirks)));
  Identity identity = commissioning::identify(reader, first.request, profiles);
  if (identity.candidates.size() == 1) return identity;
  print_about_slave(describe(identity) + "; name a profile with --profile, or read registers with --start and --count");
  throw Failed{exit_refused};
}

int OneDevice::report_failure(const DirectReadResult& result, const std::string& prefix) const {
  print_about_slave(prefix + explain(result, link_));
  return result.is_from_device() ? exit_refused : exit_failure;
}

void OneDevice::print_about_slave(const std::string& message) const {
  print_message(fmt::format("modmux: slave {}: {}", request.slave, message));
}

int exit_status_of(const std::function<int()>& command) {
  try {
    return command();
  } catch (const OneDevice::Failed& failed) {
    return failed.status;
  } catch (const Interrupted&) {
    return exit_interrupted;
  } catch (const LinkError& error) {
    return report(error);
  }
}

}  // namespace modmux::cli
