#pragma once

#include <unistd.h>

#include <string>
#include <system_error>
#include <utility>

namespace modmux {

inline std::string describe_errno(int number) { return std::generic_category().message(number); }

// Owns a file descriptor, and closes it when destroyed. It is empty, and tests as false, if the number is negative, so
// the result of a failed open() or socket() can be wrapped first and checked afterwards.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(other.release()) {}
  // The descriptor that was held before goes to `other`, and is closed when that is destroyed.
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() {
    if (number_ >= 0) ::close(number_);
  }

  int get() const { return number_; }
  // Gives up ownership without closing the descriptor.
  int release() { return std::exchange(number_, -1); }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_ = -1;
};

}  // namespace modmux
