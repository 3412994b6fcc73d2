# The thesis draws the periods in figures. The hours and months here are those of B-19 in OpenEI's Utility Rate
# Database (record 5e17b27c5457a3556573e3af, demand and weekend energy schedules), which B-10 shares.
format_version: 1
name: PG&E B-10, secondary voltage
source: Phanivong, PhD thesis, UC Berkeley, 2023, chapter 1 and appendix A
dated: 2020-12-01
currency: USD
notes: the summer part-peak price equals the peak price, as the thesis prints it; that looks like a misprint
not_billed: fixed charges, Peak Day Pricing, standby charges and the power factor adjustment, as in the thesis

seasons:
  summer: jun-sep
  winter: oct-may

periods:  # on every day of the week
  peak: {hours: 16:00-21:00}
  part-peak: {season: summer, hours: [14:00-16:00, 21:00-23:00]}
  super-off-peak: {dates: mar-may, hours: 09:00-14:00}
  off-peak: otherwise

energy:
  - {season: summer, period: peak, per_kwh: 0.26824}
  - {season: summer, period: part-peak, per_kwh: 0.26824}
  - {season: summer, period: off-peak, per_kwh: 0.17399}
  - {season: winter, period: peak, per_kwh: 0.19198}
  - {season: winter, period: off-peak, per_kwh: 0.15650}
  - {season: winter, period: super-off-peak, per_kwh: 0.12016}

demand_window: 15min
demand:
  - {per_kw: 13.42}
