"""The time and memory that perception takes."""
