"""Following a plan: starts and stops, the price of water, and the batteries."""
