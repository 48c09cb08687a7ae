"""Estimators of the heating time, their validity, and fits: arrays in, arrays out."""
