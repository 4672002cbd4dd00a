// Tests the tag list: which rows a configuration gives, and how they are written.
#include <gmock/gmock.h>

#include "gateway/tags/tag_csv.hpp"
#include "tests/gateway/inverter_site.hpp"

namespace modmux {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;

// The CSV rows, without their line ends, that contain `part`.
std::vector<std::string> tag_rows(const std::string& toml, std::string_view part) {
  const FakeSite site(toml);
  std::vector<std::string> rows;
  tags::for_each_unit(site.gateway.settings(), [&](const tags::UnitTags& unit) {
    std::istringstream lines(tags::csv_rows(unit));
    for (std::string line; std::getline(lines, line, '\r') && lines.get() == '\n';) {
      if (line.find(part) != std::string::npos) rows.push_back(line);
    }
  });
  return rows;
}

TEST(Tags, SayAllThatItTakesToDecodeAValue) {
  const std::string site = InverterSite::with("");
  EXPECT_THAT(tag_rows(site, ",energy,"),
              ElementsAre("1,holding,101,u32,0.1,kWh,one,energy,Energy,40102,2,high-first,read,,,,"));
  EXPECT_THAT(tag_rows(site, ",state,"), ElementsAre(HasSubstr(",read,0 = Idle | 1 = Running,")));
  EXPECT_THAT(tag_rows(site, ",errors,"), ElementsAre(HasSubstr(",bit 0 = Too hot | bit 1 = No grid,")));
  EXPECT_THAT(tag_rows(site, ",relay,"), ElementsAre("1,coil,7,bit,1,,one,relay,Relay,00008,1,,read-write,,,,"));
  EXPECT_THAT(tag_rows(site, ",limit,"), IsEmpty());
}

TEST(Tags, LeaveOutWhatCannotBeReadAsItStands) {
  const std::string site = FakeSite::one_device("profile = 'waaree'");
  EXPECT_THAT(tag_rows(site, ",mt_ac_power,"), IsEmpty());
  EXPECT_THAT(tags::omissions(FakeSite(site).gateway.settings()), ElementsAre(HasSubstr("[[virtual]]")));
  EXPECT_THAT(tag_rows(FakeSite::one_device("profile = 'goodwe-et'"), ",pv1_voltage,"),
              ElementsAre(HasSubstr(",435104,1,")));
  EXPECT_THAT(tag_rows(FakeSite::one_device("profile = 'sunspec'"), ","), IsEmpty());
}

TEST(Tags, FollowMaps) {
  // The first window hides `power` and shows `state`. The others show half of `energy`, and all of it in two pieces.
  const std::string site = InverterSite::with(
      "map = [{ start = 100, count = 1, target = 103 }, { start = 500, count = 1, target = 101 },"
      "{ table = 'input', start = 7, count = 1, target_table = 'holding', target = 101 },"
      "{ table = 'input', start = 8, count = 1, target_table = 'holding', target = 102 }]");
  EXPECT_THAT(tag_rows(site, ",power,"), IsEmpty());
  EXPECT_THAT(tag_rows(site, ",state,"), ElementsAre(StartsWith("1,holding,100,"), StartsWith("1,holding,103,")));
  EXPECT_THAT(tag_rows(site, ",energy,"), ElementsAre(StartsWith("1,holding,101,"), StartsWith("1,input,7,")));
  EXPECT_THAT(tag_rows(FakeSite::one_device("map = [{ start = 0, count = 4, target = 90 }]"), ","),
              ElementsAre("1,holding,0,raw,,,one,,holding 90-93,40001,4,,read-write,,,,"));
}

TEST(Tags, FollowEachListenersIdsAndAccess) {
  const std::string site = InverterSite::with(
      "[[listener]]\nlisten = '127.0.0.1:502'\nread_only = true\n"
      "[[listener]]\nlisten = '127.0.0.1:503'\nunits = { 9 = 'one' }\nread_only = true\nwritable = { start = 300 }");
  EXPECT_THAT(tag_rows(site, ",voltage,"),
              ElementsAre("1,holding,300,u16,0.1,V,one,voltage,Charge voltage,40301,1,,read,,,,",
                          "9,holding,300,u16,0.1,V,one,voltage,Charge voltage,40301,1,,read-write,,,,'127.0.0.1:503"));
}

TEST(Tags, GiveSunSpecsScalesOnlyWhereTheyAreKnown) {
  const std::string keys = "sunspec_unit = 126\nsunspec_control = true\n";
  EXPECT_THAT(tag_rows(InverterSite::with(keys), ",inverter.W,"),
              ElementsAre(testing::AllOf(StartsWith("126,holding,40084,s16,,W,"), HasSubstr("the s16 at 40085"))));
  EXPECT_THAT(tag_rows(InverterSite::with(keys + "sunspec_nameplate = { WRtg = 50000 }"), ",inverter.W,"),
              ElementsAre(StartsWith("126,holding,40084,s16,10,W,")));
  EXPECT_THAT(tag_rows(InverterSite::with(keys), ",controls.WMaxLimPct,"), ElementsAre(HasSubstr(",read-write,")));
  // This family has two to four trackers, so nothing is certain after the second.
  const std::string hybrid = FakeSite::one_device("profile = 'goodwe-et'\nsunspec_unit = 126");
  EXPECT_THAT(tag_rows(hybrid, ",module1.DCV,"), testing::SizeIs(1));
  EXPECT_THAT(tag_rows(hybrid, ",storage."), IsEmpty());
}

TEST(Tags, KeepUsersTextAsText) {
  for (const auto& [name, cell] : std::map<std::string, std::string>{{"=1+2", "'=1+2"},
                                                                     {"@x", "'@x"},
                                                                     {"-a", "'-a"},
                                                                     {"1-2", "'1-2"},
                                                                     {"007", "'007"},
                                                                     {"True", "'True"},
                                                                     {"a;b", R"("a;b")"},
                                                                     {R"(a,"b")", R"("a,""b""")"},
                                                                     {"2nd roof", "2nd roof"}}) {
    const std::string site = InverterSite::with(fmt::format(
        "[[virtual]]\nname = '{}'\nunit = 9\ngroup = {{ start = 0, values = {{ at = 0, constant = 5 }} }}", name));
    EXPECT_THAT(tag_rows(site, "$constant"), ElementsAre(StartsWith("9,holding,0,u16,1,," + cell + ",$constant,")));
  }
}

}  // namespace
}  // namespace modmux
