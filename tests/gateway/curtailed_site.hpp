#pragma once

#include "tests/gateway/inverter_site.hpp"

namespace modmux {

inline const std::string control_keys = "sunspec_unit = 126\nsunspec_control = true\n";

// An inverter with a SunSpec view at unit 126. Its own power limit is holding register 400 (0x0190).
struct CurtailedSite : InverterSite {
  // These are the offsets of Conn, WMaxLimPct, WMaxLimPct_RvrtTms and WMaxLim_Ena from model 123's id register.
  enum Offset : unsigned { connection = 4, percent = 5, revert_time = 7, enabled = 9 };

  explicit CurtailedSite(const std::string& keys = "") : InverterSite(control_keys + keys) {
    // Each model begins with its id and its length.
    while (word(0) != 123) model += 2U + word(1);
  }

  std::uint16_t word(unsigned offset) { return word_at(ask(126, read_holding(model + offset, 1)).reply, 2); }
  std::optional<Exception> write(unsigned offset, std::initializer_list<unsigned> values) {
    return exception_in(ask(126, write_holding(model + offset, values)).reply);
  }
  // Sets and enables a limit in one write. Like write(), it returns the exception, or nothing on success.
  std::optional<Exception> limit(unsigned value, unsigned revert_seconds = 0) {
    return write(percent, {value, 0, revert_seconds, 0, 1});
  }
  std::vector<unsigned> limits_written() {
    std::vector<unsigned> all;
    for (const Bytes& request : writes()) all.push_back(word_at(request, 3));
    return all;
  }

  unsigned model = 40002;  // The address of model 123, once the constructor has found it.
};

}  // namespace modmux
