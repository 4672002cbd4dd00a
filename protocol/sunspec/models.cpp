#include "protocol/sunspec/models.hpp"

#include <array>

namespace modmux::sunspec {
namespace {

using enum Type;

// The names, numbers and order in these tables are those of the SunSpec information model specification.
constexpr auto inverter_states = std::to_array<Symbol>({{"OFF", 1},
                                                        {"SLEEPING", 2},
                                                        {"STARTING", 3},
                                                        {"MPPT", 4},
                                                        {"THROTTLED", 5},
                                                        {"SHUTTING_DOWN", 6},
                                                        {"FAULT", 7},
                                                        {"STANDBY", 8}});
constexpr auto tracker_states = std::to_array<Symbol>({{"OFF", 1},
                                                       {"SLEEPING", 2},
                                                       {"STARTING", 3},
                                                       {"MPPT", 4},
                                                       {"THROTTLED", 5},
                                                       {"SHUTTING_DOWN", 6},
                                                       {"FAULT", 7},
                                                       {"STANDBY", 8},
                                                       {"TEST", 9}});
constexpr auto inverter_events = std::to_array<Symbol>({{"GROUND_FAULT", 0},
                                                        {"DC_OVER_VOLT", 1},
                                                        {"AC_DISCONNECT", 2},
                                                        {"DC_DISCONNECT", 3},
                                                        {"GRID_DISCONNECT", 4},
                                                        {"CABINET_OPEN", 5},
                                                        {"MANUAL_SHUTDOWN", 6},
                                                        {"OVER_TEMP", 7},
                                                        {"OVER_FREQUENCY", 8},
                                                        {"UNDER_FREQUENCY", 9},
                                                        {"AC_OVER_VOLT", 10},
                                                        {"AC_UNDER_VOLT", 11},
                                                        {"BLOWN_STRING_FUSE", 12},
                                                        {"UNDER_TEMP", 13},
                                                        {"MEMORY_LOSS", 14},
                                                        {"HW_TEST_FAILURE", 15}});
constexpr auto tracker_events = std::to_array<Symbol>({{"GROUND_FAULT", 0},
                                                       {"INPUT_OVER_VOLTAGE", 1},
                                                       {"DC_DISCONNECT", 3},
                                                       {"CABINET_OPEN", 5},
                                                       {"MANUAL_SHUTDOWN", 6},
                                                       {"OVER_TEMP", 7},
                                                       {"BLOWN_FUSE", 12},
                                                       {"UNDER_TEMP", 13},
                                                       {"MEMORY_LOSS", 14},
                                                       {"ARC_DETECTION", 15},
                                                       {"TEST_FAILED", 20},
                                                       {"INPUT_UNDER_VOLTAGE", 21},
                                                       {"INPUT_OVER_CURRENT", 22}});
constexpr auto meter_events = std::to_array<Symbol>({{"M_EVENT_Power_Failure", 2},
                                                     {"M_EVENT_Under_Voltage", 3},
                                                     {"M_EVENT_Low_PF", 4},
                                                     {"M_EVENT_Over_Current", 5},
                                                     {"M_EVENT_Over_Voltage", 6},
                                                     {"M_EVENT_Missing_Sensor", 7}});
constexpr auto charge_states = std::to_array<Symbol>(
    {{"OFF", 1}, {"EMPTY", 2}, {"DISCHARGING", 3}, {"CHARGING", 4}, {"FULL", 5}, {"HOLDING", 6}, {"TESTING", 7}});
constexpr auto charge_sources = std::to_array<Symbol>({{"PV", 0}, {"GRID", 1}});
constexpr auto resource_types = std::to_array<Symbol>({{"PV", 4}, {"PV_STOR", 82}});

// Each slot is a name and a type, then as far as needed its scale factor's name, a string's size in registers (0 for
// other types), and its symbols.
// clang-format off
constexpr auto common = std::to_array<Slot>({
    {"Mn", string, {}, 16}, {"Md", string, {}, 16}, {"Opt", string, {}, 8}, {"Vr", string, {}, 8},
    {"SN", string, {}, 16}, {"DA", u16}, {"Pad", pad},
});

constexpr auto inverter = std::to_array<Slot>({
    {"A", u16, "A_SF"}, {"AphA", u16, "A_SF"}, {"AphB", u16, "A_SF"}, {"AphC", u16, "A_SF"}, {"A_SF", factor},
    {"PPVphAB", u16, "V_SF"}, {"PPVphBC", u16, "V_SF"}, {"PPVphCA", u16, "V_SF"}, {"PhVphA", u16, "V_SF"},
    {"PhVphB", u16, "V_SF"}, {"PhVphC", u16, "V_SF"}, {"V_SF", factor}, {"W", s16, "W_SF"}, {"W_SF", factor},
    {"Hz", u16, "Hz_SF"}, {"Hz_SF", factor}, {"VA", s16, "VA_SF"}, {"VA_SF", factor}, {"VAr", s16, "VAr_SF"},
    {"VAr_SF", factor}, {"PF", s16, "PF_SF"}, {"PF_SF", factor}, {"WH", acc32, "WH_SF"}, {"WH_SF", factor},
    {"DCA", u16, "DCA_SF"}, {"DCA_SF", factor}, {"DCV", u16, "DCV_SF"}, {"DCV_SF", factor}, {"DCW", s16, "DCW_SF"},
    {"DCW_SF", factor}, {"TmpCab", s16, "Tmp_SF"}, {"TmpSnk", s16, "Tmp_SF"}, {"TmpTrns", s16, "Tmp_SF"},
    {"TmpOt", s16, "Tmp_SF"}, {"Tmp_SF", factor}, {"St", enum16, {}, 0, inverter_states}, {"StVnd", enum16},
    {"Evt1", bits32, {}, 0, inverter_events}, {"Evt2", bits32}, {"EvtVnd1", bits32}, {"EvtVnd2", bits32},
    {"EvtVnd3", bits32}, {"EvtVnd4", bits32},
});

constexpr auto tracker_header = std::to_array<Slot>({
    {"DCA_SF", factor}, {"DCV_SF", factor}, {"DCW_SF", factor}, {"DCWH_SF", factor},
    {"Evt", bits32, {}, 0, tracker_events}, {"N", u16}, {"TmsPer", u16},
});

constexpr auto tracker = std::to_array<Slot>({
    {"ID", u16}, {"IDStr", string, {}, 8}, {"DCA", u16, "DCA_SF"}, {"DCV", u16, "DCV_SF"}, {"DCW", u16, "DCW_SF"},
    {"DCWH", acc32, "DCWH_SF"}, {"Tms", u32}, {"Tmp", s16}, {"DCSt", enum16, {}, 0, tracker_states},
    {"DCEvt", bits32, {}, 0, tracker_events},
});

constexpr auto meter = std::to_array<Slot>({
    {"A", s16, "A_SF"}, {"AphA", s16, "A_SF"}, {"AphB", s16, "A_SF"}, {"AphC", s16, "A_SF"}, {"A_SF", factor},
    {"PhV", s16, "V_SF"}, {"PhVphA", s16, "V_SF"}, {"PhVphB", s16, "V_SF"}, {"PhVphC", s16, "V_SF"},
    {"PPV", s16, "V_SF"}, {"PhVphAB", s16, "V_SF"}, {"PhVphBC", s16, "V_SF"}, {"PhVphCA", s16, "V_SF"},
    {"V_SF", factor}, {"Hz", s16, "Hz_SF"}, {"Hz_SF", factor}, {"W", s16, "W_SF"}, {"WphA", s16, "W_SF"},
    {"WphB", s16, "W_SF"}, {"WphC", s16, "W_SF"}, {"W_SF", factor}, {"VA", s16, "VA_SF"}, {"VAphA", s16, "VA_SF"},
    {"VAphB", s16, "VA_SF"}, {"VAphC", s16, "VA_SF"}, {"VA_SF", factor}, {"VAR", s16, "VAR_SF"},
    {"VARphA", s16, "VAR_SF"}, {"VARphB", s16, "VAR_SF"}, {"VARphC", s16, "VAR_SF"}, {"VAR_SF", factor},
    {"PF", s16, "PF_SF"}, {"PFphA", s16, "PF_SF"}, {"PFphB", s16, "PF_SF"}, {"PFphC", s16, "PF_SF"}, {"PF_SF", factor},
    {"TotWhExp", acc32, "TotWh_SF"}, {"TotWhExpPhA", acc32, "TotWh_SF"}, {"TotWhExpPhB", acc32, "TotWh_SF"},
    {"TotWhExpPhC", acc32, "TotWh_SF"}, {"TotWhImp", acc32, "TotWh_SF"}, {"TotWhImpPhA", acc32, "TotWh_SF"},
    {"TotWhImpPhB", acc32, "TotWh_SF"}, {"TotWhImpPhC", acc32, "TotWh_SF"}, {"TotWh_SF", factor},
    {"TotVAhExp", acc32, "TotVAh_SF"}, {"TotVAhExpPhA", acc32, "TotVAh_SF"}, {"TotVAhExpPhB", acc32, "TotVAh_SF"},
    {"TotVAhExpPhC", acc32, "TotVAh_SF"}, {"TotVAhImp", acc32, "TotVAh_SF"}, {"TotVAhImpPhA", acc32, "TotVAh_SF"},
    {"TotVAhImpPhB", acc32, "TotVAh_SF"}, {"TotVAhImpPhC", acc32, "TotVAh_SF"}, {"TotVAh_SF", factor},
    {"TotVArhImpQ1", acc32, "TotVArh_SF"}, {"TotVArhImpQ1PhA", acc32, "TotVArh_SF"},
    {"TotVArhImpQ1PhB", acc32, "TotVArh_SF"}, {"TotVArhImpQ1PhC", acc32, "TotVArh_SF"},
    {"TotVArhImpQ2", acc32, "TotVArh_SF"}, {"TotVArhImpQ2PhA", acc32, "TotVArh_SF"},
    {"TotVArhImpQ2PhB", acc32, "TotVArh_SF"}, {"TotVArhImpQ2PhC", acc32, "TotVArh_SF"},
    {"TotVArhExpQ3", acc32, "TotVArh_SF"}, {"TotVArhExpQ3PhA", acc32, "TotVArh_SF"},
    {"TotVArhExpQ3PhB", acc32, "TotVArh_SF"}, {"TotVArhExpQ3PhC", acc32, "TotVArh_SF"},
    {"TotVArhExpQ4", acc32, "TotVArh_SF"}, {"TotVArhExpQ4PhA", acc32, "TotVArh_SF"},
    {"TotVArhExpQ4PhB", acc32, "TotVArh_SF"}, {"TotVArhExpQ4PhC", acc32, "TotVArh_SF"}, {"TotVArh_SF", factor},
    {"Evt", bits32, {}, 0, meter_events},
});

constexpr auto storage = std::to_array<Slot>({
    {"WChaMax", u16, "WChaMax_SF"}, {"WChaGra", u16, "WChaDisChaGra_SF"}, {"WDisChaGra", u16, "WChaDisChaGra_SF"},
    {"StorCtl_Mod", bits16}, {"VAChaMax", u16, "VAChaMax_SF"}, {"MinRsvPct", u16, "MinRsvPct_SF"},
    {"ChaState", u16, "ChaState_SF"}, {"StorAval", u16, "StorAval_SF"}, {"InBatV", u16, "InBatV_SF"},
    {"ChaSt", enum16, {}, 0, charge_states}, {"OutWRte", s16, "InOutWRte_SF"}, {"InWRte", s16, "InOutWRte_SF"},
    {"InOutWRte_WinTms", u16}, {"InOutWRte_RvrtTms", u16}, {"InOutWRte_RmpTms", u16},
    {"ChaGriSet", enum16, {}, 0, charge_sources}, {"WChaMax_SF", factor}, {"WChaDisChaGra_SF", factor},
    {"VAChaMax_SF", factor}, {"MinRsvPct_SF", factor}, {"ChaState_SF", factor}, {"StorAval_SF", factor},
    {"InBatV_SF", factor}, {"InOutWRte_SF", factor},
});

constexpr auto nameplate = std::to_array<Slot>({
    {"DERTyp", enum16, {}, 0, resource_types}, {"WRtg", u16, "WRtg_SF"}, {"WRtg_SF", factor},
    {"VARtg", u16, "VARtg_SF"}, {"VARtg_SF", factor}, {"VArRtgQ1", s16, "VArRtg_SF"}, {"VArRtgQ2", s16, "VArRtg_SF"},
    {"VArRtgQ3", s16, "VArRtg_SF"}, {"VArRtgQ4", s16, "VArRtg_SF"}, {"VArRtg_SF", factor}, {"ARtg", u16, "ARtg_SF"},
    {"ARtg_SF", factor}, {"PFRtgQ1", s16, "PFRtg_SF"}, {"PFRtgQ2", s16, "PFRtg_SF"}, {"PFRtgQ3", s16, "PFRtg_SF"},
    {"PFRtgQ4", s16, "PFRtg_SF"}, {"PFRtg_SF", factor}, {"WHRtg", u16, "WHRtg_SF"}, {"WHRtg_SF", factor},
    {"AhrRtg", u16, "AhrRtg_SF"}, {"AhrRtg_SF", factor}, {"MaxChaRte", u16, "MaxChaRte_SF"}, {"MaxChaRte_SF", factor},
    {"MaxDisChaRte", u16, "MaxDisChaRte_SF"}, {"MaxDisChaRte_SF", factor}, {"Pad", pad},
});

constexpr auto controls = std::to_array<Slot>({
    {"Conn_WinTms", u16}, {"Conn_RvrtTms", u16}, {"Conn", enum16}, {"WMaxLimPct", u16, "WMaxLimPct_SF"},
    {"WMaxLimPct_WinTms", u16}, {"WMaxLimPct_RvrtTms", u16}, {"WMaxLimPct_RmpTms", u16}, {"WMaxLim_Ena", enum16},
    {"OutPFSet", s16, "OutPFSet_SF"}, {"OutPFSet_WinTms", u16}, {"OutPFSet_RvrtTms", u16}, {"OutPFSet_RmpTms", u16},
    {"OutPFSet_Ena", enum16}, {"VArWMaxPct", s16, "VArPct_SF"}, {"VArMaxPct", s16, "VArPct_SF"},
    {"VArAvalPct", s16, "VArPct_SF"}, {"VArPct_WinTms", u16}, {"VArPct_RvrtTms", u16}, {"VArPct_RmpTms", u16},
    {"VArPct_Mod", enum16}, {"VArPct_Ena", enum16}, {"WMaxLimPct_SF", factor}, {"OutPFSet_SF", factor},
    {"VArPct_SF", factor},
});
// clang-format on

}  // namespace

unsigned Slot::size() const {
  if (type == string) return string_size;
  return type == u32 || type == acc32 || type == bits32 ? 2 : 1;
}

Model common_model() { return common; }
Model inverter_model() { return inverter; }
Model tracker_header_model() { return tracker_header; }
Model tracker_model() { return tracker; }
Model meter_model() { return meter; }
Model storage_model() { return storage; }
Model nameplate_model() { return nameplate; }
Model controls_model() { return controls; }

}  // namespace modmux::sunspec
