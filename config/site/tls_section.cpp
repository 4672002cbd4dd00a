#include "config/site/tls_section.hpp"

#include "config/toml/text_file.hpp"

namespace modmux {

std::optional<Credentials::File> read_named_file(Section& section, std::string_view key) {
  const auto path = section.path(key);
  const auto bytes = path ? read_file(*path, section.place(key), section.problems()) : std::nullopt;
  return bytes ? std::optional(Credentials::File{*path, plain_text(*bytes)}) : std::nullopt;
}

std::optional<Credentials> read_credentials(Section& parent) {
  std::optional<Credentials> credentials;
  parent.table("tls", [&](Section& section) {
    section.require({"certificate", "key", "ca"});
    const auto certificate = read_named_file(section, "certificate");
    const auto key = read_named_file(section, "key");
    const auto ca = read_named_file(section, "ca");
    try {
      if (certificate && key && ca) credentials.emplace(Credentials::Files{*certificate, *key, *ca});
    } catch (const Credentials::Error& error) {
      section.complain(error.key, error.what());
    }
  });
  return credentials;
}

}  // namespace modmux
