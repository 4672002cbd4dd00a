// What peers name themselves or ask for: a box's registration, a certificate's role, an HTTP target, an MQTT command.
#include <algorithm>

#include "config/tls/certificate.hpp"
#include "gateway/control/named_write.hpp"
#include "gateway/line/registration.hpp"
#include "gateway/mqtt/topics.hpp"
#include "protocol/base/text.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/fuzz/check.hpp"
#include "tests/support/profiles.hpp"
#include "web/api/url.hpp"

namespace modmux {
namespace {

void check_registration(ByteView bytes, std::string_view text) {
  static const std::vector<Registration> names{{"SITE-1"}, {"SITE-10"}, {"SIT\xFF", false}, {"SITE-1 B"}};
  const Registered match = match_registration(bytes, names);
  if (match.kind <= Registered::probably) check(text.starts_with(names[match.index].bytes), "a box has sent its name");
  check(
      match.kind == Registered::known || match.kind == Registered::unknown || text.size() <= names.back().bytes.size(),
      "no more is awaited than the longest name");
}

void check_command(std::string_view text) {
  static const auto profile = builtin_profile("waaree");
  const auto setting = mqtt::Topics("m").setting_in(text.substr(0, text.find(' ')));
  if (!setting) return;
  try {
    const NamedWrite write(profile, setting->id, text.substr(text.find(' ') + 1));
    const Setting& limits = *write.point().setting;
    check(!validate_request(write.request()), "a command becomes a valid write");
    check(!limits.codes.empty() || (write.value() >= limits.least && write.value() <= limits.most),
          "within its limits");
  } catch (const NamedWrite::NotAllowed& reason) {
    check(*reason.what() != 0, "a refusal has a reason");
  }
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  const ByteView bytes(data, size);
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  check_registration(bytes, text);
  check_command(text);
  const auto role = parse_role(bytes);
  check(!role || (role->size() < size && (data[0] & 0x1FU) >= 0x0C), "a role is text inside its extension");
  const auto target = web::parse_target(web::locate(text).path_and_query);
  check(!target || target->parameter("after").value_or("").size() < size, "a parameter lies inside its target");
  check(!web::is_literal_host(text) || printable(text) == text, "an address is plain text");
  return 0;
}
