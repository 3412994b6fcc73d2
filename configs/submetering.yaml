# For `feederlab design`: the case of Freitas Gomes et al., Unlocking Flexible Electric Vehicle Charging via New Rate
# Design, 2024. Loads, solar and time-of-use prices are synthetic, from tools/make_submetering_profiles.py.
# Values marked "assumed" are not in the paper. Money is in dollars.
format_version: 1
name: submetering

timezone: UTC
days:
  - {date: 2024-07-01, weight: 182.5}  # sunny
  - {date: 2024-07-02, weight: 182.5}  # cloudy, with the higher loads
link_days: true

rates:  # an export earns a tenth of the hour's price
  flat:
    energy: {per_kwh: 0.073035, export_per_kwh: 0.0073035}
  tou1:
    periods: {night: {hours: "23:00-07:00"}, peak: {hours: "17:00-21:00"}, shoulder: otherwise}
    energy:
      - {period: night, per_kwh: 0.0311889, export_per_kwh: 0.00311889}
      - {period: shoulder, per_kwh: 0.0623779, export_per_kwh: 0.00623779}
      - {period: peak, per_kwh: 0.0935668, export_per_kwh: 0.00935668}
  tou2:
    periods: {night: {hours: "23:00-07:00"}, peak: {hours: "10:00-16:00"}, shoulder: otherwise}
    energy:
      - {period: night, per_kwh: 0.0379196, export_per_kwh: 0.00379196}
      - {period: shoulder, per_kwh: 0.0758392, export_per_kwh: 0.00758392}
      - {period: peak, per_kwh: 0.1137588, export_per_kwh: 0.01137588}

options:
  flat: {rate: flat}
  flat/tou1: {rate: flat, ev_rate: tou1}
  flat/tou2: {rate: flat, ev_rate: tou2}
  tou1: {rate: tou1}
  tou2: {rate: tou2}
  flat v2g: {rate: flat, v2g: true}
  flat/tou1 v2g: {rate: flat, ev_rate: tou1, v2g: true}
  flat/tou2 v2g: {rate: flat, ev_rate: tou2, v2g: true}
  tou1 v2g: {rate: tou1, v2g: true}
  tou2 v2g: {rate: tou2, v2g: true}

households:
  consumer: &consumer
    load: {file: submetering_profiles_kw.csv, column: consumer}
  consumer-ev:
    <<: *consumer
    ev: &ev
      capacity_kwh: 60
      charger_kw: 7
      discharge_kw: 0
      daily_kwh: 9.7
      window: "17:00-07:00"
      min_soc: 0.1
      max_soc: 0.9
      departure_soc: 0.2617  # just enough for the day's driving
      charge_efficiency: 0.95
      discharge_efficiency: 0.952381  # 1 / 1.05
  prosumer: &prosumer
    load: {file: submetering_profiles_kw.csv, column: prosumer}
    pv:
      output: {file: submetering_profiles_kw.csv, column: solar}
      cost_per_kw_year: 72
      max_kw: 10  # assumed
    battery:
      cost_per_kwh_year: 19.4
      capacity_kwh: 30  # the most; assumed
      charge_kw: 15  # at that size; assumed
      min_soc: 0.1
      max_soc: 0.9
      charge_efficiency: 0.95
      discharge_efficiency: 0.952381
      self_discharge_per_day: 0.023726  # 0.1% an hour
  prosumer-ev:
    <<: *prosumer
    ev: {<<: *ev, discharge_kw: 7}

baseline: {rate: flat, per_kwh: 0.053559}

# Every population is solved with every adoption, share and design: 24 scenarios.
populations:
  base:
    households: {consumer: 1, consumer-ev: 1, prosumer: 1, prosumer-ev: 1}
    sunk_per_year: 2040
    capacity_per_kw_year: 127.5  # 510 / 4, as in equation 35
  sensitivity:
    households: {consumer: 5, consumer-ev: 1, prosumer: 1, prosumer-ev: 1}
    sunk_per_year: 3232
    capacity_per_kw_year: 106
adoptions:  # gains are measured against the first
  none: {consumer: flat, consumer-ev: flat, prosumer: tou1, prosumer-ev: tou1}
  v2g-submetering: {consumer: flat, consumer-ev: flat/tou1, prosumer: tou1, prosumer-ev: tou1 v2g}
prospective_shares: {sunk: 0, 50/50: 0.5, prospective: 1}
designs:
  volumetric: {charges: volumetric}
  three-part: {charges: [volumetric, capacity, fixed]}
