#pragma once

#include "protocol/base/bytes.hpp"
#include "protocol/modbus/quirks.hpp"

namespace modmux {

// Notices the quirks that a device seems to have and is not declared to. It only advises the user, and changes nothing
// that the bus accepts. One odd reply may be chance, so it takes two. DeviceHealth owns it and reports to it.
class QuirkDetector {
 public:
  // Reports that a discarded frame would have been the reply with these quirks. Returns true if that makes them
  // certain.
  bool note_suspected_quirks(ByteView request, Quirks suspected_quirks) {
    is_certain_ = suspected_quirks == quirks_;
    quirks_ = suspected_quirks;
    request_ = function_and_address_of(request);
    return is_certain_;
  }
  // Only the same request clears the suspicion: a device may bend only its writes, or only some registers.
  void note_answer(ByteView request) {
    if (!quirks_.empty() && function_and_address_of(request) == request_) *this = {};
  }
  // Reports the configured quirks. A suspicion that they cover is dropped.
  void note_declared(Quirks declared) {
    if (declared.has_all(quirks_)) *this = {};
  }

  Quirks quirks() const { return quirks_; }
  bool is_certain() const { return is_certain_; }

 private:
  static Bytes function_and_address_of(ByteView request) {
    constexpr std::size_t function_and_address = 3;
    return copy_of(request.first(std::min(request.size(), function_and_address)));
  }

  Quirks quirks_;
  Bytes request_;  // The function and address of the request that raised the suspicion.
  bool is_certain_ = false;
};

}  // namespace modmux
