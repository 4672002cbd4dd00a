// Tests the SunSpec maps that modmux makes from profiles. Model ids and register offsets are those of the standard: 1
// is common, 101 and 103 inverters, 120 the nameplate, 124 storage, 160 trackers, and 201 and 203 meters.
#include <gmock/gmock.h>

#include <cmath>

#include "protocol/sunspec/map.hpp"
#include "tests/support/chance.hpp"
#include "tests/support/profiles.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::Pair;
using Words = std::vector<std::uint16_t>;

// Reads a rendered map as a SunSpec client does: it walks the chain of models, and then finds values by the offsets
// that the standard publishes, which count from each model's id. A `factor` is the offset of the value's scale factor.
class SunspecClient {
 public:
  SunspecClient(const sunspec::Map& map, const DeviceImage& device)
      : words_(map.render(map.range(), device.decoder())) {
    EXPECT_EQ(words_.at(0) << 16U | words_.at(1), 0x53756E53);  // The marker "SunS".
    std::size_t at = 2;
    for (; words_.at(at) != 0xFFFF; at += 2U + words_.at(at + 1)) {
      chain.emplace_back(words_.at(at), words_.at(at + 1));
      starts_[words_.at(at)] = at;
    }
    EXPECT_EQ(words_.at(at + 1), 0);
    EXPECT_EQ(at + 2, words_.size());
  }
  explicit SunspecClient(const DeviceImage& device, bool battery_modules = false)
      : SunspecClient(sunspec::Map(device.profile(), device.decoder(), {126, battery_modules}), device) {}

  int word(int model, unsigned offset) const { return words_.at(starts_.at(model) + offset); }
  int signed_word(int model, unsigned offset) const { return static_cast<std::int16_t>(word(model, offset)); }
  double pair(int model, unsigned offset) const { return word(model, offset) * 65536.0 + word(model, offset + 1); }
  double u16(int model, unsigned offset, unsigned factor) const { return scaled(word(model, offset), model, factor); }
  double s16(int model, unsigned offset, unsigned factor) const {
    return scaled(signed_word(model, offset), model, factor);
  }
  double acc32(int model, unsigned offset, unsigned factor) const { return scaled(pair(model, offset), model, factor); }
  double module_watts(unsigned number) const { return u16(160, 1 + 20 * number, 4); }

  std::string text(int model, unsigned offset, unsigned size) const {
    Bytes bytes;
    for (unsigned i = 0; i < size; ++i) append_word(bytes, words_.at(starts_.at(model) + offset + i));
    return {bytes.begin(), std::ranges::find(bytes, 0)};
  }

  std::vector<std::pair<int, int>> chain;  // Each model's id and length.

 private:
  double scaled(double raw, int model, unsigned factor) const {
    const int exponent = signed_word(model, factor);
    return exponent < 0 ? raw / std::pow(10.0, -exponent) : raw * std::pow(10.0, exponent);
  }

  Words words_;
  std::map<int, std::size_t> starts_;
};

DeviceImage device_with(const std::string& name, std::initializer_list<std::pair<const char*, Scalar>> values) {
  DeviceImage device(builtin_profile(name));
  for (const auto& [id, value] : values) device.set(id, value);
  return device.set("serial_number", "SN0001");
}

// The three hybrid inverters all deliver 2000 W from 3000 W of PV, and charge the battery with the rest.
DeviceImage goodwe_et() {
  // clang-format off
  return device_with("goodwe-et", {
      {"rated_power", 10000.0}, {"ac_output_type", 1.0}, {"work_mode", 1.0}, {"model_name", "GW10K-ET"},
      {"ac_power", 2000.0}, {"grid_power", 1500.0}, {"ac_energy_total", 1234.5}, {"inverter_temperature", -5.5},
      {"grid_voltage_l1", 230.1}, {"grid_voltage_l2", 231.2}, {"grid_current_l1", 2.9}, {"grid_current_l2", 3.0},
      {"grid_frequency_l1", 49.98}, {"pv1_voltage", 400.0}, {"pv1_power", 3000.0}, {"pv1_mode", 2.0},
      {"battery_mode", 3.0}, {"battery_soc", 61.0}, {"battery_power", -1000.0}, {"battery_current", -4.0},
      {"meter_link", 1.0}, {"meter_power", 1500.0}, {"meter_power_l2", -200.0}, {"meter_export_energy_total", 70.0},
      {"meter_import_energy_total", 90.0}});
}

DeviceImage goodwe_es() {
  return device_with("goodwe-es", {
      {"work_mode", 2.0}, {"ac_power", 2000.0}, {"pv_energy_total", 1234.5}, {"inverter_temperature", -5.5},
      {"grid_voltage_l1", 230.1}, {"grid_frequency_l1", 49.98}, {"pv1_voltage", 400.0}, {"pv1_current", 7.5},
      {"battery_mode", 3.0}, {"battery_soc", 61.0}, {"battery_voltage", 50.0}, {"battery_current", 20.0},
      {"meter_link", 1.0}, {"grid_power", 1500.0}, {"grid_direction", 1.0}, {"meter_export_energy_total", 70.0},
      {"meter_import_energy_total", 90.0}});
}

DeviceImage smg_ii() {
  return device_with("smg-ii", {
      {"register_layout", 1.0}, {"rated_power", 5500.0}, {"work_mode", 3.0}, {"ac_power", 2000.0},
      {"inverter_temperature", -5.0}, {"inverter_voltage", 230.1}, {"inverter_frequency", 49.98},
      {"pv1_voltage", 400.0}, {"pv1_power", 3000.0}, {"battery_mode", 1.0}, {"battery_soc", 61.0},
      {"battery_charge_current", 20.0}, {"battery_power", 1000.0}});
}

DeviceImage waaree() {
  return device_with("waaree", {
      {"basic_work_mode", 1.0}, {"basic_ac_power", 2000.0}, {"basic_ac_energy_total", 1234.5},
      {"heatsink_temperature", -5.5}, {"basic_grid_voltage_l1", 230.1}, {"basic_grid_frequency_l1", 49.98},
      {"basic_pv1_voltage", 400.0}, {"basic_pv1_current", 7.5}});
  // clang-format on
}

// A 12 kW unit with 230 V on each phase.
DeviceImage deye() {
  return device_with("deye-sg04lp3", {}).set(0, {5}).set(20, {0xD4C0, 1}).set(598, {2300, 2300, 2300});
}

// An SH10RT that imports 4600 W on L1 and 1200 W on L2, and exports 2500 W on L3. As through a WiNet-S, the meter's
// voltages and currents are 0.
DeviceImage sungrow() {
  return device_with("sungrow-sh", {{"grid_power", -3300.0}})
      .set(4999, {0x0E03, 100, 1}, Table::input)
      .set(5018, {2300, 2400, 2500}, Table::input)
      .set(5602, {4600, 0, 1200, 0, -2500, -1}, Table::input);
}

constexpr double no_current = -1;

// Returns the meter's A, AphA, AphB and AphC.
std::vector<double> meter_currents(const DeviceImage& device, int meter = 203) {
  const SunspecClient client(device);
  std::vector<double> currents;
  for (const unsigned offset : {2U, 3U, 4U, 5U})
    currents.push_back(client.word(meter, offset) == 0x8000 ? no_current : client.s16(meter, offset, 6));
  return currents;
}

TEST(SunSpec, TheChainHasTheModelsForTheDevicesParts) {
  const auto common = Pair(1, 66);
  const auto nameplate = Pair(120, 26);
  const auto storage = Pair(124, 24);
  EXPECT_THAT(SunspecClient(goodwe_et()).chain,
              ElementsAre(common, Pair(103, 50), nameplate, Pair(160, 48), storage, Pair(203, 105)));
  EXPECT_THAT(SunspecClient(goodwe_es()).chain,
              ElementsAre(common, Pair(101, 50), nameplate, Pair(160, 48), storage, Pair(201, 105)));
  EXPECT_THAT(SunspecClient(smg_ii()).chain, ElementsAre(common, Pair(101, 50), nameplate, Pair(160, 28), storage));
  EXPECT_THAT(SunspecClient(waaree()).chain, ElementsAre(common, Pair(101, 50), nameplate, Pair(160, 48)));
  const SunspecClient bare(device_with("goodwe-et", {{"rated_power", 5000.0}, {"pv3_power", {}}, {"pv4_power", {}}}));
  EXPECT_THAT(bare.chain, ElementsAre(common, Pair(101, 50), nameplate, Pair(160, 48)));
  // DERTyp is 4 for PV alone, and 82 for PV with storage.
  EXPECT_EQ(bare.word(120, 2), 4);
  EXPECT_EQ(SunspecClient(goodwe_et()).word(120, 2), 82);
}

TEST(SunSpec, EveryInverterGivesItsIdentityAndMeasurements) {
  for (const DeviceImage& device : {goodwe_et(), goodwe_es(), smg_ii(), waaree()}) {
    SCOPED_TRACE(device.profile().name);
    const SunspecClient client(device);
    const int inverter = client.chain.at(1).first;
    EXPECT_EQ(client.text(1, 2, 16), device.profile().sunspec->manufacturer);
    EXPECT_EQ(client.text(1, 50, 16), "SN0001");
    EXPECT_EQ(client.word(1, 66), 126);
    EXPECT_EQ(client.u16(inverter, 10, 13), 230.1);
    EXPECT_EQ(client.s16(inverter, 14, 15), 2000);
    EXPECT_EQ(client.u16(inverter, 16, 17), 49.98);
    EXPECT_EQ(client.acc32(inverter, 24, 26), device.profile().name == "smg-ii" ? 0 : 1234500);
    EXPECT_EQ(client.s16(inverter, 31, 32), 3000);
    EXPECT_NEAR(client.s16(inverter, 33, 37), -5.5, 0.5);
    EXPECT_EQ(client.word(inverter, 38), 4);
    EXPECT_EQ(client.u16(160, 20, 3), 400);
    EXPECT_EQ(client.module_watts(1), 3000);
  }
}

TEST(SunSpec, ThreePhasesAreGivenAndAddedUp) {
  const SunspecClient client(goodwe_et());
  EXPECT_EQ(client.u16(103, 2, 6), 5.9);
  EXPECT_EQ(client.u16(103, 11, 13), 231.2);
  EXPECT_EQ(client.s16(203, 20, 22), 200);
  EXPECT_EQ(client.u16(120, 3, 4), 10000);
}

TEST(SunSpec, TheMeterCountsImportAsPositive) {
  for (const auto& [device, meter] : {std::pair{goodwe_et(), 203}, {goodwe_es(), 201}}) {
    const SunspecClient client(device);
    EXPECT_EQ(client.s16(meter, 18, 22), -1500);
    EXPECT_EQ(client.acc32(meter, 38, 54), 70000);
    EXPECT_EQ(client.acc32(meter, 46, 54), 90000);
    EXPECT_EQ(SunspecClient(DeviceImage(device).set("meter_link", 0.0)).word(meter, 18), 0x8000);
  }
}

TEST(SunSpec, DeyesMeterCurrentsComeFromWhereItsGridPowerIsMeasured) {
  DeviceImage device = deye().set(604, {1000, 1000, -1000}).set(610, {500, 600, -700});
  device.set(613, {3100, 3200, -1100, 7000, 7000, -2300});
  EXPECT_THAT(meter_currents(device.set(622, {7000, 7000, -2300})), ElementsAre(74, 31, 32, 11));
  EXPECT_THAT(meter_currents(device.set(622, {1000, 1000, -1000})), ElementsAre(18, 5, 6, 7));
}

TEST(SunSpec, DeyesMeterCurrentsAreNeverLessThanPowerOverVoltage) {
  DeviceImage device = deye().set(613, {0, 3, 1100, 6900, -4600, 2300}).set(622, {6900, -4600, 2300});
  EXPECT_THAT(meter_currents(device), ElementsAre(61, 30, 20, 11));
  EXPECT_THAT(meter_currents(deye().set(598, {0, 0, 0})), ElementsAre(0, 0, 0, 0));
}

TEST(SunSpec, SungrowsMeterCurrentsAreEstimatedUnlessMeasured) {
  EXPECT_THAT(meter_currents(sungrow()), ElementsAre(35, 20, 5, 10));
  EXPECT_THAT(meter_currents(sungrow().set(5740, {2300, 2400, 2500, 2100, 600, 1100}, Table::input)),
              ElementsAre(38, 21, 6, 11));
  const DeviceImage single_phase = sungrow().set("ac_output_type", 0.0).set(5018, {2000, 0, 0}, Table::input);
  EXPECT_THAT(meter_currents(single_phase, 201), ElementsAre(41.5, 23, 6, 12.5));
}

TEST(SunSpec, SungrowsEstimateNeedsEachPhasesPowerAndVoltage) {
  for (const DeviceImage& device :
       {sungrow().set(5602, {0, 0, 0, 0, 0, 0}, Table::input),
        sungrow().set(5602, {-1, 0x7FFF, -1, 0x7FFF, -1, 0x7FFF}, Table::input),
        sungrow().set(5018, {0, 0, 0}, Table::input), sungrow().set("ac_output_type", 2.0)}) {
    EXPECT_THAT(meter_currents(device), testing::Each(no_current));
  }
}

TEST(SunSpec, GoodweMeterCurrentsAreWorkedOutWhileTheLinkIsUp) {
  DeviceImage es = goodwe_es().set("grid_voltage_l1", 250.0).set("grid_current_l1", 8.0);
  EXPECT_THAT(meter_currents(es, 201), ElementsAre(6, 6, no_current, no_current));
  EXPECT_THAT(meter_currents(es.set("grid_direction", 2.0), 201), ElementsAre(6, 6, no_current, no_current));
  EXPECT_THAT(meter_currents(es.set("meter_link", 0.0), 201), testing::Each(no_current));
  EXPECT_THAT(meter_currents(goodwe_es().set("grid_voltage_l1", 3.0), 201), testing::Each(no_current));
  DeviceImage et = goodwe_et().set("grid_voltage_l3", 240.0).set(36035, {0, 2301, -1, -4624, 0, 1200});
  EXPECT_THAT(meter_currents(et), ElementsAre(35, 10, 20, 5));
  EXPECT_THAT(meter_currents(et.set("meter_link", 0.0)), testing::Each(no_current));
}

TEST(SunSpec, BatteryModulesAreAlwaysThirdAndFourth) {
  for (const DeviceImage& device : {goodwe_et(), goodwe_es(), smg_ii()}) {
    SCOPED_TRACE(device.profile().name);
    const SunspecClient client(device, true);
    EXPECT_EQ(client.u16(124, 8, 22), 61);
    EXPECT_EQ(client.word(124, 11), 4);
    EXPECT_EQ(client.word(160, 8), 4);
    EXPECT_EQ(client.word(160, 50), 3);
    EXPECT_EQ(client.text(160, 51, 8), "Charge");
    EXPECT_EQ(client.module_watts(3), 1000);
    EXPECT_EQ(client.module_watts(4), 0);
  }
  for (const DeviceImage& device : {goodwe_et().set("battery_power", 1000.0).set("battery_mode", 2.0),
                                    goodwe_es().set("battery_mode", 2.0), smg_ii().set(231, {0x20, -200})}) {
    const SunspecClient client(device, true);
    EXPECT_EQ(client.word(124, 11), 3);
    EXPECT_EQ(client.module_watts(3), 0);
    EXPECT_EQ(client.module_watts(4), 1000);
  }
}

TEST(SunSpec, FurtherTrackersJoinTheSecondToMakeRoomForTheBattery) {
  const DeviceImage device = goodwe_et().set("rated_power", 30000.0).set("pv2_power", 500.0).set("pv3_power", 700.0);
  EXPECT_EQ(SunspecClient(device).word(160, 8), 3);
  EXPECT_EQ(SunspecClient(device).module_watts(3), 700);
  EXPECT_EQ(SunspecClient(device, true).module_watts(2), 1200);
  EXPECT_EQ(SunspecClient(device, true).word(160, 40), 0xFFFF);
}

TEST(SunSpec, StatesAreTranslatedAndAnUnknownOneReadsAsNotImplemented) {
  const auto states = [](DeviceImage device, const char* id, std::initializer_list<double> codes) {
    std::vector<int> found;
    for (const double code : codes) {
      const SunspecClient client(device.set(id, code));
      found.push_back(client.word(client.chain.at(1).first, 38));
    }
    return found;
  };
  EXPECT_THAT(states(goodwe_et(), "work_mode", {0, 2, 3, 4, 5, 9}), ElementsAre(8, 4, 7, 1, 3, 0xFFFF));
  EXPECT_THAT(states(goodwe_es(), "work_mode", {1, 4, 16}), ElementsAre(8, 4, 7));
  EXPECT_THAT(states(smg_ii(), "work_mode", {0, 1, 2, 4, 6}), ElementsAre(3, 8, 4, 8, 7));
  EXPECT_THAT(states(waaree(), "basic_work_mode", {0, 2, 3}), ElementsAre(8, 7, 7));
}

TEST(SunSpec, ErrorsBecomeEventsAndAreAlsoGivenRaw) {
  constexpr double grid_lost_and_hot = 1 << 9 | 1 << 13 | 1 << 17;
  for (const DeviceImage& device :
       {goodwe_et().set("errors", grid_lost_and_hot), goodwe_es().set("errors", grid_lost_and_hot),
        waaree().set("basic_errors", grid_lost_and_hot)}) {
    const SunspecClient client(device);
    EXPECT_EQ(client.pair(client.chain.at(1).first, 40), 1 << 4 | 1 << 7);
    EXPECT_EQ(client.pair(client.chain.at(1).first, 44), grid_lost_and_hot);
  }
  EXPECT_EQ(SunspecClient(smg_ii().set(100, {0, 1 << 2 | 1 << 6})).pair(101, 40), 1 << 7 | 1 << 10);
  EXPECT_EQ(SunspecClient(smg_ii()).pair(101, 40), 0);
}

// SunSpec's "not implemented" is 0xFFFF if unsigned, 0x8000 if signed, and 0 for an accumulator.
TEST(SunSpec, ValuesThatTheDeviceLacksReadAsNotImplemented) {
  const SunspecClient client(smg_ii());
  EXPECT_EQ(client.text(1, 34, 8), "");
  EXPECT_EQ(client.word(1, 67), 0x8000);
  EXPECT_EQ(client.word(101, 4), 0xFFFF);
  EXPECT_EQ(client.word(101, 18), 0x8000);
  EXPECT_EQ(client.pair(101, 24), 0);
  EXPECT_EQ(client.pair(101, 50), 0xFFFFFFFF);
  EXPECT_EQ(client.word(124, 17), 0xFFFF);
}

TEST(SunSpec, ADeviceWithAnUnsupportedRegisterLayoutGivesNoNumbers) {
  EXPECT_EQ(SunspecClient(smg_ii().set("register_layout", 4.0)).word(101, 14), 0x8000);
}

TEST(SunSpec, ScaleFactorsFitTheDevicesSize) {
  EXPECT_EQ(SunspecClient(goodwe_et().set("rated_power", 3000.0).set("ac_power", 1.0)).s16(103, 14, 15), 1);
  const SunspecClient large(
      goodwe_et().set("rated_power", 50000.0).set("ac_power", -55000.0).set("ac_energy_total", 6e6));
  EXPECT_EQ(large.s16(103, 14, 15), -55000);
  EXPECT_EQ(large.acc32(103, 24, 26), 6e9);
  const SunspecClient largest(waaree().set(0x0304, {2300, 2300, 2300, 1200, 1200, 1200}).set("mt_ac_power", 82800.0));
  EXPECT_EQ(largest.s16(103, 14, 15), 82800);
  EXPECT_EQ(largest.u16(103, 2, 6), 360);
}

TEST(SunSpec, AValueThatDoesNotFitNeverWraps) {
  EXPECT_EQ(SunspecClient(goodwe_et().set("ac_power", 32767.0)).s16(103, 14, 15), 32767);
  for (const double watts : {32768.0, 70000.0, -32768.0, -70000.0}) {
    EXPECT_EQ(SunspecClient(goodwe_et().set("ac_power", watts)).word(103, 14), 0x8000) << watts;
  }
  EXPECT_EQ(SunspecClient(goodwe_et().set("pv1_power", 70000.0)).word(160, 21), 0xFFFF);
  EXPECT_EQ(SunspecClient(smg_ii().set("inverter_voltage", -0.2)).word(101, 10), 0xFFFF);
}

TEST(SunSpec, LayoutAndScaleFactorsStayFixedWhenTheDeviceChanges) {
  DeviceImage device = goodwe_et();
  const sunspec::Map map(device.profile(), device.decoder(), {});
  const SunspecClient before(map, device);
  const SunspecClient after(map, device.set("rated_power", 50000.0).set("battery_mode", 0.0).set("meter_link", 0.0));
  EXPECT_EQ(after.chain, before.chain);
  EXPECT_EQ(after.word(103, 15), before.word(103, 15));
}

// Returns the device's registers in the ranges `needs`, and no others.
std::vector<Sample> samples_limited_to(const std::vector<Range>& needs, const DeviceImage& device) {
  std::vector<Sample> samples;
  for (const Range need : needs) {
    for (const Sample& whole : device.samples()) {
      if (!whole.reading->range.contains(need)) continue;
      const auto words = whole.reading->slice(need);
      samples.push_back({std::make_shared<Reading>(Reading{need, {words.begin(), words.end()}})});
    }
  }
  return samples;
}

TEST(SunSpec, AnySubRangeRendersCorrectlyFromOnlyItsDeclaredNeeds) {
  Chance chance(5);
  for (const DeviceImage& device : {goodwe_et(), goodwe_es(), smg_ii(), waaree(), sungrow()}) {
    const Profile& profile = device.profile();
    const std::vector<Sample> for_layout = samples_limited_to(sunspec::Map::layout_needs(profile), device);
    const sunspec::Map map(profile, Decoder(profile, for_layout), {1, true});
    const sunspec::Map map_from_all_registers(profile, device.decoder(), {1, true});
    ASSERT_EQ(map.range(), map_from_all_registers.range());
    const Reading whole{map.range(), map_from_all_registers.render(map.range(), device.decoder())};
    for (unsigned start = map.range().start; start < map.range().end(); ++start) {
      for (const unsigned count : {1U, 2U, 3U, chance.between(4, 125)}) {
        const Range part = intersection({Table::holding, start, count}, map.range());
        const std::vector<Sample> samples = samples_limited_to(map.needs(part), device);
        const auto expected = whole.slice(part);
        ASSERT_EQ(map.render(part, Decoder(profile, samples)), Words(expected.begin(), expected.end()))
            << profile.name << " " << to_string(part);
      }
    }
  }
}

TEST(SunSpec, AUsersProfileIsMappedToo) {
  DeviceImage device(profile_from(R"toml(
    title = "Mine"
    block = [{ name = "All", start = 0, count = 1 }]
    group = [{ name = "All", points = { power = { at = 0, label = "Power" } } }]
    [sunspec]
    manufacturer = "Müller"
    rating = 800
    three_phase = true
    common = { Opt = "'More than sixteen bytes'", SN = "4711" }
    inverter = { W = "power", St = "if(power > 0, 4, 2)" })toml"));
  const SunspecClient client(device.set(0, {640}));
  EXPECT_THAT(client.chain, ElementsAre(Pair(1, 66), Pair(103, 50), Pair(120, 26), Pair(160, 8)));
  EXPECT_EQ(client.text(1, 2, 16), "M??ller");
  EXPECT_EQ(client.text(1, 34, 16), "More than sixtee");
  EXPECT_EQ(client.text(1, 50, 16), "4711");
  EXPECT_EQ(client.s16(103, 14, 15), 640);
  EXPECT_EQ(client.word(103, 38), 4);
}

}  // namespace
}  // namespace modmux
