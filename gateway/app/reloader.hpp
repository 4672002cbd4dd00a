#pragma once

#include <functional>

#include "config/site/loader.hpp"
#include "gateway/app/service.hpp"
#include "gateway/io/loop/background.hpp"

namespace modmux {

// Loads the configuration again on a background thread, and then applies it on the loop. So neither a large profile nor
// a slow disk holds up Modbus. It lives on the loop's thread.
class Reloader {
 public:
  // `load` may still be running after the Reloader is gone, so it must own all that it uses.
  Reloader(EventLoop& loop, Service& service, std::function<LoadedSettings()> load)
      : loop_(loop), service_(service), load_(std::move(load)) {}

  // A load that is under way is dropped, since the files may have changed after it began.
  void start();
  void cancel() { loading_.reset(); }

 private:
  void apply(LoadedSettings loaded);

  EventLoop& loop_;
  Service& service_;
  std::function<LoadedSettings()> load_;
  std::optional<background::Call> loading_;
};

// Tells systemd that the gateway has started or reloaded.
void report_ready();

}  // namespace modmux
