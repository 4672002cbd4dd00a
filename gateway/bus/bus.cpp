#include "gateway/bus/bus.hpp"

#include <algorithm>
#include <cassert>
#include <utility>

#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// Each unproven reply settles one owed request, and a client will not wait for a long backlog to be worked off.
constexpr unsigned max_exchanges_per_job = 16;
// recent_blocking() remembers a long exchange for this long, which is about one polling cycle.
constexpr Duration blocking_memory = 5s;

bool any_job(const Job& /*job*/) { return true; }

std::string_view purpose_of(const Job& job) {
  if (job.sent) return "retry";
  return job.job_class == JobClass::refresh ? "refresh" : job.job_class == JobClass::poll ? "poll" : "request";
}

}  // namespace

Bus::Bus(BusSettings settings)
    : settings_(std::move(settings)),
      health_(settings_),
      traffic_("bus", settings_.name),
      master_(master_for(settings_, health_.ledgers, traffic_)),
      link_(settings_),
      backlog_(settings_, health_, events_, wake) {
  set_up_tap();
}

void Bus::set_up_tap() {
  if (!settings_.listen_only) tap_.reset();
  if (settings_.listen_only && !tap_) tap_.emplace(settings_, health_.ledgers, traffic_);
}

void Bus::reconfigure(BusSettings settings) {
  // A reload may have mended what the far end objected to, so there is no backing off from that any longer. A device
  // server that dials in is not hung up on, since it may take minutes to call again.
  if ((settings.link != settings_.link || link_.is_backing_off()) && !settings.link.dial_in) link_.reopen();
  if (settings.link != settings_.link) symptoms_ = {};
  settings_ = std::move(settings);
  health_.reconfigure();
  set_up_tap();
  wake();
}

void Bus::inherit_from(Bus& removed, Time now) {
  health_.inherit_from(removed.health_, now);
  backlog_.scheduler.queue.write_order.copy_reservations(removed.backlog_.scheduler.queue.write_order);
}

void Bus::set_profile(std::uint8_t slave, std::shared_ptr<const Profile> profile) {
  DeviceSettings& device = *std::ranges::find(settings_.devices, slave, &DeviceSettings::address);
  // A probe that came from the old profile gives way to the new one's. One that the user set stays.
  if (device.probe == device.profile->probe && profile->probe) device.probe = profile->probe;
  device.profile = std::move(profile);
  health_[slave].reconfigure();
}

JobId Bus::submit(Job job, Time now) {
  assert(job.retries == 0 || is_pure_read(job.request));
  // No device answers a broadcast, so the gateway must be able to make up its acknowledgement.
  assert(!job.broadcast || acknowledgement_of(job.request));
  const JobId id = job.id = ++last_job_id_;
  job.submitted = now;
  if (job.requester.client) job.deadline = job.requester.since + settings_.max_wait;
  job.estimate = cost_of(job.slave, job.request);
  // A write to an offline device loses its priority, since it will probably block the line for a whole timeout.
  if (job.job_class == JobClass::write && !job.broadcast && health_[job.slave].is_offline())
    job.job_class = class_of(job.requester);
  // A connection has only so many requests under way, so writes cannot swell the queue without limit, and a flood of
  // reads must not shut them out.
  const JobQueue& queue = backlog_.scheduler.queue;
  const bool is_limited =
      job.requester.client && is_pure_read(job.request) && !queue.has_part_of(job.requester.request);
  if (const auto reason = reason_to_refuse(job, now)) {
    backlog_.fail(job, *reason, now);
  } else if (is_limited && queue.requests() >= settings_.max_queue) {
    backlog_.fail(job, Failure::queue_full, now);
  } else {
    if (is_pure_read(job.request) && job.requester.client && job.requester.client->has_stopped_sending)
      job.job_class = JobClass::departing;
    backlog_.scheduler.push(std::move(job));
  }
  wake();
  return id;
}

// The reads of a command such as `modmux scan` are never trials. It has the line to itself, so there is nobody whom the
// trial budget would protect.
bool Bus::is_trial(const Job& job) {
  const bool is_from_a_command = !job.requester.client && job.job_class < JobClass::refresh;
  return is_pure_read(job.request) && !is_from_a_command && health_[job.slave].presence.is_trial(job.request);
}

std::optional<Failure> Bus::reason_to_refuse(const Job& job, Time now) {
  if (tap_ && !is_pure_read(job.request)) return Failure::forbidden;
  if (draining_ || link_.phase() == LinkState::down) return Failure::port_down;
  if (tap_) return Failure::not_overheard;
  if (job.deadline <= now) return Failure::waited_too_long;
  // A trial that has been admitted is not checked against the budget again after each of its probes.
  const bool is_under_way = job.exchanges > 0 && job.misses == 0;
  if (is_under_way || !is_trial(job) || health_[job.slave].presence.admits(job.request, now)) return std::nullopt;
  return health_[job.slave].is_offline() ? Failure::offline : Failure::ignored;
}

void Bus::drain(Time now) {
  draining_ = true;
  backlog_.withdraw(any_job, Failure::port_down, now);
}

void Bus::hear(ByteView bytes, Time now) {
  symptoms_.note_bytes(settings_.link, bytes);
  tap_ ? tap_->hear(bytes, now) : master_->hear(bytes, now);
}

void Bus::link_opened(Time now) {
  symptoms_.note_opened();
  if (link_.phase() == LinkState::down) events_.push_back({BusEvent::returned});
  // The adapter may have been swapped, unless this is only a new connection to a server that stayed up.
  if (link_.phase() == LinkState::down || !settings_.link.is_remote()) master_->forget_echo();
  if (tap_) tap_->note_gap();
  master_->reset(now);
  link_.opened(now);
  has_sent_request_ = false;
  line_wanted_since_ = never;
}

void Bus::link_lost(const std::string& why, Time now, LinkState::Loss loss) {
  master_->end_of_input(now);
  take_line_events(now);
  master_->reset(now);
  // Some servers hang up on a request that they dislike. That counts as a miss of the request, and not as an outage.
  const bool blames_request = backlog_.active && !backlog_.active->job.broadcast && !draining_ &&
                              settings_.link.is_remote() && loss != LinkState::Loss::turned_away;
  const bool closes_after_reply = link_.lost(why, blames_request ? LinkState::Loss::caused_by_request : loss, now);
  if (blames_request && closes_after_reply && is_pure_read(backlog_.active->job.request)) {
    // The server was closing anyway, so the read is queued again with no miss or failed trial counted.
    backlog_.scheduler.push(end_exchange(/*was_answered=*/true, now).job);
  } else if (blames_request) {
    handle_exchange_end({LineEvent::timed_out, backlog_.active->sending.exchange.slave}, now);
  } else if (backlog_.active) {
    traffic_.note_unanswered();
    // The device is not to blame, so the exchange is not charged as a failed trial.
    ActiveJob ended = end_exchange(/*was_answered=*/true, now);
    // A write that went out may have been carried out. It gets exception 0B, since 0A would claim that it was not sent.
    const bool may_have_changed = !ended.sending.probe && !is_pure_read(ended.job.request);
    if (may_have_changed) health_[ended.job.slave].late_replies.note_change(now, /*was_answered=*/false);
    backlog_.fail(ended.job, may_have_changed ? Failure::timeout : Failure::port_down, now);
  }
  if (draining_ || link_.phase() == LinkState::down) backlog_.withdraw(any_job, Failure::port_down, now);
}

std::vector<BusEvent> Bus::collect(Time now) {
  take_line_events(now);
  const bool is_port_waiting = link_.phase() != LinkState::up || link_.is_in_connect_delay(now);
  backlog_.expire(is_jammed_        ? Failure::line_jammed
                  : is_port_waiting ? std::optional(Failure::port_down)
                                    : std::nullopt,
                  now);
  if (tap_ && queued() > 0) {
    // These were queued before a reload to `listen_only`.
    backlog_.withdraw([](const Job& job) { return !is_pure_read(job.request); }, Failure::forbidden, now);
    backlog_.withdraw(any_job, Failure::not_overheard, now);
  }
  return std::exchange(events_, {});
}

Job* Bus::next_job(Time now) {
  if (backlog_.active || draining_ || !is_link_ready(now)) return nullptr;
  const auto [job, wake_at] = backlog_.scheduler.next([this](const Job& each) { return ready_at(each); }, now);
  if (job == nullptr) {
    line_wanted_since_ = never;
    actions_.wake = wake_at;
    return nullptr;
  }
  // is_link_ready() has only asked for a read. A write may have to wait longer.
  if (actions_.wake = link_.ready_at(/*for_write=*/!is_pure_read(job->request)); now < actions_.wake) return nullptr;
  return is_line_silent_for(*job, now) ? job : nullptr;
}

bool Bus::is_link_ready(Time now) {
  if (link_.phase() == LinkState::up && master_->is_broken()) {
    // A far end that has answered before does speak the protocol, so one request has upset it.
    const bool caused_by_request = has_sent_request_ && link_.has_answered();
    link_.lost("the stream from " + settings_.link.port + " is not in step, or not Modbus TCP",
               caused_by_request ? LinkState::Loss::caused_by_request : LinkState::Loss::plain, now);
    if (link_.phase() == LinkState::down) backlog_.withdraw(any_job, Failure::port_down, now);
  }
  actions_.open = link_.begin_opening_if_due(queued() > 0, now) || actions_.open;
  actions_.wake = link_.deadline();
  if (link_.became_overdue(now)) backlog_.withdraw(any_job, Failure::port_down, now);
  if (link_.phase() != LinkState::up || tap_) return false;
  actions_.wake = link_.ready_at(/*for_write=*/false);
  return now >= actions_.wake;
}

// A client is responsible for how closely its own requests follow each other. The gateway is responsible where it puts
// a job's next exchange, or a write that has only one try, right behind a reply. So those get the cautious rest.
Time Bus::ready_at(const Job& job) {
  const auto ready_for_it = [&](const DeviceHealth& device) {
    return device.ready_at(job.exchanges > 0 ||
                           (!is_pure_read(job.request) && device.last_client_id() != job.client_id()));
  };
  if (!job.broadcast) return ready_for_it(health_[job.slave]);
  Time all_ready = long_ago;
  for (const auto& [address, device] : health_.devices()) all_ready = std::max(all_ready, ready_for_it(device));
  return all_ready;
}

// A job is started only when the silence has passed, so that the choice includes whoever has just had an answer.
bool Bus::is_line_silent_for(const Job& job, Time now) {
  const DeviceSettings& device = health_[job.slave].settings();
  actions_.wake = master_->ready_at() + device.gap;
  if (now >= actions_.wake) return true;
  // The job keeps its turn, because any other request would start the gap afresh.
  if (device.gap > 0s) backlog_.scheduler.keep_turn(job.id);
  line_wanted_since_ = std::min(line_wanted_since_, now);
  // The line counts as jammed after a wait that is longer than the longest possible exchange.
  const Time jammed = line_wanted_since_ + device.timeout + device.gap +
                      settings_.link.speed.time_of(2 * settings_.link.framing->line_size(max_pdu_size));
  actions_.wake = std::min(actions_.wake, jammed);
  if (now < jammed) return false;
  jammed_warning_.raise(now, "bus {} never falls silent; look for a faulty device, missing bias or another master",
                        settings_.name);
  line_wanted_since_ = never;
  is_jammed_ = true;
  // Writes stay in the queue until `max_wait`, in case the line clears.
  backlog_.withdraw([](const Job& each) { return is_pure_read(each.request); }, Failure::line_jammed, now);
  return false;
}

const Job* Bus::start(JobId id, Time now) {
  assert(!backlog_.active && link_.phase() == LinkState::up);
  assert(backlog_.scheduler.queue.find(id) != nullptr);
  Job job = *backlog_.scheduler.queue.take(id);
  job.held_until = long_ago;
  line_wanted_since_ = never;
  // Other trials may have used up the budget while this one waited, or its device may have gone offline.
  if (const auto reason = reason_to_refuse(job, now)) {
    backlog_.fail(job, *reason, now);
    return nullptr;
  }
  Step step = Send{.serves_from = now};
  // The echo probe also serves to learn a Solarman stick's serial number.
  if (!job.broadcast && job.echo_probe == Job::EchoProbe::not_sent &&
      master_->needs_a_read_first(job.slave, job.request)) {
    step = probe_for_echo(health_[job.slave].settings(), job.request);
  } else if (!job.broadcast) {
    step = health_.next_step(job.slave, {job.request, job.submitted, job.deadline, job.is_cacheable}, now);
  }
  if (const Wait* wait = std::get_if<Wait>(&step); wait == nullptr) {
    begin(std::move(job), step, now);
  } else if (wait->until >= job.deadline) {
    backlog_.fail(job, Failure::reply_owed, now);
  } else {
    job.state = Job::State::held;
    job.held_until = wait->until;
    backlog_.scheduler.push(std::move(job));
  }
  return std::holds_alternative<Send>(step) ? &backlog_.active->job : nullptr;
}

void Bus::begin(Job job, const Step& step, Time now) {
  const Probe* probe = std::get_if<Probe>(&step);
  // A probe may go to another device, whose owed reply could be taken for this job's.
  DeviceHealth& device = health_[probe != nullptr ? probe->slave : job.slave];
  Exchange exchange{.slave = device.settings().address,
                    .request = probe != nullptr ? probe->request : job.request,
                    .timeout = job.broadcast ? settings_.turnaround : device.settings().timeout,
                    .broadcast = job.broadcast,
                    .purpose = probe != nullptr ? "probe" : purpose_of(job),
                    .usual_latency = device.usual_latency(),
                    .expects_no_echo = job.echo_probe == Job::EchoProbe::silent};
  if (const Send* send = std::get_if<Send>(&step)) {
    assert(!job.sent || is_pure_read(job.request));
    exchange.serves_from = send->serves_from;
    exchange.listens_in_full = send->listens_in_full;
    if (job.sent) ++counters.retries;
    if (!job.sent && job.requester.client) counters.queue_wait.add(now - job.requester.since);
    job.sent = now;
  }
  ++(probe != nullptr ? counters.probes : counters.requests);
  DeviceHealth::Sending sending{std::move(exchange), probe != nullptr ? std::optional(probe->kind) : std::nullopt,
                                job.client_id(), now, now - device.presence.last_heard()};
  if (job.broadcast) {
    for (auto& [address, each] : health_.devices()) each.note_sent(sending);
  } else {
    device.note_sent(sending);
  }
  health_.budget.begin_exchange(now);
  symptoms_.note_sent();
  has_sent_request_ = true;
  is_jammed_ = false;
  actions_.send = master_->begin(sending.exchange, now);
  if (const Client* client = job.requester.client.get())
    traffic_.note_client(client->internal_name.empty() ? client->place() : client->internal_name);
  actions_.wake = never;
  const bool is_a_trial = is_trial(job);
  backlog_.active = {std::move(job), std::move(sending), is_a_trial};
}

BusActions Bus::take_actions() {
  actions_.wake = std::min(
      {actions_.wake, master_->deadline(), tap_ ? tap_->deadline() : never, backlog_.scheduler.queue.first_deadline()});
  return std::exchange(actions_, {});
}

void Bus::take_line_events(Time now) {
  if (tap_) {
    for (Tap::Event& event : tap_->advance(now)) take_overheard(std::move(event), now);
  }
  for (const LineEvent& event : master_->advance(now)) {
    const bool is_awaited = backlog_.active && backlog_.active->sending.exchange.slave == event.slave;
    // An unfitting reply to a request that is on the line may be the device's own fault.
    if (event.kind == LineEvent::mismatch && !is_awaited) symptoms_.note_unasked_reply(event.reply, now);
    if (event.ends_exchange()) {
      handle_exchange_end(event, now);
    } else if (event.kind == LineEvent::foreign_write) {
      note_foreign_write(event.slave, /*written=*/std::nullopt, now);
    } else if (health_.ledgers.find(event.slave) != nullptr) {
      // A late or unfitting frame is noted only for a known device, so that stray addresses create none.
      const bool was_offline = health_[event.slave].is_offline();
      health_[event.slave].note_stray(event, is_awaited, now);
      note_frame(event.slave, was_offline, now);
    }
  }
}

void Bus::take_overheard(Tap::Event event, Time now) {
  if (event.kind == Tap::Event::change) return note_foreign_write(event.slave, event.written, now);
  DeviceHealth& device = health_[event.slave];
  if (event.kind == Tap::Event::miss) return device.note_overheard_miss();
  const bool was_offline = device.is_offline();
  device.note_overheard_reply(event.kind == Tap::Event::exchange ? std::optional(event.latency) : std::nullopt, now);
  if (event.kind == Tap::Event::unasked_reply) device.symptoms.unasked_replies.note(now);
  note_frame(event.slave, was_offline, now);
  if (event.kind != Tap::Event::exchange) return;
  counters.busy += event.latency + settings_.link.exchange_time(event.request.size(), event.reply_pdu.size());
  events_.push_back(
      {BusEvent::overheard,
       event.slave,
       {.request = std::move(event.request), .reply = std::move(event.reply_pdu), .sent = event.sent, .now = now}});
}

void Bus::note_foreign_write(std::uint8_t slave, std::optional<Range> written, Time now) {
  for (auto& [address, device] : health_.devices()) {
    if (slave == address || slave == broadcast_address) device.late_replies.note_change(now, /*was_answered=*/false);
  }
  events_.push_back({BusEvent::changed, slave == broadcast_address ? Destination{} : slave, /*outcome=*/{}, written});
}

// Resumes the device's interrupted jobs. Its frame may have ended the doubt that holds one, and shows that one which
// has missed is likely to work.
void Bus::note_frame(std::uint8_t slave, bool was_offline, Time now) {
  link_.heard_reply(now);
  symptoms_.note_frame();
  backlog_.scheduler.update(backlog_.scheduler.queue.interrupted(slave), [](Job& job) {
    job.state = Job::State::resumed;
    job.held_until = long_ago;
  });
  if (!was_offline || health_[slave].is_offline()) return;
  link_.device_returned();
  events_.push_back({BusEvent::returned, slave});
}

ActiveJob Bus::end_exchange(bool was_answered, Time now) {
  ActiveJob ended = *std::exchange(backlog_.active, std::nullopt);
  const DeviceHealth& device = health_[ended.sending.exchange.slave];
  // With transaction ids the far end runs the line, so the gateway keeps no silence of its own.
  const Duration silence = settings_.link.framing->has_transaction_id ? 0s : settings_.link.speed.silence();
  const Duration used = now - ended.sending.began + device.settings().gap + silence;
  counters.busy += used;
  if (was_answered) counters.busy_with_replies += used;
  counters.exchange_time.add(now - ended.sending.began);
  health_.budget.end_exchange(ended.is_trial && !was_answered, now + silence);
  // Until it is known from which address an `any-reply-address` device answers, its miss holds up the other devices'
  // requests too, so the budget pays for that time.
  if (ended.is_trial && !was_answered && device.settings().has(Quirk::any_reply_address) && !device.last_answer())
    health_.budget.charge(device.settings().late_limit());
  if (ended.job.job_class != JobClass::refresh && used >= recent_blocking(now)) {
    blocking_ = used;
    blocking_until_ = now + blocking_memory;
  }
  backlog_.scheduler.charge(ended.job, used, device.pause());
  if (ended.job.requester.client) charge(*ended.job.requester.client, used);
  return ended;
}

void Bus::charge(Client& client, Duration line_time) {
  client.line_time += line_time;
  counters.line_time_by_host[client.host] += line_time;
}

void Bus::handle_exchange_end(const LineEvent& event, Time now) {
  assert(backlog_.active && backlog_.active->sending.exchange.slave == event.slave);
  DeviceHealth& device = health_[event.slave];
  ActiveJob ended = end_exchange(device.has_replied_in(event), now);
  if (ended.job.broadcast) {
    backlog_.finish(ended.job, *acknowledgement_of(ended.job.request), /*failure=*/std::nullopt, now);
    return;
  }
  note_symptoms(event);
  // A trial gets no retry, which would probably cost another timeout.
  if (ended.is_trial) ended.job.retries = 0;
  const bool was_offline = device.is_offline();
  device.note_end(ended.sending, event, /*is_last_try=*/ended.job.misses >= ended.job.retries, now);
  if (!event.reply.empty()) {
    link_.note_answered(now);
    note_frame(event.slave, was_offline, now);
  } else if (link_.phase() == LinkState::up) {
    link_.heard_nothing(health_.any_device_answered_last_request(), now);
  }
  if (JobOutcome* outcome = continue_job(ended, event, now)) outcome->was_withdrawn = ended.withdrawn.has_value();
}

void Bus::note_symptoms(const LineEvent& ending) {
  if (ending.reply.empty()) {
    traffic_.note_unanswered();
    return symptoms_.note_miss(settings_.link, traffic_.unexplained());
  }
  if (exception_in(ending.reply)) traffic_.note_exception();
  symptoms_.note_answer(ending.reply);
}

// Ends the job after an exchange, or queues it for another. Returns the outcome, or null if it is back in the queue.
JobOutcome* Bus::continue_job(ActiveJob& ended, const LineEvent& event, Time now) {
  Job& job = ended.job;
  const DeviceHealth& device = health_[event.slave];
  const bool is_read = is_pure_read(job.request);
  if (!ended.sending.probe) {
    const auto exception = exception_in(event.reply);
    const bool has_replied = device.has_replied_in(event);
    const bool is_certain = event.kind == LineEvent::answered;
    // An unproven reply is used in two cases: a write cannot be sent again to make sure, and the same exception twice
    // is taken to be the device's answer to this read.
    const bool is_usable = is_certain || is_only_acknowledged(job.request) ||
                           (exception && std::exchange(job.ambiguous_exception, exception) == exception);
    const bool has_failed = !has_replied && ++job.misses > job.retries;
    // When the last try gets a far gateway's 0A or 0B, the client gets that exception unchanged.
    if ((has_replied && is_usable) || (has_failed && is_certain)) {
      // The reply may be that of an earlier sending, and its data is then that old.
      if (is_certain) job.sent = event.sent;
      JobOutcome& outcome =
          backlog_.finish(job, event.reply, exception ? std::optional(Failure::exception) : std::nullopt, now);
      outcome.is_certain = has_replied && is_certain;
      outcome.exchange_time = now - ended.sending.began + device.settings().gap;
      return &outcome;
    }
    if (has_failed || !is_read) return &backlog_.fail(job, has_failed ? Failure::timeout : Failure::reply_owed, now);
  }
  if (ended.withdrawn) return &backlog_.fail(job, *ended.withdrawn, now);
  if (++job.exchanges == max_exchanges_per_job) return &backlog_.fail(job, Failure::reply_owed, now);
  requeue(ended, event, now);
  return nullptr;
}

void Bus::requeue(ActiveJob& ended, const LineEvent& event, Time now) {
  Job& job = ended.job;
  const bool is_read = is_pure_read(job.request);
  const bool is_echo_probe = ended.sending.probe == Probe::echo;
  if (is_echo_probe) job.echo_probe = event.was_silent ? Job::EchoProbe::silent : Job::EchoProbe::heard;
  const bool was_heard = health_[event.slave].presence.last_heard() >= ended.sending.began;
  job.state = was_heard || is_echo_probe ? Job::State::resumed : Job::State::missed;
  // Time on the line does not count against `max_wait`. For a write it does, except for the echo probe, so that a write
  // is not carried out long after its client has given up.
  if ((is_read || is_echo_probe) && job.deadline != never) job.deadline += now - ended.sending.began;
  backlog_.scheduler.push(std::move(job));
}

Duration Bus::cost_of(std::uint8_t slave, ByteView request) {
  const DeviceHealth& known = health_[slave];
  const Duration latency = known.latency().value_or(assumed_latency) + known.settings().gap;
  // With transaction ids the far end runs the line, and the measured latency already includes its time there.
  if (settings_.link.framing->has_transaction_id) return latency;
  return latency + settings_.link.exchange_time(request.size(), expected_reply_size(request));
}

std::vector<std::uint8_t> Bus::slaves() {
  std::vector<std::uint8_t> addresses;
  for (const auto& [address, device] : health_.devices()) {
    if (device.last_answer()) addresses.push_back(address);
  }
  return addresses;
}

}  // namespace modmux
