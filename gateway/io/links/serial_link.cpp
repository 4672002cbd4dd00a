#include "gateway/io/links/serial_link.hpp"

#include <fmt/core.h>

#include <atomic>
#include <cassert>
#include <filesystem>

#include "gateway/io/links/serial_port.hpp"
#include "gateway/io/loop/background.hpp"

namespace modmux {
namespace {

// Closing a port waits this long for its output to drain. The usb-serial driver cannot discard output, so closing a
// stalled adapter would take 30 s if no signal ended the wait.
constexpr Duration longest_drain = 200ms;
// A frame that has waited this long behind the previous one is not sent, and the link counts as failed.
constexpr Duration longest_wait_to_send = 500ms;
// This allows for the frame being sent and one behind it. More would mean that the port has stalled.
constexpr unsigned most_unsent_frames = 2;

// Names the port's background lane by its real path, so that closing and reopening stay in order even if the port is
// reached through different symbolic links.
std::string lane_of(const std::string& path) {
  std::error_code error;
  const auto resolved = std::filesystem::canonical(path, error);
  return error ? path : resolved.string();
}

// The state that the loop's thread shares with the port's background lane.
struct SharedPort {
  std::optional<SerialPort> port;
  std::optional<LinkError> opening_error;
  std::atomic<unsigned> unsent_frames = 0;
  std::atomic<bool> has_failed = false;  // Once it is set, the lane sends no more frames.

  void close() {
    const background::Interrupter interrupter(longest_drain);
    port.reset();
  }
};

// Marks the port as failed first, so that the frames queued ahead of the close are skipped.
void close_in_background(const std::string& lane, const std::shared_ptr<SharedPort>& shared) {
  shared->has_failed = true;
  try {
    background::run(lane, [shared] { shared->close(); });
  } catch (const std::system_error&) {  // NOLINT(bugprone-empty-catch)
    // Without a thread, the port is closed when the last pointer to it goes.
  }
}

// An open serial port as a Link. Destroying it discards the frames that are still queued, and closes the port in the
// background.
class SerialLink final : public Link {
 public:
  SerialLink(std::string lane, std::shared_ptr<SharedPort> shared)
      : lane_(std::move(lane)), shared_(std::move(shared)) {
    assert(shared_->port);
  }
  ~SerialLink() override { close_in_background(lane_, shared_); }

  int descriptor() const override { return shared_->port->descriptor(); }
  std::optional<std::size_t> receive(std::span<std::uint8_t> buffer) override {
    return to_receive_result(::read(descriptor(), buffer.data(), buffer.size()));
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
  // A failure in the background is reported by the next call.
  void send_in_background(ByteView frame) {
    if (shared_->has_failed || ++shared_->unsent_frames > most_unsent_frames)
      throw LinkError(fmt::format("cannot write to {}: it takes no more data", lane_));
    try {
      background::run(lane_, [shared = shared_, bytes = copy_of(frame), send_by = Clock::now() + longest_wait_to_send] {
        try {
          if (Clock::now() > send_by) shared->has_failed = true;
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

// Opens the port in its background lane. If the attempt is abandoned, the port is closed again.
class SerialLinkAttempt final : public LinkAttempt {
 public:
  SerialLinkAttempt(EventLoop& loop, const LinkSettings& settings, Handler handler) : lane_(lane_of(settings.port)) {
    const auto open = [shared = shared_, settings](const std::atomic<bool>& is_abandoned) {
      try {
        shared->port.emplace(settings);
      } catch (const LinkError& error) {
        shared->opening_error = error;
      }
      // The port is closed at once, since the next attempt to open it may already be queued in this lane.
      if (is_abandoned) shared->close();
    };
    call_.emplace(loop, lane_, open, [this, handler = std::move(handler)] {
      // The port passes to the link, so the destructor must not close it. The empty error only fills the place on
      // success.
      const auto shared = std::exchange(shared_, nullptr);
      handler(shared->port ? std::make_unique<SerialLink>(lane_, shared) : nullptr,
              shared->opening_error.value_or(LinkError("")));
    });
  }

  ~SerialLinkAttempt() override {
    // The call is abandoned first, so that an opening that has not begun is skipped.
    call_.reset();
    if (shared_) close_in_background(lane_, shared_);
  }

 private:
  std::string lane_;
  // Null once the result has been given to the handler.
  std::shared_ptr<SharedPort> shared_ = std::make_shared<SharedPort>();
  std::optional<background::Call> call_;
};

}  // namespace

std::unique_ptr<LinkAttempt> open_serial_link(EventLoop& loop, const LinkSettings& settings, Duration /*min_timeout*/,
                                              LinkAttempt::Handler handler) {
  return std::make_unique<SerialLinkAttempt>(loop, settings, std::move(handler));
}

}  // namespace modmux
