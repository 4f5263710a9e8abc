"""The model file: an ONNX graph and the card that describes it."""
