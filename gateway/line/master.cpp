#include "gateway/line/master.hpp"

#include "gateway/line/line_master.hpp"
#include "gateway/line/mbap_master.hpp"
#include "gateway/line/solarman_master.hpp"

namespace modmux {

std::unique_ptr<Master> master_for(const BusSettings& bus, Ledgers& ledgers, TrafficLog& traffic) {
  // Solarman has transaction ids too, so it must be tested first. That leaves Modbus TCP, and then RTU and ASCII.
  if (bus.link.framing == &solarman_framing) return std::make_unique<SolarmanMaster>(bus, ledgers, traffic);
  if (bus.link.framing->has_transaction_id) return std::make_unique<MbapMaster>(bus, ledgers, traffic);
  return std::make_unique<LineMaster>(bus, ledgers, traffic);
}

}  // namespace modmux
