"""The regulators: from ACE and the units' telemetry to the next setpoints."""
