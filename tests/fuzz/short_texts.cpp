// Fuzzes the parsers of the short texts that peers send: the registration of a serial server that dials in, the role in
// a certificate, an HTTP target and an MQTT command. Each parser gets the whole input.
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
  if (match.kind <= Registered::probably)
    check(text.starts_with(names[match.index].bytes), "a matched registration begins the input");
  check(
      match.kind == Registered::known || match.kind == Registered::unknown || text.size() <= names.back().bytes.size(),
      "no more is awaited than the longest name");
}

// The text is an MQTT topic, a space and the payload.
void check_command(std::string_view text) {
  static const auto profile = builtin_profile("waaree");
  const auto setting = mqtt::Topics("m").setting_in(text.substr(0, text.find(' ')));
  if (!setting) return;
  try {
    const NamedWrite write(profile, setting->id, text.substr(text.find(' ') + 1));
    const Setting& limits = *write.point().setting;
    check(!validate_request(write.request()), "a command becomes a valid write");
    check(!limits.codes.empty() || (write.value() >= limits.least && write.value() <= limits.most),
          "a written value is within the setting's limits");
  } catch (const InvalidSetting& reason) {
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
  // The low five bits of the first byte are an ASN.1 tag. The string types begin at 0x0C, UTF8String.
  check(!role || (role->size() < size && (data[0] & 0x1FU) >= 0x0C), "a role is text inside its extension");
  const auto target = web::parse_target(web::locate(text).path_and_query);
  check(!target || target->parameter("after").value_or("").size() < size, "a parameter lies inside its target");
  check(!web::is_literal_host(text) || printable(text) == text, "an address is plain text");
  return 0;
}
