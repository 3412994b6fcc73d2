# For separately metered EV charging of up to 100 kW.
format_version: 1
name: PG&E BEV-1
source: Phanivong, PhD thesis, UC Berkeley, 2023, chapter 1 and appendix A
dated: 2020-12-01
currency: USD
not_billed: fixed charges, as in the thesis

periods:  # on every day of the year
  peak: {hours: 16:00-21:00}
  super-off-peak: {hours: 09:00-14:00}
  off-peak: otherwise

energy:
  - {period: peak, per_kwh: 0.32431}
  - {period: off-peak, per_kwh: 0.13230}
  - {period: super-off-peak, per_kwh: 0.10564}

demand_window: 15min
subscription: {block_kw: 10, per_block: 12.41, overage_per_kw: 2.48}
