"""Shield mode against a driver who steers at people."""
