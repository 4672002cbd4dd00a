#include "gateway/app/service.hpp"

#include <algorithm>
#include <cassert>
#include <future>

#include "config/site/warnings.hpp"
#include "gateway/app/descriptor_limit.hpp"
#include "gateway/core/gateway_status.hpp"
#include "gateway/io/loop/systemd.hpp"
#include "web/server/limits.hpp"

namespace modmux {
namespace {

constexpr Duration drain_check_interval = 20ms;
constexpr Duration longest_wait_for_loop = 2s;
constexpr Duration longest_wait_for_ports = 2s;

// Runs `work` on the loop's thread, and waits for its result on the calling thread. Throws std::runtime_error if the
// loop does not get to it in time.
template <class Value>
Value call_on_loop(EventLoop& loop, std::function<Value()> work) {
  // The promise is shared, since the work may still run after this call has given up.
  const auto promise = std::make_shared<std::promise<Value>>();
  std::future<Value> future = promise->get_future();
  loop.post([promise, work = std::move(work)] { promise->set_value(work()); });
  if (future.wait_for(longest_wait_for_loop) != std::future_status::ready)
    throw std::runtime_error("the gateway does not answer");
  return future.get();
}

}  // namespace

Service::Service(EventLoop& loop)
    : loop_(loop),
      gateway_(Clock::now()),
      listeners_(loop, gateway_, drops_),
      dial_in_(loop, drops_),
      control_check_(loop, [this] { control_check_.fire_by(gateway_.advance(Clock::now())); }),
      examination_(loop, [this] { examine(); }),
      drain_check_(loop, [this] { stop_if_drained(); }),
      certificate_check_(loop, [this] { check_certificates(); }),
      web_(*this, MODMUX_VERSION) {}

Problems Service::start(Settings settings) {
  assert(drivers_.empty());
  Problems problems;
  OpenLinks links = try_serial_ports(settings, problems);
  std::ranges::copy(bind(settings), std::back_inserter(problems));
  if (!problems.empty()) return problems;
  apply_settings(std::move(settings), std::move(links));
  reconfigure_state(/*is_start=*/true);
  return problems;
}

// Opens every serial port, and runs the loop until that is done. A failure that only a person can mend is added to
// `problems`, and so stops the start. A port that is merely missing is not, since it may still turn up.
OpenLinks Service::try_serial_ports(const Settings& settings, Problems& problems) {
  OpenLinks links;
  std::vector<std::unique_ptr<LinkAttempt>> attempts;
  std::size_t ended = 0;
  const auto try_port = [&](const LinkSettings& port, const Place& place) {
    attempts.push_back(
        open_link(loop_, port, /*min_timeout=*/0s, [&](std::unique_ptr<Link> link, const LinkError& error) {
          if (!link && error.needs_a_person()) problems.push_back({place, error.what()});
          links[port.port] = std::move(link);
          if (++ended == attempts.size()) loop_.stop();
        }));
  };
  for (const BusSettings& bus : settings.buses) {
    if (!bus.link.is_remote()) try_port(bus.link, bus.place);
  }
  for (const ListenerSettings& listener : settings.listeners) {
    if (listener.is_serial()) try_port(listener.link, listener.place);
  }
  // A stalled adapter must not hold up the start. Its driver will try to open it again.
  const Time limit = Clock::now() + longest_wait_for_ports;
  Timer timeout(loop_, [this] { loop_.stop(); });
  timeout.fire_by(limit);
  while (ended < attempts.size() && Clock::now() < limit) loop_.run();
  return links;
}

Problems Service::reload(Settings settings) {
  Problems problems = bind(settings);
  if (problems.empty()) {
    apply_settings(std::move(settings), /*links=*/{});
    reconfigure_state(/*is_start=*/false);
  } else {
    // The failed attempt has closed and opened sockets, so those of the settings in force are restored as far as
    // possible.
    bind(gateway_.settings());
  }
  return problems;
}

Problems Service::bind(const Settings& settings) {
  // An address may pass from a dial-in bus to a listener, or the other way. This first call frees the addresses that
  // buses give up, and the second takes those that listeners have given up.
  dial_in_.bind(settings.buses);
  Problems problems = listeners_.bind(settings.listeners);
  std::ranges::copy(dial_in_.bind(settings.buses), std::back_inserter(problems));
  const WebSettings& web = settings.web;
  try {
    if (web.address) {
      web_.listen(*web.address, web.allow);
    } else {
      web_.stop_listening();
    }
  } catch (const std::system_error& error) {
    const std::string why = explain_listen_error(*web.address, error.code());
    // `place` is where the configuration file sets the address, so it is empty for the default.
    if (web.place) {
      problems.push_back({*web.place, why});
    } else {
      // The address is the default and not the user's choice, so failing to get it must not keep Modbus from running.
      web_.stop_listening();
      log::warn("no status page: {}", why);
    }
  }
  return problems;
}

void Service::apply_settings(Settings settings, OpenLinks links) {
  log::set_level(settings.log_level);
  for (const ListenerSettings& listener : settings.listeners) {
    // The gateway still has the previous settings here, so only new listeners are announced.
    if (std::ranges::count(gateway_.settings().listeners, listener.name(), &ListenerSettings::name) != 0) continue;
    log::info("listening for Modbus on {}", listener.name());
  }
  // `removed` keeps the buses that are gone alive until their drivers are destroyed. `answers` end the requests that
  // waited for those buses.
  auto [removed, answers] = gateway_.configure(std::make_shared<const Settings>(std::move(settings)), Clock::now());
  for (const auto& devices : removed) drivers_.erase(devices.get());
  dial_in_.expect(gateway_.settings().buses);
  // A bus that survives the reload keeps its driver. Each new one takes its port from `links`, if it is there.
  const auto consumer = [this](std::vector<DeviceResult> results) { deliver(gateway_.resume(std::move(results))); };
  for (const auto& devices : gateway_.buses())
    drivers_.try_emplace(devices.get(), loop_, dial_in_, *devices, consumer,
                         std::move(links[devices->bus().settings().link.port]));
  assert(drivers_.size() == gateway_.buses().size());
  listeners_.reconfigure_serial_ports(std::move(links));
  const std::size_t for_web_server = gateway_.settings().web.address ? web::limits::connections : 0;
  listeners_.reconfigure_connections(reserve_descriptors(gateway_.settings(), for_web_server));
  reconfigure_mqtt();
  deliver(std::move(answers));
  control_check_.fire_soon();
  check_certificates();
  examination_.fire_soon();
}

void Service::note_reload(const Problems& problems) {
  reloads_.add(problems.empty() ? Reload::applied : Reload::rejected);
  // The log has all of the errors.
  surroundings_.reload_error = problems.empty() ? "" : to_string(problems.front());
  if (problems.size() > 1) surroundings_.reload_error += fmt::format(" (and {} more in the log)", problems.size() - 1);
  diagnosis_.note_reload(surroundings_.reload_error, Clock::now());
  examine();
}

void Service::examine() {
  surroundings_.serial_masters = listeners_.serial_masters();
  surroundings_.mqtt = mqtt_ ? mqtt_->status() : std::nullopt;
  surroundings_.state_problems = state_ ? state_->problems() : std::vector<SiteProblem>{};
  surroundings_.dropped_peers = drops_.latest();
  diagnosis_.examine(surroundings_, Clock::now());
  if (const std::string summary = diagnosis_.summary(); std::exchange(reported_summary_, summary) != summary)
    systemd::notify("STATUS=" + summary);
  examination_.fire_by(Clock::now() + Diagnosis::period);
}

void Service::deliver(std::vector<DeferredAnswer> answers) {
  // MQTT picks out the answers to its own commands, which the listeners then discard as no client's.
  if (mqtt_) mqtt_->take(answers);
  listeners_.deliver(std::move(answers));
}

void Service::reconfigure_mqtt() {
  try {
    if (!mqtt_ && gateway_.settings().mqtt) mqtt_.emplace(loop_, gateway_);
    if (mqtt_) mqtt_->reconfigure();
  } catch (const std::system_error& error) {
    log::warn("MQTT cannot be started, and is tried again at the next reload: {}", error.what());
  }
}

void Service::reconfigure_state(bool is_start) {
  const auto& directory = gateway_.settings().state_directory;
  if (state_ && state_->directory() == directory) return state_->note_reload();
  state_.reset();
  if (directory) state_.emplace(loop_, gateway_, *directory, /*restores=*/is_start);
}

void Service::save_state() {
  if (state_) state_->save_at_exit();
}

// The check is repeated daily, since a certificate may expire years after the last `modmux check`.
void Service::check_certificates() {
  surroundings_.certificate_warnings = certificate_warnings(gateway_.settings());
  for (const std::string& warning : surroundings_.certificate_warnings) log::warn("{}", warning);
  certificate_check_.fire_by(Clock::now() + 24h);
}

void Service::drain() {
  // Once the gateway has stopped, it can no longer renew or lift the power limits that it has set on inverters.
  gateway_.power_limits().warn_of_remaining_limits();
  gateway_.fallbacks().warn_of_armed();
  listeners_.stop_accepting();
  // With no buses, this closes every dial-in address. Established connections stay.
  dial_in_.bind(/*buses=*/{});
  web_.stop_listening();
  for (const auto& devices : gateway_.buses()) devices->bus().drain(Clock::now());
  stop_if_drained();
}

// One more interval after the last exchange lets its answer reach the client.
void Service::stop_if_drained() {
  if (was_drained_) return loop_.stop();
  was_drained_ = std::ranges::none_of(gateway_.buses(), [](const auto& devices) { return devices->bus().is_busy(); });
  drain_check_.fire_by(Clock::now() + drain_check_interval);
}

Status Service::status() {
  return call_on_loop<Status>(loop_, [this] {
    examine();
    Status status = status_of(gateway_, Clock::now());
    listeners_.report(status);
    status.reloads = reloads_.counts();
    status.mqtt = surroundings_.mqtt;
    status.problems = diagnosis_.problems();
    status.dropped_log_lines = log::dropped_lines();
    return status;
  });
}

Chronicle Service::chronicle() {
  return call_on_loop<Chronicle>(loop_, [this] {
    examine();
    return diagnosis_.chronicle(Clock::now());
  });
}

std::optional<Registers> Service::registers(const std::string& bus, std::uint8_t slave) {
  return call_on_loop<std::optional<Registers>>(
      loop_, [this, bus, slave] { return registers_of(gateway_, bus, slave, Clock::now()); });
}

std::optional<VirtualUnitValues> Service::virtual_unit(const std::string& name) {
  return call_on_loop<std::optional<VirtualUnitValues>>(
      loop_, [this, name] { return virtual_values_of(gateway_, name, Clock::now()); });
}

std::optional<Traffic> Service::traffic(const std::string& bus) {
  return call_on_loop<std::optional<Traffic>>(loop_, [this, bus] { return traffic_of(gateway_, bus, Clock::now()); });
}

std::optional<Traffic> Service::traffic_of_serial_master(std::uint64_t id) {
  return call_on_loop<std::optional<Traffic>>(loop_, [this, id] { return listeners_.traffic_of_serial_master(id); });
}

}  // namespace modmux
