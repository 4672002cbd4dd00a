#include "gateway/io/links/dial_in.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cassert>

#include "gateway/io/links/tcp_link.hpp"
#include "gateway/io/sockets/socket_options.hpp"
#include "gateway/line/registration.hpp"

namespace modmux {
namespace {

// When one registration is the beginning of another, the shorter counts as complete after this much silence.
constexpr Duration registration_end_silence = 100ms;
// A registration may take several reads, so this does not limit its length.
constexpr std::size_t registration_read_size = 256;

}  // namespace

// What is known of one bus's box. It is shared with the bus's link and attempt, which may outlive a reload that removes
// it.
struct DialIn::Box {
  DialInSettings settings;
  std::string bus_name;
  AllowList allow;
  Endpoint peer;            // Where the newest connection came from.
  Descriptor unclaimed;     // That connection, until the bus takes it.
  BoxLink* link = nullptr;  // The link that the bus is using, if any.
  Timer* waiter = nullptr;  // Wakes the bus's attempt to open, if one is waiting.

  // Ends the current connection. If the bus is using it, its next receive() fails with `why`.
  void cut_off(const std::string& why);
};

// A box's connection once the bus has claimed it. It is a TCP link that can be made to fail from outside.
class DialIn::BoxLink final : public TcpLink {
 public:
  explicit BoxLink(std::shared_ptr<Box> box) : TcpLink(std::move(box->unclaimed)), box_(std::move(box)) {
    assert(descriptor() >= 0);
    box_->link = this;
  }
  ~BoxLink() override {
    if (box_->link == this) box_->link = nullptr;
  }

  // The bus reads before it sends, so no request goes out on a connection that has been replaced.
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    if (!cut_off_reason_.empty()) throw LinkError(cut_off_reason_);
    return TcpLink::receive(buffer);
  }

  void cut_off(const std::string& why) {
    assert(!why.empty());
    cut_off_reason_ = why;
    shutdown(descriptor(), SHUT_RD);  // This makes the socket readable, so that the bus's driver calls receive().
  }

 private:
  std::shared_ptr<Box> box_;
  std::string cut_off_reason_;  // Empty until the link is cut off.
};

void DialIn::Box::cut_off(const std::string& why) {
  unclaimed = Descriptor();
  if (link != nullptr) link->cut_off(why);
}

// A bus's attempt to open its link. It succeeds as soon as the box has an unclaimed connection.
class DialIn::WaitForBox final : public LinkAttempt {
 public:
  WaitForBox(EventLoop& loop, std::shared_ptr<Box> box, Handler handler)
      : box_(std::move(box)), handler_(std::move(handler)), timer_(loop, [this] { claim(); }) {
    box_->waiter = &timer_;
    timer_.fire_soon();
  }
  ~WaitForBox() override {
    if (box_->waiter == &timer_) box_->waiter = nullptr;
  }

 private:
  void claim() {
    if (!box_->unclaimed) return;
    // The handler is moved out, since calling it may destroy this attempt. With a link, its error means nothing.
    const Handler handler = std::move(handler_);
    handler(std::make_unique<BoxLink>(box_), LinkError(""));
  }

  std::shared_ptr<Box> box_;
  Handler handler_;
  Timer timer_;
};

// Reads the first bytes of a new connection until they match the registration of one bus, or cannot match any.
class DialIn::RegistrationReader final : public LinkAttempt {
 public:
  RegistrationReader(DialIn& owner, const Endpoint& address, Accepted accepted, PendingHandshakes::Done done)
      : owner_(owner),
        address_(address),
        accepted_(std::move(accepted)),
        done_(std::move(done)),
        silence_timer_(owner.loop_, [this] { proceed(); }) {
    watch_.emplace(owner.loop_, accepted_.socket.get(), [this](Watch::Event /*event*/) { proceed(); });
    watch_->await(Watch::readable);
  }

 private:
  void proceed() {
    if (!receive()) return finish("it hung up without a registration");
    std::vector<Registration> registrations;
    for (const auto& box : owner_.boxes_) {
      if (box->settings.address == address_) registrations.push_back(box->settings.registration);
    }
    const Registered match = match_registration(first_bytes_, registrations);
    if (match.kind == Registered::unknown) {
      log::debug("box {} sent {}", to_string(accepted_.peer), to_hex(first_bytes_));
      return finish("what it sent first is no bus's `registration`; the log level \"debug\" shows it");
    }
    // `probably` means that the bytes are exactly one registration, but that more bytes could still make them another.
    const Time complete_at = last_heard_ + registration_end_silence;
    if (match.kind == Registered::known || (match.kind == Registered::probably && Clock::now() >= complete_at)) {
      // The watch must go before the socket is handed on, since the bus's driver will watch that itself.
      watch_.reset();
      return finish(owner_.connect({address_, registrations[match.index]}, std::move(accepted_)));
    }
    if (match.kind == Registered::probably) silence_timer_.fire_by(complete_at);
    watch_->await(Watch::readable);
  }

  // Returns false if the box has closed the connection, or if it has failed.
  bool receive() {
    std::array<std::uint8_t, registration_read_size> buffer{};
    const ssize_t size = recv(accepted_.socket.get(), buffer.data(), buffer.size(), 0);
    if (size <= 0) return size < 0 && errno == EAGAIN;
    append(first_bytes_, ByteView(buffer).first(static_cast<std::size_t>(size)));
    last_heard_ = Clock::now();
    return true;
  }

  // Calls a copy of `done_`, since the call destroys this object.
  void finish(const std::string& problem) { PendingHandshakes::Done{done_}(problem); }

  DialIn& owner_;
  Endpoint address_;
  Accepted accepted_;
  PendingHandshakes::Done done_;
  Bytes first_bytes_;
  Time last_heard_;
  Timer silence_timer_;
  std::optional<Watch> watch_;
};

Problems DialIn::bind(const std::vector<BusSettings>& buses) {
  const auto address_of = [](const Acceptor& each) { return each.socket()->address(); };
  acceptors_.remove_if([&](const Acceptor& each) {
    return std::ranges::none_of(buses, [&](const BusSettings& bus) {
      return bus.link.dial_in && bus.link.dial_in->address == address_of(each);
    });
  });
  Problems problems;
  for (const BusSettings& bus : buses) {
    if (!bus.link.dial_in || std::ranges::count(acceptors_, bus.link.dial_in->address, address_of) != 0) continue;
    const Endpoint address = bus.link.dial_in->address;
    try {
      const auto socket = std::make_shared<ListeningSocket>(address);
      // A CloseNotice, which tells a box that its old connection is gone, has to be sent from this very port.
      allow_binding_its_port(socket->descriptor());
      acceptors_.emplace_back(loop_, socket,
                              Acceptor::Handlers{[this, address](Accepted each) { admit(address, std::move(each)); },
                                                 [this](const auto& error) { drops_.note_accept_failure(error); }});
    } catch (const std::system_error& error) {
      problems.push_back({bus.place, explain_listen_error(address, error.code())});
    }
  }
  return problems;
}

void DialIn::expect(const std::vector<BusSettings>& buses) {
  std::vector<std::shared_ptr<Box>> boxes;
  handshakes_.time_limit = PendingHandshakes::usual_time_limit;
  for (const BusSettings& bus : buses) {
    if (!bus.link.dial_in) continue;
    // A box whose address and registration are unchanged keeps its connection across a reload.
    const auto known = find(*bus.link.dial_in);
    Box& box = *boxes.emplace_back(known ? known : std::make_shared<Box>(Box{*bus.link.dial_in}));
    box.bus_name = bus.name;
    // A long timeout suggests a slow network, on which the registration may take as long.
    handshakes_.time_limit = std::max(handshakes_.time_limit, bus.longest_timeout());
    box.allow = bus.allow;
    if (!admits(box.allow, box.peer.address)) box.cut_off("the new configuration does not admit its box");
  }
  boxes_ = std::move(boxes);
}

std::unique_ptr<LinkAttempt> DialIn::open(const DialInSettings& settings, LinkAttempt::Handler handler) {
  auto box = find(settings);
  assert(box);
  return std::make_unique<WaitForBox>(loop_, std::move(box), std::move(handler));
}

void DialIn::admit(const Endpoint& address, Accepted accepted) {
  const Endpoint peer = accepted.peer;
  const auto admits_peer = [&](const auto& box) {
    return box->settings.address == address && admits(box->allow, peer.address);
  };
  if (std::ranges::none_of(boxes_, admits_peer))
    return drops_.note(Drop::not_allowed, peer, "its address is not in the bus's `allow`");
  // A bus without a `registration` takes every connection at its address.
  if (find({.address = address, .registration = {}})) {
    // The result is ignored, since this bus's `allow` has just been checked.
    connect({.address = address, .registration = {}}, std::move(accepted));
    return;
  }
  handshakes_.add(peer, [&](PendingHandshakes::Done done) {
    return std::make_unique<RegistrationReader>(*this, address, std::move(accepted), std::move(done));
  });
}

std::string DialIn::connect(const DialInSettings& settings, Accepted accepted) {
  Box& box = *find(settings);
  if (!admits(box.allow, accepted.peer.address)) return "its address is not in the `allow` of the bus that it names";
  log::debug("bus {}: its box has dialed in from {}", box.bus_name, to_string(accepted.peer));
  tune_bus_socket(accepted.socket.get());
  box.cut_off("its box has dialed in again");
  box.unclaimed = std::move(accepted.socket);
  box.peer = accepted.peer;
  if (box.waiter != nullptr) box.waiter->fire_soon();
  return "";
}

std::shared_ptr<DialIn::Box> DialIn::find(const DialInSettings& settings) const {
  const auto found = std::ranges::find(boxes_, settings, &Box::settings);
  return found == boxes_.end() ? nullptr : *found;
}

}  // namespace modmux
