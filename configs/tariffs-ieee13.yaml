# Four retail tariffs on the IEEE 13-node feeder, at sites with fleets, a battery, PV and V2G.
# The building loads, the PV and the market prices are synthetic.
name: tariffs-ieee13

period:
  start: 2024-07-01
  days: 7
  step: 15min
  timezone: America/Los_Angeles

prorate_bills: true  # a week pays 7/31 of July's monthly charges

feeder:
  glm: ../glm/ieee13.glm
  set:  # the published taps suit the published peak, and would give overvoltage at night
    regulator_settings: {tap_pos_A: 2, tap_pos_B: 2, tap_pos_C: 2}
  loads:
    file: ieee13_loads_kw.csv
    power_factor: 0.9

prices:  # what the utility pays, per kWh, from midnight
  daily: [0.056, 0.053, 0.051, 0.050, 0.052, 0.058, 0.064, 0.061, 0.047, 0.038, 0.031, 0.027,
          0.024, 0.026, 0.030, 0.037, 0.051, 0.076, 0.107, 0.123, 0.104, 0.083, 0.069, 0.061]

customers:
  sites:
    - {name: campus, bus: load_671, class: office}
    - {name: hospital, bus: load_675, class: solar-office}
    - {name: depot, bus: load_634, class: bus-depot}
  classes:
    office:
      ev_fleet: {vehicles: 350, charger_kw: 7.2, daily_kwh: 20, window: "07:00-19:00"}
      tariff: b-10
    solar-office:
      ev_fleet: {vehicles: 350, charger_kw: 7.2, daily_kwh: 20, window: "07:00-19:00"}
      battery: {capacity_kwh: 400, charge_kw: 200, min_soc: 0.1, wear_per_kwh: 0.02}
      pv:
        daily: [0, 0, 0, 0, 0, 0, 0.08, 0.25, 0.46, 0.64, 0.77, 0.84, 0.86, 0.82, 0.72, 0.57, 0.38, 0.18, 0.04,
                0, 0, 0, 0, 0]
        multiplier: 150  # kW at its rating
      tariff: b-10
    bus-depot:
      v2g_fleet: {vehicles: 6, capacity_kwh: 200, charger_kw: 30, daily_kwh: 90, window: "16:00-06:00",
                  min_soc: 0.2, departure_soc: 0.9, wear_per_kwh: 0.03}
      tariff: b-10

strategies:
  - no-ev
  - uncontrolled
  - tariff: {label: b-10}
  - tariff: {label: b-19, tariff: b-19}
  - tariff: {label: bev, ev_tariff: bev-2-s}  # on a meter of their own; the buildings stay on B-10
  - tariff: {label: test-ev, ev_tariff: test-ev-2-s}
  - day-ahead
  - lrp-optimal
