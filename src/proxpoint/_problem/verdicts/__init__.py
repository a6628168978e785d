"""The checks behind each status, which the driver and `verify` share."""
