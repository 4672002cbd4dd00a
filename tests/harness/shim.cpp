// A library that tests preload into the gateway, to imitate what pseudo-terminals and loopback cannot: serial drivers
// that block, a real UART, kernel RS485 mode, GPIO pins and a slow name server. Files in the folder that the variable
// SHIM names turn each on, and the file "record" there lists what the gateway did. shim.py is the tests' side.
#include <asm/termbits.h>
#include <dlfcn.h>
#include <linux/gpio.h>
#include <linux/serial.h>
#include <netdb.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <cstdarg>
#include <cstdlib>
#include <filesystem>
#include <fstream>

namespace {

std::filesystem::path shim_file(const char* name) { return std::filesystem::path(std::getenv("SHIM")) / name; }
bool is_set(const char* name) { return access(shim_file(name).c_str(), F_OK) == 0; }
void record(const std::string& line) { std::ofstream(shim_file("record"), std::ios::app) << line << '\n'; }

// Blocks for as long as the file exists. As with a stuck driver, a signal does not end the wait.
void block_while(const char* name) {
  if (is_set(name)) record(name);
  while (is_set(name)) usleep(10000);
}

template <class Function>
Function* libc_function(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

// The file "rs485" holds the port's RS485 flags and its delay before sending.
int imitate_rs485(unsigned long request, serial_rs485& mode) {
  if (request == TIOCGRS485) std::ifstream(shim_file("rs485")) >> mode.flags >> mode.delay_rts_before_send;
  // Turning RS485 mode off clears its other settings, as it does in the kernel.
  if (request == TIOCSRS485 && (mode.flags & SER_RS485_ENABLED) == 0) mode = {};
  if (request == TIOCSRS485) std::ofstream(shim_file("rs485")) << mode.flags << ' ' << mode.delay_rts_before_send;
  return 0;
}

int imitate_gpio(int descriptor, unsigned long request, void* argument) {
  if (request == GPIO_V2_LINE_SET_VALUES_IOCTL) {
    record("gpio " + std::to_string(static_cast<gpio_v2_line_values*>(argument)->bits));
    return 0;
  }
  auto& line = *static_cast<gpio_v2_line_request*>(argument);
  record("line " + std::to_string(line.offsets[0]) + " starts at " + std::to_string(line.config.attrs[0].attr.values));
  line.fd = dup(descriptor);
  return 0;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
extern "C" {

int ioctl(int descriptor, unsigned long request, ...) noexcept {
  va_list rest;
  va_start(rest, request);
  void* argument = va_arg(rest, void*);
  va_end(rest);
  // The gateway makes this request once while it opens a port.
  if (request == TIOCGSERIAL) block_while("block_open");
  if ((request == TIOCGRS485 || request == TIOCSRS485) && is_set("rs485"))
    return imitate_rs485(request, *static_cast<serial_rs485*>(argument));
  if (request == GPIO_V2_GET_LINE_IOCTL || request == GPIO_V2_LINE_SET_VALUES_IOCTL)
    return imitate_gpio(descriptor, request, argument);
  const int result = libc_function<int(int, unsigned long, void*)>("ioctl")(descriptor, request, argument);
  if (request == TCGETS2 && is_set("uart")) static_cast<termios2*>(argument)->c_ospeed = 9600;
  return result;
}

// While the file "uart" exists, a pseudo-terminal has the device number of /dev/ttyS0. Together with ioctl() above, it
// then passes for a UART that can only do 9600 baud and no parity.
int fstat(int descriptor, struct stat* node) noexcept {
  const int result = libc_function<int(int, struct stat*)>("fstat")(descriptor, node);
  if (result == 0 && S_ISCHR(node->st_mode) && is_set("uart")) node->st_rdev = makedev(4, 64);
  return result;
}

int close(int descriptor) {
  if (isatty(descriptor) == 1) block_while("block_close");
  return libc_function<int(int)>("close")(descriptor);
}

// The name "far.test" resolves to 127.0.0.2 and then 127.0.0.1. Every other name is unknown.
int getaddrinfo(const char* name, const char* service, const addrinfo* wanted, addrinfo** found) {
  const auto resolve = libc_function<int(const char*, const char*, const addrinfo*, addrinfo**)>("getaddrinfo");
  if ((wanted->ai_flags & AI_NUMERICHOST) != 0) return resolve(name, service, wanted, found);
  if (std::string_view(name) != "far.test") return EAI_NONAME;
  block_while("block_resolver");
  const int error = resolve("127.0.0.2", service, wanted, found);
  return error != 0 ? error : resolve("127.0.0.1", service, wanted, &(*found)->ai_next);
}
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
