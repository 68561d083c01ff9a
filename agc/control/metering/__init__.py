"""Which frequency and tie readings to believe."""
