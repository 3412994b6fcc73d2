# The register map of the simulated charger. It is synthetic, and no maker's.
format_version: 1
name: simulated charger

registers:  # a quantity, in the unit of its name, is the register's number times `scale`
  p_kw:         {address: 0, table: input, type: float32, scale: 0.001}  # W
  q_kvar:       {address: 2, table: input, type: int32, word_order: little, scale: 0.001}  # var
  sample_count: {address: 4, table: input, type: uint16}
  setpoint_kw:  {address: 100, type: int32, scale: 0.001}  # W
  voltage_pu:   {address: 102, type: uint16, scale: 0.0001}
  watchdog_s:   {address: 110, type: uint16}
  fallback_kw:  {address: 111, type: int32, scale: 0.001}  # W
