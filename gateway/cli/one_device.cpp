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
      // A gateway has already retried.
      question{.slave = slave,
               .timeout = bus.defaults.timeout,
               .retries = bus.link.framing->has_transaction_id ? 0U : 1U,
               .habits = bus.defaults.habits},
      link_(bus.link) {}

Identity OneDevice::identify(const Profiles& profiles) {
  const FirstContact first =
      make_contact(reader, {.slave = question.slave, .timeout = question.timeout, .habits = question.habits}, profiles,
                   link_.framing == &rtu_framing);
  if (!first.answer.is_from_device()) throw Failed{complain(first.answer, "")};
  const bool needs_more_quirks = first.question.habits.quirks != question.habits.quirks;
  question.habits = first.question.habits;
  if (needs_more_quirks)
    say(fmt::format("it {}, and needs `{}`", describe(question.habits.quirks), toml_line_for(question.habits.quirks)));
  Identity identity = commissioning::identify(reader, first.question, profiles);
  if (identity.candidates.size() == 1) return identity;
  say(describe(identity) + "; name a profile with --profile, or read registers with --start and --count");
  throw Failed{exit_refused};
}

int OneDevice::complain(const DirectReadResult& answer, const std::string& about) const {
  say(about + explain(answer, link_));
  return answer.is_from_device() ? exit_refused : exit_failure;
}

void OneDevice::say(const std::string& message) const {
  tell(fmt::format("modmux: slave {}: {}", question.slave, message));
}

int status_of(const std::function<int()>& command) {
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
