#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "gateway/devices/bus_devices.hpp"
#include "gateway/io/links/dial_in.hpp"
#include "gateway/io/links/open_link.hpp"
#include "gateway/io/sockets/close_notice.hpp"

namespace modmux {

// Does the I/O of one bus. The bus itself knows no link or clock: in each round the driver gives it the bytes received
// and the time, and then does what it asks, which is to send a frame, open the link or wake it at a deadline.
//
// Service owns one for each bus, and BusReader one for a command. It runs on the loop's thread, and must be destroyed
// before its BusDevices.
class BusDriver {
 public:
  using Consumer = std::function<void(std::vector<DeviceResult>)>;

  // `consumer` gets each round's results, if there are any, after the round has ended. `already_open` may be a link to
  // use when the bus first asks for one to be opened.
  BusDriver(EventLoop& loop, DialIn& dial_in, BusDevices& devices, Consumer consumer,
            std::unique_ptr<Link> already_open = nullptr);
  ~BusDriver();
  BusDriver(const BusDriver&) = delete;
  BusDriver& operator=(const BusDriver&) = delete;

  // Gives up the link, still open, for another driver to use. Returns null if there is none. After this, the driver may
  // only be destroyed.
  std::unique_ptr<Link> release_link();
  bool is_opening() const { return attempt_ != nullptr; }
  // Why the last attempt to open the link failed, or why the peer then rejected the link for good. Empty otherwise.
  const std::optional<LinkError>& opening_error() const { return opening_error_; }

 private:
  const BusSettings& settings() const { return devices_.bus().settings(); }
  void run_round();
  void receive();
  void send(ByteView frame);
  // Drops the link if the TCP peer has still not acknowledged all that was sent.
  void check_delivery();
  Duration delivery_limit() const;
  void close();
  void open();
  void adopt_link(std::unique_ptr<Link> link);
  // Closes the link and tells the bus, which decides when it is opened again.
  // `Loss::plain` has no known cause. `Loss::turned_away` means that the peer took the connection and then refused it.
  void lose_link(const std::string& why, LinkState::Loss loss = LinkState::Loss::plain);

  EventLoop& loop_;
  DialIn& dial_in_;
  BusDevices& devices_;
  Consumer consumer_;
  Timer timer_;
  std::unique_ptr<Link> already_open_;
  std::unique_ptr<LinkAttempt> attempt_;
  std::optional<LinkError> opening_error_;
  std::unique_ptr<Link> link_;
  std::optional<Watch> watch_;
  // The addresses of the link, if it is a TCP or TLS connection.
  std::optional<CloseNotice::Ends> tcp_ends_;
  // When the TCP peer must have acknowledged what was sent.
  Time delivery_deadline_ = never;
  // Tells the peer of an earlier connection that it was closed, if that peer was out of reach at the time.
  std::optional<CloseNotice> close_notice_;
};

}  // namespace modmux
