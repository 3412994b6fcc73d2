format_version: 1
name: flat with pair_cheapest_sunk_two-part
energy:
- {per_kwh: 0.1}
netting: 1h
fixed: {per_month: 38.020833333333336}
