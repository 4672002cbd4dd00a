#include "gateway/simulator/libmodbus_device.hpp"

#include <modbus.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include "gateway/io/loop/descriptor.hpp"
#include "protocol/modbus/request.hpp"
#include "protocol/modbus/rtu.hpp"

namespace modmux::sim {

// modbus_mapping_new would touch all 384 KB. Of a mapping, only the pages in use become resident.
struct MappedTables : modbus_mapping_t {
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

// libmodbus writes its reply to a descriptor at once. A socket pair catches it, for the line to send at its own pace.
struct LibmodbusDevice::Engine {
  Engine() {
    std::array<int, 2> pair{};
    if (!context || socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, pair.data()) != 0) {
      throw std::system_error(errno, std::generic_category(), "cannot simulate a device");
    }
    inner = Descriptor(pair[0]);
    outer = Descriptor(pair[1]);
    modbus_set_socket(context.get(), inner.get());
    // modbus_reply sleeps for this long before some exceptions.
    modbus_set_response_timeout(context.get(), 0, 1);
  }

  std::uint8_t* bits(Table table) const { return table == Table::coil ? tables.tab_bits : tables.tab_input_bits; }
  std::uint16_t* words(Table table) const {
    return table == Table::holding ? tables.tab_registers : tables.tab_input_registers;
  }

  std::unique_ptr<modbus_t, void (*)(modbus_t*)> context{modbus_new_rtu("unused", 9600, 'N', 8, 1), modbus_free};
  MappedTables tables;
  Descriptor inner;
  Descriptor outer;
};

LibmodbusDevice::LibmodbusDevice() : engine_(std::make_unique<Engine>()) {}
LibmodbusDevice::~LibmodbusDevice() = default;

Bytes LibmodbusDevice::answer(std::uint8_t address, ByteView request, Time now) {
  if (before_answering) before_answering(*this, now);
  const Bytes frame = rtu_frame(address, request);
  std::optional<Exception> refusal = validate_request(request);
  // libmodbus would send nothing at all.
  if (request[0] == function::read_exception_status) refusal = Exception::illegal_function;
  if (!refusal && !served.empty()) {
    const auto range = is_write(request) ? written_range(request) : read_range(request);
    if (range && std::ranges::none_of(served, [&](Range each) { return each.contains(*range); }))
      refusal = Exception::illegal_address;
  }
  if (ignores_unserved && refusal == Exception::illegal_address) return {};
  // libmodbus looks at the address field even of requests that have none.
  Bytes padded = copy_of(frame);
  padded.resize(max_rtu_size);
  if (refusal) {
    modbus_reply_exception(engine_->context.get(), padded.data(), static_cast<unsigned>(*refusal));
  } else {
    modbus_reply(engine_->context.get(), padded.data(), static_cast<int>(frame.size()), &engine_->tables);
  }
  Bytes reply(max_rtu_size);
  const ssize_t size = ::read(engine_->outer.get(), reply.data(), reply.size());
  reply.resize(size < 0 ? 0 : static_cast<std::size_t>(size));
  return reply.empty() ? reply : copy_of(pdu_of_rtu(reply));
}

Reading LibmodbusDevice::read(Range range) const {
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
  if (holds_bits(range.table)) {
    std::ranges::transform(reading.values, engine_->bits(range.table) + range.start,
                           [](auto value) { return low_byte(value & 1U); });
  } else {
    std::ranges::copy(reading.values, engine_->words(range.table) + range.start);
  }
}

}  // namespace modmux::sim
