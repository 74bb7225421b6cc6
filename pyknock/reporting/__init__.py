"""The HTML report, which sets a result beside its diagnosis and calibration."""
