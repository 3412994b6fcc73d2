"""Prices by station and step that smooth the voltage, and treat the stations alike.

Balogun, Martin, Degleris and Rajagopal, *Equitable dynamic electricity pricing via implicitly constrained dual and
subgradient methods*. docs/nodal-prices.md says where this departs from it.
"""
