#include "gateway/line/ledger.hpp"

#include <algorithm>
#include <cassert>

#include "protocol/modbus/reply.hpp"
#include "protocol/modbus/request.hpp"

namespace modmux {
namespace {

// A device that owes more replies than this is evidently not answering, so further requests are merged into runs.
constexpr std::size_t max_unmerged_entries = 32;
// A run is forgotten as a whole, so its oldest request is kept for up to this much longer than it need be.
constexpr Duration longest_run = 1min;

}  // namespace

bool Ledger::Entry::could_give(const Expected& reply, const Bytes& reply_shape) const {
  return reply.is_exception ? request[0] == reply.request[0] : shape == reply_shape;
}

bool Ledger::Entry::would_serve(ByteView wanted, Time serves_from) const {
  return is_uniform && first_sent >= serves_from && std::ranges::equal(request, wanted);
}

void Ledger::set_quirks(Quirks quirks) {
  quirks_ = quirks;
  for (Entry& entry : entries_) entry.shape = shape_of(entry.request);
}

void Ledger::add(ByteView request, Time sent) {
  assert(entries_.size() <= max_entries);
  const auto extends = [&](const Entry& run) {
    return run.shape == entries_.back().shape && entries_.back().last_sent - run.first_sent <= longest_run;
  };
  // The last entry joins the run before it. The new request gets its own, since settle() needs the latest exactly.
  if (entries_.size() > max_unmerged_entries && extends(entries_[entries_.size() - 2])) {
    const Entry last = std::move(entries_.back());
    entries_.pop_back();
    Entry& run = entries_.back();
    run.is_uniform = run.is_uniform && last.is_uniform && run.request == last.request;
    run.count += last.count;
    run.last_sent = last.last_sent;
  }
  // A full ledger loses an entry from the middle: a stalled device still holds the oldest requests, and one that wakes
  // up has heard the newest.
  if (entries_.size() == max_entries) entries_.erase(entries_.begin() + max_entries / 2);
  entries_.push_back({copy_of(request), shape_of(request), sent, sent});
}

void Ledger::add_foreign(ByteView request, Time sent) {
  add(request, sent);
  entries_.back().is_uniform = false;
}

void Ledger::merge(const Ledger& other) {
  std::deque<Entry> both;
  std::ranges::merge(entries_, other.entries_, std::back_inserter(both), {}, &Entry::last_sent, &Entry::last_sent);
  // As in add(), the oldest and the newest are kept.
  if (both.size() > max_entries) both.erase(both.begin() + max_entries / 2, both.end() - max_entries / 2);
  entries_ = std::move(both);
}

Ledger::Match Ledger::settle(ByteView reply, Time serves_from) {
  const auto fits = [&](const Entry& entry) { return reply_fits(entry.request, reply, quirks_); };
  const auto oldest = std::ranges::find_if(entries_, fits);
  if (oldest == entries_.end()) return {};
  Match match{fits(entries_.back()) ? Match::answer : Match::earlier, oldest->first_sent};
  for (auto entry = oldest; entry != entries_.end(); ++entry) {
    if (!fits(*entry)) continue;
    match.newest = entry->last_sent;
    if (match.kind == Match::answer && !entry->would_serve(entries_.back().request, serves_from))
      match.kind = Match::unproven;
  }
  // The reply settles only one request of a run.
  entries_.erase(entries_.begin(), --oldest->count == 0 ? std::next(oldest) : oldest);
  return match;
}

void Ledger::forget_until(Time sent) {
  while (!entries_.empty() && entries_.front().last_sent <= sent) entries_.pop_front();
}

std::optional<Time> Ledger::last_fitting(ByteView reply) const {
  const auto fits = [&](const Entry& entry) { return reply_fits(entry.request, reply, quirks_); };
  const auto newest = std::find_if(entries_.rbegin(), entries_.rend(), fits);
  return newest == entries_.rend() ? std::nullopt : std::optional(newest->last_sent);
}

Length Ledger::reply_length(ByteView start) const {
  for (std::size_t position = entries_.size(); position > 0; --position) {
    const Length length = modmux::reply_length(entries_[position - 1].request, start, quirks_);
    if (length.kind != Length::invalid) return length;
  }
  return {};
}

bool Ledger::resembles_acknowledgement(ByteView frame) const {
  constexpr std::size_t function_and_address = 3;
  return frame.size() > function_and_address && std::ranges::any_of(entries_, [&](const Entry& entry) {
           // A write whose shape is the request itself is one that is acknowledged with a copy.
           return entry.is_uniform && entry.request.size() == frame.size() && entry.shape == entry.request &&
                  written_range(entry.request) &&
                  std::equal(frame.begin(), frame.begin() + function_and_address, entry.request.begin());
         });
}

Time Ledger::first_sent_with(std::uint8_t function_code) const {
  const auto first = std::ranges::find(entries_, function_code, [](const Entry& entry) { return entry.request[0]; });
  return first == entries_.end() ? never : first->first_sent;
}

std::optional<Ledger::Doubt> Ledger::doubt_about(const Expected& reply) const {
  if (entries_.empty()) return std::nullopt;
  const Bytes shape = shape_of(reply.request);
  for (std::size_t position = entries_.size(); position > 0; --position) {
    const Entry& entry = entries_[position - 1];
    if (entry.could_give(reply, shape) && !entry.would_serve(reply.request, reply.serves_from))
      return Doubt{position, entry.last_sent};
  }
  return std::nullopt;
}

std::size_t Ledger::settled_by(const Expected& reply) const {
  const Bytes shape = shape_of(reply.request);
  for (std::size_t position = 1; position <= entries_.size(); ++position) {
    const Entry& entry = entries_[position - 1];
    // A reply settles only one request of a run, so the run itself remains.
    if (entry.could_give(reply, shape)) return entry.count == 1 ? position : position - 1;
  }
  // No owed reply looks like it, so it would settle its own request and all before that.
  return entries_.size();
}

}  // namespace modmux
