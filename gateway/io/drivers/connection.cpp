#include "gateway/io/drivers/connection.hpp"

#include <poll.h>

#include <array>
#include <cassert>

namespace modmux {

Connection::Connection(EventLoop& loop, Gateway& gateway, std::unique_ptr<Link> link, std::shared_ptr<Client> client,
                       EventHandler on_event)
    : gateway_(gateway),
      link_(std::move(link)),
      client_(std::move(client)),
      on_event_(std::move(on_event)),
      session_(client_->listener->framing()),
      standing_{Admission::Standing::idle, client_->last_request},
      watch_(loop, link_->descriptor(), [this](Watch::Event event) { receive(event); }),
      serve_timer_(loop, [this] { serve(); }),
      send_timer_(loop, [this] { send(); }) {
  await_input();
}

// Input that the link has buffered does not make its socket readable. The socket is nearly always writable, so awaiting
// that instead resumes reading after the loop has served the other connections.
void Connection::await_input() { watch_.await(link_->has_buffered_input() ? Watch::writable : Watch::readable); }

Connection::~Connection() { gateway_.client_left(*client_, Clock::now()); }

void Connection::take(DeferredAnswer deferred) {
  assert(deferred.client_id == client_->id);
  session_.answer(deferred.request, std::move(deferred.answer), Clock::now());
  serve();
}

// Receiving, serving and sending are separate steps, joined by timers, so that all ready connections take each step
// together. That is quicker than finishing one connection at a time, since each system call evicts the gateway's own
// code from the processor's caches.
void Connection::receive(Watch::Event event) {
  if (event == Watch::failed) return end();
  try {
    // `writable` means either buffered input, as await_input() explains, or room for output, which send() will use.
    if ((event == Watch::readable || link_->has_buffered_input()) && session_.wants_input()) read_from_link();
  } catch (const LinkError&) {
    return end();
  }
  serve_timer_.fire_soon();
}

void Connection::serve() {
  gateway_.serve(session_, client_, Clock::now());
  send_timer_.fire_soon();
}

void Connection::send() {
  try {
    // The session begins no request while too much output is unsent, so each flush may let it go on.
    while (flush() && !session_.is_idle()) gateway_.serve(session_, client_, Clock::now());
  } catch (const LinkError&) {
    return end();
  }
  if (session_.is_finished()) return end();
  standing_ = {session_.is_answering() ? Admission::Standing::awaiting_answer : Admission::Standing::idle,
               client_->last_request};
  if (!session_.output().empty()) watch_.await(Watch::writable);
  // Reading pauses while the session is full. Requests read afterwards may have waited in the link all that time, so
  // the session dates them from the start of the pause, until it is told that the link is empty.
  pollfd input{link_->descriptor(), POLLIN, 0};
  if (session_.wants_input() && session_.suspects_backlog() && !link_->has_buffered_input() && poll(&input, 1, 0) == 0)
    session_.link_is_empty();
  if (session_.wants_input()) {
    await_input();
  } else {
    // While reading is paused, nothing else would notice that the client has reset the connection.
    watch_.await(Watch::failed);
  }
}

// This and flush() are inlined because, after a system call, the processor mispredicts each return to a caller from
// before that call.
[[gnu::always_inline]] inline void Connection::read_from_link() {
  std::array<std::uint8_t, Session::read_size> buffer;
  const auto size = link_->receive(buffer);
  if (!size) return session_.end_of_input();
  if (*size == 0) return;
  // The session returns false if it had to discard bytes that were no request.
  if (!session_.receive(ByteView(buffer).first(*size), Clock::now())) on_event_(*this, Event::sent_garbage);
  if (session_.take_wrong_length()) on_event_(*this, Event::sent_wrong_length);
}

// Returns true if anything was sent, which may let the session begin more requests.
[[gnu::always_inline]] inline bool Connection::flush() {
  const std::size_t sent = session_.output().empty() ? 0 : link_->send(session_.output());
  session_.sent(sent);
  return sent > 0;
}

}  // namespace modmux
