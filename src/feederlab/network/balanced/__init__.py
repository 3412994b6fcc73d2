"""Balanced, possibly meshed networks: pandapower's nets, and the planning model of one.

Only `net` imports pandapower, and only once a net is read.
"""
