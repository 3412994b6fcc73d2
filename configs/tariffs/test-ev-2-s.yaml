# BEV-2-S with its subscription turned into a demand charge of the same price per kW.
format_version: 1
name: TEST-EV-2-S
source: Phanivong, PhD thesis, UC Berkeley, 2023, chapter 1 and appendix A
dated: 2020-12-01
currency: USD
notes: this tariff is hypothetical; no utility offers it

periods:  # on every day of the year
  peak: {hours: 16:00-21:00}
  super-off-peak: {hours: 09:00-14:00}
  off-peak: otherwise

energy:
  - {period: peak, per_kwh: 0.34630}
  - {period: off-peak, per_kwh: 0.12740}
  - {period: super-off-peak, per_kwh: 0.10413}

demand_window: 15min
demand:
  - {per_kw: 1.9112}
