#include "gateway/io/links/serial_link.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "gateway/io/links/serial_port.hpp"
#include "gateway/io/loop/background.hpp"

namespace modmux {
namespace {

// usb-serial cannot flush, so closing would wait 30 s for a stalled adapter to drain. A signal ends that wait.
constexpr Duration longest_drain = 200ms;
// A frame that has waited this long for the one before it is not sent any more.
constexpr Duration longest_wait_to_send = 500ms;
constexpr unsigned most_unsent_frames = 2;

// The port's work in the background keeps its order, under whichever name the port is opened.
std::string lane_of(const std::string& path) {
  std::error_code error;
  const auto resolved = std::filesystem::canonical(path, error);
  return error ? path : resolved.string();
}

// What the loop and the port's lane share.
struct SharedPort {
  std::optional<SerialPort> port;
  std::optional<LinkError> opening_error;
  std::atomic<unsigned> unsent_frames = 0;
  std::atomic<bool> has_failed = false;

  void close() {
    const background::Interrupter interrupter(longest_drain);
    port.reset();
  }
};

void close_in_background(const std::string& lane, const std::shared_ptr<SharedPort>& shared) {
  shared->has_failed = true;
  try {
    background::run(lane, [shared] { shared->close(); });
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch): its last owner then closes it
  }
}

class SerialLink final : public Link {
 public:
  SerialLink(std::string lane, std::shared_ptr<SharedPort> shared)
      : lane_(std::move(lane)), shared_(std::move(shared)) {}
  ~SerialLink() override { close_in_background(lane_, shared_); }

  int descriptor() const override { return shared_->port->descriptor(); }
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    return received(::read(descriptor(), buffer.data(), buffer.size()));
  }

  std::size_t send(ByteView frame) override {
    if (shared_->port->switches_direction()) {
      send_in_background(frame);
    } else {
      shared_->port->transmit(frame);
    }
    return frame.size();
  }

 private:
  // A failure shows at the next frame.
  void send_in_background(ByteView frame) {
    if (shared_->has_failed || ++shared_->unsent_frames > most_unsent_frames)
      throw LinkError(fmt::format("cannot write to {}: it takes no more data", lane_));
    try {
      background::run(lane_, [shared = shared_, bytes = copy_of(frame), limit = Clock::now() + longest_wait_to_send] {
        try {
          if (Clock::now() > limit) shared->has_failed = true;
          if (!shared->has_failed) shared->port->transmit(bytes);
        } catch (const LinkError&) {
          shared->has_failed = true;
        }
        --shared->unsent_frames;
      });
    } catch (const std::system_error& error) {
      throw LinkError(fmt::format("cannot write to {}: {}", lane_, error.what()));
    }
  }

  std::string lane_;
  std::shared_ptr<SharedPort> shared_;
};

class SerialOpening final : public LinkAttempt {
 public:
  SerialOpening(EventLoop& loop, const LinkSettings& settings, Handler handler) : lane_(lane_of(settings.port)) {
    const auto open = [shared = shared_, settings](const std::atomic<bool>& is_abandoned) {
      try {
        shared->port.emplace(settings);
      } catch (const LinkError& error) {
        shared->opening_error = error;
      }
      // Now, since the next attempt may already be waiting.
      if (is_abandoned) shared->close();
    };
    call_.emplace(loop, lane_, open, [this, handler = std::move(handler)] {
      const auto shared = std::exchange(shared_, nullptr);
      handler(shared->port ? std::make_unique<SerialLink>(lane_, shared) : nullptr,
              shared->opening_error.value_or(LinkError("")));
    });
  }

  ~SerialOpening() override {
    call_.reset();
    if (shared_) close_in_background(lane_, shared_);
  }

 private:
  std::string lane_;
  std::shared_ptr<SharedPort> shared_ = std::make_shared<SharedPort>();
  std::optional<background::Call> call_;
};

}  // namespace

std::unique_ptr<LinkAttempt> open_serial_link(EventLoop& loop, const LinkSettings& settings, Duration /*patience*/,
                                              LinkAttempt::Handler handler) {
  return std::make_unique<SerialOpening>(loop, settings, std::move(handler));
}

}  // namespace modmux
