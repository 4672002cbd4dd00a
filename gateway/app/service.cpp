#include "gateway/app/service.hpp"

#include <future>

#include "config/site/warnings.hpp"
#include "gateway/app/descriptor_limit.hpp"
#include "gateway/core/gateway_status.hpp"
#include "web/server/limits.hpp"

namespace modmux {
namespace {

constexpr Duration drain_check_interval = 20ms;
constexpr Duration longest_wait_for_loop = 2s;
constexpr Duration longest_wait_for_ports = 2s;

template <class DeviceResult>
DeviceResult ask_loop(EventLoop& loop, std::function<DeviceResult()> question) {
  const auto answer = std::make_shared<std::promise<DeviceResult>>();
  std::future<DeviceResult> future = answer->get_future();
  loop.post([answer, question = std::move(question)] { answer->set_value(question()); });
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
      power_limit_check_(loop, [this] { power_limit_check_.fire_by(gateway_.advance(Clock::now())); }),
      drain_check_(loop, [this] { stop_if_drained(); }),
      certificate_check_(loop, [this] { check_certificates(); }),
      web_(*this, MODMUX_VERSION) {}

Problems Service::start(Settings settings) {
  Problems problems;
  OpenLinks links = try_serial_ports(settings, problems);
  std::ranges::copy(bind(settings), std::back_inserter(problems));
  if (problems.empty()) adopt(std::move(settings), std::move(links));
  return problems;
}

// What only a person can mend stops the start. A port that is merely missing may still turn up.
OpenLinks Service::try_serial_ports(const Settings& settings, Problems& problems) {
  OpenLinks links;
  std::vector<std::unique_ptr<LinkAttempt>> openings;
  std::size_t ended = 0;
  const auto try_port = [&](const LinkSettings& port, const Place& place) {
    openings.push_back(open_link(loop_, port, 0s, [&](std::unique_ptr<Link> link, const LinkError& error) {
      if (!link && error.needs_a_person()) problems.push_back({place, error.what()});
      links[port.port] = std::move(link);
      if (++ended == openings.size()) loop_.stop();
    }));
  };
  for (const BusSettings& bus : settings.buses) {
    if (!bus.link.is_remote()) try_port(bus.link, bus.place);
  }
  for (const ListenerSettings& listener : settings.listeners) {
    if (listener.is_serial()) try_port(listener.link, listener.place);
  }
  // One that has stalled must not hold up the others.
  const Time limit = Clock::now() + longest_wait_for_ports;
  Timer overdue(loop_, [this] { loop_.stop(); });
  overdue.fire_by(limit);
  while (ended < openings.size() && Clock::now() < limit) loop_.run();
  return links;
}

Problems Service::reload(Settings settings) {
  Problems problems = bind(settings);
  if (problems.empty()) {
    adopt(std::move(settings), {});
  } else {
    bind(gateway_.settings());
  }
  return problems;
}

Problems Service::bind(const Settings& settings) {
  // An address may pass from a bus to a listener, or the other way.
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
    if (web.place) {
      problems.push_back({*web.place, why});
    } else {
      // Nobody asked for the default address, so its being taken must not keep Modbus from running.
      web_.stop_listening();
      log::warn("no status page: {}", why);
    }
  }
  return problems;
}

void Service::adopt(Settings settings, OpenLinks links) {
  log::set_level(settings.log_level);
  for (const ListenerSettings& listener : settings.listeners) {
    if (std::ranges::count(gateway_.settings().listeners, listener.name(), &ListenerSettings::name) != 0) continue;
    log::info("listening for Modbus on {}", listener.name());
  }
  auto [removed, answers] = gateway_.configure(std::make_shared<const Settings>(std::move(settings)), Clock::now());
  for (const auto& devices : removed) drivers_.erase(devices.get());
  dial_in_.expect(gateway_.settings().buses);
  const auto consumer = [this](std::vector<DeviceResult> results) { deliver(gateway_.resume(std::move(results))); };
  for (const auto& devices : gateway_.buses())
    drivers_.try_emplace(devices.get(), loop_, dial_in_, *devices, consumer,
                         std::move(links[devices->bus().settings().link.port]));
  listeners_.review_serial_ports(std::move(links));
  const std::size_t for_the_page = gateway_.settings().web.address ? web::limits::connections : 0;
  listeners_.review_connections(reserve_descriptors(gateway_.settings(), for_the_page));
  review_mqtt();
  deliver(std::move(answers));
  power_limit_check_.fire_soon();
  check_certificates();
}

void Service::deliver(std::vector<DeferredAnswer> answers) {
  if (mqtt_) mqtt_->take(answers);
  listeners_.deliver(std::move(answers));
}

void Service::review_mqtt() {
  try {
    if (!mqtt_ && gateway_.settings().mqtt) mqtt_.emplace(loop_, gateway_);
    if (mqtt_) mqtt_->reconfigure();
  } catch (const std::system_error& error) {
    log::warn("MQTT cannot be started, and is tried again at the next reload: {}", error.what());
  }
}

// Daily, since a certificate may expire years after the last `modmux check`.
void Service::check_certificates() {
  for (const std::string& warning : certificate_warnings(gateway_.settings())) log::warn("{}", warning);
  certificate_check_.fire_by(Clock::now() + 24h);
}

void Service::drain() {
  gateway_.power_limits().warn_of_those_standing();
  listeners_.stop_accepting();
  dial_in_.bind({});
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
  return ask_loop<Status>(loop_, [this] {
    Status status = status_of(gateway_, Clock::now());
    listeners_.report(status);
    status.reloads = reloads_.counts();
    status.mqtt = mqtt_ ? mqtt_->status() : std::nullopt;
    status.dropped_log_lines = log::dropped_lines();
    return status;
  });
}

std::optional<Registers> Service::registers(const std::string& bus, std::uint8_t slave) {
  return ask_loop<std::optional<Registers>>(
      loop_, [this, bus, slave] { return registers_of(gateway_, bus, slave, Clock::now()); });
}

std::optional<Traffic> Service::traffic(const std::string& bus) {
  return ask_loop<std::optional<Traffic>>(loop_, [this, bus] { return traffic_of(gateway_, bus, Clock::now()); });
}

std::optional<Traffic> Service::traffic_of_serial_master(std::uint64_t id) {
  return ask_loop<std::optional<Traffic>>(loop_, [this, id] { return listeners_.traffic_of_serial_master(id); });
}

}  // namespace modmux
