"""Studies and `helics run` files that ship with feederlab."""
