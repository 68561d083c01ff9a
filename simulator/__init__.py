"""A power system with SCADA, to close the loop. No module here is public API."""
