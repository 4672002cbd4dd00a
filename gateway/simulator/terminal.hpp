#pragma once

#include <mutex>
#include <thread>

#include "gateway/io/loop/descriptor.hpp"
#include "gateway/simulator/libmodbus_device.hpp"
#include "gateway/simulator/line.hpp"

namespace modmux::sim {

// A simulated line behind a pseudo-terminal, in real time. It runs on a thread of its own.
class Terminal {
 public:
  struct State {
    std::map<std::uint8_t, LibmodbusDevice> devices;
    Line line{[this](std::uint8_t address) { return devices.contains(address) ? &devices.at(address) : nullptr; }};
    std::function<void(const Line::Request&)> on_request;
    bool minds_rate = false;  // replies are garbled while the terminal is set to another rate than the line's

    LibmodbusDevice& device(std::uint8_t address) { return devices[address]; }
  };

  // Throws std::system_error.
  explicit Terminal(Adapter adapter);
  ~Terminal();

  const std::string& path() const { return path_; }
  // The only way to the state, since the thread uses it too.
  void with(const std::function<void(State&)>& action);

 private:
  void run();
  void hear(ByteView bytes, Time now);
  void speak(Time now);

  Descriptor master_;
  Descriptor terminal_;  // held open, so that the line outlives a client's closing it
  Descriptor stop_;
  std::string path_;
  std::mutex mutex_;
  State state_;
  Bytes heard_;
  Time heard_at_ = long_ago;
  std::thread thread_;
};

}  // namespace modmux::sim
