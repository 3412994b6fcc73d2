# Synthetic. With the PV, the two homes import 18,250 kWh a year.
format_version: 1
timezone: UTC
days: {date: 2023-07-01, weight: 365}
rates:
  flat: {energy: {per_kwh: 0.1}}
households:
  driver:
    load: &steady {daily: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}
    ev: {capacity_kwh: 40, charger_kw: 6, daily_kwh: 6, window: "18:00-06:00", charge_efficiency: 1}
  solar:
    load: *steady
    pv:
      output: {daily: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]}
      max_kw: 1
      cost_per_kw_year: 180
baseline: {rate: flat, per_kwh: 0.04}
populations:
  pair: {households: {driver: 1, solar: 1}, sunk_per_year: 912.5}
prospective_shares: {sunk: 0}
designs:
  volumetric: {charges: volumetric}
  two-part: {charges: [volumetric, fixed]}
