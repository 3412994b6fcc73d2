# 450 workplace EVs on the IEEE 13-node feeder. The building loads and the prices are synthetic.
name: ieee13

period:
  start: 2024-07-01
  days: 7
  step: 15min
  timezone: America/Los_Angeles
  history_days: 14  # simulated without EVs, for `lasso`

feeder:
  glm: ../glm/ieee13.glm
  set:  # the published taps suit the published peak, and would give overvoltage at night
    regulator_settings: {tap_pos_A: 2, tap_pos_B: 2, tap_pos_C: 2}
  loads:
    file: ieee13_loads_kw.csv
    power_factor: 0.9

limits:
  voltage_pu: [0.95, 1.05]

prices:  # per kWh, from midnight: cheap at noon, when solar is plentiful
  daily: [0.112, 0.106, 0.102, 0.100, 0.104, 0.115, 0.128, 0.121, 0.094, 0.076, 0.062, 0.053,
          0.048, 0.051, 0.059, 0.073, 0.101, 0.152, 0.214, 0.246, 0.208, 0.165, 0.138, 0.122]

customers:
  sites:
    - {name: campus, bus: load_671, class: office}
    - {name: hospital, bus: load_675, class: office}
    - {name: depot, bus: load_634, class: depot}
  classes:
    office:
      ev_fleet: {vehicles: 200, charger_kw: 7.2, daily_kwh: 20, window: "07:00-19:00"}
    depot:
      ev_fleet: {vehicles: 50, charger_kw: 7.2, daily_kwh: 20, window: "08:00-18:00"}
      breaker_kw: 500

strategies:
  - no-ev
  - uncontrolled
  - day-ahead
  - lindistflow
  - ac-dispatch
  - lasso
  - lrp-constant:
      alpha: {office: 1.0e-5, depot: 4.0e-5}
  - lrp-inverse-rank:
      eta: {office: 2.0e-6, depot: 8.0e-6}
  - lrp-optimal
