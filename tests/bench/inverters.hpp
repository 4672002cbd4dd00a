#pragma once

#include <fmt/core.h>

#include <atomic>

#include "gateway/simulator/scripted_values.hpp"
#include "tests/bench/bench.hpp"
#include "tests/support/profiles.hpp"

namespace modmux::bench {

// `count` simulated inverters on one line, and their configuration. The line is not what is measured here, so it is as
// fast as possible.
struct Inverters {
  static constexpr unsigned baud = 1000000;

  Inverters(unsigned count, std::string_view poll) : devices(count), toml(bus_toml("a", line.path(), baud)) {
    line.with([&](sim::Terminal::State& state) {
      state.on_request = [this](const sim::Line::Request& /*request*/) { ++requests; };
      for (unsigned address = 1; address <= count; ++address) {
        state.device(low_byte(address)).latency = 0s;
        sim::simulate_profile(state.device(low_byte(address)), profile);
        toml +=
            fmt::format("[[device]]\nname = 'd{0}'\nslave = {0}\nprofile = 'goodwe-et'\npoll = '{1}'\n", address, poll);
      }
    });
  }

  // Waits until every block of every inverter has been read.
  void await_first_polls() const {
    for (const Time limit = Clock::now() + 2min; requests < devices * profile->chunks.size();
         std::this_thread::sleep_for(50ms)) {
      if (Clock::now() > limit) throw std::runtime_error("the devices were not all polled");
    }
  }

  const unsigned devices;
  const std::shared_ptr<const Profile> profile = builtin_profile("goodwe-et");
  std::atomic<std::size_t> requests = 0;
  sim::Terminal line{{{baud}, false, 1ms}};
  std::string toml;
};

}  // namespace modmux::bench
