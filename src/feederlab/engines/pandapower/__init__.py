"""pandapower: reading a net, its base-case power flow, and stepping it.

Only `net` imports pandapower, and only once a net is read.
"""
