#pragma once

#include <filesystem>

#include "gateway/simulator/terminal.hpp"
#include "tests/bench/load.hpp"
#include "tests/bench/process.hpp"

namespace modmux::bench {

struct Options {
  std::string modmux;
  std::string mbusd;  // may be empty
  Duration soak = 1min;
};

// Adds one row of the table.
void report(const std::string& work, const std::string& figure, const std::string& baseline, const std::string& target,
            bool met);

// modmux, running on a configuration with one listener and the web server added.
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
  Process process;
};

std::string bus_toml(const std::string& name, const std::string& port, unsigned baud);
double median(std::vector<double> values);

void measure_forwarding(const Options& options);
void measure_many_buses(const Options& options);
void measure_cached_reads(const Options& options);
void measure_system_calls(const Options& options);
void measure_shared_polling(const Options& options);
void measure_deep_queue(const Options& options);
void measure_mqtt(const Options& options);
void measure_many_devices(const Options& options);
void measure_demo(const Options& options);
void measure_soak(const Options& options);

}  // namespace modmux::bench
