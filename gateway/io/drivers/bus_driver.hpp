#pragma once

#include "gateway/devices/bus_devices.hpp"
#include "gateway/io/links/dial_in.hpp"
#include "gateway/io/links/open_link.hpp"
#include "gateway/io/sockets/close_notice.hpp"

namespace modmux {

// Connects a bus to its link and the clock, and does what it says.
class BusDriver {
 public:
  using Consumer = std::function<void(std::vector<DeviceResult>)>;

  // `consumer` gets each round's results, after the round has ended.
  BusDriver(EventLoop& loop, DialIn& dial_in, BusDevices& devices, Consumer consumer,
            std::unique_ptr<Link> already_open = nullptr);
  ~BusDriver();
  BusDriver(const BusDriver&) = delete;
  BusDriver& operator=(const BusDriver&) = delete;

  // For another driver to go on with. This one can then only be destroyed.
  std::unique_ptr<Link> release_link();
  bool is_opening() const { return opening_ != nullptr; }
  // Why the link could not be opened the last time, or was turned away.
  const std::optional<LinkError>& opening_error() const { return opening_error_; }

 private:
  const BusSettings& settings() const { return devices_.bus().settings(); }
  void run_round();
  void receive();
  void send(ByteView frame);
  void check_delivery();
  Duration delivery_limit() const;
  void close();
  void open();
  void adopt(std::unique_ptr<Link> link);
  void lose(const std::string& why, LinkState::Loss loss = LinkState::Loss::plain);

  EventLoop& loop_;
  DialIn& dial_in_;
  BusDevices& devices_;
  Consumer consumer_;
  Timer timer_;
  std::unique_ptr<Link> already_open_;
  std::unique_ptr<LinkAttempt> opening_;
  std::optional<LinkError> opening_error_;
  std::unique_ptr<Link> link_;
  std::optional<Watch> watch_;
  std::optional<CloseNotice::Ends> tcp_ends_;
  Time delivery_due_ = never;  // When the peer must have taken what was sent.
  std::optional<CloseNotice> close_notice_;
};

}  // namespace modmux
