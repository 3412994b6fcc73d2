format_version: 1
name: flat with pair_cheapest_sunk_volumetric
energy:
- {per_kwh: 0.1}
surcharges:
- {name: network, per_kwh: 0.05, export_per_kwh: 0.0}
netting: 1h
