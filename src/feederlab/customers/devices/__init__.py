"""Devices that combine at one site: stays at chargers, V2G, a battery and PV. docs/devices.md gives the model."""
