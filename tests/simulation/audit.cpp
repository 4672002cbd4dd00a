#include "tests/simulation/audit.hpp"

namespace modmux {
namespace {

// A cache refresh is planned within `max_age` of a client's read, and may then wait behind clients' reads. This bounds
// the two together.
constexpr Duration longest_life_of_a_refresh = 15s;

// Whether the configuration makes the range cacheable, which lets the gateway read it unasked.
bool is_declared(Range range, const DeviceSettings& device) {
  const auto holds_it = [&](const CacheBlock& block) { return block.range.contains(range); };
  return device.cache || std::ranges::any_of(device.blocks, holds_it);
}

bool starts_with_range(Range whole, Range part) { return whole.start == part.start && whole.contains(part); }

}  // namespace

void Audit::send(const FakeSite::SharedClient& client, std::uint8_t slave, const Bytes& request,
                 std::function<void(const Received&)> then, std::vector<Range> parts) {
  if (parts.empty() && read_range(request)) parts = {*read_range(request)};
  if (!is_pure_read(request)) changes_.emplace(request, asked_.size());
  asked_.push_back({client, slave, request, std::move(parts), site_.send(client, slave, request, std::move(then))});
}

bool Audit::was_read_since(Time oldest, std::uint8_t slave, Range part, std::span<const std::uint16_t> values,
                           bool exact_range) {
  const auto& requests = site_.line().requests;
  for (auto request = requests.rbegin(); request != requests.rend() && request->at >= oldest; ++request) {
    const auto range = read_range(request->pdu);
    if (request->slave != slave || !range || !range->contains(part) || request->reply.empty() ||
        exception_in(request->reply))
      continue;
    if (exact_range && range != part) continue;
    const Reading read = reading_from(*range, request->reply, {});
    if (std::ranges::equal(read.slice(part), values)) return true;
  }
  return false;
}

bool Audit::was_owed_for_the_same_read(Time asked, std::uint8_t slave, Range read,
                                       std::span<const std::uint16_t> values) {
  Time oldest = asked - bus().device(slave).late_limit();
  const auto& requests = site_.line().requests;
  for (auto request = requests.rbegin(); request != requests.rend() && request->at >= oldest; ++request) {
    if (request->at < asked && request->slave == slave && !is_pure_read(request->pdu)) oldest = request->at;
  }
  return was_read_since(oldest, slave, read, values, true);
}

std::string Audit::finish() {
  check_line();
  for (const ClientRequest& asked : asked_) {
    const int times = asked.answer->times;
    if (times > 1 || (times == 0 && !asked.client->gone))
      violated(fmt::format("a request was answered {} times", times));
    if (times == 1 && !is_pure_read(asked.request)) check_change(asked);
  }
  return violation_;
}

// Replays the line's requests in order, keeping track of which clients' requests were waiting at each moment.
void Audit::check_line() {
  std::vector<const ClientRequest*> waiting;
  std::vector<const ClientRequest*> sent_changes;
  auto next = asked_.begin();
  for (const FakeLine::Request& request : site_.line().requests) {
    if (!bus().link.framing->has_transaction_id && request.silence_before < bus().link.speed.silence())
      violated("a request broke the silence");
    for (; next != asked_.end() && next->answer->asked <= request.at; ++next) waiting.push_back(&*next);
    std::erase_if(waiting, [&](const ClientRequest* each) { return each->answer->at < request.at; });
    if (is_pure_read(request.pdu)) {
      if (!is_allowed(request, waiting))
        violated(fmt::format("slave {} got a read that the rules do not allow, {:.4f} s before the end: {}",
                             request.slave, to_seconds(site_.now - request.at), to_hex(request.pdu)));
      continue;
    }
    ClientRequest& change = asked_[changes_.at(request.pdu)];
    if (std::exchange(change.on_line, &request) != nullptr) violated("a write was repeated");
    check_order(change, sent_changes);
    sent_changes.push_back(&change);
  }
}

void Audit::check_order(const ClientRequest& change, const std::vector<const ClientRequest*>& sent_before) {
  const auto range = written_range(change.request);
  for (const ClientRequest* other : sent_before) {
    // The elements of `asked_` are in the order of asking, so a lower address means that it was asked earlier.
    if (other < &change || other->slave != change.slave) continue;
    const auto other_range = written_range(other->request);
    if (other->client == change.client || !range || !other_range || range->overlaps(*other_range))
      violated("writes that overlap, or are of one connection, changed places");
  }
}

// A read on the line must be a waiting client's own, lie in a cacheable range, or be a probe on behalf of a waiting
// request.
bool Audit::is_allowed(const FakeLine::Request& read, const std::vector<const ClientRequest*>& waiting) {
  const DeviceSettings device = bus().device(read.slave);
  const auto range = read_range(read.pdu);
  if (range && is_declared(*range, device)) return true;
  const bool is_at_probe =
      range && device.probe && range->table == device.probe->table && range->start == device.probe->start;
  const bool is_loop_test = !device.probe && read.pdu[0] == function::diagnostics && word_at(read.pdu, 1) == 0;
  // A cache refresh may need a probe too, though no client is waiting.
  if ((is_at_probe || is_loop_test) && may_have_a_refresh(read.slave, read.at)) return true;
  // If a device may reply under another address, a request for one slave may need a probe of another.
  const bool may_share_addresses =
      std::ranges::any_of(bus().devices, [](const DeviceSettings& each) { return each.has(Quirk::any_reply_address); });
  return std::ranges::any_of(waiting, [&](const ClientRequest* asked) {
    const bool is_its_device = asked->slave == read.slave;
    if (is_its_device && (asked->request == read.pdu || (range && std::ranges::count(asked->parts, *range) > 0)))
      return true;
    if (!is_its_device && !may_share_addresses) return false;
    if (device.probe || !range) return is_at_probe || is_loop_test;
    // Before a request whose echo could pass for its reply, the gateway may read one register to detect an echo.
    const bool is_echo_check = !is_pure_read(asked->request) || asked->parts.empty();
    if (is_echo_check)
      return range->count == 1 && range->start == written_range(asked->request).value_or(Range{}).start;
    return std::ranges::any_of(asked->parts, [&](Range part) { return starts_with_range(part, *range); });
  });
}

bool Audit::may_have_a_refresh(std::uint8_t slave, Time at) {
  const DeviceSettings device = bus().device(slave);
  return std::ranges::any_of(asked_, [&](const ClientRequest& each) {
    const bool is_recent = each.answer->asked <= at && at - each.answer->asked < longest_life_of_a_refresh;
    return is_recent && each.slave == slave &&
           std::ranges::any_of(each.parts, [&](Range part) { return is_declared(part, device); });
  });
}

void Audit::check_change(const ClientRequest& change) {
  const Received& answer = *change.answer;
  const auto exception = exception_in(answer.reply);
  const std::string what = describe_request(change.request);
  if (change.on_line == nullptr) {
    // A vendor's request may have to wait for an outstanding late reply. It gets exception 0B at once if that wait
    // would exceed `max_wait`.
    const bool could_not_wait = !is_only_acknowledged(change.request) && exception == Exception::no_reply;
    if (!exception) violated(what + " was answered but never sent");
    if (exception != Exception::no_path && answer.wait() < bus().max_wait && !could_not_wait)
      violated(what + " was refused, though its port was up and `max_wait` had not passed");
    return;
  }
  if (exception && exception != Exception::no_reply && change.on_line->reply != answer.reply)
    violated(what + " was sent but reported as refused");
  // A write may be delayed beyond `max_wait` by the read that detects an echo. Function 10 needs no such read, since
  // its reply differs from its request.
  const Duration echo_check_time =
      change.request[0] == function::write_registers ? 0s : 3 * bus().device(change.slave).timeout;
  if (change.on_line->at > std::min(answer.at, answer.asked + bus().max_wait + echo_check_time))
    violated(what + " went out late");
  if (exception) return;
  if (is_only_acknowledged(change.request)) return check_acknowledgement(change);
  // Only silence ends a vendor's reply, and a zero after a frame keeps its CRC valid. So a stray zero adds a byte to
  // the data, and the loss of a last byte that was zero takes one away, even from an echo. The manual says so.
  const auto is_a_byte_off = [&](const Bytes& frame) {
    const auto [in_frame, in_answer] = std::ranges::mismatch(frame, answer.reply);
    return (frame.end() - in_frame) + (answer.reply.end() - in_answer) <= 1;
  };
  const bool is_its_own =
      is_a_byte_off(change.on_line->reply) || (answer.reply != change.request && is_a_byte_off(change.request));
  if (!is_its_own)
    violated(fmt::format("{} got another request's reply, {}", to_hex(change.request), to_hex(answer.reply)));
}

void Audit::check_acknowledgement(const ClientRequest& write) {
  const DeviceSettings device = bus().device(write.slave);
  const Bytes& reply = write.answer->reply;
  // With `loose-write-ack`, the device may have changed any field of its acknowledgement but the register address.
  const auto sent_this_reply = [&](const FakeLine::Request& request) {
    if (!device.has(Quirk::loose_write_ack)) return request.reply == reply;
    return request.reply.size() == reply.size() && word_at(request.reply, 1) == word_at(reply, 1);
  };
  if (sent_this_reply(*write.on_line)) return;
  // The acknowledgement was another write's. That is allowed only if the device answered a similar earlier write after
  // its timeout, and had not caught up since.
  bool was_lagging = false;
  for (const FakeLine::Request* earlier = site_.line().requests.data(); earlier != write.on_line; ++earlier) {
    if (earlier->slave == write.slave && sent_this_reply(*earlier) && earlier->reply_due > earlier->at + device.timeout)
      was_lagging = was_lagging || earlier->reply_due + 2 * device.timeout > write.on_line->at;
  }
  ++borrowed_acknowledgements;
  if (!was_lagging) violated("a write was acknowledged that no slave took");
}

void Audit::violated(const std::string& what) {
  if (!violation_.empty()) return;
  violation_ = what + "\n" + description_;
  const auto& records = site_.line().bus().traffic().records();
  for (std::size_t at = records.size() - std::min<std::size_t>(records.size(), 30); at < records.size(); ++at) {
    const auto& record = records[at];
    violation_ += fmt::format("{:10.4f} s {} {} ({})\n", to_seconds(record.at - site_.now), record.sent ? '>' : '<',
                              to_hex(record.bytes).substr(0, 90), record.kind);
  }
}

}  // namespace modmux
