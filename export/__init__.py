"""The workstation side: importers, recipes, training, evaluation, reports and ONNX export."""
