"""The auditor's page: how each sensor was calibrated and kept over a period."""
