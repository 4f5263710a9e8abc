"""The fault campaign: many short replays with faults drawn by lot, judged on the wire."""
