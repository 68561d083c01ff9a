"""What a system is: frozen data, with no behaviour beyond evaluating a curve."""
