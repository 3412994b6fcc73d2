format_version: 1
name: synthetic
seed: 3
period: {start: 2019-07-01, days: 1, step: 1h, timezone: America/Los_Angeles}
feeder:
  glm: feeder.glm
  source_voltage_pu: 1.0
  set: {wire: {z33: 2.0+1.0j}}
  loads: {daily: [50, 50, 50, 50, 50, 50, 50, 50, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 50, 50, 50, 50, 50, 50], loads: [shop], power_factor: 0.9}
limits: {voltage_pu: [0.95, 1.05]}
prices:
  daily: [0.10, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19, 0.20, 0.21, 0.22, 0.23, 0.24, 0.25, 0.26, 0.27, 0.28, 0.29, 0.30, 0.31, 0.32, 0.33]
customers:
  sites: [{name: depot, bus: shop, class: fleet}]
  classes:
    fleet: {ev_fleet: {vehicles: 100, charger_kw: 7.2, daily_kwh: 7, window: 08:00-18:00}, meter: shared, breaker_kw: 700}
strategies:
  - lrp-optimal: {label: steered, rule: corrected, target: {ac-dispatch: {margin_pu: 1e-4}}}
run: {idle_timeout: 20s, stall_timeout: 10min}
