#pragma once

#include <filesystem>

#include "gateway/simulator/terminal.hpp"
#include "tests/bench/load.hpp"
#include "tests/bench/process.hpp"
#include "tests/support/free_port.hpp"

// What the parts of the benchmark share. Each measure_*() function is one part, and reports its own rows.
namespace modmux::bench {

struct Options {
  std::string modmux;  // The path of the program to measure.
  std::string mbusd;   // The path of an mbusd to compare with, or empty.
  Duration soak = 1min;
};

// Adds one row to the table of results. `met` says whether `figure` meets `target`.
void report(const std::string& work, const std::string& figure, const std::string& baseline, const std::string& target,
            bool met);

// A modmux process, running on the given configuration with a Modbus listener and the web server added on loopback. The
// constructor returns once the listener accepts connections.
class RunningGateway {
 public:
  RunningGateway(const Options& options, const std::string& toml);
  ~RunningGateway() { std::filesystem::remove(file_); }

  const std::uint16_t port = free_port();
  const std::uint16_t web_port = free_port();

 private:
  std::filesystem::path write_configuration(const std::string& toml) const;
  std::filesystem::path file_;

 public:
  // This is declared last, because starting it needs the ports and the file.
  Process process;
};

// An mbusd process on one line, with a timeout of 1 s like modmux's. `is_tuned` shortens its pause between requests to
// 2 ms and turns its retries off. The constructor returns once it accepts connections.
struct RunningMbusd {
  RunningMbusd(const Options& options, const std::string& path, unsigned baud, bool is_tuned = true);

  const std::uint16_t port = free_port();
  Process process;
};

std::string bus_toml(const std::string& name, const std::string& port, unsigned baud);
double median(std::vector<double> values);
inline double milliseconds(Duration duration) { return 1000 * to_seconds(duration); }

void measure_forwarding(const Options& options);
void measure_many_buses(const Options& options);
void measure_cached_reads(const Options& options);
void measure_garbled_replies(const Options& options);
void measure_dark_inverters(const Options& options);
void measure_write_after_outage(const Options& options);
void measure_single_reads(const Options& options);
void measure_poll_cycle(const Options& options);
void measure_shared_polling(const Options& options);
void measure_deep_queue(const Options& options);
void measure_mqtt(const Options& options);
void measure_many_devices(const Options& options);
void measure_plant_read(const Options& options);
void measure_demo(const Options& options);
void measure_soak(const Options& options);

}  // namespace modmux::bench
