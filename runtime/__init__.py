"""The device side: recordings, features, the decoder, control, safety and the loop."""
