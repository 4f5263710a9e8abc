"""Measures of control: from a labelled replay, and by tests that cue the wearer."""
