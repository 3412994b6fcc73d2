# The paper gives no demand window; 15 minutes is what PG&E uses.
format_version: 1
name: PG&E E-19
source: Kara et al., Applied Energy 155, 2015, table 2, which cites the schedule of 2010
dated: 2010
currency: USD
notes:
  - the periods hold on every day, since the paper's table does not set weekends or holidays apart
  - the summer peak demand price of 19.71253 is as the paper prints it; it may be the daily customer charge misplaced
not_billed: fixed charges, as in the paper

seasons:
  summer: May 1 - Oct 31
  winter: Nov 1 - Apr 30

periods:
  peak: {season: summer, hours: 12:00-18:00}
  part-peak:
    - {season: summer, hours: [08:30-12:00, 18:00-21:30]}
    - {season: winter, hours: 08:30-21:30}
  off-peak: {hours: 21:30-08:30}

energy:
  - {season: summer, period: peak, per_kwh: 0.16253}
  - {season: summer, period: part-peak, per_kwh: 0.11156}
  - {season: summer, period: off-peak, per_kwh: 0.07818}
  - {season: winter, period: part-peak, per_kwh: 0.10479}
  - {season: winter, period: off-peak, per_kwh: 0.08200}

demand_window: 15min
demand:
  - {season: summer, period: peak, per_kw: 19.71253}
  - {season: summer, period: part-peak, per_kw: 4.07}
  - {season: winter, period: part-peak, per_kw: 0.21}
  - {per_kw: 12.56}
