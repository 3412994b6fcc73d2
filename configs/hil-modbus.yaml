# A simulated 22 kW charger on the IEEE 13-node feeder, over Modbus TCP. It stands for all 20 of the depot's,
# draws 80% of what it is told, and has three faults. The loads and the prices are synthetic.
name: hil-modbus

period: {start: "2024-07-01 12:00", duration: 15s, step: 1s, timezone: America/Los_Angeles}
real_time: {on_overrun: hold, max_late: 500ms}

feeder:
  glm: ../glm/ieee13.glm
  set:
    regulator_settings: {tap_pos_A: 2, tap_pos_B: 2, tap_pos_C: 2}
  loads: {file: ieee13_loads_kw.csv, power_factor: 0.9}

prices:  # per kWh, from midnight
  daily: [0.112, 0.106, 0.102, 0.100, 0.104, 0.115, 0.128, 0.121, 0.094, 0.076, 0.062, 0.053,
          0.048, 0.051, 0.059, 0.073, 0.101, 0.152, 0.214, 0.246, 0.208, 0.165, 0.138, 0.122]

customers:
  sites:
    - {name: depot, bus: load_634, class: depot}
  classes:
    depot:
      ev_fleet: {vehicles: 20, charger_kw: 22, daily_kwh: 45, window: "11:00-14:00"}

hardware:
  charger:
    site: depot
    copies: 20
    limits_kw: [0, 22]
    safe_kw: 0
    modbus: {map: hil-maps/charger.yaml}  # for a real device, add `host` and take out `simulate`
    simulate: {draws: 0.8, late_at: 3, late_s: 2, drop_at: 6, nonsense_at: 9}

strategies:
  - uncontrolled
