#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <thread>

#include "gateway/io/loop/descriptor.hpp"
#include "gateway/simulator/libmodbus_device.hpp"
#include "gateway/simulator/line.hpp"

namespace modmux::sim {

// A simulated line behind a pseudo-terminal, which a master opens at path() like a serial port. It runs in real time on
// a thread of its own, from construction to destruction. Other threads reach the line and its devices only through
// with().
class Terminal {
 public:
  struct State {
    std::map<std::uint8_t, LibmodbusDevice> devices;
    Line line{[this](std::uint8_t address) { return devices.contains(address) ? &devices.at(address) : nullptr; }};
    // If set, this is called for each request, on the simulator's thread and with the state locked.
    std::function<void(const Line::Request&)> on_request;
    // If true, replies are garbled while the terminal is set to a baud rate other than the line's.
    bool garbles_at_wrong_baud = false;

    // Returns the device at this address, which is created if there is none yet.
    LibmodbusDevice& device(std::uint8_t address) { return devices[address]; }
  };

  // Throws std::system_error if no pseudo-terminal can be opened.
  explicit Terminal(Adapter adapter);
  ~Terminal();

  const std::string& path() const { return path_; }
  // Calls `action` with the state locked. It must not be called from an action or from a callback in the state.
  void with(const std::function<void(State&)>& action);

 private:
  void run();
  void receive_requests(ByteView bytes, Time now);
  void send_due_bytes(Time now);

  // The simulator's side of the pseudo-terminal.
  Descriptor master_;
  // The side that the Modbus master opens. It is held open, so that the line survives when the master closes it.
  Descriptor terminal_;
  // An eventfd with which the destructor stops the thread.
  Descriptor stop_;
  std::string path_;
  std::mutex mutex_;
  State state_;
  // The bytes of a request that is not complete yet.
  Bytes received_;
  Time received_at_ = long_ago;
  std::thread thread_;
};

}  // namespace modmux::sim
