# Does PG&E's feeder D0001 hold its voltage when 5 offices and 91 warehouses charge 2,160 EVs for a month?
# Run it with: feederlab run study.yaml --out results
# It reads ../../data, so move the two together. ../../CREDITS.md says where that data is from.
name: d0001-july

period:
  start: 2019-07-01
  days: 31
  step: 1h
  timezone: America/Los_Angeles
  history_days: 30  # June, before the EVs come: the meter readings that `lasso` starts from

feeder:
  glm: ../../data/feeders/pge/D0001/D0001_glmfile_ts.glm
  skip_includes:
    - D0001_glmfile_PVend.glm  # the model's PV is left out
  source_voltage_pu: 1.02
  set:
    capacitor:  # every bank is switched in
      switchA: CLOSED
      switchB: CLOSED
      switchC: CLOSED
  loads:
    file: loads_kw.csv.gz  # June and July for all 221 loads, modelled from the DOE reference buildings
    power_factor: 0.9

limits:
  voltage_pu: [0.95, 1.05]

prices:  # CAISO's day-ahead market; for a period in June, use caiso_oasis_2019-06.csv
  file: ../../data/prices/caiso_oasis_2019-07.csv
  node: NP15SLAK_5_N001

customers:
  sites: sites.csv  # the 96 largest three-phase loads; each site's EVs share the meter of that load
  classes:
    office:
      ev_fleet:
        vehicles: 250
        charger_kw: 7.2
        daily_kwh: 20  # for each vehicle
        window: "07:00-21:00"
    warehouse:
      ev_fleet:
        vehicles: 10
        charger_kw: 7.2
        daily_kwh: 20
        window: "08:00-18:00"

strategies:
  - no-ev  # the buildings alone
  - uncontrolled  # each vehicle charges as soon as it arrives
  - day-ahead  # every charger chases the same cheap hours
  - lindistflow  # the DSO schedules the charging on a linear model,
  - ac-dispatch  # on an AC power flow,
  - lasso  # or on what it learns from the meters
  - lrp-optimal  # prices that lead the sites to ac-dispatch's schedule
  - lrp-inverse-rank:  # prices that rise with a site's load, most steeply in the cheapest hours
      tau: [0.1, 3]
      eta:
        office: 1.0e-6
        warehouse: 1.0e-5
