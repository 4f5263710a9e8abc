"""The published models, as scikit-learn estimators that write their own ONNX operators."""
