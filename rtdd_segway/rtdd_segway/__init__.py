"""Differential drive: model, tracking controller and the Segway RMP driver."""
