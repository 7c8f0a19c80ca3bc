"""First: raw scans and clouds, cleaned and placed in odom. Every promise trusts this."""
