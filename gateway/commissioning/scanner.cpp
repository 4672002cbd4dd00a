#include "gateway/commissioning/scanner.hpp"

namespace modmux::commissioning {

Scanner::Scanner(Reader& reader, ScanPlan plan, Profiles profiles, Progress progress)
    : reader_(reader), plan_(std::move(plan)), profiles_(std::move(profiles)), progress_(std::move(progress)) {
  for (const LineSpeed& speed : plan_.speeds) surveys_.push_back({speed});
}

void Scanner::run() {
  for (Survey& survey : surveys_) {
    sweep(survey, plan_.likely_addresses(), true);
    if (!survey.devices.empty()) return sweep(survey, plan_.other_addresses(), false);
  }
  for (Survey& survey : surveys_) {
    sweep(survey, plan_.other_addresses(), false);
    if (!survey.devices.empty()) return;
  }
}

void Scanner::sweep(Survey& survey, const std::vector<std::uint8_t>& addresses, bool are_likely) {
  reader_.set_speed(survey.speed);
  std::size_t number = are_likely ? 0 : plan_.addresses.size() - addresses.size();
  std::optional<std::uint8_t> previous;
  for (const std::uint8_t address : addresses) {
    progress_.asking(survey.speed, address, ++number);
    if (survey.devices.contains(address)) continue;
    const bool thorough = are_likely || plan_.thorough;
    // A slow device is overheard while later addresses are asked, and the last has none.
    const Duration timeout = !thorough && address == addresses.back() ? plan_.long_timeout() : plan_.timeout;
    if (ask(survey, address, timeout, thorough).kind == DirectReadResult::garbled)
      look_into_garbage(survey, address, previous);
    follow_up_overheard(survey);
    previous = address;
  }
}

DirectReadResult Scanner::ask(Survey& survey, std::uint8_t address, Duration timeout, bool thorough) {
  auto [question, answer] =
      make_contact(reader_, {.slave = address, .timeout = timeout, .habits = {.quirks = plan_.quirks}},
                   thorough ? profiles_ : Profiles{}, thorough && plan_.has_crc);
  overheard_.merge(answer.overheard);
  survey.heard_other_master = survey.heard_other_master || answer.heard_other_master;
  if (!answer.is_from_device()) return answer;
  survey.garbled.erase(address);
  survey.late_or_mismatched.erase(address);
  if (!question.habits.quirks.empty()) survey.quirks[address] = question.habits.quirks;
  std::optional<Identity>& identity = survey.devices[address];
  question.timeout = plan_.long_timeout();
  identity = identify(reader_, question, profiles_);
  progress_.found(survey.speed, address, *identity);
  return answer;
}

void Scanner::look_into_garbage(Survey& survey, std::uint8_t address, std::optional<std::uint8_t> previous) {
  if (survey.is_noisy()) return;
  const auto ask_again = [&](std::uint8_t whom) {
    const DirectReadResult answer = ask(survey, whom, plan_.long_timeout(), false);
    if (answer.kind == DirectReadResult::garbled) survey.garbled.insert(whom);
    return answer;
  };
  DirectReadResult again = ask_again(address);
  // It may have been the previous address's slow reply, run into by our request.
  if (again.kind == DirectReadResult::silence && previous && !survey.devices.contains(*previous))
    again = ask_again(*previous);
  if (!again.is_from_device()) ++survey.garbled_answers;
}

void Scanner::follow_up_overheard(Survey& survey) {
  while (!overheard_.empty()) {
    const std::uint8_t address = overheard_.extract(overheard_.begin()).value();
    if (!plan_.addresses.contains(address) || survey.devices.contains(address)) continue;
    if (survey.late_or_mismatched.insert(address).second) ask(survey, address, plan_.long_timeout(), true);
  }
}

}  // namespace modmux::commissioning
