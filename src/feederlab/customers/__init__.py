"""Customers' EV fleets and their best response to a price."""
