// Measures how fast answers come from the cache, compared with servers that do less.
#include <fmt/core.h>

#include "config/tls/credentials.hpp"
#include "config/toml/text_file.hpp"
#include "protocol/modbus/request.hpp"
#include "tests/bench/baselines.hpp"
#include "tests/bench/bench.hpp"

namespace modmux::bench {

namespace {

Load::Request ten_registers(std::size_t /*connection*/) { return {1, read_request({Table::holding, 0, 10})}; }

struct CachedDevice {
  CachedDevice() {
    line.with([](sim::Terminal::State& state) { state.device(1).latency = 2ms; });
  }
  std::string toml() const {
    return bus_toml("a", line.path(), 115200) + "[[device]]\nname = 'd'\nslave = 1\ncache = '1s'\n";
  }

  sim::Terminal line{{{115200}}};
};

// A temporary file with a self-signed certificate and its key. It serves the server, the client and as their CA.
struct OwnCertificate {
  OwnCertificate() {
    Process({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
             "/CN=bench", "-keyout", path, "-out", path})
        .await_exit();
  }
  ~OwnCertificate() { std::filesystem::remove(path); }

  Credentials credentials() const {
    Problems none;
    const Credentials::File file{path, read_file(path, {}, none).value()};
    return Credentials({file, file, file});
  }

  const std::string path = std::filesystem::temp_directory_path() / fmt::format("modmux-bench-{}.pem", getpid());
};

// A server, and the load to put on it. The members are the arguments of Load.
struct Contestant {
  std::uint16_t port;
  std::size_t connections = 32;
  std::size_t depth = 1;
  SSL_CTX* tls = nullptr;
};

}  // namespace

void measure_cached_reads(const Options& options) {
  // The baseline servers are forked before any thread exists.
  const std::uint16_t libmodbus_port = free_port();
  const Process libmodbus([=] { serve_with_libmodbus(libmodbus_port); });
  libmodbus.await_port(libmodbus_port);
  const std::uint16_t echo_port = free_port();
  const Process echo([=] { serve_echo(echo_port); });
  echo.await_port(echo_port);

  const OwnCertificate certificate;
  const Credentials credentials = certificate.credentials();

  const CachedDevice device;
  const std::uint16_t tls_port = free_port();
  const RunningGateway gateway(options,
                               device.toml() + fmt::format("[[listener]]\nlisten = '127.0.0.1:{0}'\n"
                                                           "tls = {{ certificate = '{1}', key = '{1}', ca = '{1}' }}\n",
                                                           tls_port, certificate.path));
  Load(gateway.port, 1, ten_registers).run_for(200ms);
  const double resident_before = gateway.process.resident_kb();

  // The contestants are measured in turns, so that other work on the machine affects them all alike. The enumeration
  // names their indexes.
  enum : std::uint8_t { peer, bare_echo, plain, many, pipelined, over_tls };
  const std::vector<Contestant> contestants{{libmodbus_port},       {echo_port},
                                            {gateway.port},         {gateway.port, 1000},
                                            {gateway.port, 32, 16}, {tls_port, 32, 1, credentials.context()}};
  std::vector<std::vector<double>> rates(contestants.size());
  double resident_peak = 0;
  for (int round = 0; round < 35; ++round) {
    for (std::size_t each = 0; each < contestants.size(); ++each) {
      const auto& [port, connections, depth, tls] = contestants[each];
      Load load(port, connections, ten_registers, depth, tls);
      rates[each].push_back(load.run_for(400ms).per_second);
      resident_peak = std::max(resident_peak, gateway.process.resident_kb());
    }
  }
  // The machine's speed shifts from one round to the next, so rates are compared within each.
  const auto ratio = [&](std::size_t one, std::size_t other) {
    std::vector<double> ratios;
    std::ranges::transform(rates[one], rates[other], std::back_inserter(ratios), std::divides{});
    return median(ratios);
  };
  const auto rate = [&](std::size_t one) { return fmt::format("{:.0f}/s", median(rates[one])); };
  const double kb_each = (resident_peak - resident_before) / 1000;
  report("Cached reads, 32 connections",
         fmt::format("{}, {:.0f}% of the echo", rate(plain), 100 * ratio(plain, bare_echo)),
         fmt::format("libmodbus server {}; bare echo {}", rate(peer), rate(bare_echo)),
         "libmodbus, and 90% of the echo", ratio(plain, peer) >= 1 && ratio(plain, bare_echo) >= 0.9);
  report("Cached reads, 1000 connections",
         fmt::format("{} ({:.0f}%), {:.1f} KB a connection", rate(many), 100 * ratio(many, plain), kb_each),
         "32 connections " + rate(plain), "70%, under 16 KB", ratio(many, plain) >= 0.7 && kb_each < 16);
  report("Cached reads, pipelined 16 deep", fmt::format("{}, {:.1f} times", rate(pipelined), ratio(pipelined, plain)),
         "one at a time " + rate(plain), "5 times", ratio(pipelined, plain) >= 5);
  report("Cached reads over TLS", fmt::format("{}, {:.0f}%", rate(over_tls), 100 * ratio(over_tls, plain)),
         "plain TCP " + rate(plain), "60%", ratio(over_tls, plain) >= 0.6);
}

}  // namespace modmux::bench
