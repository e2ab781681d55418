"""The parts of reading inputs that several programs share."""
