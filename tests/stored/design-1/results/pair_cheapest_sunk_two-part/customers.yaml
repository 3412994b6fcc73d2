# Note: in a study each home has the feeder's load, and not the design's.
# Note: in a study each home takes the earliest of its equally cheap plans, and not the best for the system.
customers:
  classes:
    driver:
      tariff: tariff-flat.yaml
      v2g_fleet: {vehicles: 1, capacity_kwh: 40.0, charge_efficiency: 1.0, charger_kw: 6.0, daily_kwh: 6.0, window: '18:00-06:00',
        discharge_kw: 0}
    solar: {tariff: tariff-flat.yaml}
  place:
  - {class: driver, share: 0.5, service: split-phase}
  - {class: solar, share: 0.5, service: split-phase}
