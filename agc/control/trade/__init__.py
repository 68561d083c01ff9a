"""Interchange: transactions, the pool, and negotiation between daemons."""
