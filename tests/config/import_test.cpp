// Tests `modmux import`: the profiles that it makes from spreadsheets and from Home Assistant's YAML.
#include "config/import/import.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>

#include "tests/support/chance.hpp"
#include "tests/support/profiles.hpp"

namespace modmux::importing {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

// Returns the imported profile, or "error: " and the first error.
std::string profile_of(const std::string& text, const Options& options = {}, const std::string& file = "map.csv") {
  const Imported imported = import_map(text, file, options);
  return imported.map.errors.empty() ? imported.profile : "error: " + to_string(imported.map.errors.front());
}

// Returns the profile from its first point on, or the error.
std::string points_of(const std::string& text, const Options& options = {}, const std::string& file = "map.csv") {
  const std::string profile = profile_of(text, options, file);
  const std::size_t start = profile.find("[group.points]\n");
  return start == std::string::npos ? profile : profile.substr(start + 15);
}

std::vector<std::string> skipped_in(const std::string& text, const Options& options = {},
                                    const std::string& file = "map.csv") {
  std::vector<std::string> lines;
  for (const Problem& each : import_map(text, file, options).map.skipped) lines.push_back(to_string(each));
  return lines;
}

TEST(Import, ASheetThatIsTooLongIsRefusedAndNotCutEvenIfItRepeatsItsHeader) {
  std::string text;
  for (unsigned row = 0; row < 20'000; ++row)
    text += fmt::format("{}{},Value {},u16\n", row % 50 == 0 ? "Address,Name,Type\n" : "", row, row);
  EXPECT_THAT(profile_of(text), HasSubstr("more than the limit of 20000 rows"));
}

TEST(Import, ASheetGivesTheSamePointInAnyEncodingLanguageAndFormat) {
  const std::string expected =
      "kuehler = { at = 16, type = \"s16\", scale = 0.1, unit = \"°C\", label = \"Kühler\" }\n";
  std::string utf16 = "\xFF\xFE";
  for (const char c : std::string("Address\tName\tType\tScale\tUnit\r\n16\tK\xFChler\tS16\t0.1\t\xB0"
                                  "C"))
    utf16 += {c, '\0'};
  const std::string german =
      "\xEF\xBB\xBFsep=;\r\nMeter X;;;;\r\n;;;;\r\n"
      "Einheit;Faktor;Datentyp;Bezeichnung;Adresse\r\n°C;0,1;short;Kühler;0x0010\r\n";
  const std::string in_code_page =
      "Reg,Signal name,Format,Multiplier,Units\r10H,\"K\xFChler\",Signed 16,\"0,1\",\xB0"
      "C\r";
  for (const std::string& text :
       std::vector<std::string>{"Address,Name,Data Type,Scale,Unit\n16,Kühler,INT16,0.1,°C", german, in_code_page,
                                "| Address (hex) | Name | Type | Unit |\n| 10 | Kühler | int16_t | 0.1℃ |\n",
                                "Address;Name;Type;Divisor;Unit\n１６.0; Kühler ;I16;10;degC", utf16}) {
    EXPECT_EQ(points_of(text), expected) << text;
  }
}

TEST(Import, ARowWithAPartlyUnderstoodFactorIsSkipped) {
  EXPECT_THAT(points_of("Address,Name,Scale\n0,a,x10^-2"), HasSubstr("scale = 0.01"));
  for (const char* factor : {"1:10", "10⁻¹", "1e-1V"})
    EXPECT_THAT(skipped_in(fmt::format("Address,Name,Scale\n0,a,0.1\n1,b,{}", factor)), ElementsAre(HasSubstr(":3:")));
}

TEST(Import, HalvesAreJoinedOnlyIfTheirFactorsFitOneBinaryValue) {
  const auto joined = [](const char* high, const char* low) {
    return points_of(fmt::format("Address,Name,Multiplier\n0,Energy H,{}\n1,Energy L,{}", high, low));
  };
  EXPECT_THAT(joined("65536", "1"), testing::AllOf(HasSubstr("u32"), Not(HasSubstr("scale"))));
  EXPECT_THAT(joined("6553.6", "0.1"), HasSubstr(R"("u32", scale = 0.1,)"));
  EXPECT_THAT(joined("10000", "1") + joined("1000", "0.1"), Not(HasSubstr("u32")));
}

TEST(Import, BlocksSpanOnlyListedRegistersAndKeepWritableOnesApart) {
  const auto profile =
      profile_from(profile_of("Address,Name,Type,R/W,Function\n3,c,u16,R,03\n0,a,u16,R,03\n1,b,float,R,03\n"
                              "5,d,u16,RO,03\n6,e,u16,RW,03/06\n7,f,u16,W,03\n5,g,u16,R,04\n2,h,,R,01"));
  std::vector<std::string> blocks;
  for (const ProfileBlock& block : profile->blocks)
    blocks.push_back(block.name + (block.kind == BlockKind::settings ? "!" : ""));
  EXPECT_THAT(blocks, ElementsAre("coil 2", "holding 0-3", "holding 5", "holding 6!", "input 5"));
}

TEST(Import, AHintAtAnotherConventionIsAnErrorThatNamesTheFlag) {
  const std::string modicon = "Register,Name\n40001,a\n30011,b";
  EXPECT_THAT(profile_of(modicon), HasSubstr("error: map.csv:1: the addresses look like 40001"));
  EXPECT_THAT(points_of(modicon, {.numbering = Numbering::modicon}),
              AllOf(HasSubstr("a = { at = 0,"), HasSubstr("table = \"input\"\n[group.points]\nb = { at = 10,")));
  EXPECT_THAT(points_of(modicon, {.numbering = Numbering::wire}), HasSubstr("a = { at = 40001,"));

  const std::string from_one = "Register (1-based),Name\n5,a";
  EXPECT_THAT(profile_of(from_one), AllOf(HasSubstr("error: "), HasSubstr("--numbering 1-based")));
  EXPECT_THAT(points_of(from_one, {.numbering = Numbering::from_one}), HasSubstr("at = 4,"));

  const std::string gain = "Address,Name,Gain\n5,a,10";
  EXPECT_THAT(profile_of(gain), AllOf(HasSubstr("error: "), HasSubstr("--factor divides")));
  EXPECT_THAT(points_of(gain, {.factor = Factor::divides}), HasSubstr("scale = 0.1,"));
  EXPECT_THAT(profile_of("Address,Name,SF\n5,a,-2"), AllOf(HasSubstr("error: "), HasSubstr("--factor exponent")));

  const std::string swapped = "All 32-bit values: low word first\nAddress,Name,Type\n5,a,u32";
  EXPECT_THAT(profile_of(swapped), AllOf(HasSubstr("error: map.csv:1: "), HasSubstr("--word-order")));
  EXPECT_THAT(points_of(swapped, {.low_word_first = true}), HasSubstr("order = \"low-first\""));
}

TEST(Import, AssumptionsAreWrittenIntoTheProfile) {
  EXPECT_THAT(profile_of("Address,Name,Type,Scale\n5,a,u32,0.1"),
              AllOf(HasSubstr("# Addresses were taken as wire"), HasSubstr("the high word first"),
                    HasSubstr("taken to multiply"), HasSubstr("taken as holding"), HasSubstr("scale = 0.1,")));
  EXPECT_THAT(profile_of("Wire address,Name,Table,Type\n5,a,input,uint32sw"), Not(HasSubstr("were taken")));
}

TEST(Import, EachSkippedRowHasItsLineAndReason) {
  EXPECT_THAT(
      skipped_in("Address,Name,Type,Scale,Length\n0,\"two\nlines\",u16\nsoon,b,u16\n2,c,fraction\n3,Reserved,u16\n4,e,"
                 "u16,#REF!\n"
                 "5,f,string\n9,g,u16,1,3\n65535,h,u32\n12,i,u16,\"1,000\"",
                 {.factor = Factor::multiplies}),
      ElementsAre(HasSubstr(":4: skipped: 'soon' is not an address"),
                  HasSubstr(":5: skipped: 'fraction' is not a known type"), HasSubstr(":6: skipped: it is reserved"),
                  HasSubstr(":7: skipped: '#REF!' is not a factor"), HasSubstr(":8: skipped: a string needs a length"),
                  HasSubstr(":9: skipped: 3 registers are not one u16"), HasSubstr(":10: skipped: it lies beyond"),
                  HasSubstr(":11: skipped: '1,000' may have")));
}

TEST(Import, FlagsNameColumnsAndTheTable) {
  const std::string text = "Wo;Was\n7;Leistung";
  EXPECT_THAT(profile_of(text), HasSubstr("--column"));
  EXPECT_THAT(profile_of(text, {.table = Table::input, .columns = {"address=Wo", "name=2"}}),
              HasSubstr("table = \"input\"\n[group.points]\nleistung = { at = 7,"));
  EXPECT_THAT(points_of("7,a\n8,b", {.columns = {"address=1", "name=2"}}),
              AllOf(HasSubstr("a = { at = 7"), HasSubstr("b = { at = 8")));
  EXPECT_THAT(profile_of(text, {.columns = {"address=Wo", "unit=Einheit"}}), HasSubstr("no column 'Einheit'"));
  EXPECT_THAT(profile_of("PK\x03\x04"), HasSubstr("save its sheet as CSV"));
}

TEST(Import, HalvesBitsAndFormulasGiveTheDevicesValue) {
  DeviceImage device(profile_from(profile_of(
      "Address\tName\tType\tUnit\tFormula\n1\tPpv H\tu16\t0.1W\n2\tPpv L\tu16\t0.1W\n3.b8\tSOH\t8bit\t%\n"
      "4\tCurrent\tuint16be\tA\tx * Math.pow(10, sf['5'])\n5\tFactor\tint16be\n6\tFloor\tint16\t\tx<0?0:x/10")));
  device.set(1, {1, 2, 0x6300, 1234, -2, 15});
  EXPECT_EQ(device.shown("ppv"), "6553.8 W");
  EXPECT_EQ(device.shown("soh"), "99 %");
  EXPECT_EQ(device.value("current"), Scalar(12.34));
  EXPECT_EQ(device.value("floor"), Scalar(1.5));
}

const std::string two_devices = R"(
homeassistant:
  packages:
    solar:
      modbus:
        - name: hub
          type: tcp
          host: !secret host
          sensors:
            - &first {name: PV, slave: 1, address: 0x10, input_type: input, data_type: uint32, swap: word, state_class: total_increasing}
            - {<<: *first, name: Grid, address: 18, swap: word_byte, nan_value: 0xFFFFFFFF}
            - {name: Cell, address: 20, scale: 0.1, offset: -10, virtual_count: 1}
            - {name: Odd, address: 30, data_type: float16}
            - {name: Other, device_address: 2, address: 0}
          binary_sensors:
            - {name: Relay, address: 3}
)";

TEST(Import, HomeAssistantsSensorsKeepTheirMeaning) {
  EXPECT_THAT(profile_of(two_devices, {}, "c.yaml"), HasSubstr("choose with --device, from: 1, 2"));
  EXPECT_EQ(points_of(two_devices, {.device = "2"}, "c.txt"),
            "other = { at = 0, type = \"s16\", label = \"Other\" }\n");
  DeviceImage device(profile_from(profile_of(two_devices, {.device = "1"}, "c.yaml")));
  device.set(16, {4464, 1, 0x0100, 0}, Table::input).set(20, {-35, 100}).set(3, {1}, Table::coil);
  for (const auto& [id, text] :
       {std::pair("pv", "70000"), {"grid", "1"}, {"cell", "-13.5"}, {"cell_1", "0.0"}, {"relay", "yes"}})
    EXPECT_EQ(device.shown(id), text);
  EXPECT_EQ(device.point("pv").counter, Counter::resetting);
  EXPECT_THAT(to_string(import_map(two_devices, "c.yaml", {.device = "1"}).map.skipped.at(0)),
              HasSubstr("c.yaml:13: skipped: the type 'float16'"));
  EXPECT_THAT(profile_of("modbus:\n  - [", {}, "c.yaml"), HasSubstr("not valid YAML"));
  EXPECT_THAT(profile_of("a: &a [*a, *a, *a, *a, *a, *a, *a, *a]", {}, "c.yaml"), HasSubstr("limit of 200000 nodes"));
}

TEST(Import, ASheetThatCanBeReadInTwoWaysStopsAndNamesTheFlag) {
  for (const auto& [text, flag] : std::vector<std::pair<std::string, std::string>>{
           {"Address,Name,Scale\n5,a,100\n6,b,10\n7,c,0.1", "--factor divides"},
           {"Address,Name,Multiplier\n5,a,x10", "--factor divides"},
           {"Address,Name,Divisor\n5,a,0.1", "--factor multiplies"},
           {"Address,Name,Scale\n5,a,1\n6,b,0", "--factor decimals"},
           {"Address,Name,Decimal places\n5,a,2", "--column 'scale=Decimal places'"},
           {"Address,Name,K\n5,a,10\n6,b,1", "--column 'scale=K'"},
           {"Address,Name,\n5,a,0.1", "--column 'scale=3'"},
           {"Address,Name,Scale,Gain\n5,a,0.1,10", "--column 'ignore=Gain'"},
           {"Address,Name,Data type,Format\n5,a,U32,FIX2", "--column 'ignore=Format'"},
           {"Address,Name,Type,S/U\n5,a,INT,Unsigned", "--column 'sign=S/U'"},
           {"Address,Name,Bit mask\n5,a,0x0004", "--column 'bit=Bit mask'"},
           {"Address,Name,Type,Layout\n5,a,u32,CDAB", "--column 'order=Layout'"},
           {"Address,Name,Type,Resolution\n5,a,float,0.1", "--column 'ignore=Resolution'"},
           {"Address,Offset,Name\n100,0,a\n101,1,b", "--column 'ignore=Offset'"},
           {"Address,Name,Register type\n5,a,4", "--column 'table=Register type'"},
           {"Address,Register,Name\n6,5,a", "--column 'address=Register'"},
           {"Register,Name\n1,a\n2,b", "--numbering"},
           {"Address,Name\n5,a\n6,b\n7,c\n40001,d", "--numbering"},
           {"Address,Name\n0010,a\n0020,b", "--base"},
           {"Address,Name\n9,a\n10,b\n1a,footnote", "--base"},
           {"Address,Name\n0,a\n2,b\n4,c", "--type"},
           {"Address,Name\n0,a\nAll that follow can be found among the input registers\n1,b", "--table"},
           {"Address,Name,Type\n0,a,u16\nName,Type,Address\nb,u16,1", "a file of its own"}}) {
    EXPECT_THAT(profile_of(text), AllOf(testing::StartsWith("error: map.csv:"), HasSubstr(flag))) << text;
  }
}

TEST(Import, TheFlagsSettleEachDoubt) {
  EXPECT_THAT(points_of("Address,Name,Places\n5,a,2", {.factor = Factor::decimals, .columns = {"scale=Places"}}),
              HasSubstr("scale = 0.01"));
  EXPECT_THAT(points_of("Address,Name,Data type,Format\n5,a,U32,FIX2", {.columns = {"scale=Format"}}),
              HasSubstr("scale = 0.01"));
  EXPECT_EQ(points_of("Address,Name,K,Mask\n5,a,10,3", {.columns = {"ignore=K", "ignore=Mask"}}),
            "a = { at = 5, label = \"a\" }\n");
  EXPECT_THAT(points_of("Address,Name\n0010,a", {.is_hexadecimal = true}), HasSubstr("at = 16,"));
  EXPECT_THAT(points_of("Address,Name\n0,a\n2,b\n4,c", {.type = PointType::f32}), HasSubstr(R"(at = 4, type = "f32")"));
}

TEST(Import, MakersWaysOfWritingAreUnderstoodWithoutAFlag) {
  for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
           {"Title\tRegister\tDivision factor\tSize of variable\na\t20\t10\ts16",
            R"(a = { at = 20, type = "s16", scale = 0.1,)"},
           {"Register_Type,Address,Name\nHold,5,a", "table = \"holding\"\n[group.points]\na = { at = 5,"},
           {"Address,Bit,Name,Type\n5,0,a,BOOL\n5,Bit 9,b,BOOL", "b = { at = 5, bit = 9,"},
           {"Address,Bit,Name\n5,4-7,a", "bits = [4, 7],"},
           {"Address,Name,Type,Signed\n5,a,16 bit,yes", R"(type = "s16")"},
           {"Address,Name,Unit\n5,a,3=Open;4=Shut", "a = { at = 5, label"},
           {"Address,Name,Unit\n5,a,m3/h", R"(a = { at = 5, unit = "m3/h")"},
           {"Address,Name,Default,Range,Signal source\n5,a,10,0 to 100,max 100", "a = { at = 5, label"},
           {"Address,Name,Type\n0,a,string[6]\n6,b,u16", "length = 6,"},
           {"Address,Name,Type\n0,a,string[6]\n3,b,u16", "length = 3,"},
           {"Address,Name\n0009,a\n0010,b", "b = { at = 10,"},
           {"Read with function code 04\nAddress,Name\n5,a", "table = \"input\""},
           {"Address,Name\n5,a\nInput registers,FC 04\n5,b", "table = \"input\"\n[group.points]\nb = { at = 5,"},
           {"Input registers\nAddress,Name\nHolding tank\n5,a", "name = \"Holding tank\"\ntable = \"input\""}}) {
    EXPECT_THAT(profile_of(text), HasSubstr(expected)) << text;
  }
  EXPECT_THAT(profile_of("Address,Name\n5,a", {}, "fan-coil.csv"), HasSubstr("table = \"holding\""));
  EXPECT_THAT(profile_of("Address,Name,Type\n5,a,BOOL", {}, "coils.csv"), HasSubstr("table = \"coil\""));
}

TEST(Import, ARowThatIsNotUnderstoodIsSkippedAndTheOthersStay) {
  for (const auto& [row, reason] :
       std::vector<std::pair<std::string, std::string>>{{"5,a,u16,,V/10,", "may hold a factor"},
                                                        {"5,a,u16,,24 h,", "may hold a factor"},
                                                        {"5,Temperature x10,u16,,,", "'x10' in"},
                                                        {"5,a,u16,,V,in steps of 0.1", "may be its factor"},
                                                        {"5,a,u16,0.1kW,W,", "not in its unit"},
                                                        {"5,a,u16,01. Okt,,", "is not a factor"},
                                                        {"5,a,u16,0,1,V,", "more cells than the header"},
                                                        {"5,a,BOOL,,,", "--table"},
                                                        {"5,a,u8,,,high byte", "which bits"},
                                                        {"5,a,,,,", "it has no type"},
                                                        {"5,a,string8,,,", "characters or registers"},
                                                        {"0,z,u16,0.1,V,", "repeats line 2"}}) {
    const std::string text = "Address,Name,Type,Scale,Unit,Note\n0,z,u16,0.1,V,\n1,y,u16,0.1,V,\n" + row;
    EXPECT_THAT(skipped_in(text), ElementsAre(AllOf(HasSubstr(":4: skipped: "), HasSubstr(reason)))) << row;
    EXPECT_THAT(points_of(text), HasSubstr("z = { at = 0, scale = 0.1,")) << row;
  }
  EXPECT_THAT(skipped_in("Address,Name,Range\n5,a,-40 to 85"), ElementsAre(HasSubstr("hints at one")));
  EXPECT_THAT(skipped_in("Address,Name,Type\n4,a,int\n6,b,u16"), ElementsAre(HasSubstr("16 or 32 bits")));
  EXPECT_THAT(skipped_in("Address,Name,Type\n5,a,s16", {}, "coils.csv"), ElementsAre(HasSubstr("cannot hold")));
  for (const char* rows : {"5,a,u16\n5,b,u16", "5,a,u32\n6,b,u32"}) {
    EXPECT_THAT(skipped_in(std::string("Address,Name,Type\n") + rows),
                ElementsAre(HasSubstr("shares a register with line 3"), HasSubstr("shares a register with line 2")));
  }
}

TEST(Import, AnIncludedListIsNotTakenForAnotherKindOrProgram) {
  const std::string bare = "- {name: a, address: 20}";
  EXPECT_THAT(profile_of(bare, {}, "a.yaml"), HasSubstr("--list binary_sensors"));
  EXPECT_THAT(profile_of(bare, {.lists_binary_sensors = true}, "a.yaml"), HasSubstr("table = \"coil\""));
  EXPECT_THAT(points_of(bare + "\n- {name: b, address: 21, scale: 0.1}", {}, "a.yaml"),
              HasSubstr(R"(at = 20, type = "s16")"));
  EXPECT_THAT(profile_of("- {platform: modbus_controller, address: 20}", {}, "a.yaml"), HasSubstr("for ESPHome"));
  for (const auto& [keys, reason] :
       std::vector<std::pair<std::string, std::string>>{{"multiply: 0.1", "`multiply` is no key"},
                                                        {"<<: !include base.yaml", "another file"},
                                                        {"scale: !env_var 10", "not a number"},
                                                        {"scale: [1]", "not a number"},
                                                        {"count: 2", "its count"}}) {
    EXPECT_THAT(skipped_in("sensors:\n- name: a\n  address: 1\n  " + keys, {}, "a.yaml"),
                ElementsAre(HasSubstr(reason)));
  }
  // A merged map's own merges come before the next map, and the last of two equal keys counts.
  EXPECT_THAT(
      points_of(
          "a: &a {scale: 2}\nb: &b {<<: *a}\nc: &c {scale: 3}\nsensors:\n- {<<: [*b, *c], address: 1, address: 2}", {},
          "a.yaml"),
      HasSubstr(R"(at = 2, type = "s16", scale = 2,)"));
}

TEST(Import, EachLimitGivesOneMessageAboutTheUsersFile) {
  const auto expect_limit = [](const std::string& text, const std::string& file, const std::string& words) {
    std::vector<std::string> errors;
    for (const Problem& each : import_map(text, file, {}).map.errors) errors.push_back(to_string(each));
    EXPECT_THAT(errors, ElementsAre(AllOf(testing::StartsWith(file), HasSubstr(words))));
  };
  std::string sheet = "Address,Name,Type\n";
  for (int row = 0; row < 1025; ++row) sheet += fmt::format("{},a,u16\n", 3 * row);
  expect_limit(sheet, "a.csv", "1025 separate ranges");
  std::string aliases = "sensors:\n- &a {address: 1, virtual_count: 125}\n";
  for (int copy = 0; copy < 40; ++copy) aliases += "- *a\n";
  expect_limit(aliases, "a.yaml", "limit of 4096 values");
  expect_limit("sensors:\n- &a {<<: *a, address: 1}", "a.yaml", "limit of 64 maps");
  expect_limit("a: " + std::string(3000, '['), "a.yaml", "nested deeper than the limit");
}

TEST(Import, AFormulaIsSkippedWithItsScaleFactor) {
  EXPECT_THAT(skipped_in("Address,Name,Type,Access,Formula\n0,a,u16,R,x*sf['2']\n1,b,u32,R\n2,f,s16,WO"),
              ElementsAre(HasSubstr("scale factor at 2 is not imported"), HasSubstr("it is write-only")));
}

TEST(Import, RandomCellsNeverGiveAnInvalidProfile) {
  Chance chance(1);
  unsigned imported = 0;
  for (int run = 0; run < 300; ++run) {
    std::string text = "Address;Name;Type;Scale;Unit;Access;Length\n";
    for (int row = 0; row < 8; ++row) {
      text += fmt::format("{};{};{};{};{};{};{}\n", chance.below(12),
                          chance.one_of({"", "a", "a H", "a L", "9", "self", "\\\"'\x01{n}", "温度"}),
                          chance.one_of({"", "u16", "f64", "string", "bit", "4bit", "bcd32", "int"}),
                          chance.one_of({"", "0", "1e300", "0,5", "/3"}), chance.one_of({"", "0.1V", "\"", "%"}),
                          chance.one_of({"R", "RW", "W"}), chance.one_of({"", "", "2"}));
    }
    const Imported result = import_map(text, "map.csv", {.factor = Factor::multiplies});
    ASSERT_TRUE(result.map.errors.empty() || result.map.entries.empty())
        << text << to_string(result.map.errors.front());
    imported += result.profile.empty() ? 0U : 1U;
  }
  EXPECT_GT(imported, 280U);
}

}  // namespace
}  // namespace modmux::importing
