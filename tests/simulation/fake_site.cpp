#include "tests/simulation/fake_site.hpp"

#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>

#include "config/site/loader.hpp"

namespace modmux {
namespace {

constexpr int max_steps_at_one_instant = 100000;

class CollectingSink : public spdlog::sinks::base_sink<spdlog::details::null_mutex> {
 public:
  std::vector<std::string>* lines = nullptr;

 private:
  void sink_it_(const spdlog::details::log_msg& message) override {  // NOLINT(readability-identifier-naming)
    if (lines != nullptr) lines->emplace_back(message.payload.begin(), message.payload.end());
  }
  void flush_() override {}  // NOLINT(readability-identifier-naming)
};

void log_into(std::vector<std::string>* lines) {
  const auto sink = std::make_shared<CollectingSink>();
  sink->lines = lines;
  spdlog::set_default_logger(std::make_shared<spdlog::logger>("test", sink));
  spdlog::set_level(lines == nullptr ? spdlog::level::off : spdlog::level::info);
}

}  // namespace

CapturedLog::CapturedLog() { log_into(&lines_); }
CapturedLog::~CapturedLog() { log_into(nullptr); }

std::size_t CapturedLog::count_of(std::string_view text) const {
  return static_cast<std::size_t>(
      std::ranges::count_if(lines_, [&](const std::string& line) { return line.find(text) != std::string::npos; }));
}

FakeSite::FakeSite(const std::string& toml) {
  if (spdlog::default_logger_raw()->name() != "test") log_into(nullptr);
  configure(toml);
  standing_client_ = connect();
}

std::string FakeSite::one_device(const std::string& device_keys, const std::string& bus_keys) {
  return "[[bus]]\nname = 'a'\nport = '/fake/a'\n" + bus_keys + "\n[[device]]\nname = 'one'\nbus = 'a'\nslave = 1\n" +
         device_keys + "\n";
}

void FakeSite::configure(const std::string& toml) {
  LoadedSettings loaded = load_settings(toml, SOURCE_DIR "/tests/gateway/site.toml");
  if (!loaded.problems.empty()) throw std::runtime_error(to_string(loaded.problems.front()));
  if (loaded.settings.listeners.empty()) loaded.settings.listeners.push_back({*parse_endpoint("0.0.0.0:502")});
  auto [removed, answers] = gateway.configure(std::make_shared<Settings>(std::move(loaded.settings)), now);
  for (const auto& each : removed) lines_.erase(each.get());
  for (const auto& devices : gateway.buses()) {
    auto& fake = lines_[devices.get()];
    if (!fake) fake = std::make_unique<FakeLine>(*devices);
    for (const DeviceSettings& each : devices->bus().settings().devices) fake->devices[each.address];
  }
  deliver(std::move(answers));
  if (!keeps_controls_) keep_controls();
}

void FakeSite::keep_controls() {
  const Time next = gateway.advance(now);
  keeps_controls_ = next != never;
  if (keeps_controls_) at(next, [this] { keep_controls(); });
}

FakeSite::SharedClient FakeSite::connect(Priority priority, std::size_t listener) {
  auto own = std::make_shared<ListenerSettings>(gateway.settings().listeners.at(listener));
  own->priority = priority;
  return std::make_shared<FakeClient>(
      FakeClient{*gateway.new_client(own, now, *parse_endpoint("192.0.2.7:4000"), own->address)});
}

bool FakeSite::step(Time limit) {
  FakeLine* due = nullptr;
  Time next = timers_.empty() ? never : timers_.begin()->first;
  for (const auto& devices : gateway.buses()) {
    FakeLine& each = *lines_.at(devices.get());
    if (const Time event = each.next_step(); event < next) {
      next = event;
      due = &each;
    }
  }
  if (next > limit) return false;
  steps_at_this_instant_ = next > now ? 0 : steps_at_this_instant_ + 1;
  if (steps_at_this_instant_ > max_steps_at_one_instant) throw std::runtime_error("the gateway is in a busy loop");
  now = std::max(now, next);
  if (due != nullptr) {
    deliver(gateway.resume(due->step(now)));
  } else {
    timers_.extract(timers_.begin()).mapped()();
  }
  return true;
}

void FakeSite::run_for(Duration duration) {
  const Time end = now + duration;
  while (step(end)) {
  }
  now = end;
}

void FakeSite::run_until(const std::function<bool()>& condition) {
  for (const Time end = now + 1h; !condition();) {
    if (!step(end)) throw std::runtime_error("waited in vain for an hour");
  }
}

std::shared_ptr<Received> FakeSite::send(const SharedClient& client, std::uint8_t unit, const Bytes& request,
                                         std::function<void(const Received&)> then) {
  auto answer = std::make_shared<Received>(Received{now});
  Waiting& waiting = waiting_[client->id];
  waiting.client = client;
  waiting.handlers.emplace(++client->transaction, [this, answer, then = std::move(then)](Bytes reply) {
    *answer = {answer->asked, now, std::move(reply), answer->times + 1, ++answers_};
    if (then) at(now + 200us, [answer, then] { then(*answer); });
  });
  Bytes frame;
  append_mbap(frame, {client->transaction, unit, request});
  client->session.receive(frame, now);
  serve(client);
  return answer;
}

void FakeSite::serve(const SharedClient& client) {
  if (!client->gone) gateway.serve(client->session, client, now);
  auto& handlers = waiting_.at(client->id).handlers;
  for (Parsed parsed; (parsed = parse_mbap(client->session.output())).kind == Parsed::complete;) {
    handlers.extract(parsed.frame.transaction).mapped()(copy_of(parsed.frame.pdu));
    client->session.sent(parsed.size);
  }
  if (handlers.empty()) waiting_.erase(client->id);
}

void FakeSite::deliver(std::vector<DeferredAnswer> answers) {
  for (DeferredAnswer& deferred : answers) {
    if (on_other_answer && !waiting_.contains(deferred.client_id)) {
      on_other_answer(std::move(deferred));
      continue;
    }
    const SharedClient client = waiting_.at(deferred.client_id).client;
    client->session.answer(deferred.request, std::move(deferred.answer), now);
    serve(client);
  }
}

Received FakeSite::ask(std::uint8_t unit, const Bytes& request) {
  const auto answer = send(standing_client_, unit, request);
  run_until([&] { return answer->times > 0; });
  return *answer;
}

std::shared_ptr<std::vector<Received>> FakeSite::keep_asking(std::uint8_t unit, const Bytes& request, Duration period,
                                                             Priority priority) {
  auto answers = std::make_shared<std::vector<Received>>();
  repeat(connect(priority), unit, request, period, answers);
  return answers;
}

void FakeSite::repeat(const SharedClient& client, std::uint8_t unit, const Bytes& request, Duration period,
                      const std::weak_ptr<std::vector<Received>>& answers) {
  if (answers.expired()) return;
  send(client, unit, request, [=, this](const Received& answer) {
    if (const auto kept = answers.lock()) kept->push_back(answer);
    at(answer.asked + period, [=, this] { repeat(client, unit, request, period, answers); });
  });
}

Bytes write_holding(unsigned start, std::initializer_list<unsigned> values) {
  Bytes request{function::write_registers};
  append_word(request, start);
  append_word(request, values.size());
  request.push_back(low_byte(2 * values.size()));
  for (const unsigned value : values) append_word(request, value);
  return request;
}

Bytes patterned(std::uint8_t slave, unsigned start, unsigned count, Table table) {
  std::vector<std::uint16_t> values(count);
  for (unsigned i = 0; i < count; ++i) values[i] = pattern(slave, table, start + i);
  return read_reply(table, values);
}

}  // namespace modmux
