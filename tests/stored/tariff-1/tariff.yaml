# Synthetic. It uses every key of format 1.
format_version: 1
name: Stored example
source: synthetic
dated: 2024-01-01
currency: EUR
notes: the prices are synthetic
not_billed: [taxes]
billing_day: 3

seasons:
  summer: Jun 1 - Sep 30
  winter: oct-may
holidays: [Jul 4, last Monday of May, 2021-04-02]
holidays_observed: monday
periods:
  peak: {season: summer, days: weekdays, hours: 16:30-21:00}
  night: [{dates: jan-dec, hours: 23:00-06:00}]
  day: otherwise

energy:
  - {period: peak, per_kwh: {daily: [1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2, 1, 1, 1, 1, 1]}}
  - period: night
    tiers: [{up_to_kwh_per_day: 50, per_kwh: 0.1}, {per_kwh: 0.2}]
  - period: day
    export_per_kwh: retail
    netting: month
    tier_basis: total
    tiers: [{up_to_kwh: 5000, per_kwh: 0.3}, {per_kwh: 0.4}]
surcharges:
  - {name: network, during: {days: [holidays]}, per_kwh: 0.05}
lrp: {alpha_per_kwh2: 0.001, interval: 1h}
export_per_kwh: 0.04
netting: 1h
carry_credit_until: dec

demand_window: 30min
demand:
  - {season: summer, period: peak, per_kw: 3, window: 15min}
  - {counts_exports: true, tiers: [{up_to_kw: 4, per_kw: 0}, {per_kw: 2}]}
subscription: {block_kw: 4, per_block: 5, overage_per_kw: 2, min_blocks: 1, max_blocks: 2}
fixed: {per_month: 10, per_day: 0.5}
minimum: {per_month: 300}
