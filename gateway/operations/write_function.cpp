#include "gateway/operations/write_function.hpp"

#include "protocol/modbus/request.hpp"

namespace modmux {

bool fits_write_function(const DeviceSettings& device, ByteView request) {
  return device.write_function != function::write_register || request[0] != function::write_registers ||
         written_range(request)->count == 1;
}

Bytes in_write_function_of(const DeviceSettings& device, Bytes request) {
  // Between the address and the value, function 16 has a count of registers (here 1) and of bytes (here 2).
  if (device.write_function == function::write_registers && request[0] == function::write_register)
    return {function::write_registers, request[1], request[2], 0, 1, 2, request[3], request[4]};
  // The other way round, those counts in bytes 3 to 5 are left out.
  if (device.write_function == function::write_register && request[0] == function::write_registers &&
      fits_write_function(device, request))
    return {function::write_register, request[1], request[2], request[6], request[7]};
  return request;
}

Bytes reply_in_function_of(ByteView client_request, ByteView reply) {
  const auto exception = exception_in(reply);
  return exception ? exception_reply(client_request[0], *exception) : *acknowledgement_of(client_request);
}

}  // namespace modmux
