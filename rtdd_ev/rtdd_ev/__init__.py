"""Ackermann drive: model, tracking controller and the drive-by-wire driver."""
