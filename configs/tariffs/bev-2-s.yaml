# For separately metered EV charging of 100 kW or more, at secondary voltage.
format_version: 1
name: PG&E BEV-2-S
source: Phanivong, PhD thesis, UC Berkeley, 2023, chapter 1 and appendix A
dated: 2020-12-01
currency: USD
not_billed: fixed charges, as in the thesis

periods:  # on every day of the year
  peak: {hours: 16:00-21:00}
  super-off-peak: {hours: 09:00-14:00}
  off-peak: otherwise

energy:
  - {period: peak, per_kwh: 0.34630}
  - {period: off-peak, per_kwh: 0.12740}
  - {period: super-off-peak, per_kwh: 0.10413}

demand_window: 15min
subscription: {block_kw: 50, per_block: 95.56, overage_per_kw: 3.82}
