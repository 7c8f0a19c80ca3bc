"""What is out there: geometry, readings, transforms, maps and predictions."""
