"""Second: the space seen free, and what lies beyond it. Promises 1 and 2 trust this."""
