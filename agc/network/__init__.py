"""The AC network: load flow, sensitivities, loss formulas and optimal power flow."""
