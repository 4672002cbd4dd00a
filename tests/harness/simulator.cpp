// Runs one simulated line for the end-to-end tests. It prints the path of its pseudo-terminal, and then answers each
// command on standard input with one line. line.py sends the commands, and says what each does.
// Usage: test_simulator BAUD ECHO BURST_MS
#include <iostream>
#include <sstream>

#include "config/profile/profile_library.hpp"
#include "gateway/simulator/scripted_values.hpp"
#include "gateway/simulator/terminal.hpp"
#include "tests/simulation/faults.hpp"

namespace modmux::sim {
namespace {

template <class T>
T next_word(std::istream& words) {
  T value{};
  if (!(words >> value)) throw std::runtime_error("an argument is missing");
  return value;
}

Range next_range(std::istream& words) {
  const auto table = static_cast<Table>(next_word<unsigned>(words));
  const auto start = next_word<unsigned>(words);
  return {table, start, next_word<unsigned>(words)};
}

// Reads a fault's name, a count and a delay in milliseconds, and spoils that many of the device's next replies.
void inject_fault(LibmodbusDevice& device, std::istream& words) {
  const auto* name = std::ranges::find(fault_names, next_word<std::string>(words));
  if (name == fault_names.end()) throw std::runtime_error("no such fault");
  const auto fault = static_cast<Fault>(name - fault_names.begin());
  const auto count = next_word<unsigned>(words);
  const Duration delay = 1ms * next_word<unsigned>(words);
  device.fault = [fault, count, delay, seen = 0U](Bytes reply) mutable {
    return seen++ < count ? spoil(std::move(reply), fault, seen + 3, delay) : Transmission{std::move(reply)};
  };
}

void run_device_command(const std::string& verb, LibmodbusDevice& device, std::istream& words) {
  if (verb == "add") {
    device.latency = 1ms * next_word<unsigned>(words);
  } else if (verb == "awake") {
    device.awake = next_word<bool>(words);
  } else if (verb == "swap_crc") {
    device.swaps_crc = true;
  } else if (verb == "answer_from") {
    device.fault = [address = low_byte(next_word<unsigned>(words))](const Bytes& reply) {
      return Transmission{rtu_frame(address, pdu_of_rtu(reply))};
    };
  } else if (verb == "fault") {
    inject_fault(device, words);
  } else if (verb == "serve") {
    device.served.push_back(next_range(words));
  } else if (verb == "ignore") {
    device.ignores_unserved = true;
  } else if (verb == "profile") {
    Problems problems;
    auto profile = ProfileLibrary().load(next_word<std::string>(words), {}, problems);
    if (!profile) throw std::runtime_error(to_string(problems.front()));
    simulate_profile(device, std::move(profile));
  } else if (verb == "freeze") {
    device.before_answering = nullptr;
  } else if (verb == "get") {
    for (const std::uint16_t value : device.read(next_range(words)).values) std::cout << value << ' ';
  } else if (verb == "set") {
    Reading reading{next_range(words)};
    while (reading.values.size() < reading.range.count) reading.values.push_back(next_word<std::uint16_t>(words));
    device.write(reading);
  } else {
    throw std::runtime_error("no such command: " + verb);
  }
}

void run_commands(const Adapter& adapter) {
  std::vector<Line::Request> heard;
  Terminal line(adapter);
  line.with([&](Terminal::State& state) {
    state.on_request = [&](const Line::Request& request) { heard.push_back(request); };
  });
  std::cout << line.path() << '\n' << std::flush;
  for (std::string text; std::getline(std::cin, text); std::cout << '\n' << std::flush) {
    std::istringstream words(text);
    const auto verb = next_word<std::string>(words);
    line.with([&](Terminal::State& state) {
      if (verb == "requests") {
        for (const Line::Request& request : heard)
          std::cout << request.silence_before / 1us << ':' << to_hex(rtu_frame(request.slave, request.pdu)) << ',';
      } else if (verb == "mind_rate") {
        state.garbles_at_wrong_baud = true;
      } else if (verb == "collisions") {
        std::cout << state.line.collisions;
      } else {
        run_device_command(verb, state.device(low_byte(next_word<unsigned>(words))), words);
      }
    });
  }
}

}  // namespace
}  // namespace modmux::sim

int main(int argc, char** argv) {
  try {
    if (argc != 4) throw std::runtime_error("usage: test_simulator BAUD ECHO BURST_MS");
    const auto number = [&](int index) { return static_cast<unsigned>(std::stoul(argv[index])); };
    modmux::sim::run_commands({{number(1)}, number(2) != 0, std::chrono::milliseconds(number(3))});
    return 0;
  } catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
