format_version: 1
name: synthetic
seed: 3
period: {start: 2019-07-01, days: 2, step: 1h, timezone: America/Los_Angeles, history_days: 1}
feeder:
  glm: feeder.glm
  loads: {daily: [5, 5, 5, 5, 5, 5, 5, 5, 9, 9, 9, 9, 9, 9, 9, 9, 9, 9, 5, 5, 5, 5, 5, 5], loads: [service]}
limits:
  head_kva: 1200
  transformer_kva:
    pot: 20.5
  model_ratings: true
  loading_pu: 1.1
forecast:
  building: persistence
  ev_energy:
    error: 0.1
    bias: -0.05
meter_errors:
  voltage_noise_pu: 0.001
  dropped: 0.02
prices:
  daily: [0.10, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.17, 0.18, 0.19, 0.20, 0.21, 0.22, 0.23, 0.24, 0.25, 0.26, 0.27, 0.28, 0.29, 0.30, 0.31, 0.32, 0.33]
customers:
  sites: [{name: depot, bus: shop, class: fleet}, {name: flats, bus: service, class: home}]
  total_vehicles: 104
  ignoring_prices: 0.0
  classes:
    fleet: {ev_fleet: {vehicles: 100, charger_kw: 7.2, daily_kwh: 7, window: 08:00-18:00}}
    home: {ev_fleet: {vehicles: 4, charger_kw: 7.2, daily_kwh: 7, window: 08:00-18:00}}
strategies:
  - lrp-optimal: {label: steered, overestimate: 0.1, no_zero_slope: true, credits: true}
