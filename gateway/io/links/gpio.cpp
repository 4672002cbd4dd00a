#include "gateway/io/links/gpio.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/gpio.h>
#include <sys/ioctl.h>

#include "gateway/io/links/link.hpp"

namespace modmux {
namespace {

LinkError gpio_error(const GpioPin& pin, int number) {
  std::string why = describe_errno(number);
  if (number == EACCES || number == EPERM) why = "not permitted; add this user to the group that owns the chip";
  if (number == EBUSY) why = "another program or a driver holds it; `gpioinfo` says which";
  if (number == ENOENT || number == ENOTTY) why = "there is no such GPIO chip; `gpiodetect` lists them";
  if (number == EINVAL) why = "the chip has no such line; `gpioinfo` lists them";
  // Only a missing chip may turn up by itself, since it can be part of a USB adapter.
  const bool needs_a_person = number != ENOENT;
  return LinkError(fmt::format("cannot use line {} of {}: {}", pin.line, pin.chip, why), needs_a_person);
}

}  // namespace

Descriptor claim_output(const GpioPin& pin, bool is_high) {
  const Descriptor chip(::open(pin.chip.c_str(), O_RDWR | O_CLOEXEC));
  gpio_v2_line_request request{};
  request.offsets[0] = pin.line;
  request.num_lines = 1;
  // `gpioinfo` shows this as the pin's user. The last byte stays zero, to end the string.
  std::string_view("modmux").copy(request.consumer, sizeof request.consumer - 1);
  request.config.flags = GPIO_V2_LINE_FLAG_OUTPUT;
  request.config.num_attrs = 1;
  request.config.attrs[0].attr.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES;
  // Each bit of the values and the mask stands for one of the requested lines, so bit 0 is this pin.
  request.config.attrs[0].attr.values = is_high ? 1 : 0;
  request.config.attrs[0].mask = 1;
  if (!chip || ioctl(chip.get(), GPIO_V2_GET_LINE_IOCTL, &request) != 0) throw gpio_error(pin, errno);
  return Descriptor(request.fd);
}

bool set_output(const Descriptor& pin, bool is_high) {
  // Bit 0 stands for the only line that was claimed.
  gpio_v2_line_values values{.bits = is_high ? 1U : 0U, .mask = 1};
  return ioctl(pin.get(), GPIO_V2_LINE_SET_VALUES_IOCTL, &values) == 0;
}

}  // namespace modmux
