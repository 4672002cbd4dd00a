#include "gateway/io/drivers/udp_listener.hpp"

namespace modmux {
namespace {

// A flood of datagrams must not keep the loop from its other work.
constexpr int datagrams_per_turn = 16;
// UDP has no connection that ends, so clients that have fallen silent are looked for this often.
constexpr Duration udp_expiry_interval = 10s;

std::string explain_dropped_datagram(Drop cause) {
  if (cause == Drop::not_allowed) return "its address is not in the listener's `allow`";
  if (cause == Drop::garbage) return "its datagram is no request in the listener's `protocol`";
  // The only other cause that UdpClients gives is overload.
  return "too many requests over UDP are waiting";
}

}  // namespace

UdpListener::UdpListener(EventLoop& loop, Gateway& gateway, DropLog& drops, RecentWrites& writes,
                         const Endpoint& address)
    : drops_(drops),
      socket_(address),
      clients_(gateway, writes),
      watch_(loop, socket_.descriptor(), [this](Watch::Event /*event*/) { receive(); }),
      expiry_timer_(loop, [this] { expire_clients(); }) {
  watch_.await(Watch::readable);
}

bool UdpListener::take(DeferredAnswer& deferred) {
  const bool is_ours = clients_.take(deferred, Clock::now());
  flush();
  return is_ours;
}

void UdpListener::expire_clients() {
  clients_.review(Clock::now());
  if (!clients_.all().empty()) expiry_timer_.fire_by(Clock::now() + udp_expiry_interval);
}

void UdpListener::receive() {
  for (int turn = 0; turn < datagrams_per_turn; ++turn) {
    const auto datagram = socket_.receive();
    if (!datagram) break;
    if (const auto cause = clients_.receive(*datagram, Clock::now()))
      drops_.note(*cause, datagram->peer, explain_dropped_datagram(*cause));
    flush();
  }
  expiry_timer_.fire_by(Clock::now() + udp_expiry_interval);
  watch_.await(Watch::readable);
}

void UdpListener::flush() {
  for (Datagram& datagram : clients_.take_output()) socket_.send(std::move(datagram));
}

}  // namespace modmux
