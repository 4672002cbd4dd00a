#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/import/register_map.hpp"
#include "config/site/settings.hpp"
#include "config/toml/problem.hpp"
#include "gateway/cli/report.hpp"

// The commands of the `modmux` program. main.cpp fills in a command's options from its flags and calls its function,
// which returns the exit status. Most options are kept as the text that the user typed, so that the command can check
// them all and report every mistake at once. docs/commands.md describes each flag.
namespace modmux::cli {

inline constexpr const char* default_config_file = "/etc/modmux/modmux.toml";

// The members from `port` to `web` describe a gateway with one bus and no file. `trace` logs every frame.
struct RunOptions {
  std::string config = default_config_file;
  std::optional<std::string> port;
  std::optional<std::string> baud;
  std::optional<std::string> format;
  std::optional<std::string> protocol;
  std::optional<std::string> cache;  // How long reads are cached, such as "1s".
  std::optional<std::string> timeout;
  std::optional<std::string> retries;
  std::optional<std::string> max_wait;
  std::string listen = "0.0.0.0:502";
  std::optional<std::string> web;
  bool trace = false;
};
// Runs the gateway until it is stopped: from the configuration file or, if `port` is given, from the flags alone.
int run(const RunOptions& options);

struct DemoOptions {
  std::string listen = "127.0.0.1:1502";
  std::string web = "127.0.0.1:8080";
  bool trace = false;
};
// Runs the gateway on simulated devices until it is stopped.
int demo(const DemoOptions& options);

// Validates a configuration file and prints a summary of it, without opening any port.
int check(const std::string& file);
// Prints a CSV row for each value that the clients of a configuration can read.
int list_tags(const std::string& file);

// The flags with which `scan`, `read` and `write` reach a line. Most stand for the [[bus]] key of the same name.
struct LineOptions {
  std::string port;
  std::optional<std::string> baud;
  std::optional<std::string> format;
  std::optional<std::string> protocol;
  std::optional<std::string> certificate;
  std::optional<std::string> key;
  std::optional<std::string> ca;
  bool accept = false;  // Wait for a serial device server or modem to connect to us, instead of connecting to it.
  std::optional<std::string> registration;  // The text that it sends first, to say who it is.
  std::optional<std::string> registration_hex;
  std::optional<std::string> logger;     // The serial number of a Solarman data logging stick.
  std::optional<std::string> direction;  // How the RS485 transmitter is switched on and off.
  std::optional<std::string> gpio;
  std::optional<std::string> gpio_chip;
  std::optional<std::string> timeout;
  std::vector<std::string> quirks;  // The names of the ways in which the device bends the protocol.
  bool trace = false;
};

struct ScanOptions {
  std::vector<std::string> ports;
  LineOptions line;  // The flags for every port. Its own `port` is not used.
  std::string addresses = "1-247";
  bool all_speeds = false;
  bool thorough = false;  // Also find devices that ignore reads of registers that they lack.
  bool listen = false;    // Send nothing, and overhear another master for `duration`.
  std::string duration = "15s";
};
// Finds the devices on one line after another, and prints one configuration for them all.
int scan(const ScanOptions& options);

struct ReadOptions {
  LineOptions line;
  std::string slave = "1";
  std::optional<std::string> profile;
  std::vector<std::string> points;   // The ids of the values to print. Empty means all of them.
  std::optional<std::string> start;  // If it is given, raw registers are read and no profile is used.
  std::string count = "1";
  std::string table = "holding";
  bool json = false;
};
// Prints one device's decoded values or raw registers.
int read(const ReadOptions& options);

struct WriteOptions {
  LineOptions line;
  std::string slave = "1";
  std::optional<std::string> profile;
  std::vector<std::string> settings;  // Each has the form ID=VALUE.
  bool json = false;
};
// Writes settings to one device by name, in order, and stops at the first that fails.
int write(const WriteOptions& options);

// Prints a profile made from a register map in a spreadsheet or in Home Assistant's YAML.
int import_file(const std::string& file, const importing::Options& options);

// Lists the built-in profiles, or prints the named one.
int profiles(const std::optional<std::string>& name);
// Prints the TOML of a built-in profile.
int profile_source(const std::string& name);

}  // namespace modmux::cli
