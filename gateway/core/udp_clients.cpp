#include "gateway/core/udp_clients.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// At most this many duplicates of a write under way get an answer of their own.
constexpr unsigned most_answers_owed = 4;

}  // namespace

std::optional<Drop> UdpClients::receive(const Datagram& datagram, Time now) {
  const ListenerSettings* listener = gateway_.settings().listener_at(datagram.local, /*for_datagrams=*/true);
  if (listener == nullptr || !admits(listener->allow, datagram.peer.address)) return Drop::not_allowed;
  Bytes storage;
  for (ByteView rest = datagram.bytes; !rest.empty();) {
    const Parsed parsed = listener->framing().parse_request(rest, storage);
    // Answering an answer would let one forged datagram set two servers talking for ever.
    if (parsed.kind != Parsed::complete || (parsed.frame.pdu[0] & exception_bit) != 0) return Drop::garbage;
    Sender* sender = find_or_add(datagram, *listener, now);
    // A request for which there is no room is counted under `evicted`.
    if (sender == nullptr || !take_request(*sender, parsed.frame, now)) return Drop::evicted;
    serve(*sender, now);
    rest = rest.subspan(parsed.size);
  }
  return std::nullopt;
}

UdpClients::Sender* UdpClients::find_or_add(const Datagram& datagram, const ListenerSettings& listener, Time now) {
  assert(senders_.size() <= capacity);
  const Client* longest_idle = nullptr;
  for (auto& [id, sender] : senders_) {
    const Client& client = *sender.client;
    if (client.address == datagram.peer && client.local == datagram.local) return &sender;
    if (sender.session.is_idle() && (longest_idle == nullptr || client.last_request < longest_idle->last_request))
      longest_idle = &client;
  }
  if (senders_.size() == capacity && longest_idle == nullptr) return nullptr;
  if (senders_.size() == capacity) forget(longest_idle->id, now);
  const auto client = gateway_.new_client(gateway_.share(&listener), now, datagram.peer, datagram.local);
  return &senders_.emplace(client->id, Sender{client, Session(listener.framing(), /*over_datagrams=*/true)})
              .first->second;
}

bool UdpClients::take_request(Sender& sender, const Frame& request, Time now) {
  const Client& client = *sender.client;
  // validate_request() returns the exception for an invalid request, and nothing for a valid one.
  const bool may_change_device = !validate_request(request.pdu) && !is_pure_read(request.pdu);
  const Target target = gateway_.target_of(client, request.unit);
  if (RecentWrites::Write* write =
          may_change_device ? writes_.find_original(client.address, request, target, now) : nullptr) {
    answer_duplicate(sender, *write);
    return true;
  }
  // Without transaction ids, a new request means that the sender has stopped waiting for earlier answers.
  if (!client.listener->framing().has_transaction_id) writes_.cancel_answers_owed_to(client.address);
  if (!sender.session.wants_input() || (may_change_device && !writes_.add(client.address, client.id, request, target)))
    return false;
  sender.session.receive(request, now);
  return true;
}

void UdpClients::answer_duplicate(Sender& sender, RecentWrites::Write& write) {
  // Without transaction ids, the sender expects exactly one answer, and that is the one to this write.
  const bool has_ids = sender.client->listener->framing().has_transaction_id;
  if (!has_ids) sender.session.abandon_all();
  if (write.answer) return send(*sender.client, {write.transaction, write.unit, *write.answer});
  write.answers_owed = has_ids ? std::min(write.answers_owed + 1, most_answers_owed) : 1;
}

bool UdpClients::take(DeferredAnswer& deferred, Time now) {
  const auto found = senders_.find(deferred.client_id);
  if (found == senders_.end()) return false;
  found->second.session.answer(deferred.request, std::move(deferred.answer), now);
  serve(found->second, now);
  return true;
}

void UdpClients::serve(Sender& sender, Time now) {
  gateway_.serve(sender.session, sender.client, now);
  for (const Session::Request& request : sender.session.take_finished()) {
    const Bytes& answer = request.answer.pdu;
    // The answer is sent once for the request, and once for each duplicate that came while it was under way.
    unsigned copies = request.is_abandoned ? 0 : 1;
    if (request.may_change_device)
      copies += writes_.note_answer(sender.client->id, {request.transaction, request.unit, request.pdu}, answer, now);
    for (; copies > 0; --copies) send(*sender.client, {request.transaction, request.unit, answer});
  }
}

void UdpClients::send(const Client& client, const Frame& answer) {
  // An empty answer means that none is due, as for a broadcast.
  if (answer.pdu.empty()) return;
  client.listener->framing().append(output_.emplace_back(Datagram{client.address, client.local}).bytes, answer);
}

void UdpClients::review(Time now) {
  for (auto next = senders_.begin(); next != senders_.end();) {
    // The iterator moves on first, since forget() erases this sender.
    const Sender& sender = (next++)->second;
    const bool is_silent = sender.session.is_idle() && now - sender.client->last_request >= longest_silence;
    if (is_silent || !gateway_.readmit(*sender.client)) forget(sender.client->id, now);
  }
}

void UdpClients::forget_all(Time now) {
  while (!senders_.empty()) forget(senders_.begin()->first, now);
}

void UdpClients::forget(std::uint64_t client_id, Time now) {
  gateway_.client_left(*senders_.at(client_id).client, now);
  writes_.client_left(client_id, now);
  senders_.erase(client_id);
}

}  // namespace modmux
