# Four charging stations on the IEEE 14-bus case, with the batteries of configuration 1 in Table I of Balogun et al.
# The stations' loads are synthetic. It needs the extra: pip install "feederlab[pandapower]".
name: equitable-ieee14

period:
  start: 2024-07-01
  days: 1
  step: 15min
  timezone: America/Los_Angeles

feeder:
  pandapower: case14

limits:
  voltage_pu: [0.95, 1.1]  # the case holds its generators at up to 1.09

prices:  # the energy rates of PG&E's BEV-2-S, per kWh, from midnight
  daily: [0.1274, 0.1274, 0.1274, 0.1274, 0.1274, 0.1274, 0.1274, 0.1274, 0.1274, 0.10413, 0.10413, 0.10413,
          0.10413, 0.10413, 0.1274, 0.1274, 0.3463, 0.3463, 0.3463, 0.3463, 0.3463, 0.1274, 0.1274, 0.1274]

customers:
  sites:
    - {name: station-11, bus: 11, class: station-11}
    - {name: station-12, bus: 12, class: station-12}
    - {name: station-13, bus: 13, class: station-13}
    - {name: station-14, bus: 14, class: station-14}
  classes:  # the batteries are lossless and rated at 1C, as in the paper
    station-11:
      owns_building: false
      ev_load: {file: ieee14_stations_kw.csv, column: station_11_kw}
      battery: {capacity_kwh: 500, charge_kw: 500, initial_soc: 0.9, charge_efficiency: 1, discharge_efficiency: 1}
    station-12:
      owns_building: false
      ev_load: {file: ieee14_stations_kw.csv, column: station_12_kw}
      battery: {capacity_kwh: 100, charge_kw: 100, initial_soc: 0.6, charge_efficiency: 1, discharge_efficiency: 1}
    station-13:
      owns_building: false
      ev_load: {file: ieee14_stations_kw.csv, column: station_13_kw}
      battery: {capacity_kwh: 1000, charge_kw: 1000, initial_soc: 0.6, charge_efficiency: 1, discharge_efficiency: 1}
    station-14:
      owns_building: false
      ev_load: {file: ieee14_stations_kw.csv, column: station_14_kw}
      battery: {capacity_kwh: 10000, charge_kw: 10000, initial_soc: 0.8, charge_efficiency: 1, discharge_efficiency: 1}

strategies:
  - day-ahead: {label: tou}
  - nodal-icd
  - nodal-sdid
  - nodal-direct  # the bound
