"""Real and simulated devices in the loop, over Modbus TCP and OCPP 1.6J. No HELICS here."""
