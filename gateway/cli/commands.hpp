#pragma once

#include <optional>
#include <string>
#include <vector>

#include "config/import/register_map.hpp"
#include "config/site/settings.hpp"
#include "config/toml/problem.hpp"
#include "gateway/cli/report.hpp"

namespace modmux::cli {

inline constexpr const char* default_config_file = "/etc/modmux/modmux.toml";

struct RunOptions {
  std::string config = default_config_file;
  std::optional<std::string> port;
  std::optional<std::string> baud;
  std::optional<std::string> format;
  std::optional<std::string> protocol;
  std::optional<std::string> cache;
  std::optional<std::string> timeout;
  std::optional<std::string> retries;
  std::optional<std::string> max_wait;
  std::string listen = "0.0.0.0:502";
  std::optional<std::string> web;
  bool trace = false;
};
int run(const RunOptions& options);

struct DemoOptions {
  std::string listen = "127.0.0.1:1502";
  std::string web = "127.0.0.1:8080";
  bool trace = false;
};
int demo(const DemoOptions& options);

int check(const std::string& file);

struct LineOptions {
  std::string port;
  std::optional<std::string> baud;
  std::optional<std::string> format;
  std::optional<std::string> protocol;
  std::optional<std::string> certificate;
  std::optional<std::string> key;
  std::optional<std::string> ca;
  bool accept = false;
  std::optional<std::string> registration;
  std::optional<std::string> registration_hex;
  std::optional<std::string> logger;
  std::optional<std::string> direction;
  std::optional<std::string> gpio;
  std::optional<std::string> gpio_chip;
  std::optional<std::string> timeout;
  std::vector<std::string> quirks;
  bool trace = false;
};

struct ScanOptions {
  LineOptions line;
  std::string addresses = "1-247";
  bool all_speeds = false;
  bool thorough = false;
  bool listen = false;
  std::string duration = "15s";
};
int scan(const ScanOptions& options);
// With `listen`, at each of the speeds until frames are heard.
int scan_by_listening(const ScanOptions& options, const BusSettings& bus, const std::vector<LineSpeed>& speeds);

struct ReadOptions {
  LineOptions line;
  std::string slave = "1";
  std::optional<std::string> profile;
  std::vector<std::string> points;
  std::optional<std::string> start;
  std::string count = "1";
  std::string table = "holding";
  bool json = false;
};
int read(const ReadOptions& options);

struct WriteOptions {
  LineOptions line;
  std::string slave = "1";
  std::optional<std::string> profile;
  std::vector<std::string> settings;  // each ID=VALUE
  bool json = false;
};
int write(const WriteOptions& options);

int import_file(const std::string& file, const importing::Options& options);

// Lists the built-in profiles, or prints the named one.
int profiles(const std::optional<std::string>& name);

}  // namespace modmux::cli
