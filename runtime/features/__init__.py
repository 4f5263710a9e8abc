"""The one causal path from samples to features, shared by training, replay and the live loop."""
