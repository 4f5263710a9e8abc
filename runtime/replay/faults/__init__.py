"""Faults to inject into a replay: what they are, and what they do to signals, wires and motors."""
