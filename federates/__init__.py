"""The HELICS processes: broker, feeder, DSO and customers. The methods live in the library."""
