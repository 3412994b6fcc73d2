"""The optimal power flow behind the dispatches: the cheapest charging that holds the network constraints."""
