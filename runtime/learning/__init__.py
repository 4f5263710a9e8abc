"""Fitting the default models in numpy alone, for training and for calibration on the device."""
