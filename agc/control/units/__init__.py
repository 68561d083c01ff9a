"""An area's units in a cycle: their telemetry, their orders, and whether they follow."""
