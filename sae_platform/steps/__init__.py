"""What programs share: reading inputs, the area-level model, controls, roll-ups, flags and releases."""
