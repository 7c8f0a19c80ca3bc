"""The time and memory that planning takes."""
