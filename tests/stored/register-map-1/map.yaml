# Synthetic: a battery inverter that counts discharge as positive.
format_version: 1
name: stored example
single_writes: true

registers:
  p_kw: {address: 0x10, table: input, type: float32, word_order: little, scale: -0.001}
  q_kvar: {address: 18, table: input, type: int16, scale: 0.1}
  sample_count: {address: 19, table: input, type: uint32}
  setpoint_kw: {address: 16, type: int16, scale: -0.1}
  voltage_pu: {address: 17, type: uint16, scale: 0.0001}
  watchdog_s: {address: 40, type: uint32, scale: 0.001}
  fallback_kw: {address: 42, type: int16, scale: -0.1}
  heartbeat: {address: 43, type: uint16}
