// Makes the zoo's devices and servers bend the protocol.
#include <fmt/format.h>

#include "protocol/modbus/mbap.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/simulation/zoo.hpp"

namespace modmux::zoo {
namespace {

// A device with Bend::read_limit refuses a read of more registers than this.
constexpr unsigned longest_read = 4;

// Returns a reply frame as a device with this bend would send it.
Bytes bent_reply(const Framing& framing, Bytes bytes, Bend bend) {
  Bytes storage;
  Frame frame = *framing.whole_frame(bytes, storage);
  Bytes pdu = copy_of(frame.pdu);
  const bool acknowledges = pdu[0] == function::write_register || pdu[0] == function::write_registers;
  if (bend == Bend::transaction_id_zero) frame.transaction = 0;
  if (bend == Bend::another_address) frame.unit += 96;
  if (bend == Bend::other_acknowledgement && acknowledges) put_word(pdu, 3, 100);
  if (bend == Bend::short_acknowledgement && acknowledges) pdu.resize(3);
  if (bend == Bend::own_size && pdu[0] == function::read_holding) {
    append_word(pdu, 0x1234);
    pdu[1] += 2;
  }
  // The simulated line swaps the CRC itself.
  if (bend == Bend::swapped_crc) return bytes;
  Bytes changed;
  framing.append(changed, {frame.transaction, frame.unit, pdu});
  if (bend == Bend::wrong_length) put_word(changed, 4, 6);
  return changed;
}

}  // namespace

void add_bends(Plan& plan, unsigned seed) {
  Chance chance(~seed);
  const bool has_header = plan.port.starts_with("tcp");
  for (Device& device : plan.devices) {
    const auto bend = static_cast<Bend>(chance.below(bend_names.size()));
    const bool needs_header = bend == Bend::wrong_length || bend == Bend::transaction_id_zero;
    // Skips the bends that this kind of bus cannot show.
    if (has_header ? bend == Bend::swapped_crc || plan.has_far_gateway : needs_header) continue;
    // The gateway would split the documented reads, and such a device would ignore the parts.
    if (bend == Bend::read_limit && device.has(Habit::exact_reads_only)) continue;
    device.bend = bend;
    if (bend == Bend::high_address) device.address += 250;
  }
  if (!plan.is_remote()) return;
  plan.sends_text = chance.percent(25);
  plan.closes_after_each_reply = !plan.sends_text && chance.percent(25);
  const auto hangs_up = [](const Device& device) { return device.has(Habit::hangs_up); };
  if (!plan.closes_after_each_reply && std::ranges::none_of(plan.devices, hangs_up) && chance.percent(20))
    plan.deaf_after_connect = 500ms;
}

std::string keys_for(Bend bend) {
  switch (bend) {
    case Bend::transaction_id_zero: return "quirks = 'any-transaction-id'";
    case Bend::another_address: return "quirks = 'any-reply-address'";
    case Bend::other_acknowledgement:
    case Bend::short_acknowledgement: return "quirks = 'loose-write-ack'";
    case Bend::own_size: return "quirks = 'any-reply-size'";
    case Bend::swapped_crc: return "quirks = 'swapped-crc'";
    case Bend::counts_bytes: return "quirks = 'exact-reads'";
    case Bend::read_limit: return fmt::format("max_read = {}\ncache = '1s'", longest_read);
    case Bend::interval: return fmt::format("interval = '{}'", to_string(needed_interval));
    default: return "";
  }
}

void apply_bends(FakeLine& line, const Plan& plan) {
  const std::string_view text = plan.sends_text ? "SITE-0042\r\n" : "";
  line.greeting = {text.begin(), text.end()};
  line.deaf_after_connect = plan.deaf_after_connect;
  if (plan.closes_after_each_reply) line.closes_after_reply = 5ms;
  for (const Device& device : plan.devices) {
    FakeDevice& slave = line.devices[device.address];
    slave.swaps_crc = device.bend == Bend::swapped_crc;
    if (device.bend == Bend::read_limit) slave.refuses = [](Range range) { return range.count > longest_read; };
    slave.fault = [&line, &device, lose = slave.fault, replies = 0U](Bytes frame) mutable {
      sim::Transmission sent = lose(bent_reply(*line.framing, std::move(frame), device.bend));
      if (++replies % 7 == 0 && !sent.bytes.empty())
        sent.bytes.insert(sent.bytes.begin(), line.greeting.begin(), line.greeting.end());
      return sent;
    };
  }
}

}  // namespace modmux::zoo
