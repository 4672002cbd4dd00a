// Fuzzes the UDP listeners. The input is a series of datagrams, each a byte of flags, a length and that many bytes. Bit
// 0 of the flags picks the listener and bit 1 the sender, bit 2 wraps the bytes in a valid frame, and the other bits
// say how much time passes afterwards.
#include "config/site/loader.hpp"
#include "gateway/core/udp_clients.hpp"
#include "tests/fuzz/check.hpp"

namespace modmux {
namespace {

std::shared_ptr<const Settings> fuzzed_site() {
  static const auto settings = std::make_shared<const Settings>(load_settings(R"(
      listener = [{ listen = "127.0.0.1:1", protocol = "udp" }, { listen = "127.0.0.1:2", protocol = "rtu-over-udp" }]
      bus = [{ name = "a", port = "/dev/null", broadcast = true }]
      device = [{ name = "d", slave = 1, cache = "1s", map = [{ start = 0, count = 4, target = 9 }] }])",
                                                                              "")
                                                                    .settings);
  return settings;
}

}  // namespace
}  // namespace modmux

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace modmux;
  log::silence();
  Time now{1h};
  Gateway gateway(now);
  gateway.configure(fuzzed_site(), now);
  RecentWrites writes;
  UdpClients clients(gateway, writes);
  const auto pass_time = [&](Duration duration) {
    now += duration;
    for (DeferredAnswer& deferred : gateway.resume(gateway.buses().front()->advance(now).results))
      clients.take(deferred, now);
  };
  for (ByteView rest(data, size); rest.size() >= 2;) {
    const std::uint8_t flags = rest[0];
    const ByteView bytes = rest.subspan(2, std::min<std::size_t>(rest[1], rest.size() - 2));
    const ListenerSettings& listener = gateway.settings().listeners[flags & 1U];
    Datagram datagram{{v4_any, static_cast<std::uint16_t>(flags >> 1U & 1U)}, listener.address, copy_of(bytes)};
    // The bytes become the PDU of a frame with a correct header or CRC, which the fuzzer would rarely find by itself.
    if ((flags & 4U) != 0 && !bytes.empty()) listener.framing().append(datagram.bytes = {}, {1, 1, bytes});
    clients.receive(datagram, now);
    pass_time(100ms * (flags >> 3U));
    rest = rest.subspan(2 + bytes.size());
  }
  Bytes storage;
  for (const Datagram& answer : clients.take_output()) {
    const Framing& framing = gateway.settings().listener_at(answer.local, true)->framing();
    check(framing.whole_frame(answer.bytes, storage).has_value(), "an answer is one whole frame");
  }
  clients.forget_all(now);
  return 0;
}
