# Synthetic.
format_version: 1
period: {start: 2019-07-01, days: 1, step: 1h, timezone: America/Los_Angeles}
prorate_bills: true
peak_hours: 16:00-21:00
feeder:
  glm: feeder.glm
  loads: {daily: [50, 50, 50, 50, 50, 50, 50, 50, 90, 90, 90, 90, 90, 90, 90, 90, 90, 90, 50, 50, 50, 50, 50, 50], loads: [shop]}
prices:
  daily: [0.10, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19, 0.20, 0.21, 0.22, 0.23, 0.24, 0.25, 0.26, 0.27, 0.28, 0.29, 0.30, 0.31, 0.32, 0.33]
customers:
  sites: [{name: depot, bus: shop, class: mixed}]
  classes:
    mixed:
      records: {file: records.csv, charger_kw: 7}
      v2g_fleet: {vehicles: 2, capacity_kwh: 60, charger_kw: 10, daily_kwh: 15, window: 06:00-15:00, departure_soc: 0.9}
      battery: {capacity_kwh: 100, charge_kw: 50, min_soc: 0.1, wear_per_kwh: 0.01}
      pv: {daily: [0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0], multiplier: 10}
      meter: submeter
      tariff: b-19
      income_per_year: 1000000
strategies:
  - tariff: {label: retail, ev_tariff: {mixed: test-ev-1}, foresight: month}
