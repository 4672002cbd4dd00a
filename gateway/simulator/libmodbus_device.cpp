#include "gateway/simulator/libmodbus_device.hpp"

#include <modbus.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cassert>
#include <system_error>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {

// The four tables, in memory from mmap, so that only the pages in use become resident. modbus_mapping_new would touch
// all 384 KB.
struct MappedTables : modbus_mapping_t {
  // Each address takes two bytes in each register table, and one byte in each bit table.
  static constexpr std::size_t size = 6 * std::size_t{address_space};

  MappedTables() : modbus_mapping_t{} {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    nb_bits = nb_input_bits = nb_registers = nb_input_registers = address_space;
    tab_registers = static_cast<std::uint16_t*>(memory);
    tab_input_registers = tab_registers + address_space;
    tab_bits = reinterpret_cast<std::uint8_t*>(tab_input_registers + address_space);
    tab_input_bits = tab_bits + address_space;
  }
  ~MappedTables() { munmap(tab_registers, size); }
  MappedTables(const MappedTables&) = delete;
  MappedTables& operator=(const MappedTables&) = delete;
};

// The libmodbus context and tables. libmodbus can only write a reply to a descriptor, so a socket pair catches the
// reply, and the simulated line then sends it with the right timing.
struct LibmodbusDevice::Engine {
  Engine() {
    std::array<int, 2> pair{};
    if (!context || socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, pair.data()) != 0) {
      throw std::system_error(errno, std::generic_category(), "cannot simulate a device");
    }
    libmodbus_end = Descriptor(pair[0]);
    our_end = Descriptor(pair[1]);
    modbus_set_socket(context.get(), libmodbus_end.get());
    // modbus_reply sleeps for the response timeout before it sends some exceptions, so the timeout is set to 1
    // microsecond.
    modbus_set_response_timeout(context.get(), /*to_sec=*/0, /*to_usec=*/1);
  }

  std::uint8_t* bits(Table table) const { return table == Table::coil ? tables.tab_bits : tables.tab_input_bits; }
  std::uint16_t* words(Table table) const {
    return table == Table::holding ? tables.tab_registers : tables.tab_input_registers;
  }

  // The context is never connected, so its port name and speed do not matter.
  std::unique_ptr<modbus_t, void (*)(modbus_t*)> context{modbus_new_rtu("unused", 9600, 'N', 8, 1), modbus_free};
  MappedTables tables;
  Descriptor libmodbus_end;
  Descriptor our_end;
};

LibmodbusDevice::LibmodbusDevice() : engine_(std::make_unique<Engine>()) {}
LibmodbusDevice::~LibmodbusDevice() = default;

Bytes LibmodbusDevice::answer(std::uint8_t address, ByteView request, Time now) {
  if (before_answering) before_answering(*this, now);
  const Bytes frame = rtu_frame(address, request);
  std::optional<Exception> refusal = validate_request(request);
  // libmodbus does not implement this function, and would send no reply at all.
  if (request[0] == function::read_exception_status) refusal = Exception::illegal_function;
  if (!refusal && !served.empty()) {
    const auto range = is_write(request) ? written_range(request) : read_range(request);
    if (range && std::ranges::none_of(served, [&](Range each) { return each.contains(*range); }))
      refusal = Exception::illegal_address;
  }
  if (ignores_unserved && refusal == Exception::illegal_address) return {};
  // libmodbus reads the register address even of requests that have none, so the frame is padded.
  Bytes padded = copy_of(frame);
  padded.resize(max_rtu_size);
  if (refusal) {
    modbus_reply_exception(engine_->context.get(), padded.data(), static_cast<unsigned>(*refusal));
  } else {
    modbus_reply(engine_->context.get(), padded.data(), static_cast<int>(frame.size()), &engine_->tables);
  }
  Bytes reply(max_rtu_size);
  // The read finds nothing if libmodbus sent no reply.
  const ssize_t size = ::read(engine_->our_end.get(), reply.data(), reply.size());
  reply.resize(size < 0 ? 0 : static_cast<std::size_t>(size));
  return reply.empty() ? reply : copy_of(pdu_of_rtu(reply));
}

Reading LibmodbusDevice::read(Range range) const {
  assert(range.end() <= address_space);
  Reading reading{range, std::vector<std::uint16_t>(range.count)};
  if (holds_bits(range.table)) {
    std::copy_n(engine_->bits(range.table) + range.start, range.count, reading.values.begin());
  } else {
    std::copy_n(engine_->words(range.table) + range.start, range.count, reading.values.begin());
  }
  return reading;
}

void LibmodbusDevice::write(const Reading& reading) {
  const Range range = reading.range;
  assert(range.start + reading.values.size() <= address_space);
  if (holds_bits(range.table)) {
    std::ranges::transform(reading.values, engine_->bits(range.table) + range.start,
                           [](auto value) { return low_byte(value & 1U); });
  } else {
    std::ranges::copy(reading.values, engine_->words(range.table) + range.start);
  }
}

}  // namespace modmux::sim
