"""Customers' fleets and devices, and their best response to a price or a tariff."""
