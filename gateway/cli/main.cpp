// The program's entry point. It declares each command's flags to CLI11, and runs the command that was chosen.

#include <CLI/CLI.hpp>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <system_error>

#include "gateway/base/log.hpp"
#include "gateway/cli/commands.hpp"
#include "gateway/io/loop/background.hpp"

namespace modmux::cli {
namespace {

constexpr const char* port_help =
    "A serial port, or SCHEME://HOST:PORT with tcp, tls, udp, rtu-over-tcp, rtu-over-udp, ascii-over-tcp or solarman";
constexpr const char* protocol_help = "On a serial port, rtu or ascii [rtu]";
constexpr const char* answer_timeout_help = "How long to wait for an answer [1s; 10s for tcp://]";
constexpr const char* profile_help = "A built-in name or a file [identified from the device]";
constexpr const char* trace_help = "Log every frame";

// Each add_COMMAND function declares one command. If the user chooses that command, app.parse() runs it and stores its
// exit status in `status`. A help text shows the default in [brackets]. The options are held by a shared_ptr that the
// callback keeps, since CLI11 fills them in after the function has returned.
void add_run(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("run", "Serve, from a configuration file or from flags alone");
  const auto options = std::make_shared<RunOptions>();
  CLI::Option* config = command->add_option("file,-c,--config", options->config, "The configuration; SIGHUP reloads it")
                            ->type_name("FILE")
                            ->capture_default_str();
  CLI::Option* port =
      command->add_option("--port", options->port, "Serve this one bus without a file, unit ids unchanged")
          ->type_name("DEV")
          ->excludes(config);
  command->add_option("--baud", options->baud, "Its rate [9600]")->type_name("N")->needs(port);
  command->add_option("--format", options->format, "Its character format [8N1]")->type_name("FORMAT")->needs(port);
  command->add_option("--protocol", options->protocol, protocol_help)->type_name("NAME")->needs(port);
  command->add_option("--timeout", options->timeout, "How long a device may take to answer [1s]")
      ->type_name("TIME")
      ->needs(port);
  command->add_option("--retries", options->retries, "Further tries of a read [1]")->type_name("N")->needs(port);
  command->add_option("--max-wait", options->max_wait, "How long a request may wait for the line [5s]")
      ->type_name("TIME")
      ->needs(port);
  command->add_option("--cache", options->cache, "Declare all reads harmless and cache them this long, such as 1s")
      ->type_name("TIME")
      ->needs(port);
  command->add_option("--listen", options->listen, "Where Modbus TCP clients connect")
      ->type_name("ADDR")
      ->capture_default_str()
      ->needs(port);
  command->add_option("--web", options->web, "Where the status page is, or off [127.0.0.1:8080]")
      ->type_name("ADDR")
      ->needs(port);
  command->add_flag("--trace", options->trace, trace_help);
  command->callback([options, &status] { status = run(*options); });
}

void add_demo(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("demo", "Serve five simulated devices");
  const auto options = std::make_shared<DemoOptions>();
  command->add_option("--listen", options->listen, "Where Modbus TCP clients connect")
      ->type_name("ADDR")
      ->capture_default_str();
  command->add_option("--web", options->web, "Where the status page is")->type_name("ADDR")->capture_default_str();
  command->add_flag("--trace", options->trace, trace_help);
  command->callback([options, &status] { status = demo(*options); });
}

void add_check(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("check", "Validate a configuration, and print its routes and expected load");
  const auto file = std::make_shared<std::string>(default_config_file);
  command->add_option("file,-c,--config", *file, "The configuration")->type_name("FILE")->capture_default_str();
  command->callback([file, &status] { status = check(*file); });
}

void add_tags(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("tags", "Print a CSV file of every value that a client can read");
  const auto file = std::make_shared<std::string>(default_config_file);
  command->add_option("file,-c,--config", *file, "The configuration")->type_name("FILE")->capture_default_str();
  command->callback([file, &status] { status = list_tags(*file); });
}

// Adds the flags that `scan`, `read` and `write` share. With allow_extra_args(false), a flag that fills a list takes
// one argument each time, and leaves the arguments after it alone.
void add_line_flags(CLI::App& command, LineOptions& line, const std::string& timeout_help) {
  command.add_option("--baud", line.baud, "Its rate [9600]")->type_name("N");
  command.add_option("--format", line.format, "Its character format [8N1]")->type_name("FORMAT");
  command
      .add_option("--direction", line.direction,
                  "RS485 direction: auto, kernel, rts, gpio, rts-inverted or gpio-inverted [auto]")
      ->type_name("MODE");
  command.add_option("--gpio", line.gpio, "The GPIO line that switches it")->type_name("N");
  command.add_option("--gpio-chip", line.gpio_chip, "That line's chip [/dev/gpiochip0]")->type_name("DEV");
  command.add_option("--protocol", line.protocol, protocol_help)->type_name("NAME");
  command.add_option("--certificate", line.certificate, "For tls://, this side's certificate")->type_name("FILE");
  command.add_option("--key", line.key, "Its private key")->type_name("FILE");
  command.add_option("--ca", line.ca, "Who has signed the other side's")->type_name("FILE");
  // A "box" is a serial device server or modem. One that dials in opens the TCP connection itself.
  command.add_flag("--accept", line.accept, "Listen at the port's address for a box that dials in");
  command.add_option("--registration", line.registration, "What that box sends first")->type_name("TEXT");
  command.add_option("--registration-hex", line.registration_hex, "The same, as hexadecimal digits")->type_name("HEX");
  command.add_option("--logger", line.logger, "The serial number of a solarman:// stick [learned]")->type_name("N");
  command.add_option("--timeout", line.timeout, timeout_help)->type_name("TIME");
  command.add_option("--quirks", line.quirks, "How the device bends the protocol, such as swapped-crc")
      ->type_name("LIST")
      ->delimiter(',')
      ->allow_extra_args(false);
  command.add_flag("--trace", line.trace, trace_help);
}

void add_scan(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("scan", "Find and identify devices, and print a configuration");
  const auto options = std::make_shared<ScanOptions>();
  command->add_option("--port", options->ports, std::string(port_help) + "; repeat it for each line")
      ->type_name("DEV")
      ->allow_extra_args(false)
      ->required();
  add_line_flags(*command, options->line, "How long to wait at each address [100ms on a serial port]");
  command->add_option("--addresses", options->addresses, "Where to look, such as 1-10,247")
      ->type_name("LIST")
      ->capture_default_str();
  command->add_flag("--all-speeds", options->all_speeds, "Try the common rates and formats, keeping to any given");
  command->add_flag("--thorough", options->thorough, "Also find devices that ignore reads of registers they lack");
  CLI::Option* listen =
      command->add_flag("--listen", options->listen, "Send nothing, and report what another master asks");
  command->add_option("--duration", options->duration, "How long to listen")
      ->type_name("TIME")
      ->capture_default_str()
      ->needs(listen);
  command->callback([options, &status] { status = scan(*options); });
}

// Adds the flags with which `read` and `write` reach their one device.
void add_device_flags(CLI::App& command, LineOptions& line, std::string& slave) {
  command.add_option("--port", line.port, port_help)->type_name("DEV")->required();
  add_line_flags(command, line, answer_timeout_help);
  command.add_option("--slave,--unit", slave, "The device's address, or its unit id on a gateway")
      ->type_name("N")
      ->capture_default_str();
}

void add_read(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("read", "Print one device's decoded values or raw registers");
  const auto options = std::make_shared<ReadOptions>();
  add_device_flags(*command, options->line, options->slave);
  CLI::Option* start =
      command->add_option("--start", options->start, "Read raw, from this wire address")->type_name("N");
  command->add_option("--count", options->count, "How many")->type_name("N")->capture_default_str()->needs(start);
  command->add_option("--table", options->table, "holding, input, coil or discrete")
      ->type_name("TABLE")
      ->capture_default_str()
      ->needs(start);
  command->add_option("--profile", options->profile, profile_help)->type_name("NAME")->excludes(start);
  command->add_option("values", options->points, "Only these values")->type_name("ID")->excludes(start);
  command->add_flag("--json", options->json, "Print JSON instead of a table");
  command->callback([options, &status] { status = read(*options); });
}

void add_write(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("write", "Set a device's settings by name, and read them back");
  const auto options = std::make_shared<WriteOptions>();
  add_device_flags(*command, options->line, options->slave);
  command->add_option("--profile", options->profile, profile_help)->type_name("NAME");
  command->add_option("settings", options->settings, "Each with its new value")->type_name("ID=VALUE")->required();
  command->add_flag("--json", options->json, "Print a line of JSON for each");
  command->callback([options, &status] { status = write(*options); });
}

// Adds a flag that takes one of the names in `choices`, and stores the value for that name in `chosen`.
template <class Value>
void add_choice(CLI::App& command, const std::string& flag, std::optional<Value>& chosen, const std::string& help,
                const std::map<std::string, Value>& choices) {
  std::vector<std::string> names;
  names.reserve(choices.size());
  for (const auto& each : choices) names.push_back(each.first);
  // CLI11 runs the IsMember check before this, so the name is known and this always returns true, for success.
  const auto choose = [&chosen, choices](const CLI::results_t& given) {
    chosen = choices.at(given.front());
    return true;
  };
  command.add_option(flag, choose, help)->type_name("TEXT")->check(CLI::IsMember(names));
}

void add_import(CLI::App& app, int& status) {
  using namespace importing;
  CLI::App* command = app.add_subcommand("import", "Print a profile made from a spreadsheet or Home Assistant's YAML");
  const auto file = std::make_shared<std::string>();
  const auto options = std::make_shared<Options>();
  command->add_option("file", *file, "CSV, TSV or YAML")->type_name("FILE")->required();
  add_choice(
      *command, "--table", options->table, "For rows that name none",
      {{"holding", Table::holding}, {"input", Table::input}, {"coil", Table::coil}, {"discrete", Table::discrete}});
  add_choice(*command, "--numbering", options->numbering, "What the first register is called: 0, 1, or 40001 and 30001",
             {{"wire", Numbering::wire}, {"1-based", Numbering::from_one}, {"40001", Numbering::modicon}});
  add_choice(*command, "--word-order", options->low_word_first, "Of values that take several registers",
             {{"high-first", false}, {"low-first", true}});
  add_choice(*command, "--factor", options->factor, "What a row's factor does",
             {{"multiplies", Factor::multiplies},
              {"divides", Factor::divides},
              {"exponent", Factor::exponent},
              {"decimals", Factor::decimals}});
  add_choice(*command, "--base", options->is_hexadecimal, "Of addresses without a prefix such as 0x",
             {{"10", false}, {"16", true}});
  add_choice(*command, "--type", options->type, "For rows that name none",
             {{"u16", PointType::u16},
              {"s16", PointType::s16},
              {"u32", PointType::u32},
              {"s32", PointType::s32},
              {"f32", PointType::f32}});
  add_choice(*command, "--list", options->lists_binary_sensors, "What an included YAML list holds",
             {{"sensors", false}, {"binary_sensors", true}});
  command->add_option("--column", options->columns, "What a column holds, such as address=Reg, unit=5 or ignore=Notes")
      ->type_name("KIND=HEADING")
      ->allow_extra_args(false);
  command->add_option("--device", options->device, "Which of the file's devices")->type_name("NAME");
  command->add_option("--encoding", options->encoding, "Of a file that is not Unicode [CP1252]")->type_name("NAME");
  command->callback([file, options, &status] { status = import_file(*file, *options); });
}

void add_profiles(CLI::App& app, int& status) {
  CLI::App* command = app.add_subcommand("profiles", "List the built-in device profiles, or print one");
  const auto name = std::make_shared<std::optional<std::string>>();
  CLI::Option* named = command->add_option("name", *name, "A built-in name or a file")->type_name("NAME");
  const CLI::Option* source =
      command->add_flag("--source")->description("Print the built-in profile's TOML, to copy")->needs(named);
  command->callback(
      [name, source, &status] { status = source->count() > 0 ? profile_source(**name) : profiles(*name); });
}

// Parses the command line, runs the command and returns its exit status.
int dispatch(int argc, char** argv) {
  CLI::App app("modmux: a Modbus TCP-to-RTU gateway", "modmux");
  app.set_version_flag("--version", "modmux " MODMUX_VERSION);
  // At most one command may be given. With none, the help is printed below.
  app.require_subcommand(0, 1);
  int status = 0;
  add_run(app, status);
  add_demo(app, status);
  add_check(app, status);
  add_tags(app, status);
  add_scan(app, status);
  add_read(app, status);
  add_write(app, status);
  add_profiles(app, status);
  add_import(app, status);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    // CLI11 also throws for --help and --version, and then its exit code is 0.
    return app.exit(error) == 0 ? 0 : exit_bad_input;
  }
  if (!app.get_subcommands().empty()) return status;
  std::fputs(app.help().c_str(), stderr);
  return exit_bad_input;
}

int exit_status_of_program(int argc, char** argv) {
  try {
    log::use_standard_error();
    const int status = dispatch(argc, argv);
    // Output that was cut short, such as a configuration written to a full disk, must not end with status 0.
    if (std::fflush(stdout) != 0) throw std::system_error(errno, std::generic_category(), "cannot write the output");
    return status;
  } catch (const std::exception& error) {
    std::fflush(stdout);
    std::fprintf(stderr, "modmux: %s\n", error.what());
    return exit_failure;
  }
}

}  // namespace
}  // namespace modmux::cli

int main(int argc, char** argv) {
  const int status = modmux::cli::exit_status_of_program(argc, argv);
  // Background threads get a moment to end their work, such as closing ports and leaving the MQTT broker. One that
  // takes longer may still use the log or OpenSSL, which a normal exit would destroy under it.
  if (!modmux::background::finish(std::chrono::seconds(1))) std::_Exit(status);
  return status;
}
